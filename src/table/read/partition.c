#include "postgres.h"

#include "table/read/partition.h"
#include "table/write/writer.h"

AosiPartitionList
aosi_partition_part_and_close(Relation relation, AosiView *view, uint32 first, uint32 end)
{
	AosiPartition *const *partitions = view->directory->partitions.items + first;
	AosiPartitionList list = {.count = end - first};
	Size key_bytes = view->meta.dimensions_size;
	uint8 *keys;

	for (uint32 i = 0; i < list.count; i++)
		key_bytes += partitions[i]->key_size;
	list.items = palloc(list.count * sizeof(AosiPartitionKey));
	keys = palloc(key_bytes);
	for (uint32 i = 0; i < list.count; i++)
	{
		list.items[i] = (AosiPartitionKey){partitions[i]->id, keys, (int) partitions[i]->key_size};
		memcpy(keys, partitions[i]->key, partitions[i]->key_size);
		keys += partitions[i]->key_size;
	}
	aosi_view_close(view);
	memcpy(keys, view->meta.dimensions, view->meta.dimensions_size);
	list.dimensions = aosi_dimensions_open(relation, keys, (int) view->meta.dimensions_size);
	return list;
}

AosiPartitionList
aosi_partition_list_and_close(Relation relation, AosiView *view)
{
	return aosi_partition_part_and_close(relation, view, 0, view->directory->partitions.count);
}

AosiPartitionList
aosi_partition_list(Relation relation)
{
	AosiView view;

	aosi_flush_table(relation);
	aosi_view_open(relation, &view);
	return aosi_partition_list_and_close(relation, &view);
}
