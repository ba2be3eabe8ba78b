#include "postgres.h"

#include "access/transam.h"

#include "compat.h"
#include "epoch/status.h"
#include "memory/remains.h"
#include "memory/replay.h"
#include "memory/resident.h"

/* No real key starts with this. */
#define STAND_IN_TAG 0xFF

typedef struct Mender
{
	AosiRemains *remains;
	AosiReplay replay;
} Mender;

static void *
allocate(AosiAllocator *self, Size size)
{
	return palloc_extended(size, MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO);
}

static void
deallocate(AosiAllocator *self, void *memory)
{
	pfree(memory);
}

static AosiAllocator allocator = {allocate, deallocate};

bool
aosi_partition_lacks_key(const AosiPartition *partition)
{
	return partition->key_size > 0 && partition->key[0] == STAND_IN_TAG;
}

/* Partitions come in the order of their ids, so any that may have been lost gets a stand-in. */
static void
add_stand_ins(Mender *mender, uint64 end)
{
	for (uint64 id = mender->replay.directory->counters.next_partition; id < end; id++)
	{
		uint8 key[1 + sizeof(id)] = {STAND_IN_TAG};

		CHECK_FOR_INTERRUPTS();
		memcpy(key + 1, &id, sizeof(id));
		aosi_replay_entry(&mender->replay, &(AosiEntry){AOSI_ENTRY_PARTITION, id, .bytes = key,
														.key_size = sizeof(key)});
	}
}

static void
note_gap(Mender *mender, const AosiPartition *partition, uint64 rows)
{
	AosiIdRange *gap = palloc(sizeof(AosiIdRange));

	*gap = (AosiIdRange){partition->id, aosi_epochs_end(&partition->epochs), .count = rows};
	mender->remains->gaps = lappend(mender->remains->gaps, gap);
}

/* Rows whose runs were lost count as committed. */
static void
number_rows_to(Mender *mender, AosiPartition *partition, uint64 end)
{
	uint64 first = aosi_epochs_end(&partition->epochs);

	if (end <= first)
		return;
	note_gap(mender, partition, end - first);
	aosi_runs_append(&partition->epochs.runs, &allocator,
					 (AosiAuthor){AOSI_FROZEN_EPOCH, FrozenTransactionId}, end - first);
}

/* A run says only how many rows it has.  The values that follow it in a record say which. */
static uint64
first_row_of_batch(const AosiEntry *entry, const AosiEntry *end)
{
	for (; entry < end; entry++)
	{
		if (entry->tag == AOSI_ENTRY_SLICE)
			return entry->slice.first_row;
		if (entry->tag == AOSI_ENTRY_SEGMENT)
			return entry->segment->first_row;
	}
	return 0;
}

/* If an earlier rewrite was lost, the pieces from before it reach beyond those that are meant. */
static AosiRange
widen_to_pieces(const AosiPartition *partition, AosiRange rows)
{
	AosiRange wide = rows;

	for (uint32 i = 0; i < partition->segments.count + partition->tail.count; i++)
	{
		AosiRange span;

		if (i < partition->segments.count)
			span = (AosiRange){partition->segments.items[i]->first_row,
							   partition->segments.items[i]->end_row};
		else
		{
			const AosiSlice *slice = &partition->tail.items[i - partition->segments.count];

			span = (AosiRange){slice->first_row, slice->first_row + slice->rows};
		}
		if (span.first < rows.end && span.end > rows.first)
			wide = (AosiRange){Min(wide.first, span.first), Max(wide.end, span.end)};
	}
	return wide;
}

/* Makes up for what an entry of a record needs, and lost ones would have done. */
static void
prepare(Mender *mender, AosiEntry *entry, const AosiEntry *end, bool starts_batch, bool is_cut)
{
	AosiPartition *partition;

	add_stand_ins(mender, entry->partition + (entry->tag != AOSI_ENTRY_PARTITION));
	partition = aosi_partition_by_id(mender->replay.directory, entry->partition);
	if (partition == NULL)
		return;
	if (entry->tag == AOSI_ENTRY_RUN && starts_batch)
		number_rows_to(mender, partition, first_row_of_batch(entry, end));
	if (entry->tag == AOSI_ENTRY_RUN && is_cut)
		note_gap(mender, partition, entry->run_rows);
	if (entry->tag == AOSI_ENTRY_SEGMENT)
		number_rows_to(mender, partition, entry->segment->end_row);
	if (entry->tag == AOSI_ENTRY_MARKER && entry->numbers.count > 0)
		number_rows_to(mender, partition, entry->numbers.items[entry->numbers.count - 1].end);
	if (entry->tag == AOSI_ENTRY_DROP)
		entry->dropped = widen_to_pieces(partition, entry->dropped);
}

