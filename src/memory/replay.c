#include "postgres.h"

#include "port/pg_bitutils.h"

#include "memory/column.h"
#include "memory/replay.h"
#include "memory/settled.h"

static void
link_partition(AosiDirectory *directory, AosiPartition *partition)
{
	AosiPartition **bucket = aosi_partition_bucket(directory, partition->key, partition->key_size);

	partition->next_in_bucket = *bucket;
	*bucket = partition;
}

static void
rebuild_buckets(AosiDirectory *directory, AosiAllocator *allocator)
{
	uint32 count = directory->partitions.count;

	AOSI_TRUNCATE(allocator, directory->buckets, 0);
	if (count > 0)
		AOSI_SPLICE(allocator, directory->buckets, 0, 0, pg_nextpower2_32(count));
	for (uint32 i = 0; i < count; i++)
		link_partition(directory, directory->partitions.items[i]);
}

static bool
add_partition(AosiReplay *replay, const AosiEntry *entry)
{
	AosiDirectory *directory = replay->directory;
	AosiPartition *partition;

	if (entry->partition < directory->counters.next_partition ||
		aosi_partition_by_key(directory, entry->bytes, entry->key_size) != NULL)
		return false;
	partition =
		replay->allocator->allocate(replay->allocator, sizeof(AosiPartition) + entry->key_size);
	partition->id = entry->partition;
	partition->key_size = entry->key_size;
	memcpy(partition->key, entry->bytes, entry->key_size);
	directory->counters.next_partition = entry->partition + 1;
	AOSI_APPEND(replay->allocator, directory->partitions, partition);
	if (directory->partitions.count > directory->buckets.count)
		rebuild_buckets(directory, replay->allocator);
	else
		link_partition(directory, partition);
	return true;
}

/* In a checkpoint, the partition may be gone. */
static bool
add_ids(AosiReplay *replay, AosiPartition *partition, AosiIdRange range)
{
	AosiDirectory *directory = replay->directory;
	uint32 index = aosi_ids_seek(directory->ids.items, directory->ids.count, range.first_id);

	if (index < directory->ids.count &&
		directory->ids.items[index].first_id < range.first_id + range.count)
		return false;
	AOSI_INSERT(replay->allocator, directory->ids, index, range);
	directory->counters.next_id = range.first_id + range.count;
	if (partition != NULL)
	{
		AOSI_LOWER_BOUND(index, partition->ids.count,
						 partition->ids.items[probe].first_row < range.first_row);
		AOSI_INSERT(replay->allocator, partition->ids, index, range);
	}
	return true;
}

static void
choose_layout(AosiReplay *replay, AosiLayout layout)
{
	AosiDirectory *directory = replay->directory;
	AosiLayout copy = layout;

	replay->has_layout = true;
	for (replay->layout = directory->layouts.count; replay->layout-- > 0;)
	{
		if (aosi_layout_equal(directory->layouts.items[replay->layout], layout))
			return;
	}
	copy.types = replay->allocator->allocate(replay->allocator, layout.columns * sizeof(AosiType));
	memcpy(copy.types, layout.types, layout.columns * sizeof(AosiType));
	replay->layout = directory->layouts.count;
	AOSI_APPEND(replay->allocator, directory->layouts, copy);
}

static bool
add_slice(AosiReplay *replay, AosiPartition *partition, const AosiEntry *entry)
{
	AosiSlice slice = entry->slice;
	const AosiSlice *last =
		partition->tail.count > 0 ? &partition->tail.items[partition->tail.count - 1] : NULL;

	if (!replay->has_layout || slice.rows == 0 ||
		slice.first_row + slice.rows > aosi_epochs_end(&partition->epochs) ||
		(last != NULL && slice.first_row < last->first_row + last->rows))
		return false;
	if (entry->tag == AOSI_ENTRY_SLICE)
	{
		AosiLogPoint point;

		if (replay->record == NULL)
			return false;
		point = aosi_record_point(replay->record, entry->bytes);
		slice.position = point.position;
		slice.block = point.block;
		slice.token = replay->directory->at.token;
	}
	slice.layout = replay->layout;
	AOSI_APPEND(replay->allocator, partition->tail, slice);
	replay->directory->slices++;
	replay->directory->stored_rows += slice.rows;
	return true;
}

static bool
add_segment(AosiReplay *replay, AosiPartition *partition, const AosiSegment *segment)
{
	AosiSegment **segments = partition->segments.items;
	Size size = aosi_segment_size(segment, true);
	AosiSegment *copy;
	uint32 index;

	AOSI_LOWER_BOUND(index, partition->segments.count,
					 segments[probe]->end_row <= segment->first_row);
	if (segment->end_row > aosi_epochs_end(&partition->epochs) ||
		(index < partition->segments.count && segments[index]->first_row < segment->end_row))
		return false;
	copy = memcpy(replay->allocator->allocate(replay->allocator, size), segment, size);
	AOSI_INSERT(replay->allocator, partition->segments, index, copy);
	replay->directory->stored_rows += segment->rows;
	return true;
}

