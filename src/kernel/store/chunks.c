/*
 * Stores: rows that an operator keeps, as chunks of vectors.
 */
#include "kernel/store/chunks.h"

#include <stdlib.h>

/* Slabs grow to the size of a huge page, which is the cheapest memory to touch for the first time.
 */
#define MIN_SLAB_BYTES ((size_t) 4096)
#define MAX_SLAB_BYTES ((size_t) 2 * 1024 * 1024)

void
aosi_store_init(AosiStore *store, int column_count, AosiWorkspace *workspace)
{
	*store = (AosiStore){.workspace = workspace,
						 .column_count = column_count,
						 .lock = PTHREAD_MUTEX_INITIALIZER,
						 .blocks = {.parent = &workspace->blocks},
						 .headers = {.owner = &store->blocks}};
}

void
aosi_store_clear(AosiStore *store)
{
	aosi_blocks_free(&store->blocks);
	aosi_unreserve(store->workspace, store->reserved);
	aosi_store_init(store, store->column_count, store->workspace);
}

/* Under the lock.  Returns NULL if the memory is not to be had. */
static uint8_t *
take_memory(AosiStore *store, size_t bytes)
{
	if (store->goes_to_file)
		return NULL;
	if (bytes > store->slab_left)
	{
		size_t size = MIN_SLAB_BYTES;

		while (size < bytes || (size < 2 * store->reserved && size < MAX_SLAB_BYTES &&
								size < store->workspace->share / 4))
			size *= 2;
		if (!aosi_reserve(store->workspace, size))
			return NULL;
		store->reserved += size;
		store->slab = aosi_block_try_alloc(&store->blocks, size);
		store->slab_left = store->slab != NULL ? size : 0;
		if (store->slab == NULL)
			return NULL;
	}
	store->slab += bytes;
	store->slab_left -= bytes;
	return store->slab - bytes;
}

static AosiChunk *
new_chunk(AosiStore *store)
{
	size_t vectors = store->column_count * sizeof(AosiVector);
	uint32_t count;

	pthread_mutex_lock(&store->lock);
	count = store->chunk_count;

	AosiChunk *chunk = aosi_pile_try_alloc(
		&store->headers, sizeof(AosiChunk) + vectors + store->column_count * sizeof(size_t));

	if (chunk != NULL && (count & (count - 1)) == 0)
	{
		AosiChunk **chunks =
			aosi_pile_try_alloc(&store->headers, 2 * ((size_t) count + 1) * sizeof(AosiChunk *));

		if (chunks == NULL)
			chunk = NULL;
		else
			store->chunks =
				count > 0 ? memcpy(chunks, store->chunks, count * sizeof(AosiChunk *)) : chunks;
	}
	if (chunk != NULL)
	{
		*chunk = (AosiChunk){.number = count,
							 .entry_bytes = (size_t *) ((char *) chunk->vectors + vectors)};
		store->chunks[store->chunk_count++] = chunk;
	}
	pthread_mutex_unlock(&store->lock);
	if (chunk == NULL)
		aosi_halt(AOSI_HALT_NO_MEMORY);
	return chunk;
}

static uint32_t
narrow_width(const AosiVector *vector)
{
	if (vector->zone.kind == AOSI_VECTOR_FLOAT)
		return sizeof(double);
	if (vector->zone.kind == AOSI_VECTOR_DICTIONARY)
		return aosi_code_width(vector->dictionary.count);
	return aosi_code_width((uint64_t) vector->zone.max - (uint64_t) vector->zone.min);
}

/* Copies an array to `memory` at `*at`, unless that is NULL, and returns its offset as a pointer.
 */
static const void *
place_array(uint8_t *memory, size_t *at, const void *from, size_t size, size_t room)
{
	size_t offset = *at;

	if (memory != NULL)
	{
		if (from != NULL)
			memcpy(memory + offset, from, size);
		memset(memory + offset + size, 0, room - size);
	}
	*at += room;

	/* Odd, so that offset 0 is not NULL. */
	return (const void *) (offset + 1);
}

/* Returns the size.  With `memory`, it packs the vectors there and gives their arrays as offsets.
 */
