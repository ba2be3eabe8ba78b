#include "postgres.h"

#include "common/hashfn.h"
#include "utils/memutils.h"

#include "table/write/buffer.h"
#include "vector/row.h"

/* Memory is counted by the block, so blocks are small. */
#define MAX_BLOCK_BYTES ((Size) 1024 * 1024)

typedef struct Key
{
	const uint8 *bytes;
	uint32 size;
} Key;

typedef struct BufferEntry
{
	Key key;
	AosiBuffer *buffer;
	uint32 hash;
	char status;
} BufferEntry;

static inline bool
same_key(Key a, Key b)
{
	return a.size == b.size && memcmp(a.bytes, b.bytes, a.size) == 0;
}

#define SH_PREFIX by_key
#define SH_ELEMENT_TYPE BufferEntry
#define SH_KEY_TYPE Key
#define SH_KEY key
#define SH_HASH_KEY(table, key) hash_bytes((key).bytes, (int) (key).size)
#define SH_EQUAL(table, a, b) same_key(a, b)
#define SH_STORE_HASH
#define SH_GET_HASH(table, entry) ((entry)->hash)
#define SH_SCOPE static inline
#define SH_DECLARE
#define SH_DEFINE
#include "lib/simplehash.h"

Size aosi_buffered_bytes;

/* Asks the context, since what a grown buffer leaves behind takes memory too. */
static void
recount(AosiBuffers *buffers)
{
	Size bytes = MemoryContextMemAllocated(buffers->context, false) - buffers->detached_bytes;

	aosi_buffered_bytes += bytes - buffers->bytes;
	buffers->bytes = bytes;
}

void
aosi_buffers_init(AosiBuffers *buffers)
{
	*buffers = (AosiBuffers){AllocSetContextCreate(CurrentMemoryContext, "aosi buffers",
												   ALLOCSET_DEFAULT_MINSIZE,
												   ALLOCSET_DEFAULT_INITSIZE, MAX_BLOCK_BYTES)};
}

void
aosi_buffers_reset(AosiBuffers *buffers)
{
	MemoryContextReset(buffers->context);
	aosi_buffered_bytes -= buffers->bytes;
	*buffers = (AosiBuffers){buffers->context};
}

static Key
key_of(const AosiBuffer *buffer)
{
	return (Key){buffer->batch.key, buffer->batch.key_size};
}

static void
remember(by_key_hash *table, AosiBuffer *buffer)
{
	bool found;

	by_key_insert(table, key_of(buffer), &found)->buffer = buffer;
}

AosiBuffer *
aosi_buffer_for_key(AosiBuffers *buffers, const uint8 *key, uint32 size)
{
	AosiBuffer *buffer = buffers->last;

	if (buffer != NULL)
	{
		if (same_key(key_of(buffer), (Key){key, size}))
			return buffer;
		if (buffers->by_key == NULL)
		{
			buffers->by_key = by_key_create(buffers->context, 16, NULL);
			remember(buffers->by_key, buffer);
		}

		BufferEntry *entry = by_key_lookup(buffers->by_key, (Key){key, size});

		if (entry != NULL)
			return buffers->last = entry->buffer;
	}

	buffer = MemoryContextAllocZero(buffers->context, sizeof(AosiBuffer) + size);
	buffer->batch.key = memcpy(buffer + 1, key, size);
	buffer->batch.key_size = size;
	if (buffers->by_key != NULL)
		remember(buffers->by_key, buffer);
	return buffers->last = buffer;
}

static void *
grow(AosiBuffers *buffers, const void *memory, Size size)
{
	void *larger = memory != NULL ? repalloc_huge(unconstify(void *, memory), size)
								  : MemoryContextAllocHuge(buffers->context, size);

	recount(buffers);
	return larger;
}

