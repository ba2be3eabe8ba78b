#include "postgres.h"

#include "access/generic_xlog.h"
#include "miscadmin.h"
#include "storage/smgr.h"

#include "storage/file_lock.h"
#include "storage/meta.h"
#include "storage/space.h"

#define FIRST_LOG_BLOCK AOSI_FIXED_BLOCKS
#define INITIAL_BLOCKS (FIRST_LOG_BLOCK + 1)

static const AosiStamp meta_stamp = {AOSI_PAGE_META, 0, 0};

static uint32
stored_size(const AosiMeta *meta)
{
	return offsetof(AosiMeta, dimensions) + meta->dimensions_size;
}

/*
 * Tells a file whose creation has not finished from one that lost its metapage.
 * Growing a file leaves no WAL, so a crash may keep any number of empty pages.
 * But no page is filled on disk before the WAL that creates the metapage is.
 */
static bool
is_unwritten(Relation relation)
{
	BlockNumber blocks = RelationGetNumberOfBlocks(relation);
	bool unwritten = true;

	for (BlockNumber block = 0; unwritten && block < blocks; block++)
	{
		Buffer buffer = ReadBuffer(relation, block);

		LockBuffer(buffer, BUFFER_LOCK_SHARE);
		unwritten = PageIsNew(BufferGetPage(buffer));
		UnlockReleaseBuffer(buffer);
		CHECK_FOR_INTERRUPTS();
	}
	return unwritten;
}

bool
aosi_meta_read(Relation relation, AosiMeta *meta)
{
	AosiPageCopy page;

	/* The target block saves asking for the file's size.  Truncation resets it. */
	if (RelationGetTargetBlock(relation) != AOSI_META_BLOCK &&
		RelationGetNumberOfBlocks(relation) == 0)
		return false;
	if (!aosi_page_read(relation, AOSI_META_BLOCK, meta_stamp, &page))
	{
		if (is_unwritten(relation))
			return false;
		/* Another backend may have created it just now. */
		if (!aosi_page_read(relation, AOSI_META_BLOCK, meta_stamp, &page))
			aosi_report_damage(relation, AOSI_META_BLOCK, "The metapage is missing.");
	}
	RelationSetTargetBlock(relation, AOSI_META_BLOCK);

	memcpy(meta, page.payload, Min(page.size, sizeof(AosiMeta)));
	if (page.size < offsetof(AosiMeta, incarnation) || meta->magic != AOSI_MAGIC)
		aosi_report_damage(relation, AOSI_META_BLOCK, "The metapage has no magic number.");
	if (meta->version < AOSI_FORMAT_VERSION || meta->version > AOSI_NEWEST_FORMAT_VERSION)
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("aosi table \"%s\" has format version %u, and this build reads up to %d",
					   RelationGetRelationName(relation), meta->version,
					   AOSI_NEWEST_FORMAT_VERSION),
				errhint("Install the version of aosi that wrote the table, or a later one."));
	if (page.size < offsetof(AosiMeta, dimensions) || page.size > sizeof(AosiMeta) ||
		page.size != stored_size(meta) || meta->checkpoint_extent_count > AOSI_CHECKPOINT_EXTENTS)
		aosi_report_damage(relation, AOSI_META_BLOCK, "The metapage has a wrong size.");
	return true;
}

void
aosi_meta_create(Relation relation, const uint8 *dimensions, uint32 size)
{
	AosiMeta meta = {.magic = AOSI_MAGIC, .version = AOSI_FORMAT_VERSION};
	BlockNumber blocks = RelationGetNumberOfBlocks(relation);
	Buffer buffers[INITIAL_BLOCKS];
	Page pages[INITIAL_BLOCKS];
	GenericXLogState *state;

	if (size > AOSI_META_DIMENSIONS_BYTES)
		elog(ERROR, "dimensions of %u bytes do not fit the metapage", size);
	meta.incarnation = aosi_random_id();
	meta.end = (AosiLogPoint){.token = meta.incarnation, .block = FIRST_LOG_BLOCK};
	meta.start = meta.replay = meta.end;
	meta.dimensions_size = size;
	memcpy(meta.dimensions, dimensions, size);

	if (blocks < INITIAL_BLOCKS)
		aosi_space_extend(relation, INITIAL_BLOCKS - blocks);
	state = GenericXLogStart(relation);
	for (BlockNumber block = 0; block < INITIAL_BLOCKS; block++)
	{
		buffers[block] = ReadBuffer(relation, block);
		LockBuffer(buffers[block], BUFFER_LOCK_EXCLUSIVE);
		pages[block] = GenericXLogRegisterBuffer(state, buffers[block], GENERIC_XLOG_FULL_IMAGE);
	}
	aosi_page_init(pages[AOSI_META_BLOCK], meta_stamp);
	memcpy(aosi_page_payload(pages[AOSI_META_BLOCK]), &meta, stored_size(&meta));
	aosi_page_finish(pages[AOSI_META_BLOCK], stored_size(&meta));
	aosi_page_init(pages[AOSI_SPACE_BLOCK], (AosiStamp){AOSI_PAGE_SPACE, 0, 0});
	aosi_page_finish(pages[AOSI_SPACE_BLOCK], 0);
	aosi_page_init(pages[FIRST_LOG_BLOCK], (AosiStamp){AOSI_PAGE_LOG, meta.incarnation, 0});
	aosi_page_finish(pages[FIRST_LOG_BLOCK], 0);
	GenericXLogFinish(state);
	for (BlockNumber block = 0; block < INITIAL_BLOCKS; block++)
		UnlockReleaseBuffer(buffers[block]);
}

AosiPatch
aosi_meta_patch(Relation relation, const AosiMeta *meta, uint32 offset, uint32 size)
{
	return (AosiPatch){aosi_page_lock(relation, AOSI_META_BLOCK, meta_stamp), offset, size,
					   (const char *) meta + offset, InvalidBlockNumber};
}

void
aosi_meta_require_version(Relation relation, uint32 version)
{
	AosiMeta meta;

	aosi_log_lock(relation);
	if (aosi_meta_read(relation, &meta) && meta.version < version)
	{
		meta.version = version;

		AosiPatch patch =
			aosi_meta_patch(relation, &meta, offsetof(AosiMeta, version), sizeof(meta.version));

		aosi_pages_patch(relation, &patch, 1);
	}
	aosi_log_unlock(relation);
}
