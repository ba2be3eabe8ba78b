#include "postgres.h"

#include "utils/memutils.h"

#include "memory/activity.h"
#include "storage/file_lock.h"
#include "storage/log.h"
#include "table/log/recorder.h"
#include "vector/row.h"

/* A lookup by TID reads and walks its row's slice, so slices are short. */
#define SLICE_BYTES 4096
#define SLICE_ROWS 256

/* A partition reserves as many ids as it has rows, up to this. */
#define MAX_SPARE_IDS ((uint64) 1 << 20)

#define KEPT_RECORD_BYTES (2 * 1024 * 1024)

int aosi_id_blocks_left = 0;

/* Kept from one record to the next, since fresh memory would be faulted in under the log lock. */
static StringInfoData buffer;

static void
trim_buffer(void)
{
	if (buffer.maxlen > KEPT_RECORD_BYTES)
	{
		pfree(buffer.data);
		buffer = (StringInfoData){0};
	}
}

static StringInfo
record_buffer(void)
{
	if (buffer.data == NULL)
	{
		MemoryContext old = MemoryContextSwitchTo(TopMemoryContext);

		initStringInfo(&buffer);
		MemoryContextSwitchTo(old);
	}
	return &buffer;
}

void
aosi_recorder_open(Relation relation, AosiRecorder *recorder)
{
	recorder->relation = relation;
	recorder->need = AOSI_NEED_GROWTH;
	recorder->record = record_buffer();
	aosi_record_begin(recorder->record);
	aosi_view_open_locked(relation, &recorder->view);
	recorder->directory = recorder->view.directory;
	recorder->new_partitions = 0;
	recorder->next_id = recorder->directory->counters.next_id;
	recorder->has_layout = false;
	if (recorder->next_id == 0 && aosi_id_blocks_left > 0)
		recorder->next_id = AOSI_ID_LIMIT - (uint64) aosi_id_blocks_left * AOSI_IDS_PER_BLOCK;
}

AosiBacklog
aosi_recorder_close(AosiRecorder *recorder)
{
	AosiMeta *meta = &recorder->view.meta;
	uint64 slices = recorder->directory->slices;
	bool empty = aosi_record_is_empty(recorder->record);

	if (empty)
		aosi_view_close(&recorder->view);
	else
		aosi_view_append(recorder->relation, &recorder->view, recorder->record, recorder->need);
	aosi_log_unlock(recorder->relation);
	if (!empty)
		aosi_activity_note(RelationGetRelid(recorder->relation));
	trim_buffer();
	return (AosiBacklog){meta->end.position - meta->start.position, slices};
}

void
aosi_record_entry(Relation relation, const AosiEntry *entry)
{
	AosiRecorder recorder;

	aosi_recorder_open(relation, &recorder);
	recorder.need = AOSI_NEED_RELEASE;
	aosi_entry_encode(entry, recorder.record);
	aosi_recorder_close(&recorder);
}

void
aosi_check_partition_count(Relation relation, uint64 count)
{
	if (count > AOSI_MAX_PARTITIONS)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("aosi table \"%s\" cannot have more than %d partitions",
					   RelationGetRelationName(relation), AOSI_MAX_PARTITIONS),
				errhint("Use wider ranges or hash buckets in aosi.dimensions."));
}

/* Ids are given out in a circle, skipping those that are still in use. */
static uint64
reserve_ids(AosiRecorder *recorder, uint64 count)
{
	const AosiDirectory *directory = recorder->directory;
	uint64 first = recorder->next_id;

	for (int laps = 0; laps < 2;)
	{
		uint32 next = aosi_ids_seek(directory->ids.items, directory->ids.count, first);

		if (first + count > AOSI_ID_LIMIT)
		{
			first = 0;
			laps++;
		}
		else if (next < directory->ids.count && directory->ids.items[next].first_id < first + count)
			first = directory->ids.items[next].first_id + directory->ids.items[next].count;
		else
		{
			recorder->next_id = first + count;
			return first;
		}
	}
	ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
			errmsg("aosi table \"%s\" has no row ids left",
				   RelationGetRelationName(recorder->relation)),
			errhint("Run VACUUM FULL, which numbers the rows anew."));
}

