/*
 * The metapage: where a table's log and checkpoint are.
 *
 * A change to a table takes effect when the metapage says so.  Only the holder
 * of the table's log lock writes it.  A file without one is an empty table.
 */
#ifndef AOSI_STORAGE_META_H
#define AOSI_STORAGE_META_H

#include "storage/patch.h"

#define AOSI_MAGIC 0x49534F41 /* "AOSI" */

/* A table starts in the first version, and moves on when it first stores what that lacks. */
#define AOSI_FORMAT_VERSION 1
#define AOSI_NEWEST_FORMAT_VERSION 2

#define AOSI_CHECKPOINT_EXTENTS 16
#define AOSI_META_DIMENSIONS_BYTES 1024

/* A place in the log. */
typedef struct AosiLogPoint
{
	uint64 position; /* bytes since the log began */
	uint64 token;    /* a hash of all records before it, which tells diverged copies apart */
	BlockNumber block;
	uint32 in_reserve; /* of the end: its page may be one of the reserve's */
} AosiLogPoint;

/* Stored up to the end of the dimensions. */
typedef struct AosiMeta
{
	uint32 magic;
	uint32 version;
	uint64 incarnation;  /* random, and new whenever the file starts empty */
	AosiLogPoint start;  /* the oldest byte that a tail or a replay may need; no token */
	AosiLogPoint replay; /* what the checkpoint does not hold begins here */
	AosiLogPoint end;
	uint64 checkpoint_id; /* a blob, if checkpoint_size is not 0 */
	uint64 checkpoint_size;
	AosiExtent checkpoint_extents[AOSI_CHECKPOINT_EXTENTS];
	uint32 checkpoint_extent_count;
	uint32 dimensions_size;
	uint8 dimensions[AOSI_META_DIMENSIONS_BYTES];
} AosiMeta;

/* Returns false for a table that was never written. */
extern bool aosi_meta_read(Relation relation, AosiMeta *meta);

/* Gives an empty table its fixed pages and the first page of its log. */
extern void aosi_meta_create(Relation relation, const uint8 *dimensions, uint32 size);

/* Raises the format version of a table that has a metapage, if need be.  Takes the log lock. */
extern void aosi_meta_require_version(Relation relation, uint32 version);

/* Locks the metapage, and returns the patch that stores these bytes of `meta`. */
extern AosiPatch aosi_meta_patch(Relation relation, const AosiMeta *meta, uint32 offset,
								 uint32 size);

#endif
