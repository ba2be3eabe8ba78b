#include "postgres.h"

#include "access/xact.h"
#include "utils/memutils.h"

#include "storage/claim.h"
#include "storage/stop_point.h"
#include "table/isolation/partition_lock.h"
#include "table/isolation/serializable.h"
#include "table/log/encode.h"
#include "table/option/catalog.h"
#include "table/purge/round.h"
#include "table/write/flush.h"

/* A load that takes a table past this many gets a warning. */
#define MANY_PARTITIONS 10000

/* A batch this large becomes a segment at once. */
#define SEGMENT_WORTHY_ROWS 4096
#define SEGMENT_WORTHY_BYTES ((Size) 256 * 1024)

/* So does a much smaller one that is part of a bulk load. */
#define BULK_BYTES ((Size) 4 * 1024 * 1024)
#define BULK_WORTHY_ROWS 64

/* Of rows and segments together.  Other writers wait while a record is appended. */
#define RECORD_BYTES ((Size) 4 * 1024 * 1024)
#define RECORD_BATCHES 4096

static AosiPlainRows
rows_of(AosiLayout layout, const AosiBatch *batch)
{
	return (AosiPlainRows){layout, batch->bytes, batch->size, batch->rows,
						   batch->tids == NULL && batch->run_count == 1};
}

static bool
becomes_segment(const AosiBatch *batch, bool bulk)
{
	return batch->rows >= (bulk ? BULK_WORTHY_ROWS : SEGMENT_WORTHY_ROWS) ||
		   batch->size >= SEGMENT_WORTHY_BYTES;
}

typedef struct Addition
{
	uint64 order;
	const AosiBatch *batch;
	const AosiSegment *segment;
} Addition;

#define ST_SORT sort_additions
#define ST_ELEMENT_TYPE Addition
#define ST_COMPARE(a, b) (((a)->order > (b)->order) - ((a)->order < (b)->order))
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

/* In the order of their partitions, in which scans and purge will come for the slices. */
static void
add_batches(AosiRecorder *recorder, AosiLayout layout, AosiBatch *const *batches, uint32 count,
			const List *segments, bool bulk)
{
	Addition *additions = palloc(count * sizeof(Addition));
	int segment = 0;

	for (uint32 i = 0; i < count; i++)
	{
		const AosiBatch *batch = batches[i];
		const AosiPartition *partition =
			aosi_partition_by_key(recorder->directory, batch->key, batch->key_size);

		additions[i] = (Addition){
			partition != NULL ? partition->id : recorder->directory->counters.next_partition + i,
			batch, becomes_segment(batch, bulk) ? list_nth(segments, segment++) : NULL};
	}
	sort_additions(additions, count);
	for (uint32 i = 0; i < count; i++)
		aosi_recorder_add_batch(recorder, layout, additions[i].batch, additions[i].segment);
}

static void
after_record(Relation relation, AosiLayout layout, const AosiBatch *batches, uint32 count,
			 AosiBacklog backlog)
{
	aosi_stop_point("write-after-record");
	aosi_serializable_inserted(relation, layout, batches, count);
	aosi_purge_if_log_is_long(relation, backlog);
}

/* Writes one record.  `set` has the segments of those batches that become one. */
static void
record_batches(Relation relation, AosiLayout layout, AosiBatch *const *batches, uint32 count,
			   AosiSegmentSet set, bool bulk)
{
	AosiBatch *flushed = palloc(count * sizeof(AosiBatch));
	AosiRecorder recorder;
	AosiBacklog backlog;

	/*
	 * Recovery learns which transaction ids are taken from the headers of WAL
	 * records, so the records below must carry one at least as new as the rows'.
	 */
	GetCurrentTransactionId();

	if (set.segments != NIL)
	{
		aosi_claim_begin(relation);
		aosi_segment_set_write(&set, relation);
		aosi_stop_point("write-after-segments");
	}
	aosi_stop_point("write-before-record");

	aosi_recorder_open_for_batches(relation, &recorder, batches, count);
	add_batches(&recorder, layout, batches, count, set.segments, bulk);
	backlog = aosi_recorder_close(&recorder);
	for (uint32 i = 0; i < count; i++)
	{
		flushed[i] = *batches[i];
		batches[i]->rows = batches[i]->run_count = batches[i]->size = 0;
	}

	if (set.segments != NIL)
		aosi_claim_end();
	after_record(relation, layout, flushed, count, backlog);
}