/* An entry that is of a later release, or is wrong though its page is sound, is not passed over. */
static void
check(Relation relation, AosiStatus status, bool is_cut)
{
	if (!is_cut)
		aosi_check_status(relation, InvalidBlockNumber, status);
}

static void
replay_record(Mender *mender, const AosiRescue *rescue, const AosiRescuedRecord *rescued)
{
	const uint8 *at = rescued->record.bytes;
	const uint8 *end = at + rescued->record.size;
	AOSI_ARRAY(AosiEntry) entries = {0};
	AosiStatus status = AOSI_OK;
	bool in_batch = false;

	while (at < end && status == AOSI_OK)
	{
		AosiEntry entry;

		status = aosi_entry_decode(&at, end, &entry);
		if (status == AOSI_OK)
			AOSI_APPEND(&allocator, entries, entry);
	}
	check(rescue->relation, status, rescued->is_cut);

	/* The segment that was to replace these pieces may be what is cut off. */
	if (rescued->is_cut && entries.count > 0 &&
		entries.items[entries.count - 1].tag == AOSI_ENTRY_DROP)
		entries.count--;
	mender->replay = (AosiReplay){&mender->remains->directory, &allocator, &rescued->record};
	mender->replay.directory->at.token = rescued->token;
	for (AosiEntry *entry = entries.items; entry < entries.items + entries.count; entry++)
	{
		CHECK_FOR_INTERRUPTS();
		prepare(mender, entry, entries.items + entries.count, !in_batch, rescued->is_cut);
		in_batch = entry->tag == AOSI_ENTRY_RUN || (in_batch && entry->tag == AOSI_ENTRY_MARKER);
		aosi_replay_entry(&mender->replay, entry);
	}
	AOSI_TRUNCATE(&allocator, entries, 0);
}

static void
replay_checkpoint(Relation relation, AosiDirectory *directory, const uint8 *at, uint64 size,
				  bool is_cut)
{
	AosiReplay replay = {directory, &allocator};
	AosiStatus status = AOSI_OK;

	directory->counters.next_partition = 1;
	for (const uint8 *end = at + size; at < end && status == AOSI_OK;)
	{
		CHECK_FOR_INTERRUPTS();
		status = aosi_replay_next(&replay, &at, end);
	}
	check(relation, status, is_cut);
}

/* A freeze may have been lost, and the commit log no longer knows its epochs. */
static void
freeze_forgotten_epochs(Mender *mender)
{
	AosiFreeze freeze = {aosi_epoch_of_xid(TransamVariables->oldestClogXid),
						 U64FromFullTransactionId(ReadNextFullTransactionId())};

	aosi_replay_entry(&mender->replay, &(AosiEntry){AOSI_ENTRY_FREEZE, .freeze = freeze});
}

void
aosi_remains_replay(const AosiRescue *rescue, AosiRemains *remains)
{
	Mender mender = {remains, {&remains->directory, &allocator}};
	ListCell *cell;

	*remains = (AosiRemains){{aosi_random_id(), rescue->incarnation}};
	replay_checkpoint(rescue->relation, &remains->directory, rescue->checkpoint,
					  rescue->checkpoint_size, rescue->checkpoint_bytes_lost > 0);
	foreach (cell, rescue->records)
		replay_record(&mender, rescue, lfirst(cell));
	freeze_forgotten_epochs(&mender);
}

void
aosi_remains_copy(Relation relation, AosiRemains *remains)
{
	AosiCheckpoint checkpoint;
	AosiView view;

	for (bool encoded = false; !encoded;)
	{
		aosi_view_open(relation, &view);
		*remains = (AosiRemains){{view.directory->file, view.directory->incarnation}};
		encoded = aosi_checkpoint_encode(view.directory, &checkpoint);
		aosi_view_close(&view);
		CHECK_FOR_INTERRUPTS();
	}
	replay_checkpoint(relation, &remains->directory, checkpoint.bytes, checkpoint.size, false);
	pfree(checkpoint.bytes);
}

uint64
aosi_remains_missing_rows(const AosiRemains *remains, const AosiPartition *partition)
{
	AosiRanges stored = aosi_partition_rows(partition);
	AosiRanges rows = {0};
	ListCell *cell;

	foreach (cell, remains->gaps)
	{
		const AosiIdRange *gap = lfirst(cell);

		if (gap->partition == partition->id)
			aosi_ranges_add(&rows, gap->first_row, gap->first_row + gap->count);
	}
	aosi_ranges_normalize(&rows);
	rows = aosi_ranges_subtract(&rows, &stored);
	return aosi_ranges_total(&rows);
}
