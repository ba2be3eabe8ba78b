/*
 * aosi.salvage(): a new file gets every row that can still be read, from the
 * pages or from the arena.  The old file stays until the transaction commits.
 */
#include "postgres.h"

#include "access/relation.h"
#include "access/xact.h"
#include "miscadmin.h"
#include "tcop/utility.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "admin/access.h"
#include "admin/result.h"
#include "compat.h"
#include "ddl/rewrite.h"
#include "memory/column.h"
#include "memory/remains.h"
#include "memory/resident.h"
#include "table/base/attempt.h"
#include "table/dimension/key.h"
#include "table/option/catalog.h"
#include "table/read/scan.h"
#include "table/write/writer.h"

PG_FUNCTION_INFO_V1(aosi_salvage);

typedef struct Salvager
{
	AosiResult *result;
	Relation source;
	Relation target;
	TupleTableSlot *slot;
	MemoryContext context; /* for what outlives an attempt */
	MemoryContext row_context;
	AosiDimensions *dimensions;
	bool shows_rows;
	AosiMeta meta;
	AosiRemains remains;

	/* What is in hand. */
	const AosiPartition *partition;
	AosiPiece tail_piece;
	AosiScan *scan;
	int piece;
	uint64 lost_rows;
	const char *problem;
} Salvager;

/* Returns the damage that a step met, or NULL.  Any other error may pass, so it loses no row. */
static const char *
damage_of(Salvager *salvager, void (*step)(void *))
{
	ErrorData *error = aosi_attempt(step, salvager);

	if (error == NULL)
		return NULL;
	if (error->sqlerrcode != ERRCODE_DATA_CORRUPTED)
		ReThrowError(error);
	return error->detail ? psprintf("%s: %s", error->message, error->detail) : error->message;
}

/* Without a partition, it is not known which rows or how many. */
static void
report(Salvager *salvager, const AosiPartition *partition, uint64 rows, const char *problem)
{
	AosiResult *result = salvager->result;
	bool shown = partition != NULL && salvager->shows_rows;

	aosi_result_add(result, ObjectIdGetDatum(RelationGetRelid(salvager->source)), false);
	aosi_result_add_pointer(result, shown && !aosi_partition_lacks_key(partition)
										? aosi_key_to_jsonb(salvager->dimensions, partition->key,
															(int) partition->key_size)
										: NULL);
	aosi_result_add_count_if(result, rows, shown);
	aosi_result_add_text(result, problem);
	aosi_result_end_row(result);
}

static void
copy_directory(void *argument)
{
	Salvager *salvager = argument;

	MemoryContextSwitchTo(salvager->context);
	aosi_remains_copy(salvager->source, &salvager->remains);
}

static void
read_meta(void *argument)
{
	Salvager *salvager = argument;

	aosi_meta_read(salvager->source, &salvager->meta);
}

static void
report_gap(Salvager *salvager, uint64 bytes, const char *where)
{
	if (bytes > 0)
		report(salvager, NULL, 0,
			   psprintf("%llu bytes of the %s are lost: rows may be missing, and deleted ones back",
						(unsigned long long) bytes, where));
}

static void
find_directory(Salvager *salvager)
{
	AosiRescue rescue;

	if (damage_of(salvager, copy_directory) == NULL)
		return;
	rescue = aosi_rescue(salvager->source, damage_of(salvager, read_meta) ? NULL : &salvager->meta);
	report_gap(salvager, rescue.checkpoint_bytes_lost, "checkpoint");
	report_gap(salvager, rescue.log_bytes_lost, "log");
	aosi_remains_replay(&rescue, &salvager->remains);
}

/* Holds the piece's vectors, and gives NULL for a dropped column. */
static const AosiVector **
hold_piece(const Salvager *salvager)
{
	TupleDesc descriptor = RelationGetDescr(salvager->source);
	const AosiVector **vectors = palloc0(descriptor->natts * sizeof(AosiVector *));

	for (int i = 0; i < descriptor->natts; i++)
	{
		if (!TupleDescAttr(descriptor, i)->attisdropped)
			vectors[i] = aosi_scan_vector(salvager->scan, salvager->piece, (AttrNumber) (i + 1));
	}
	return vectors;
}

static void
try_piece(void *argument)
{
	const Salvager *salvager = argument;

	aosi_scan_place_rows(salvager->scan, salvager->piece);
	hold_piece(salvager);
	aosi_scan_release(salvager->scan, salvager->piece);
}

static void
copy_piece(const Salvager *salvager)
{
	const AosiScanPiece *piece = &salvager->scan->pieces[salvager->piece];
	const AosiVector **vectors = hold_piece(salvager);
	TupleTableSlot *slot = salvager->slot;

	for (uint32 row = 0; row < piece->rows; row++)
	{
		MemoryContext old;

		CHECK_FOR_INTERRUPTS();
		if (!aosi_piece_shows(piece, row))
			continue;
		ExecClearTuple(slot);
		MemoryContextReset(salvager->row_context);
		old = MemoryContextSwitchTo(salvager->row_context);
		aosi_vectors_fill_slot(vectors, row, slot);
		MemoryContextSwitchTo(old);
		table_tuple_insert(salvager->target, ExecStoreVirtualTuple(slot), GetCurrentCommandId(true),
						   0, NULL);
	}
	pfree(vectors);
}