/* Everything that can fail, so that a row is then added whole. */
static void
make_room(AosiBuffers *buffers, AosiBuffer *buffer, Size size, bool with_tid)
{
	AosiBatch *batch = &buffer->batch;

	if (batch->bytes == NULL || batch->size + size > buffer->capacity)
	{
		/* Small allocations are rounded up to a power of two anyway. */
		Size needed = batch->size + size;
		Size capacity = Max(needed, Min(pg_nextpower2_size_t(needed | 1), AOSI_SEGMENT_BYTES));

		batch->bytes = grow(buffers, batch->bytes, capacity);
		buffer->capacity = capacity;
	}
	if (batch->run_count == buffer->run_capacity)
	{
		uint32 capacity = Max(2, buffer->run_capacity * 2);

		batch->runs = grow(buffers, batch->runs, capacity * sizeof(AosiBatchRun));
		buffer->run_capacity = capacity;
	}
	if (with_tid && batch->rows == buffer->tid_capacity)
	{
		uint32 capacity = Max(2, buffer->tid_capacity * 2);

		buffer->tids = grow(buffers, buffer->tids, capacity * sizeof(ItemPointer));
		buffer->tid_capacity = capacity;
	}
	if (!buffer->listed)
	{
		MemoryContext old = MemoryContextSwitchTo(buffers->context);

		buffers->filled = lappend(buffers->filled, buffer);
		buffer->listed = true;
		MemoryContextSwitchTo(old);
	}
}

static bool
same_author(AosiAuthor a, AosiAuthor b)
{
	return a.epoch == b.epoch && a.command == b.command;
}

void
aosi_buffer_add(AosiBuffers *buffers, AosiBuffer *buffer, AosiLayout layout,
				const AosiValue *values, Size size, AosiBatchRun run, ItemPointer tid)
{
	AosiBatch *batch = &buffer->batch;

	make_room(buffers, buffer, size, tid != NULL);

	AosiBatchRun *last = batch->run_count > 0 ? &batch->runs[batch->run_count - 1] : NULL;

	batch->size += aosi_row_write(layout.types, (int) layout.columns, values,
								  unconstify(uint8 *, batch->bytes) + batch->size);
	batch->tids = tid != NULL ? buffer->tids : NULL;
	if (tid != NULL)
		buffer->tids[batch->rows] = tid;
	batch->rows++;
	if (last != NULL && same_author(last->author, run.author) &&
		same_author(last->remover, run.remover))
		last->rows++;
	else
		batch->runs[batch->run_count++] = run;
}

AosiBatch **
aosi_buffers_batches(const AosiBuffers *buffers, uint32 *count)
{
	AosiBatch **batches = palloc(list_length(buffers->filled) * sizeof(AosiBatch *));
	ListCell *cell;

	*count = 0;
	foreach (cell, buffers->filled)
	{
		AosiBuffer *buffer = lfirst(cell);

		if (buffer->batch.rows > 0)
			batches[(*count)++] = &buffer->batch;
	}
	return batches;
}

void
aosi_buffers_note_flushed(AosiBuffers *buffers)
{
	ListCell *cell;

	foreach (cell, buffers->filled)
		((AosiBuffer *) lfirst(cell))->listed = false;
	list_free(buffers->filled);
	buffers->filled = NIL;
}

AosiBuffer *
aosi_buffers_largest_idle(const AosiBuffers *buffers)
{
	AosiBuffer *largest = NULL;
	ListCell *cell;

	foreach (cell, buffers->filled)
	{
		AosiBuffer *buffer = lfirst(cell);

		if (buffer != buffers->last &&
			(largest == NULL || buffer->batch.size > largest->batch.size))
			largest = buffer;
	}
	return largest;
}

AosiBatch
aosi_buffer_detach(AosiBuffers *buffers, AosiBuffer *buffer)
{
	AosiBatch batch = buffer->batch;

	buffers->detached_bytes = buffer->capacity;
	recount(buffers);
	buffer->batch = (AosiBatch){.key = batch.key, .key_size = batch.key_size};
	buffer->capacity = buffer->run_capacity = 0;
	return batch;
}

void
aosi_buffer_free_detached(AosiBuffers *buffers, AosiBatch *batch)
{
	pfree(unconstify(uint8 *, batch->bytes));
	pfree(batch->runs);
	buffers->detached_bytes = 0;
	recount(buffers);
}
