#include "postgres.h"

#include "access/xloginsert.h"
#include "miscadmin.h"

#include "storage/patch.h"

/* Each separate part of a WAL record has a cost, so a patch this small is copied into one. */
#define SMALL_PATCH_BYTES 256

/* A generic WAL record has, for each block, a list of these, each followed by its bytes. */
typedef struct Fragment
{
	OffsetNumber offset;
	OffsetNumber size;
} Fragment;

/* What a record has for one page: its size, the checksum and next block, and the patch. */
typedef struct Delta
{
	char bytes[3 * sizeof(Fragment) + sizeof(LocationIndex) + offsetof(AosiPageHeader, stamp) +
			   SMALL_PATCH_BYTES];
} Delta;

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

static inline char *
put_fragment(char *into, const char *page, Fragment fragment, bool with_bytes)
{
	memcpy(into, &fragment, sizeof(fragment));
	if (!with_bytes)
		return into + sizeof(fragment);
	memcpy(into + sizeof(fragment), page + fragment.offset, fragment.size);
	return into + sizeof(fragment) + fragment.size;
}

static void
register_patch(uint8 block, const AosiPatch *patch, Delta *delta)
{
	char *page = (char *) BufferGetPage(patch->buffer);
	Fragment lower = {offsetof(PageHeaderData, pd_lower), sizeof(LocationIndex)};
	Fragment header = {MAXALIGN(SizeOfPageHeaderData), offsetof(AosiPageHeader, stamp)};
	Fragment payload = {AOSI_PAYLOAD_OFFSET + patch->offset, patch->size};
	bool is_small = patch->size <= SMALL_PATCH_BYTES;
	char *end = put_fragment(delta->bytes, page, lower, true);

	end = put_fragment(end, page, header, true);
	end = put_fragment(end, page, payload, is_small);
	XLogRegisterBuffer(block, patch->buffer, REGBUF_STANDARD);
	XLogRegisterBufData(block, delta->bytes, (int) (end - delta->bytes));
	if (!is_small)
		XLogRegisterBufData(block, page + payload.offset, payload.size);
}

void
aosi_pages_patch(Relation relation, const AosiPatch *patches, int count)
{
	Delta deltas[AOSI_MAX_PATCHES];

	START_CRIT_SECTION();
	for (int i = 0; i < count; i++)
		apply(&patches[i]);
	if (RelationNeedsWAL(relation))
	{
		XLogRecPtr lsn;

		XLogBeginInsert();
		for (int i = 0; i < count; i++)
			register_patch(i, &patches[i], &deltas[i]);
		lsn = XLogInsert(RM_GENERIC_ID, 0);
		for (int i = 0; i < count; i++)
			PageSetLSN(BufferGetPage(patches[i].buffer), lsn);
	}
	END_CRIT_SECTION();
	for (int i = 0; i < count; i++)
		UnlockReleaseBuffer(patches[i].buffer);
}