/* `part` is a partition with some of its pieces. */
static void
copy_part(Salvager *salvager, AosiPartition *part)
{
	AosiDirectory directory = salvager->remains.directory;

	directory.partitions.items = &part;
	directory.partitions.count = 1;
	PG_TRY();
	{
		aosi_view_substitute(&directory);
		salvager->scan = aosi_scan_begin_warily(salvager->source, SnapshotSelf);
	}
	PG_FINALLY();
	{
		aosi_view_substitute(NULL);
	}
	PG_END_TRY();
	for (salvager->piece = 0; salvager->piece < salvager->scan->piece_count; salvager->piece++)
	{
		const char *damage = damage_of(salvager, try_piece);

		if (damage == NULL)
			copy_piece(salvager);
		else
			salvager->lost_rows += salvager->scan->pieces[salvager->piece].visible_rows;
		if (salvager->problem == NULL)
			salvager->problem = damage;
		aosi_scan_release(salvager->scan, salvager->piece);
	}
	aosi_scan_end(salvager->scan);
}

static void
try_tail_piece(void *argument)
{
	const Salvager *salvager = argument;
	const AosiPiece *piece = &salvager->tail_piece;

	for (uint32 column = 0; column < piece->layout.columns; column++)
	{
		AosiColumn held = {0};

		if (piece->layout.types[column].class != AOSI_CLASS_NONE &&
			!aosi_column_find(piece, column, &held))
		{
			aosi_piece_read_values(salvager->source, piece);
			return;
		}
		aosi_column_release(&held);
	}
}

/* A tail is read many slices at a time, so those that are damaged must be set apart. */
static void
sort_slices(Salvager *salvager, const AosiPartition *partition, AosiPartition *sound,
			AosiPartition *damaged)
{
	const AosiDirectory *directory = &salvager->remains.directory;
	Size size = partition->tail.count * sizeof(AosiSlice);

	*sound = *damaged = *partition;
	sound->tail.items = palloc_extended(size, MCXT_ALLOC_HUGE);
	damaged->tail.items = palloc_extended(size, MCXT_ALLOC_HUGE);
	sound->tail.count = damaged->tail.count = damaged->segments.count = 0;
	for (uint32 next = 0; next < partition->tail.count;)
	{
		salvager->tail_piece = aosi_piece_of_tail(directory, partition, next);

		uint32 end = next + salvager->tail_piece.slice_count;
		bool is_whole = damage_of(salvager, try_tail_piece) == NULL;

		for (; next < end; next++)
		{
			AosiPlace place = {partition, .slice = &partition->tail.items[next]};
			AosiPartition *part;

			salvager->tail_piece = aosi_piece_of_place(directory, &place);
			part = is_whole || damage_of(salvager, try_tail_piece) == NULL ? sound : damaged;
			part->tail.items[part->tail.count++] = *place.slice;
		}
	}
}

static void
copy_partition(Salvager *salvager, const AosiPartition *partition)
{
	uint64 missing = aosi_remains_missing_rows(&salvager->remains, partition);
	AosiPartition sound;
	AosiPartition damaged;

	salvager->lost_rows = 0;
	salvager->problem = NULL;
	sort_slices(salvager, partition, &sound, &damaged);
	copy_part(salvager, &sound);
	if (damaged.tail.count > 0)
		copy_part(salvager, &damaged);
	if (salvager->problem != NULL)
		report(salvager, partition, salvager->lost_rows, salvager->problem);
	if (missing > 0)
		report(salvager, partition, missing,
			   "the entries of these rows are lost, and some may have been deleted before");
}

static void
copy_readable_rows(Relation source, Relation target, void *argument)
{
	MemoryContext caller = CurrentMemoryContext;
	Salvager salvager = {argument, source, target, table_slot_create(target, NULL)};
	const AosiDirectory *directory = &salvager.remains.directory;
	MemoryContext partition_context;
	StringInfoData stored;

	salvager.context = AllocSetContextCreate(caller, "aosi salvage", ALLOCSET_DEFAULT_SIZES);
	salvager.row_context =
		AllocSetContextCreate(salvager.context, "aosi salvaged row", ALLOCSET_DEFAULT_SIZES);
	partition_context =
		AllocSetContextCreate(salvager.context, "aosi partition", ALLOCSET_DEFAULT_SIZES);
	MemoryContextSwitchTo(salvager.context);
	initStringInfo(&stored);
	aosi_option_stored_dimensions(source, &stored);
	salvager.dimensions = aosi_dimensions_open(source, (const uint8 *) stored.data, stored.len);
	salvager.shows_rows = aosi_keys_are_readable(source, salvager.dimensions);
	find_directory(&salvager);

	MemoryContextSwitchTo(partition_context);
	for (uint32 i = 0; i < directory->partitions.count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		copy_partition(&salvager, directory->partitions.items[i]);
		MemoryContextReset(partition_context);
	}
	MemoryContextSwitchTo(caller);
	table_finish_bulk_insert(target, 0);
	aosi_cache_drop_file(directory->file);
	ExecDropSingleTupleTableSlot(salvager.slot);
	MemoryContextDelete(salvager.context);
}

Datum
aosi_salvage(PG_FUNCTION_ARGS)
{
	AosiResult result = aosi_result_begin(fcinfo);
	ListCell *cell;

	PreventCommandDuringRecovery("aosi.salvage()");
	PreventCommandIfReadOnly("aosi.salvage()");
	PreventCommandIfParallelMode("aosi.salvage()");
	aosi_require_owner(PG_GETARG_OID(0));
	foreach (cell, aosi_tables_under(PG_GETARG_OID(0)))
	{
		Relation relation = aosi_open_table(lfirst_oid(cell), AccessExclusiveLock);

		aosi_flush_all();
		aosi_rewrite_table(relation, "aosi.salvage()", copy_readable_rows, &result);
	}
	PG_RETURN_VOID();
}