/* Writes one record, and returns how many batches it took. */
static uint32
flush_some(Relation relation, AosiLayout layout, AosiBatch *const *batches, uint32 most, bool bulk)
{
	AosiSegmentSet set = {0};
	Size tail_bytes = 0;
	uint32 count = 0;

	for (; count < most && tail_bytes + set.size < RECORD_BYTES; count++)
	{
		if (becomes_segment(batches[count], bulk))
			aosi_segment_set_add_rows(&set, relation, rows_of(layout, batches[count]));
		else
			tail_bytes += batches[count]->size;
	}
	record_batches(relation, layout, batches, count, set, bulk);
	return count;
}

/* Refuses a load with too many partitions before a part of it fills the table. */
static void
check_partition_count(Relation relation, AosiBatch *const *batches, uint32 count)
{
	AosiView view;
	uint64 before, total;

	aosi_view_open(relation, &view);
	before = total = view.directory->partitions.count;
	for (uint32 i = 0; i < count; i++)
		total +=
			aosi_partition_by_key(view.directory, batches[i]->key, batches[i]->key_size) == NULL;
	aosi_view_close(&view);
	aosi_check_partition_count(relation, total);
	if (before <= MANY_PARTITIONS && total > MANY_PARTITIONS)
		ereport(aosi_keys_are_readable(relation, aosi_dimensions_of_file(relation))
					? WARNING
					: LOG_SERVER_ONLY,
				errmsg("aosi table \"%s\" is growing past %d partitions",
					   RelationGetRelationName(relation), MANY_PARTITIONS),
				errdetail("Small partitions make a table large and slow."),
				errhint("Use wider ranges or hash buckets in aosi.dimensions."));
}

void
aosi_flush_batches(Relation relation, AosiLayout layout, AosiBatch *const *batches, uint32 count)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "aosi flush", ALLOCSET_DEFAULT_SIZES);
	MemoryContext old = MemoryContextSwitchTo(context);
	Size total = 0;

	if (count > RECORD_BATCHES)
		check_partition_count(relation, batches, count);
	for (uint32 i = 0; i < count; i++)
		total += batches[i]->size;
	for (uint32 done = 0; done < count;)
	{
		done += flush_some(relation, layout, batches + done, Min(count - done, RECORD_BATCHES),
						   total >= BULK_BYTES);
		MemoryContextReset(context);
	}
	MemoryContextSwitchTo(old);
	MemoryContextDelete(context);
}

bool
aosi_flush_lone_row(Relation relation, AosiLayout layout, AosiBatch *batch, AosiRider *rider)
{
	AosiRecorder recorder;

	GetCurrentTransactionId();
	if (rider == NULL)
		aosi_stop_point("write-before-record");
	aosi_recorder_open_for_batches(relation, &recorder, &batch, 1);
	if (rider != NULL && !rider->accepts(rider, &recorder))
	{
		aosi_recorder_close(&recorder);
		return false;
	}
	aosi_recorder_add_batch(&recorder, layout, batch, NULL);
	if (rider != NULL)
		rider->adds(rider, &recorder, batch);
	after_record(relation, layout, batch, 1, aosi_recorder_close(&recorder));
	return true;
}

bool
aosi_flush_begin(Relation relation, AosiLayout layout, const AosiBatch *batch)
{
	return becomes_segment(batch, false) && aosi_background_start(relation, rows_of(layout, batch));
}

void
aosi_flush_finish(Relation relation, AosiLayout layout, AosiBatch *batch)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "aosi flush", ALLOCSET_DEFAULT_SIZES);
	MemoryContext old = MemoryContextSwitchTo(context);

	record_batches(relation, layout, &batch, 1, aosi_background_result(relation), false);
	MemoryContextSwitchTo(old);
	MemoryContextDelete(context);
}
