#include "postgres.h"

#include "common/hashfn.h"

#include "memory/directory.h"

AosiPartition *
aosi_partition_by_id(const AosiDirectory *directory, uint64 id)
{
	AosiPartition **partitions = directory->partitions.items;
	uint32 index;

	AOSI_LOWER_BOUND(index, directory->partitions.count, partitions[probe]->id < id);
	if (index == directory->partitions.count || partitions[index]->id != id)
		return NULL;
	return partitions[index];
}

AosiPartition **
aosi_partition_bucket(const AosiDirectory *directory, const uint8 *key, uint32 size)
{
	return &directory->buckets.items[hash_bytes(key, (int) size) & (directory->buckets.count - 1)];
}

AosiPartition *
aosi_partition_by_key(const AosiDirectory *directory, const uint8 *key, uint32 size)
{
	AosiPartition *partition =
		directory->buckets.count > 0 ? *aosi_partition_bucket(directory, key, size) : NULL;

	while (partition != NULL &&
		   (partition->key_size != size || memcmp(partition->key, key, size) != 0))
		partition = partition->next_in_bucket;
	return partition;
}

AosiRanges
aosi_partition_rows(const AosiPartition *partition)
{
	AosiRanges rows = {0};

	for (uint32 i = 0; i < partition->segments.count; i++)
	{
		AosiRanges more = aosi_segment_rows(partition->segments.items[i]);

		aosi_ranges_add_all(&rows, &more);
	}
	for (uint32 i = 0; i < partition->tail.count; i++)
	{
		const AosiSlice *slice = &partition->tail.items[i];

		aosi_ranges_add(&rows, slice->first_row, slice->first_row + slice->rows);
	}
	aosi_ranges_normalize(&rows);
	return rows;
}

bool
aosi_partition_is_empty(const AosiPartition *partition)
{
	return partition->segments.count == 0 && partition->tail.count == 0 &&
		   aosi_epochs_are_frozen(&partition->epochs);
}

uint32
aosi_ids_seek(const AosiIdRange *ids, uint32 count, uint64 id)
{
	uint32 index;

	AOSI_LOWER_BOUND(index, count, ids[probe].first_id + ids[probe].count <= id);
	return index;
}

uint64
aosi_row_id(const AosiIdRange *ids, uint32 count, uint64 row)
{
	uint32 index;

	AOSI_LOWER_BOUND(index, count, ids[probe].first_row + ids[probe].count <= row);
	if (index == count || ids[index].first_row > row)
		ereport(ERROR, errcode(ERRCODE_DATA_CORRUPTED), errmsg("a row of an aosi table has no id"));
	return ids[index].first_id + (row - ids[index].first_row);
}

static bool
find_row(const AosiPartition *partition, uint64 row, AosiPlace *place)
{
	AosiSegment **segments = partition->segments.items;
	const AosiSlice *tail = partition->tail.items;
	uint32 index;

	*place = (AosiPlace){partition, row};
	AOSI_LOWER_BOUND(index, partition->segments.count, segments[probe]->end_row <= row);
	if (index < partition->segments.count && segments[index]->first_row <= row)
	{
		AosiRanges rows = aosi_segment_rows(segments[index]);

		place->segment = segments[index];
		return aosi_ranges_overlap(&rows, row, row + 1);
	}
	AOSI_LOWER_BOUND(index, partition->tail.count, tail[probe].first_row + tail[probe].rows <= row);
	if (index == partition->tail.count || tail[index].first_row > row)
		return false;
	place->slice = &tail[index];
	return true;
}

bool
aosi_directory_locate(const AosiDirectory *directory, uint64 id, AosiPlace *place)
{
	uint32 index = aosi_ids_seek(directory->ids.items, directory->ids.count, id);
	const AosiIdRange *range;
	const AosiPartition *partition;

	if (index == directory->ids.count || directory->ids.items[index].first_id > id)
		return false;
	range = &directory->ids.items[index];
	partition = aosi_partition_by_id(directory, range->partition);
	return partition != NULL &&
		   find_row(partition, range->first_row + (id - range->first_id), place);
}

void
aosi_directory_add_blocks(const AosiDirectory *directory, AosiRanges *blocks)
{
	for (uint32 p = 0; p < directory->partitions.count; p++)
	{
		const AosiPartition *partition = directory->partitions.items[p];

		for (uint32 i = 0; i < partition->segments.count; i++)
		{
			AosiBlob blob = aosi_segment_blob(partition->segments.items[i]);

			aosi_blob_add_blocks(&blob, blocks);
		}
	}
}