static void
drop_rows(AosiReplay *replay, AosiPartition *partition, AosiRange rows)
{
	AosiDirectory *directory = replay->directory;
	AosiSegment **segments = partition->segments.items;
	AosiSlice *tail = partition->tail.items;
	uint64 dead = aosi_epochs_drop_dead(&partition->epochs, replay->allocator, rows);
	uint32 first;
	uint32 end;

	aosi_settled_forget(directory, partition);
	directory->counters.dropped_rows += dead;
	directory->doomed_rows -= Min(dead, directory->doomed_rows);

	AOSI_LOWER_BOUND(first, partition->segments.count, segments[probe]->first_row < rows.first);
	for (end = first; end < partition->segments.count && segments[end]->end_row <= rows.end; end++)
	{
		AosiPiece piece = aosi_piece_of_segment(directory, partition, segments[end]);

		aosi_columns_forget(&piece);
		directory->stored_rows -= piece.rows;
		replay->allocator->free(replay->allocator, segments[end]);
	}
	AOSI_SPLICE(replay->allocator, partition->segments, first, end - first, 0);

	AOSI_LOWER_BOUND(first, partition->tail.count, tail[probe].first_row < rows.first);
	for (end = first; end < partition->tail.count && tail[end].first_row < rows.end; end++)
		directory->stored_rows -= tail[end].rows;

	/* What is left of the tail is cut into other pieces from now on. */
	for (uint32 next = 0; end > first && next < partition->tail.count;)
	{
		AosiPiece piece = aosi_piece_of_tail(directory, partition, next);

		aosi_columns_forget(&piece);
		next += piece.slice_count;
	}
	directory->slices -= end - first;
	AOSI_SPLICE(replay->allocator, partition->tail, first, end - first, 0);
}

static bool
add_marker(AosiReplay *replay, AosiPartition *partition, const AosiEntry *entry)
{
	const AosiRanges *rows = &entry->numbers;

	if (rows->count == 0 || rows->items[rows->count - 1].end > aosi_epochs_end(&partition->epochs))
		return false;
	aosi_epochs_mark(&partition->epochs, replay->allocator, entry);
	if (aosi_marker_removes(entry->marker.kind))
		replay->directory->doomed_rows += aosi_ranges_total(rows);
	return true;
}

static void
freeze(AosiReplay *replay, const AosiFreeze *freeze)
{
	AosiDirectory *directory = replay->directory;
	AosiCounters *counters = &directory->counters;

	directory->doomed_rows = 0;
	for (uint32 p = 0; p < directory->partitions.count; p++)
	{
		AosiEpochs *epochs = &directory->partitions.items[p]->epochs;
		uint64 newest = aosi_epochs_freeze(epochs, replay->allocator, freeze);

		if (newest != 0)
		{
			counters->newest_frozen = Max(counters->newest_frozen, newest);
			counters->frozen_before = freeze->next_epoch;
		}
		directory->doomed_rows += aosi_ranges_total(&epochs->dead);
		for (uint32 i = 0; i < aosi_marker_count(epochs); i++)
		{
			const AosiMarker *marker = aosi_marker_at(epochs, i);

			if (aosi_marker_removes(marker->kind))
				directory->doomed_rows += marker->rows.end - marker->rows.first;
		}
	}
	counters->last_purge = freeze->time;
}

/* Release 1.0 kept no xmin for frozen rows, but did note when it last froze any. */
static void
set_counters(AosiReplay *replay, const AosiCounters *counters)
{
	AosiDirectory *directory = replay->directory;

	directory->counters = *counters;
	for (uint32 p = 0; counters->frozen_before != 0 && p < directory->partitions.count; p++)
		aosi_runs_supply_xmin(&directory->partitions.items[p]->epochs.runs, replay->allocator,
							  counters->frozen_before);
}

/* A writer may have come between purge's look and its record, so emptiness is tested again. */
static void
forget_partitions(AosiReplay *replay, const AosiRanges *ids)
{
	AosiDirectory *directory = replay->directory;
	uint32 kept = 0;

	for (uint32 i = 0; i < directory->partitions.count; i++)
	{
		AosiPartition *partition = directory->partitions.items[i];

		if (!aosi_ranges_overlap(ids, partition->id, partition->id + 1) ||
			!aosi_partition_is_empty(partition))
		{
			directory->partitions.items[kept++] = partition;
			continue;
		}
		aosi_settled_forget(directory, partition);
		aosi_epochs_free(&partition->epochs, replay->allocator);
		AOSI_TRUNCATE(replay->allocator, partition->ids, 0);
		replay->allocator->free(replay->allocator, partition);
	}
	AOSI_TRUNCATE(replay->allocator, directory->partitions, kept);
	rebuild_buckets(directory, replay->allocator);
	if (directory->stored_rows == 0)
		aosi_dictionaries_forget(directory->file);
}

