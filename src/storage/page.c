#include "postgres.h"

#include "access/xact.h"
#include "access/xloginsert.h"
#include "common/pg_prng.h"
#include "miscadmin.h"

#include "compat.h"
#include "storage/crc.h"
#include "storage/page.h"
#include "storage/ring.h"

#define CHECKED_PAGES 4096
#define RECENT_BUFFERS 64

typedef struct CheckedPage
{
	TimestampTz statement;
	Buffer buffer;
	uint32 checksum;
} CheckedPage;

/* The last metapage that was found or made intact.  Comparing is quicker than summing. */
static struct
{
	Size size;
	char bytes[512];
} known_meta;

static Size
used_size(Page page)
{
	return ((PageHeader) page)->pd_lower - MAXALIGN(SizeOfPageHeaderData);
}

static void
note_intact(Page page)
{
	if (aosi_page_header(page)->stamp.kind != AOSI_PAGE_META ||
		used_size(page) > sizeof(known_meta.bytes))
		return;
	known_meta.size = used_size(page);
	memcpy(known_meta.bytes, aosi_page_header(page), known_meta.size);
}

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
	note_intact(page);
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

/* Each change to a row reads the metapage and the log's last page, so their buffers are noted. */
static Buffer
read_often(Relation relation, BlockNumber block)
{
	static struct
	{
		Oid table;
		BlockNumber block;
		Buffer buffer;
	} recent[RECENT_BUFFERS];
	Oid table = RelationGetRelid(relation);
	uint32 slot = (table * 2 + (block != AOSI_META_BLOCK)) % RECENT_BUFFERS;

	if (RelationUsesLocalBuffers(relation))
		return ReadBuffer(relation, block);
	if (recent[slot].table != table || recent[slot].block != block ||
		!ReadRecentBuffer(AOSI_LOCATOR(relation), MAIN_FORKNUM, block, recent[slot].buffer))
	{
		recent[slot].buffer = ReadBuffer(relation, block);
		recent[slot].table = table;
		recent[slot].block = block;
	}
	return recent[slot].buffer;
}

/* Appending to the log cannot wait for a ring's WAL, and its pages are soon read again. */
static Buffer
get_buffer(Relation relation, BlockNumber block, AosiStamp stamp, ReadBufferMode mode)
{
	if (stamp.kind == AOSI_PAGE_BLOB)
		return aosi_ring_buffer(relation, block, mode);
	return ReadBufferExtended(relation, MAIN_FORKNUM, block, mode, NULL);
}

static bool
is_intact(Page page)
{
	PageHeader standard = (PageHeader) page;

	if (standard->pd_lower < AOSI_PAYLOAD_OFFSET || standard->pd_lower > BLCKSZ ||
		standard->pd_upper != BLCKSZ)
		return false;
	if (used_size(page) == known_meta.size &&
		memcmp(known_meta.bytes, aosi_page_header(page), known_meta.size) == 0)
		return true;
	if (aosi_page_header(page)->checksum != page_checksum(page))
		return false;
	note_intact(page);
	return true;
}

static void
copy_page(Page page, AosiPageCopy *copy)
{
	copy->next = aosi_page_header(page)->next;
	copy->size = aosi_page_payload_size(page);
	memcpy(copy->payload, aosi_page_payload(page), copy->size);
}

static bool
check_page(Relation relation, Buffer buffer, AosiStamp stamp)
{
	Page page = BufferGetPage(buffer);

	if (PageIsNew(page))
		return false;
	if (!is_intact(page))
		aosi_report_damage(relation, BufferGetBlockNumber(buffer),
						   "The page's checksum does not match its contents.");
	return memcmp(&aosi_page_header(page)->stamp, &stamp, sizeof(stamp)) == 0;
}

bool
aosi_page_read(Relation relation, BlockNumber block, AosiStamp stamp, AosiPageCopy *copy)
{
	Buffer buffer = read_often(relation, block);
	Page page = BufferGetPage(buffer);
	bool found;

	LockBuffer(buffer, BUFFER_LOCK_SHARE);
	found = check_page(relation, buffer, stamp);
	if (found)
		copy_page(page, copy);
	UnlockReleaseBuffer(buffer);
	return found;
}

