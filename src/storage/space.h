/*
 * Free space: the blocks of a table that may be written again.
 *
 * Nothing frees a page.  Purge sweeps: whatever the table does not use is
 * retired under the next transaction id, and is reused once no snapshot is that
 * old.  So a crash or an error between allocating and publishing loses nothing.
 *
 * A sweep must not take a page that a writer has yet to publish.  Writers hold
 * the log lock, or have a claim open, from one step to the other.
 *
 * Freeing space takes space, so a file that grows keeps a few pages in reserve.
 */
#ifndef AOSI_STORAGE_SPACE_H
#define AOSI_STORAGE_SPACE_H

#include "storage/page.h"
#include "storage/ranges.h"

/* What pages are wanted for, which decides how much of the reserve they may take. */
typedef enum AosiNeed
{
	AOSI_NEED_GROWTH,     /* none: rows, segments, and markers of single rows */
	AOSI_NEED_CHECKPOINT, /* half */
	AOSI_NEED_RELEASE     /* all: the records of partition deletes and of purge */
} AosiNeed;

/*
 * Fills `extents` with `pages` blocks, in at most `limit` extents, and returns
 * how many.  It also refills what it must leave of the reserve, even for 0 pages.
 */
extern int aosi_space_allocate(Relation relation, AosiNeed need, uint32 pages, AosiExtent *extents,
							   int limit);

/* Adds zeroed blocks to the file and returns the first. */
extern BlockNumber aosi_space_extend(Relation relation, uint32 pages);

/* The file's size.  Every block below it has been claimed or listed, if it ever will be. */
extern BlockNumber aosi_space_end(Relation relation);

/* The blocks that are retired or free, as a normal list. */
extern AosiRanges aosi_space_listed(Relation relation);

/* Lists blocks that nothing uses any more.  If they are too scattered, the next sweep gets some. */
extern void aosi_space_retire(Relation relation, const AosiRanges *blocks);

/*
 * Cuts listed blocks off the file's end, if there are at least `least` beyond
 * the reserve.  With `apply` false it only counts them; else the caller has
 * AccessExclusiveLock.
 */
extern BlockNumber aosi_space_truncate(Relation relation, BlockNumber least, bool apply);

#endif
