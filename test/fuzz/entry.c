/*
 * Any bytes as log entries give entries or a status.  An entry that was read
 * can be written, and reading and writing that gives the same bytes again.
 */
#include "postgres.h"

#include "storage/entry.h"

extern int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* Stands in for a memory context that is reset after each input. */
typedef struct Allocation
{
	struct Allocation *next;
	Size size;
} Allocation;

static Allocation *allocations;

void *
palloc0(Size size)
{
	Allocation *allocation = calloc(1, sizeof(Allocation) + size);

	*allocation = (Allocation){allocations, size};
	allocations = allocation;
	return allocation + 1;
}

void *
palloc(Size size)
{
	return palloc0(size);
}

void *
repalloc(void *pointer, Size size)
{
	return memcpy(palloc0(size), pointer, Min(size, ((Allocation *) pointer - 1)->size));
}

void *
repalloc_huge(void *pointer, Size size)
{
	return repalloc(pointer, size);
}

static void
check_round_trip(const AosiEntry *entry)
{
	StringInfoData first;
	StringInfoData second;
	const uint8 *at;
	AosiEntry again;

	initStringInfo(&first);
	initStringInfo(&second);
	aosi_entry_encode(entry, &first);
	at = (const uint8 *) first.data;
	if (aosi_entry_decode(&at, at + first.len, &again) != AOSI_OK ||
		at != (const uint8 *) first.data + first.len)
		abort();
	aosi_entry_encode(&again, &second);
	if (first.len != second.len || memcmp(first.data, second.data, first.len) != 0)
		abort();
}

int
LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	const uint8 *end = data + size;
	AosiEntry entry;

	while (data < end && aosi_entry_decode(&data, end, &entry) == AOSI_OK)
		check_round_trip(&entry);
	while (allocations != NULL)
	{
		Allocation *next = allocations->next;

		free(allocations);
		allocations = next;
	}
	return 0;
}