static void
add_ids(AosiRecorder *recorder, const AosiPartition *partition, uint64 id, uint64 first_row,
		const AosiBatch *batch)
{
	AosiIdRange ranges[2] = {{.first_row = first_row}};
	uint64 reserved_end;

	if (partition != NULL && partition->ids.count > 0)
		ranges[0] = partition->ids.items[partition->ids.count - 1];
	reserved_end = ranges[0].first_row + ranges[0].count;
	ranges[1] = (AosiIdRange){.first_row = reserved_end};
	if (first_row + batch->rows > reserved_end)
	{
		uint64 count = Max(first_row + batch->rows - reserved_end, Min(first_row, MAX_SPARE_IDS));

		ranges[1].count = TYPEALIGN64(AOSI_IDS_PER_BLOCK, count);
		ranges[1].first_id = reserve_ids(recorder, ranges[1].count);
		AOSI_PUT_ENTRY(recorder->record, AOSI_ENTRY_IDS, id, .ids = ranges[1]);
	}
	for (uint32 i = 0; batch->tids != NULL && i < batch->rows; i++)
		aosi_id_to_tid(aosi_row_id(ranges, 2, first_row + i), batch->tids[i]);
}

static void
add_runs(StringInfo record, uint64 id, uint64 row, const AosiBatch *batch)
{
	for (uint32 i = 0; i < batch->run_count; i++)
	{
		const AosiBatchRun *run = &batch->runs[i];
		AosiRange rows = {row, row + run->rows};

		AOSI_PUT_ENTRY(record, AOSI_ENTRY_RUN, id, run->author, .run_rows = run->rows);
		if (run->remover.epoch != 0)
			AOSI_PUT_ENTRY(record, AOSI_ENTRY_MARKER, id, run->remover, .numbers = {&rows, 1},
						   .marker = {AOSI_MARKER_DELETE});
		row = rows.end;
	}
}

static void
add_slices(AosiRecorder *recorder, AosiLayout layout, uint64 id, uint64 row, const AosiBatch *batch)
{
	const uint8 *at = batch->bytes;
	const uint8 *end = at + batch->size;

	if (!recorder->has_layout)
		AOSI_PUT_ENTRY(recorder->record, AOSI_ENTRY_LAYOUT, .layout = layout);
	recorder->has_layout = true;
	for (uint32 left = batch->rows; left > 0;)
	{
		const uint8 *from = at;
		uint32 rows = 0;

		if (left <= SLICE_ROWS && end - at <= SLICE_BYTES)
		{
			rows = left;
			at = end;
		}
		for (; rows < Min(left, SLICE_ROWS) && at - from < SLICE_BYTES; rows++)
			aosi_check_status(
				recorder->relation, InvalidBlockNumber,
				aosi_rows_read(layout.types, (int) layout.columns, &at, end, 1, NULL, 0));
		AOSI_PUT_ENTRY(recorder->record, AOSI_ENTRY_SLICE, id, .bytes = from,
					   .slice = {.first_row = row, .rows = rows, .size = at - from});
		row += rows;
		left -= rows;
	}
}

void
aosi_recorder_add_batch(AosiRecorder *recorder, AosiLayout layout, const AosiBatch *batch,
						const AosiSegment *segment)
{
	const AosiDirectory *directory = recorder->directory;
	const AosiPartition *partition = aosi_partition_by_key(directory, batch->key, batch->key_size);
	uint64 first_row = partition != NULL ? aosi_epochs_end(&partition->epochs) : 0;
	uint64 id = partition != NULL ? partition->id
								  : directory->counters.next_partition + recorder->new_partitions++;

	if (partition == NULL)
	{
		aosi_check_partition_count(recorder->relation,
								   directory->partitions.count + recorder->new_partitions);
		AOSI_PUT_ENTRY(recorder->record, AOSI_ENTRY_PARTITION, id, .bytes = batch->key,
					   .key_size = batch->key_size);
	}
	add_ids(recorder, partition, id, first_row, batch);
	add_runs(recorder->record, id, first_row, batch);
	if (segment != NULL)
	{
		AosiSegment *moved = aosi_segment_copy(segment, true);

		moved->first_row = first_row;
		moved->end_row = first_row + batch->rows;
		aosi_segment_rows(moved).items[0] = (AosiRange){moved->first_row, moved->end_row};
		AOSI_PUT_ENTRY(recorder->record, AOSI_ENTRY_SEGMENT, id, .segment = moved);
	}
	else
		add_slices(recorder, layout, id, first_row, batch);
}
