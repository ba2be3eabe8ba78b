#include "postgres.h"

#include "access/xloginsert.h"
#include "miscadmin.h"

#include "storage/patch.h"

#define FRAGMENTS 3

/* A generic WAL record has, for each block, a list of these, each followed by its bytes. */
typedef struct Fragment
{
	OffsetNumber offset;
	OffsetNumber size;
} Fragment;

static void
apply(const AosiPatch *patch)
{
	Page page = BufferGetPage(patch->buffer);
	uint32 old_size = aosi_page_payload_size(page);

	memcpy(aosi_page_payload(page) + patch->offset, patch->bytes, patch->size);
	if (patch->offset == old_size && patch->next == aosi_page_header(page)->next)
		aosi_page_finish_append(page, patch->size);
	else
	{
		aosi_page_header(page)->next = patch->next;
		aosi_page_finish(page, Max(old_size, patch->offset + patch->size));
	}
	MarkBufferDirty(patch->buffer);
}

static void
register_patch(uint8 block, const AosiPatch *patch, Fragment *fragments)
{
	char *page = (char *) BufferGetPage(patch->buffer);

	fragments[0] = (Fragment){offsetof(PageHeaderData, pd_lower), sizeof(LocationIndex)};
	fragments[1] = (Fragment){MAXALIGN(SizeOfPageHeaderData), offsetof(AosiPageHeader, stamp)};
	fragments[2] = (Fragment){AOSI_PAYLOAD_OFFSET + patch->offset, patch->size};
	XLogRegisterBuffer(block, patch->buffer, REGBUF_STANDARD);
	for (int i = 0; i < FRAGMENTS; i++)
	{
		XLogRegisterBufData(block, (char *) &fragments[i], sizeof(Fragment));
		XLogRegisterBufData(block, page + fragments[i].offset, fragments[i].size);
	}
}

void
aosi_pages_patch(Relation relation, const AosiPatch *patches, int count)
{
	Fragment fragments[AOSI_MAX_PATCHES][FRAGMENTS];

	START_CRIT_SECTION();
	for (int i = 0; i < count; i++)
		apply(&patches[i]);
	if (RelationNeedsWAL(relation))
	{
		XLogRecPtr lsn;

		XLogBeginInsert();
		for (int i = 0; i < count; i++)
			register_patch(i, &patches[i], fragments[i]);
		lsn = XLogInsert(RM_GENERIC_ID, 0);
		for (int i = 0; i < count; i++)
			PageSetLSN(BufferGetPage(patches[i].buffer), lsn);
	}
	END_CRIT_SECTION();
	for (int i = 0; i < count; i++)
		UnlockReleaseBuffer(patches[i].buffer);
}
