/*
 * Reading a blob straight from the relation's files, on any thread.
 *
 * A blob never changes, and no other page ever has the stamp of one of its own.
 * So a page on disk with that stamp and a sound checksum is right, whatever
 * shared_buffers holds.  Anything else fails quietly, and the caller then reads
 * through the buffers, which have the pages that are not written yet.
 */
#ifndef AOSI_STORAGE_DIRECT_H
#define AOSI_STORAGE_DIRECT_H

#include "storage/blob.h"
#include "vector/vector.h"

#define AOSI_DIRECT_FILES 8

/* Starts zeroed, but for the relation.  An error closes its files. */
typedef struct AosiDirectFiles
{
	Relation relation;
	int count;
	uint32 numbers[AOSI_DIRECT_FILES];
	int descriptors[AOSI_DIRECT_FILES];
} AosiDirectFiles;

typedef struct AosiDirectRead AosiDirectRead;

/*
 * Has the system start to read these bytes.  Returns NULL if they are better
 * had through the buffers.  The result is in the current memory context.
 */
extern AosiDirectRead *aosi_direct_begin(AosiDirectFiles *files, const AosiBlob *blob,
										 uint64 offset, uint64 size);

/* On any thread.  Returns the bytes, or NULL. */
extern const uint8 *aosi_direct_read(const AosiDirectRead *read, AosiScratch *scratch);

extern void aosi_direct_close(AosiDirectFiles *files);

#endif