static size_t
pack_vectors(const AosiStore *store, AosiChunk *chunk, uint8_t *memory)
{
	size_t rows = chunk->rows;
	size_t at = 0;

	for (int c = 0; c < store->column_count; c++)
	{
		const AosiVector *from = &chunk->vectors[c];
		AosiVector to = *from;

		to.width = narrow_width(from);
		if (memory != NULL)
			store->workspace->simd->narrow(from->codes, (int) rows, 0, (int) to.width, memory + at);
		to.codes =
			place_array(memory, &at, NULL, rows * to.width, aosi_array_bytes(rows, to.width));
		if (from->nulls != NULL)
			to.nulls = place_array(memory, &at, from->nulls, (rows + 63) / 64 * sizeof(uint64_t),
								   aosi_bitmap_bytes(rows));
		chunk->entry_bytes[c] = 0;
		if (aosi_has_own_entries(from))
		{
			size_t count = from->dictionary.count;
			size_t bytes = chunk->entry_bytes[c] = from->dictionary.offsets[count];

			to.dictionary.offsets =
				place_array(memory, &at, from->dictionary.offsets, (count + 1) * sizeof(uint32_t),
							aosi_array_bytes(count + 1, sizeof(uint32_t)));
			to.dictionary.bytes =
				place_array(memory, &at, from->dictionary.bytes, bytes, aosi_array_bytes(bytes, 1));
		}
		if (memory != NULL)
			chunk->vectors[c] = to;
	}
	return at;
}

static void
locate_arrays(AosiVector *vectors, int count, const uint8_t *memory)
{
#define LOCATE(array) ((array) = (const void *) (memory + ((uintptr_t) (array) -1)))
	for (int c = 0; c < count; c++)
	{
		LOCATE(vectors[c].codes);
		if (vectors[c].nulls != NULL)
			LOCATE(vectors[c].nulls);
		if (!aosi_has_own_entries(&vectors[c]))
			continue;
		LOCATE(vectors[c].dictionary.offsets);
		LOCATE(vectors[c].dictionary.bytes);
	}
}

void
aosi_store_add(AosiStore *store, AosiWorker *worker, AosiBuilder *builders, uint32_t rows,
			   uint64_t place)
{
	AosiChunk *chunk = new_chunk(store);
	AosiSpillFile *file = store->workspace->file;

	chunk->place = place;
	chunk->rows = rows;
	for (int c = 0; c < store->column_count; c++)
		aosi_builder_finish(&builders[c], &chunk->vectors[c]);
	chunk->bytes = pack_vectors(store, chunk, NULL);

	pthread_mutex_lock(&store->lock);
	chunk->memory = chunk->bytes > 0 ? take_memory(store, chunk->bytes) : (uint8_t *) chunk;
	store->rows += rows;
	store->bytes += chunk->bytes;
	store->is_spilled |= chunk->memory == NULL;
	pthread_mutex_unlock(&store->lock);

	if (chunk->memory != NULL)
	{
		pack_vectors(store, chunk, chunk->memory);
		locate_arrays(chunk->vectors, store->column_count, chunk->memory);
	}
	else
	{
		uint8_t *memory = aosi_block_alloc(&store->blocks, chunk->bytes);

		pack_vectors(store, chunk, memory);
		chunk->offset = atomic_fetch_add(&file->size, chunk->bytes);
		aosi_spill_write(file, worker, chunk->offset, memory, chunk->bytes);
		aosi_block_free(memory);
	}
	for (int c = 0; c < store->column_count; c++)
		aosi_builder_clear(&builders[c]);
}

static int
compare_chunks(const void *left, const void *right)
{
	const AosiChunk *a = *(AosiChunk *const *) left;
	const AosiChunk *b = *(AosiChunk *const *) right;

	if (a->place != b->place)
		return a->place < b->place ? -1 : 1;
	return (a->number > b->number) - (a->number < b->number);
}

void
aosi_store_order(AosiStore *store)
{
	if (store->chunk_count > 1)
		qsort(store->chunks, store->chunk_count, sizeof(AosiChunk *), compare_chunks);
}

const AosiVector *
aosi_chunk_open(const AosiStore *store, const AosiChunk *chunk, AosiWorker *worker,
				AosiBlocks *owner, void **block)
{
	size_t headers = store->column_count * sizeof(AosiVector);

	*block = NULL;
	if (chunk->memory != NULL)
		return chunk->vectors;

	uint8_t *memory = *block = aosi_block_alloc(owner, chunk->bytes + headers);
	AosiVector *vectors = memcpy(memory + chunk->bytes, chunk->vectors, headers);

	aosi_spill_read(store->workspace->file, worker, chunk->offset, memory, chunk->bytes);
	locate_arrays(vectors, store->column_count, memory);
	return vectors;
}