/* A page that PostgreSQL rejects is zeroed in its buffer only, since nobody dirties it. */
bool
aosi_page_try_read(Relation relation, BlockNumber block, AosiStamp *stamp, AosiPageCopy *copy)
{
	Buffer buffer = aosi_ring_buffer(relation, block, RBM_ZERO_ON_ERROR);
	Page page = BufferGetPage(buffer);
	bool intact;

	LockBuffer(buffer, BUFFER_LOCK_SHARE);
	intact = is_intact(page);
	if (intact)
	{
		*stamp = aosi_page_header(page)->stamp;
		copy_page(page, copy);
	}
	UnlockReleaseBuffer(buffer);
	return intact;
}

static bool
check_once(Relation relation, Buffer buffer, AosiStamp stamp)
{
	static CheckedPage checked[CHECKED_PAGES];
	const AosiPageHeader *header = aosi_page_header(BufferGetPage(buffer));
	CheckedPage now = {GetCurrentStatementStartTimestamp(), buffer, header->checksum};
	CheckedPage *last = &checked[header->checksum % CHECKED_PAGES];

	if (memcmp(last, &now, sizeof(now)) == 0)
		return memcmp(&header->stamp, &stamp, sizeof(stamp)) == 0;
	if (!check_page(relation, buffer, stamp))
		return false;
	*last = now;
	return true;
}

bool
aosi_page_read_part(Relation relation, BlockNumber block, AosiStamp stamp, uint32 offset,
					uint32 size, bool is_repeated, void *into)
{
	Buffer buffer = get_buffer(relation, block, stamp, RBM_NORMAL);
	Page page = BufferGetPage(buffer);
	bool found;

	LockBuffer(buffer, BUFFER_LOCK_SHARE);
	found = (is_repeated ? check_once : check_page)(relation, buffer, stamp) &&
			aosi_page_payload_size(page) >= offset + size;
	if (found)
		memcpy(into, aosi_page_payload(page) + offset, size);
	UnlockReleaseBuffer(buffer);
	return found;
}

Buffer
aosi_page_lock(Relation relation, BlockNumber block, AosiStamp stamp)
{
	Buffer buffer = read_often(relation, block);

	LockBuffer(buffer, BUFFER_LOCK_EXCLUSIVE);
	if (!check_page(relation, buffer, stamp))
		aosi_report_lost_page(relation, block);
	return buffer;
}

Buffer
aosi_page_lock_to_append(Relation relation, BlockNumber block, AosiStamp stamp, uint32 size)
{
	Buffer buffer = read_often(relation, block);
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
	for (int extent = 0; extent < extent_count; extent++)
		for (uint32 within = 0; within < extents[extent].count; within++)
		{
			BlockNumber block = extents[extent].first + within;
			uint32 part = Min(size, AOSI_PAYLOAD_SIZE);
			Buffer buffer;
			Page page;

			CHECK_FOR_INTERRUPTS();
			buffer = get_buffer(relation, block, stamp, RBM_ZERO_AND_LOCK);
			page = BufferGetPage(buffer);

			START_CRIT_SECTION();
			aosi_page_init(page, stamp);
			if (within + 1 < extents[extent].count)
				aosi_page_header(page)->next = block + 1;
			else if (extent + 1 < extent_count)
				aosi_page_header(page)->next = extents[extent + 1].first;
			memcpy(aosi_page_payload(page), bytes, part);
			aosi_page_finish(page, part);
			MarkBufferDirty(buffer);
			if (RelationNeedsWAL(relation))
				log_newpage_buffer(buffer, true);
			END_CRIT_SECTION();

			UnlockReleaseBuffer(buffer);
			stamp.index++;
			bytes += part;
			size -= part;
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
			errhint("aosi.verify() lists all damage.  Restore the table from a backup, or "
					"as a last resort call aosi.salvage()."));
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
