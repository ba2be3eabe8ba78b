/*
 * A writer's buffers: one for each partition that it has rows for.
 *
 * Flushing a buffer's batch empties it, and it keeps its memory.
 */
#ifndef AOSI_TABLE_WRITE_BUFFER_H
#define AOSI_TABLE_WRITE_BUFFER_H

#include "nodes/pg_list.h"

#include "table/log/recorder.h"

typedef struct AosiBuffer
{
	AosiBatch batch;
	Size capacity;
	uint32 run_capacity;
	uint32 tid_capacity;
	ItemPointer *tids;
	bool listed; /* in `filled` */
} AosiBuffer;

typedef struct AosiBuffers
{
	MemoryContext context;
	struct by_key_hash *by_key; /* made for the second buffer */
	AosiBuffer *last;           /* the one asked for last */
	List *filled;               /* those that may hold rows, in the order of their first */
	Size bytes;
	Size detached_bytes;
} AosiBuffers;

/* The sum of `bytes` in this backend. */
extern Size aosi_buffered_bytes;

/* They live beneath the current memory context, and are reset before it goes. */
extern void aosi_buffers_init(AosiBuffers *buffers);

/* Frees all buffers, and the batches detached from them. */
extern void aosi_buffers_reset(AosiBuffers *buffers);

extern AosiBuffer *aosi_buffer_for_key(AosiBuffers *buffers, const uint8 *key, uint32 size);

/* Adds a row of at most `size` bytes, whole or not at all.  `run` has one row. */
extern void aosi_buffer_add(AosiBuffers *buffers, AosiBuffer *buffer, AosiLayout layout,
							const AosiValue *values, Size size, AosiBatchRun run, ItemPointer tid);

/* The batches that hold rows.  Once all are flushed, say so. */
extern AosiBatch **aosi_buffers_batches(const AosiBuffers *buffers, uint32 *count);
extern void aosi_buffers_note_flushed(AosiBuffers *buffers);

/* The one with the most bytes of rows, other than `last`.  May be NULL. */
extern AosiBuffer *aosi_buffers_largest_idle(const AosiBuffers *buffers);

/* Takes a buffer's batch with its memory, which then no longer counts in `bytes`.  One at a time.
 */
extern AosiBatch aosi_buffer_detach(AosiBuffers *buffers, AosiBuffer *buffer);
extern void aosi_buffer_free_detached(AosiBuffers *buffers, AosiBatch *batch);

#endif
