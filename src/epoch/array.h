/*
 * Growing arrays in memory that someone else provides: the arena's, or a
 * backend's own.  A zeroed array is empty.
 */
#ifndef AOSI_EPOCH_ARRAY_H
#define AOSI_EPOCH_ARRAY_H

typedef struct AosiAllocator AosiAllocator;
struct AosiAllocator
{
	void *(*allocate)(AosiAllocator *self, Size size); /* zeroed, and never NULL */
	void (*free)(AosiAllocator *self, void *memory);
};

#define AOSI_ARRAY(type)                                                                           \
	struct                                                                                         \
	{                                                                                              \
		type *items;                                                                               \
		uint32 count;                                                                              \
		uint32 capacity;                                                                           \
	}

typedef AOSI_ARRAY(char) AosiAnyArray;

/* Replaces `removed` items at `index` by room for `added`.  The array grows and shrinks to fit. */
extern void aosi_array_splice(AosiAllocator *allocator, AosiAnyArray *array, Size item_size,
							  uint32 index, uint32 removed, uint32 added);

/* NOLINTBEGIN(bugprone-sizeof-expression): the items may be pointers */
#define AOSI_SPLICE(allocator, array, index, removed, added)                                       \
	aosi_array_splice((allocator), (AosiAnyArray *) &(array), sizeof(*(array).items), (index),     \
					  (removed), (added))
/* NOLINTEND(bugprone-sizeof-expression) */

#define AOSI_INSERT(allocator, array, index, item)                                                 \
	do                                                                                             \
	{                                                                                              \
		uint32 index_ = (index);                                                                   \
                                                                                                   \
		AOSI_SPLICE(allocator, array, index_, 0, 1);                                               \
		(array).items[index_] = (item);                                                            \
	} while (0)

#define AOSI_APPEND(allocator, array, item) AOSI_INSERT(allocator, array, (array).count, item)

#define AOSI_TRUNCATE(allocator, array, kept)                                                      \
	AOSI_SPLICE(allocator, array, (kept), (array).count - (kept), 0)

#endif
