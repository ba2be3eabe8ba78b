#include "postgres.h"

#include "access/transam.h"
#include "access/xact.h"
#include "miscadmin.h"

#include "epoch/status.h"
#include "memory/positions.h"
#include "memory/replay.h"
#include "memory/resident.h"
#include "storage/checkpoint.h"
#include "storage/file_lock.h"
#include "storage/space.h"
#include "table/base/attempt.h"
#include "table/purge/verify.h"
#include "vector/order.h"

typedef struct Verifier
{
	Relation relation;
	MemoryContext context; /* for what outlives a check */
	List *problems;
	AosiMeta meta;
	const AosiDirectory *directory;
	const AosiPartition *partition;
	const AosiPiece *piece;
} Verifier;

static void
note(Verifier *verifier, const char *problem)
{
	MemoryContext old = MemoryContextSwitchTo(verifier->context);

	verifier->problems = lappend(verifier->problems, pstrdup(problem));
	MemoryContextSwitchTo(old);
}

/* Damage raises errors wherever it is met.  Here each becomes a problem, and checking goes on. */
static void
attempt(Verifier *verifier, void (*check)(void *))
{
	ErrorData *error = aosi_attempt(check, verifier);

	if (error == NULL)
		return;
	if (error->sqlerrcode != ERRCODE_DATA_CORRUPTED &&
		error->sqlerrcode != ERRCODE_FEATURE_NOT_SUPPORTED)
		ReThrowError(error);
	note(verifier,
		 error->detail ? psprintf("%s: %s", error->message, error->detail) : error->message);
}

static void
load_directory(void *argument)
{
	Verifier *verifier = argument;
	MemoryContext old = MemoryContextSwitchTo(verifier->context);

	verifier->directory = aosi_directory_load(verifier->relation, &verifier->meta);
	MemoryContextSwitchTo(old);
}

static bool
same_zone(const AosiZone *a, const AosiZone *b, uint32 rows)
{
	return a->kind == b->kind && a->null_count == b->null_count &&
		   (a->null_count == rows ||
			(a->min == b->min && a->max == b->max && a->scale == b->scale));
}

static void
check_chunk(Verifier *verifier, uint32 column)
{
	AosiPiece whole = aosi_piece_with_positions(verifier->piece);
	const AosiPiece *piece = &whole;
	AosiScratch *scratch = aosi_backend_scratch();
	const AosiVector *vector = aosi_piece_decode(verifier->relation, piece, column, scratch);
	AosiVector *again;

	aosi_check_status(verifier->relation, aosi_piece_block(piece, column),
					  aosi_vector_rebuild(vector, vector->type, scratch, &again));
	if (!same_zone(&again->zone, &aosi_segment_zones(piece->segment)[column], piece->rows))
		aosi_report_damage(verifier->relation, aosi_piece_block(piece, column),
						   "A chunk's values do not match its minimum, maximum or null count.");
	if (column + 1 == piece->segment->sorted_by && !aosi_is_in_order(vector))
		aosi_report_damage(verifier->relation, aosi_piece_block(piece, column),
						   "A sorted segment is out of order.");
	if (column == verifier->piece->layout.columns)
		aosi_check_status(verifier->relation, aosi_piece_block(piece, column),
						  aosi_order_invert(vector, scratch, &again));
}

static void
check_piece(void *argument)
{
	Verifier *verifier = argument;

	if (verifier->piece->segment == NULL)
		aosi_piece_read_values(verifier->relation, verifier->piece);
	for (uint32 c = 0; verifier->piece->segment != NULL && c < verifier->piece->segment->columns;
		 c++)
		check_chunk(verifier, c);
}

static void
note_partition(Verifier *verifier, const char *problem)
{
	note(verifier,
		 psprintf("partition %llu %s", (unsigned long long) verifier->partition->id, problem));
}

static bool
is_plausible(const Verifier *verifier, uint64 epoch)
{
	return epoch == AOSI_FROZEN_EPOCH ||
		   (epoch < U64FromFullTransactionId(ReadNextFullTransactionId()) &&
			epoch >= aosi_epoch_of_xid(verifier->relation->rd_rel->relfrozenxid));
}