/* Lets go of the ranges that are used up and whose rows are all gone. */
static void
release_partition_ids(AosiReplay *replay, AosiPartition *partition)
{
	AosiRanges rows;
	uint32 kept = 0;

	if (partition->ids.count < 2)
		return;
	rows = aosi_partition_rows(partition);
	for (uint32 i = 0; i < partition->ids.count; i++)
	{
		AosiIdRange range = partition->ids.items[i];

		if (i + 1 == partition->ids.count ||
			aosi_ranges_overlap(&rows, range.first_row, range.first_row + range.count))
			partition->ids.items[kept++] = range;
	}
	AOSI_TRUNCATE(replay->allocator, partition->ids, kept);
}

static bool
is_in_use(const AosiDirectory *directory, const AosiIdRange *range)
{
	const AosiPartition *partition = aosi_partition_by_id(directory, range->partition);
	uint32 index;

	if (partition == NULL)
		return false;
	AOSI_LOWER_BOUND(index, partition->ids.count,
					 partition->ids.items[probe].first_row < range->first_row);
	return index < partition->ids.count && partition->ids.items[index].first_id == range->first_id;
}

static void
release_ids(AosiReplay *replay)
{
	AosiDirectory *directory = replay->directory;
	uint32 kept = 0;

	for (uint32 i = 0; i < directory->partitions.count; i++)
		release_partition_ids(replay, directory->partitions.items[i]);
	for (uint32 i = 0; i < directory->ids.count; i++)
	{
		if (is_in_use(directory, &directory->ids.items[i]))
			directory->ids.items[kept++] = directory->ids.items[i];
	}
	AOSI_TRUNCATE(replay->allocator, directory->ids, kept);
	directory->counters.dropped_rows = 0;
}

static bool
apply_to_partition(AosiReplay *replay, AosiPartition *partition, const AosiEntry *entry)
{
	partition->token = replay->directory->at.token;
	switch (entry->tag)
	{
		case AOSI_ENTRY_RUN:
			aosi_runs_append(&partition->epochs.runs, replay->allocator, entry->author,
							 entry->run_rows);
			return true;
		case AOSI_ENTRY_SLICE:
		case AOSI_ENTRY_SLICE_AT:
			return add_slice(replay, partition, entry);
		case AOSI_ENTRY_SEGMENT:
			return add_segment(replay, partition, entry->segment);
		case AOSI_ENTRY_DROP:
			drop_rows(replay, partition, entry->dropped);
			return true;
		case AOSI_ENTRY_MARKER:
			return add_marker(replay, partition, entry);
		default:
			return false;
	}
}

bool
aosi_replay_entry(AosiReplay *replay, const AosiEntry *entry)
{
	AosiPartition *partition = aosi_partition_by_id(replay->directory, entry->partition);

	switch (entry->tag)
	{
		case AOSI_ENTRY_PARTITION:
			return add_partition(replay, entry);
		case AOSI_ENTRY_IDS:
			return add_ids(replay, partition, entry->ids);
		case AOSI_ENTRY_LAYOUT:
			choose_layout(replay, entry->layout);
			return true;
		case AOSI_ENTRY_FREEZE:
			freeze(replay, &entry->freeze);
			return true;
		case AOSI_ENTRY_FORGET:
			forget_partitions(replay, &entry->numbers);
			return true;
		case AOSI_ENTRY_CLEANED:
			release_ids(replay);
			return true;
		case AOSI_ENTRY_COUNTERS:
			set_counters(replay, &entry->counters);
			return true;
		default:
			return partition != NULL && apply_to_partition(replay, partition, entry);
	}
}

AosiStatus
aosi_replay_next(AosiReplay *replay, const uint8 **at, const uint8 *end)
{
	AosiEntry entry;
	AosiStatus status = aosi_entry_decode(at, end, &entry);

	if (status != AOSI_OK)
		return status;
	if (!aosi_replay_entry(replay, &entry))
		return AOSI_CORRUPT;
	if (entry.tag == AOSI_ENTRY_SEGMENT)
		pfree(unconstify(AosiSegment *, entry.segment));
	return AOSI_OK;
}

AosiStatus
aosi_replay(AosiDirectory *directory, AosiAllocator *allocator, const AosiRecord *record)
{
	AosiReplay replay = {directory, allocator, record};
	const uint8 *end = record->bytes + record->size;
	AosiStatus status = AOSI_OK;

	for (const uint8 *at = record->bytes; at < end && status == AOSI_OK;)
		status = aosi_replay_next(&replay, &at, end);
	return status;
}
