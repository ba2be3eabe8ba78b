/*
 * Blobs: immutable strings of bytes over any blocks.  One holds a checkpoint,
 * or all the segments that were written together, so small ones share pages.
 */
#ifndef AOSI_STORAGE_BLOB_H
#define AOSI_STORAGE_BLOB_H

#include "storage/space.h"

/* A blob, or the pages that hold a part of it. */
typedef struct AosiBlob
{
	uint64 id;
	uint64 first_page; /* the index in the blob of the first extent's first block */
	const AosiExtent *extents;
	uint32 extent_count;
} AosiBlob;

/* The caller has a claim open or holds the maintenance lock.  `size` is not 0. */
extern AosiBlob aosi_blob_write(Relation relation, AosiNeed need, const uint8 *bytes, uint64 size,
								int extent_limit);

/* The pages that hold these bytes. */
extern AosiBlob aosi_blob_part(const AosiBlob *blob, uint64 offset, uint64 size);

/* The block that holds a byte, or InvalidBlockNumber. */
extern BlockNumber aosi_blob_block(const AosiBlob *blob, uint64 offset);

/* Returns InvalidBlockNumber, or the block that turned out not to be the blob's. */
extern BlockNumber aosi_blob_try_read(Relation relation, const AosiBlob *blob, uint64 offset,
									  uint64 size, uint8 *into);

extern void aosi_blob_add_blocks(const AosiBlob *blob, AosiRanges *blocks);

#endif
