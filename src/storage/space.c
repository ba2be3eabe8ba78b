#include "postgres.h"

#include "access/generic_xlog.h"
#include "access/transam.h"
#include "catalog/storage.h"
#include "miscadmin.h"
#include "storage/lmgr.h"
#include "storage/proc.h"
#include "storage/smgr.h"
#include "utils/snapmgr.h"

#include "storage/claim.h"
#include "storage/space.h"
#include "storage/stop_point.h"

/* The space page is an array of these, in block order. */
typedef struct FreeExtent
{
	AosiExtent extent;
	uint64 retired_at; /* the next transaction id at that time; 0 once nobody can hold it */
} FreeExtent;

#define MAX_FREE_EXTENTS (AOSI_PAYLOAD_SIZE / sizeof(FreeExtent))

/* The reserve grows with the file, as the records that name its partitions do. */
#define MIN_RESERVE 2
#define MAX_RESERVE 128
#define BLOCKS_PER_RESERVED 128

static const AosiStamp space_stamp = {AOSI_PAGE_SPACE, 0, 0};

typedef struct Space
{
	Relation relation;
	Buffer buffer;
	FreeExtent *items;
	uint32 count;
	BlockNumber blocks; /* of the file */
	uint32 reusable;    /* pages */
} Space;

static uint32
reserve_of(BlockNumber blocks)
{
	return Min(MIN_RESERVE + blocks / BLOCKS_PER_RESERVED, MAX_RESERVE);
}

static bool
is_reusable(Relation relation, uint64 retired_at)
{
	FullTransactionId xid = FullTransactionIdFromU64(retired_at);

	if (retired_at == 0)
		return true;
	if (!GlobalVisCheckRemovableFullXid(relation, xid))
		return false;

	/* The horizon of a temporary table ignores our own cursors. */
	return !RelationUsesLocalBuffers(relation) || !TransactionIdIsValid(MyProc->xmin) ||
		   U64FromFullTransactionId(ReadNextFullTransactionId()) - retired_at > PG_INT32_MAX ||
		   TransactionIdPrecedes(XidFromFullTransactionId(xid), MyProc->xmin);
}

/*
 * Locks the space page and copies its list, with room for `extra` more.
 *
 * Extending a file leaves no WAL, so after recovery the list may name blocks
 * past the end.  They are dropped here, before anyone can extend it again.
 */
static Space
open_space(Relation relation, uint32 extra)
{
	Space space = {.relation = relation};
	BlockNumber blocks;
	Page page;

	space.buffer = aosi_page_lock(relation, AOSI_SPACE_BLOCK, space_stamp);
	page = BufferGetPage(space.buffer);
	space.count = aosi_page_payload_size(page) / sizeof(FreeExtent);
	space.items = palloc((space.count + extra) * sizeof(FreeExtent));
	memcpy(space.items, aosi_page_payload(page), space.count * sizeof(FreeExtent));
	space.blocks = blocks = RelationGetNumberOfBlocks(relation);
	for (uint32 i = 0; i < space.count; i++)
	{
		AosiExtent *extent = &space.items[i].extent;

		extent->count = extent->first < blocks ? Min(extent->count, blocks - extent->first) : 0;
		if (is_reusable(relation, space.items[i].retired_at))
		{
			space.items[i].retired_at = 0;
			space.reusable += extent->count;
		}
	}
	return space;
}

static int
compare_by_block(const void *a, const void *b)
{
	BlockNumber left = ((const FreeExtent *) a)->extent.first;
	BlockNumber right = ((const FreeExtent *) b)->extent.first;

	return (left > right) - (left < right);
}

static int
compare_largest_first(const void *a, const void *b)
{
	uint32 left = ((const FreeExtent *) a)->extent.count;
	uint32 right = ((const FreeExtent *) b)->extent.count;

	return (left < right) - (left > right);
}

/* Drops empty extents, joins neighbours, and keeps the largest if the page cannot hold all. */
static void
tidy(Space *space)
{
	uint32 kept = 0;

	qsort(space->items, space->count, sizeof(FreeExtent), compare_by_block);
	for (uint32 i = 0; i < space->count; i++)
	{
		FreeExtent item = space->items[i];
		FreeExtent *last = kept > 0 ? &space->items[kept - 1] : NULL;

		if (last != NULL && last->retired_at == item.retired_at &&
			last->extent.first + last->extent.count == item.extent.first)
			last->extent.count += item.extent.count;
		else if (item.extent.count > 0)
			space->items[kept++] = item;
	}
	space->count = Min(kept, MAX_FREE_EXTENTS);
	if (kept > MAX_FREE_EXTENTS)
	{
		qsort(space->items, kept, sizeof(FreeExtent), compare_largest_first);
		qsort(space->items, space->count, sizeof(FreeExtent), compare_by_block);
	}
}

static void
close_space(Space *space)
{
	Page page = BufferGetPage(space->buffer);
	uint32 size;

	tidy(space);
	size = space->count * sizeof(FreeExtent);
	if (size != aosi_page_payload_size(page) ||
		memcmp(aosi_page_payload(page), space->items, size) != 0)
	{
		GenericXLogState *state = GenericXLogStart(space->relation);

		page = GenericXLogRegisterBuffer(state, space->buffer, 0);
		memcpy(aosi_page_payload(page), space->items, size);
		aosi_page_finish(page, size);
		GenericXLogFinish(state);
	}
	UnlockReleaseBuffer(space->buffer);
	pfree(space->items);
}

