#include "postgres.h"

#include "epoch/array.h"

void
aosi_array_splice(AosiAllocator *allocator, AosiAnyArray *array, Size item_size, uint32 index,
				  uint32 removed, uint32 added)
{
	uint32 count = array->count - removed + added;
	uint32 after = array->count - index - removed;
	char *old = array->items;

	if (count > array->capacity || (uint64) count * 4 < array->capacity)
	{
		uint32 capacity = count + count / 2;

		array->items = count > 0 ? allocator->allocate(allocator, capacity * item_size) : NULL;
		array->capacity = capacity;
		if (array->items != NULL && index > 0)
			memcpy(array->items, old, index * item_size);
	}
	if (array->items != NULL && after > 0)
		memmove(array->items + (index + added) * item_size, old + (index + removed) * item_size,
				after * item_size);
	if (old != NULL && old != array->items)
		allocator->free(allocator, old);
	array->count = count;
}