static void
check_partition(void *argument)
{
	Verifier *verifier = argument;
	const AosiPartition *partition = verifier->partition;
	const AosiEpochs *epochs = &partition->epochs;
	AosiRanges rows = aosi_partition_rows(partition);
	AosiRanges with_ids = {0};
	AosiRunReader reader;
	bool plausible = true;
	uint64 end = 0;
	uint32 count;
	AosiPiece *pieces = aosi_partition_pieces(verifier->directory, partition, &count);

	for (uint32 i = 0; i < partition->ids.count; i++)
		aosi_ranges_add(&with_ids, partition->ids.items[i].first_row,
						partition->ids.items[i].first_row + partition->ids.items[i].count);
	if (aosi_ranges_subtract(&rows, &with_ids).count > 0)
		note_partition(verifier, "has rows without ids");
	if (aosi_ranges_subtract(&epochs->dead, &rows).count > 0)
		note_partition(verifier, "has dead rows that are not stored");
	for (aosi_runs_open(&reader, &epochs->runs); aosi_runs_next(&reader);)
		plausible &= is_plausible(verifier, reader.run->epoch);
	for (uint32 i = 0; i < aosi_marker_count(epochs); i++)
		plausible &= is_plausible(verifier, aosi_marker_at(epochs, i)->epoch);
	if (!plausible)
		note_partition(verifier, "has an epoch before relfrozenxid or in the future");

	for (uint32 i = 0; i < count; i++)
	{
		if (pieces[i].span.first < end)
			note_partition(verifier, "stores a row twice");
		end = pieces[i].span.end;
		verifier->piece = &pieces[i];
		attempt(verifier, check_piece);
	}
}

static void
check_checkpoint(void *argument)
{
	Verifier *verifier = argument;
	AosiBlob blob = aosi_log_checkpoint(&verifier->meta);
	AosiRanges damage = aosi_checkpoint_damage(verifier->relation, &blob);
	AosiMeta now;

	/* On a standby, purge may have replaced it. */
	if (damage.count > 0 && aosi_meta_read(verifier->relation, &now) &&
		now.checkpoint_id == blob.id)
		aosi_report_damage(
			verifier->relation, damage.items[0].first,
			"The checkpoint has another copy of the page, and VACUUM restores this one.");
}

/* A listed block may have been reused since the directory was loaded, but not the other way. */
static void
check_space(void *argument)
{
	Verifier *verifier = argument;
	AosiRanges used = {0};
	AosiRanges listed = aosi_space_listed(verifier->relation);
	AosiMeta now;

	aosi_ranges_add(&used, 0, AOSI_FIXED_BLOCKS);
	aosi_directory_add_blocks(verifier->directory, &used);
	aosi_log_add_blocks(verifier->relation, &verifier->meta, &used);
	aosi_ranges_normalize(&used);

	/* On a standby, purge goes on whatever locks we hold. */
	if (RecoveryInProgress() && aosi_meta_read(verifier->relation, &now) &&
		(now.end.position != verifier->meta.end.position ||
		 now.checkpoint_id != verifier->meta.checkpoint_id))
		return;
	for (uint32 i = 0; i < listed.count; i++)
	{
		uint32 index = aosi_ranges_seek(&used, listed.items[i].first);

		if (index < used.count && used.items[index].first < listed.items[i].end)
			aosi_report_damage(verifier->relation,
							   Max(used.items[index].first, listed.items[i].first),
							   "The page is in use, and listed as free.");
	}
}

List *
aosi_verify_table(Relation relation)
{
	Verifier verifier = {relation, CurrentMemoryContext};

	aosi_maintenance_lock(relation, true);
	attempt(&verifier, load_directory);
	if (verifier.directory != NULL)
	{
		attempt(&verifier, check_checkpoint);
		attempt(&verifier, check_space);
	}
	for (uint32 i = 0; verifier.directory != NULL && i < verifier.directory->partitions.count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		verifier.partition = verifier.directory->partitions.items[i];
		attempt(&verifier, check_partition);
	}
	aosi_maintenance_unlock(relation);
	return verifier.problems;
}