/* The caller holds the extension lock.  The pages take no buffer until they are written. */
static BlockNumber
add_blocks(Relation relation, uint32 pages)
{
	static char zeros[BLCKSZ] pg_attribute_aligned(4096);
	BlockNumber first = RelationGetNumberOfBlocks(relation);

	for (uint32 i = 0; i < pages; i++)
	{
		CHECK_FOR_INTERRUPTS();
		smgrextend(RelationGetSmgr(relation), MAIN_FORKNUM, first + i, zeros, false);
	}
	return first;
}

static void
lock_to_extend(Relation relation)
{
	aosi_stop_point("extend-file");
	LockRelationForExtension(relation, ExclusiveLock);
}

BlockNumber
aosi_space_extend(Relation relation, uint32 pages)
{
	AosiExtent extent;

	lock_to_extend(relation);
	extent = (AosiExtent){add_blocks(relation, pages), pages};
	aosi_claim_add(&extent, 1);
	UnlockRelationForExtension(relation, ExclusiveLock);
	return extent.first;
}

BlockNumber
aosi_space_end(Relation relation)
{
	BlockNumber blocks;

	LockRelationForExtension(relation, ExclusiveLock);
	blocks = RelationGetNumberOfBlocks(relation);
	UnlockRelationForExtension(relation, ExclusiveLock);
	return blocks;
}

static void
list_blocks(Relation relation, const AosiRanges *blocks, uint64 retired_at)
{
	Space space = open_space(relation, blocks->count);

	for (uint32 i = 0; i < blocks->count; i++)
	{
		AosiRange range = blocks->items[i];

		space.items[space.count++] =
			(FreeExtent){{range.first, range.end - range.first}, retired_at};
	}
	close_space(&space);
}

int
aosi_space_allocate(Relation relation, AosiNeed need, uint32 pages, AosiExtent *extents, int limit)
{
	Space space = open_space(relation, 0);
	uint32 kept = need == AOSI_NEED_GROWTH       ? reserve_of(space.blocks)
				  : need == AOSI_NEED_CHECKPOINT ? reserve_of(space.blocks) / 2
												 : 0;
	uint32 lacking = kept - Min(kept, space.reusable);
	uint32 spare = space.reusable + lacking - kept;
	int count = 0;

	/* Lowest blocks first, so that free space gathers at the file's end. */
	for (uint32 i = 0; i < space.count && pages > 0; i++)
	{
		AosiExtent *extent = &space.items[i].extent;
		uint32 taken = Min(extent->count, Min(pages, spare));

		if (space.items[i].retired_at != 0 || taken == 0 || (count == limit - 1 && taken < pages))
			continue;
		extents[count++] = (AosiExtent){extent->first, taken};
		extent->first += taken;
		extent->count -= taken;
		pages -= taken;
		spare -= taken;
	}
	aosi_claim_add(extents, count);
	close_space(&space);
	if (lacking > 0)
	{
		uint64 first;

		lock_to_extend(relation);
		first = add_blocks(relation, lacking);
		list_blocks(relation, &(AosiRanges){&(AosiRange){first, first + lacking}, 1}, 0);
		UnlockRelationForExtension(relation, ExclusiveLock);
	}
	if (pages > 0)
		extents[count++] = (AosiExtent){aosi_space_extend(relation, pages), pages};
	return count;
}

AosiRanges
aosi_space_listed(Relation relation)
{
	AosiRanges blocks = {0};
	AosiPageCopy page;
	const FreeExtent *items = (const FreeExtent *) page.payload;

	if (!aosi_page_read(relation, AOSI_SPACE_BLOCK, space_stamp, &page))
		aosi_report_damage(relation, AOSI_SPACE_BLOCK, "The list of free space is missing.");
	for (uint32 i = 0; i < page.size / sizeof(FreeExtent); i++)
		aosi_ranges_add(&blocks, items[i].extent.first,
						(uint64) items[i].extent.first + items[i].extent.count);
	return blocks;
}

void
aosi_space_retire(Relation relation, const AosiRanges *blocks)
{
	list_blocks(relation, blocks, U64FromFullTransactionId(ReadNextFullTransactionId()));
}

BlockNumber
aosi_space_truncate(Relation relation, BlockNumber least, bool apply)
{
	AosiRanges listed = aosi_space_listed(relation);
	BlockNumber blocks = RelationGetNumberOfBlocks(relation);
	uint32 last = aosi_ranges_seek(&listed, blocks - 1);
	uint64 below = aosi_ranges_total(&(AosiRanges){listed.items, last});
	uint64 end;
	Space space;

	if (last == listed.count)
		return 0;
	end = listed.items[last].first;
	end += reserve_of(end) - Min(reserve_of(end), below);
	if (end + least > blocks)
		return 0;
	if (apply)
	{
		/* The records that let go of these pages precede the last change to their list. */
		Buffer buffer = aosi_page_lock(relation, AOSI_SPACE_BLOCK, space_stamp);
		XLogRecPtr listed_at = PageGetLSN(BufferGetPage(buffer));

		UnlockReleaseBuffer(buffer);
		if (RelationNeedsWAL(relation))
			XLogFlush(listed_at);
		RelationTruncate(relation, end);
		space = open_space(relation, 0);
		close_space(&space);
	}
	return blocks - end;
}
