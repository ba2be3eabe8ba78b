/*
 * Pages: standard PostgreSQL pages that carry a stamp and a checksum.
 *
 * A stamp says what a page is part of.  Readers name the stamp that they
 * expect, which is how a standby notices that a page has been reused.  They
 * copy a page out, so they never hold more than one page lock.
 */
#ifndef AOSI_STORAGE_PAGE_H
#define AOSI_STORAGE_PAGE_H

#include "storage/bufmgr.h"
#include "storage/bufpage.h"
#include "utils/rel.h"

#include "vector/value.h"

#define AOSI_META_BLOCK 0
#define AOSI_SPACE_BLOCK 1
#define AOSI_FIXED_BLOCKS 2

typedef enum AosiPageKind
{
	AOSI_PAGE_META = 1,
	AOSI_PAGE_SPACE = 2,
	AOSI_PAGE_LOG = 3,
	AOSI_PAGE_BLOB = 4
} AosiPageKind;

typedef struct AosiStamp
{
	uint64 kind;  /* an AosiPageKind */
	uint64 owner; /* the table's incarnation for the log, a blob's id, else 0 */
	uint64 index; /* the page's place in its log or blob */
} AosiStamp;

/* Follows PostgreSQL's page header.  The payload comes next, and ends at pd_lower. */
typedef struct AosiPageHeader
{
	uint32 checksum; /* CRC-32C of the rest of this header and the payload */
	BlockNumber next;
	AosiStamp stamp;
} AosiPageHeader;

#define AOSI_PAYLOAD_OFFSET (MAXALIGN(SizeOfPageHeaderData) + sizeof(AosiPageHeader))
#define AOSI_PAYLOAD_SIZE (BLCKSZ - AOSI_PAYLOAD_OFFSET)

typedef struct AosiPageCopy
{
	BlockNumber next;
	uint32 size;
	uint8 payload[AOSI_PAYLOAD_SIZE] pg_attribute_aligned(8);
} AosiPageCopy;

/* Consecutive blocks. */
typedef struct AosiExtent
{
	BlockNumber first;
	uint32 count;
} AosiExtent;

static inline AosiPageHeader *
aosi_page_header(Page page)
{
	return (AosiPageHeader *) PageGetContents(page);
}

static inline uint8 *
aosi_page_payload(Page page)
{
	return (uint8 *) page + AOSI_PAYLOAD_OFFSET;
}

static inline uint32
aosi_page_payload_size(Page page)
{
	return ((PageHeader) page)->pd_lower - AOSI_PAYLOAD_OFFSET;
}

extern void aosi_page_init(Page page, AosiStamp stamp);

/* Sets the payload's size and the checksum.  The last step of every change. */
extern void aosi_page_finish(Page page, uint32 size);

/* The same after appending bytes.  Damage to the earlier bytes stays detectable. */
extern void aosi_page_finish_append(Page page, uint32 added);

/* Returns false if the page has another stamp or none, and raises an error if it is damaged. */
extern bool aosi_page_read(Relation relation, BlockNumber block, AosiStamp stamp,
						   AosiPageCopy *copy);

/* Reads a page of any stamp.  Returns false, and raises no error, if it is blank or damaged. */
extern bool aosi_page_try_read(Relation relation, BlockNumber block, AosiStamp *stamp,
							   AosiPageCopy *copy);

/*
 * Like aosi_page_read(), for `size` bytes of the payload that must all be there.
 * With `is_repeated`, the checksum is not computed for a page that this statement
 * has already checked in the same buffer.
 */
extern bool aosi_page_read_part(Relation relation, BlockNumber block, AosiStamp stamp,
								uint32 offset, uint32 size, bool is_repeated, void *into);

/* Pins a page that must have this stamp, and locks it exclusively. */
extern Buffer aosi_page_lock(Relation relation, BlockNumber block, AosiStamp stamp);

/* The same for a page that will only be appended to at `size`, which skips its checksum. */
extern Buffer aosi_page_lock_to_append(Relation relation, BlockNumber block, AosiStamp stamp,
									   uint32 size);

/*
 * Writes `size` bytes over the blocks of `extents`, in order.  The stamp's
 * index counts up, and each page names the next.  The last may be left empty.
 */
extern void aosi_pages_write(Relation relation, const AosiExtent *extents, int extent_count,
							 AosiStamp stamp, const uint8 *bytes, uint64 size);

/* A number that no other table, blob or segment has, here or in any copy of the cluster. */
extern uint64 aosi_random_id(void);

extern void aosi_report_damage(Relation relation, BlockNumber block,
							   const char *detail) pg_attribute_cold __attribute__((noreturn));

/* For a page that is not what its reader expected: a conflict on a standby, else damage. */
extern void aosi_report_lost_page(Relation relation, BlockNumber block) __attribute__((noreturn));
extern void aosi_report_overtaken(Relation relation) __attribute__((noreturn));

/* Raises the error for a decoder's status, if it is not AOSI_OK. */
extern void aosi_check_status(Relation relation, BlockNumber block, AosiStatus status);

#endif
