/*
 * The blob of a checkpoint, which must outlast the loss of any one page.
 *
 * It holds the entries, a spare copy of them from the next page on, and a
 * trailer by which it can be found without the metapage.  A full disk, like
 * release 1.0, writes the entries alone.
 */
#ifndef AOSI_STORAGE_CHECKPOINT_H
#define AOSI_STORAGE_CHECKPOINT_H

#include "storage/blob.h"
#include "storage/meta.h"

/* Entries, in memory that may pass 1 GB. */
typedef struct AosiCheckpoint
{
	uint8 *bytes;
	uint64 size;
	uint64 capacity;
	AosiLogPoint replay;
	AosiLogPoint start;
} AosiCheckpoint;

typedef struct AosiCheckpointTrailer
{
	uint64 incarnation;
	uint64 size;
	AosiLogPoint replay;
} AosiCheckpointTrailer;

extern void aosi_checkpoint_append(AosiCheckpoint *checkpoint, const void *bytes, uint64 size);

/* Uses up `checkpoint`'s bytes.  The caller holds the maintenance lock. */
extern AosiBlob aosi_checkpoint_write(Relation relation, uint64 incarnation,
									  AosiCheckpoint *checkpoint, bool with_spare);

static inline uint64
aosi_checkpoint_pages(uint64 size)
{
	return (size + AOSI_PAYLOAD_SIZE - 1) / AOSI_PAYLOAD_SIZE;
}

/*
 * Reads a page of the entries, or its spare, to its place in `bytes`.  Returns
 * false if neither will do.  Sets `*bad` if the first did not.
 */
extern bool aosi_checkpoint_read_page(Relation relation, const AosiBlob *blob, uint64 size,
									  uint64 page, uint8 *bytes, BlockNumber *bad);

extern bool aosi_checkpoint_has_spare(const AosiBlob *blob, uint64 size);

/* The blob's blocks that cannot be read. */
extern AosiRanges aosi_checkpoint_damage(Relation relation, const AosiBlob *blob);

#endif
