#include "postgres.h"

#include "access/generic_xlog.h"
#include "access/xact.h"
#include "common/pg_prng.h"
#include "miscadmin.h"

#include "storage/crc.h"
#include "storage/page.h"

static uint32
page_checksum(Page page)
{
	const char *from = (const char *) &aosi_page_header(page)->next;

	return aosi_crc32c(from, (const char *) page + ((PageHeader) page)->pd_lower - from);
}

void
aosi_page_init(Page page, AosiStamp stamp)
{
	PageInit(page, BLCKSZ, 0);
	aosi_page_header(page)->next = InvalidBlockNumber;
	aosi_page_header(page)->stamp = stamp;
}

void
aosi_page_finish(Page page, uint32 size)
{
	((PageHeader) page)->pd_lower = AOSI_PAYLOAD_OFFSET + size;
	aosi_page_header(page)->checksum = page_checksum(page);
}

void
aosi_page_finish_append(Page page, uint32 added)
{
	pg_crc32c crc = aosi_page_header(page)->checksum;

	/* The last step of a CRC is its own inverse. */
	FIN_CRC32C(crc);
	COMP_CRC32C(crc, (const char *) page + ((PageHeader) page)->pd_lower, added);
	FIN_CRC32C(crc);
	aosi_page_header(page)->checksum = crc;
	((PageHeader) page)->pd_lower += added;
}

bool
aosi_page_check(Relation relation, Buffer buffer, AosiStamp stamp)
{
	Page page = BufferGetPage(buffer);
	PageHeader standard = (PageHeader) page;

	if (PageIsNew(page))
		return false;
	if (standard->pd_lower < AOSI_PAYLOAD_OFFSET || standard->pd_lower > BLCKSZ ||
		standard->pd_upper != BLCKSZ || aosi_page_header(page)->checksum != page_checksum(page))
		aosi_report_damage(relation, BufferGetBlockNumber(buffer),
						   "The page's checksum does not match its contents.");
	return memcmp(&aosi_page_header(page)->stamp, &stamp, sizeof(stamp)) == 0;
}

bool
aosi_page_read(Relation relation, BlockNumber block, AosiStamp stamp, AosiPageCopy *copy)
{
	Buffer buffer = ReadBuffer(relation, block);
	Page page = BufferGetPage(buffer);
	bool found;

	LockBuffer(buffer, BUFFER_LOCK_SHARE);
	found = aosi_page_check(relation, buffer, stamp);
	if (found)
	{
		copy->next = aosi_page_header(page)->next;
		copy->size = aosi_page_payload_size(page);
		memcpy(copy->payload, aosi_page_payload(page), copy->size);
	}
	UnlockReleaseBuffer(buffer);
	return found;
}

Buffer
aosi_page_lock(Relation relation, BlockNumber block, AosiStamp stamp)
{
	Buffer buffer = ReadBuffer(relation, block);

	LockBuffer(buffer, BUFFER_LOCK_EXCLUSIVE);
	if (!aosi_page_check(relation, buffer, stamp))
		aosi_report_lost_page(relation, block);
	return buffer;
}

Buffer
aosi_page_lock_to_append(Relation relation, BlockNumber block, AosiStamp stamp, uint32 size)
{
	Buffer buffer = ReadBuffer(relation, block);
	Page page = BufferGetPage(buffer);

	LockBuffer(buffer, BUFFER_LOCK_EXCLUSIVE);
	if (aosi_page_payload_size(page) != size ||
		aosi_page_header(page)->next != InvalidBlockNumber ||
		memcmp(&aosi_page_header(page)->stamp, &stamp, sizeof(stamp)) != 0)
		aosi_report_lost_page(relation, block);
	return buffer;
}

void
aosi_pages_write(Relation relation, const AosiExtent *extents, int extent_count, AosiStamp stamp,
				 const uint8 *bytes, uint64 size)
{
	int extent = 0;
	uint32 within = 0;

	while (extent < extent_count)
	{
		GenericXLogState *state;
		Buffer buffers[MAX_GENERIC_XLOG_PAGES];
		int count = 0;

		CHECK_FOR_INTERRUPTS();
		state = GenericXLogStart(relation);
		for (; count < MAX_GENERIC_XLOG_PAGES && extent < extent_count; count++)
		{
			uint32 part = Min(size, AOSI_PAYLOAD_SIZE);
			Page page;

			buffers[count] = ReadBufferExtended(
				relation, MAIN_FORKNUM, extents[extent].first + within, RBM_ZERO_AND_LOCK, NULL);
			if (++within == extents[extent].count)
			{
				extent++;
				within = 0;
			}
			page = GenericXLogRegisterBuffer(state, buffers[count], GENERIC_XLOG_FULL_IMAGE);
			aosi_page_init(page, stamp);
			if (extent < extent_count)
				aosi_page_header(page)->next = extents[extent].first + within;
			memcpy(aosi_page_payload(page), bytes, part);
			aosi_page_finish(page, part);
			stamp.index++;
			bytes += part;
			size -= part;
		}
		GenericXLogFinish(state);
		for (int i = 0; i < count; i++)
			UnlockReleaseBuffer(buffers[i]);
	}
}

uint64
aosi_random_id(void)
{
	/* Each process seeds this generator from the system's entropy; setseed() has another. */
	return pg_prng_uint64_range(&pg_global_prng_state, 1, PG_UINT64_MAX);
}

void
aosi_report_damage(Relation relation, BlockNumber block, const char *detail)
{
	ereport(ERROR, errcode(ERRCODE_DATA_CORRUPTED),
			errmsg("aosi table \"%s\" is damaged at block %u", RelationGetRelationName(relation),
				   block),
			errdetail_internal("%s", detail),
			errhint("aosi.verify() lists all damage.  Restore the table from a backup."));
}

void
aosi_report_overtaken(Relation relation)
{
	ereport(ERROR, errcode(ERRCODE_T_R_SERIALIZATION_FAILURE),
			errmsg("canceling statement due to conflict with recovery"),
			errdetail("Purge on the primary has overtaken this snapshot of table \"%s\".",
					  RelationGetRelationName(relation)),
			errhint("Retry the transaction, or turn on hot_standby_feedback."));
}

void
aosi_report_lost_page(Relation relation, BlockNumber block)
{
	if (TransactionStartedDuringRecovery())
		aosi_report_overtaken(relation);
	aosi_report_damage(relation, block, "The page is not the one that should be there.");
}

void
aosi_check_status(Relation relation, BlockNumber block, AosiStatus status)
{
	switch (status)
	{
		case AOSI_OK:
			break;
		case AOSI_NO_MEMORY:
			ereport(ERROR, errcode(ERRCODE_OUT_OF_MEMORY), errmsg("out of memory"),
					errdetail("Failed on a column of table \"%s\".",
							  RelationGetRelationName(relation)));
			break;
		case AOSI_CORRUPT:
			aosi_report_damage(relation, block, "The data that starts there cannot be decoded.");
			break;
		case AOSI_UNSUPPORTED:
			ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
					errmsg("aosi table \"%s\" has an unknown encoding or log entry at block %u",
						   RelationGetRelationName(relation), block),
					errhint("Install the version of aosi that wrote the table, or a later one."));
			break;
	}
}
