#include "postgres.h"

#include "miscadmin.h"

#include "storage/checkpoint.h"
#include "storage/rescue.h"

#define UNKNOWN_END PG_UINT64_MAX

/* An intact page of the log or of a blob. */
typedef struct Found
{
	AosiStamp stamp;
	BlockNumber next;
	uint32 size;
	AosiCheckpointTrailer trailer; /* its last bytes, which may be one */
} Found;

typedef struct Rescuer
{
	AosiRescue result;
	Found *found; /* by block */
	BlockNumber blocks;

	/* The log, from the page where replay starts. */
	AosiLogPoint replay;
	AosiLogPoint end;
	bool knows_end_token;
	uint64 first_page;
	BlockNumber *log_blocks; /* InvalidBlockNumber where a page is lost */
	uint8 *log_bytes;
} Rescuer;

static void *
allocate(Size size)
{
	return palloc_extended(size, MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO);
}

static void
survey_file(Rescuer *rescuer)
{
	rescuer->blocks = RelationGetNumberOfBlocks(rescuer->result.relation);
	rescuer->found = allocate(rescuer->blocks * sizeof(Found));
	for (BlockNumber block = AOSI_FIXED_BLOCKS; block < rescuer->blocks; block++)
	{
		Found *found = &rescuer->found[block];
		AosiPageCopy page;

		CHECK_FOR_INTERRUPTS();
		if (!aosi_page_try_read(rescuer->result.relation, block, &found->stamp, &page))
			continue;
		found->next = page.next;
		found->size = page.size;
		if (page.size >= sizeof(found->trailer))
			memcpy(&found->trailer, page.payload + page.size - sizeof(found->trailer),
				   sizeof(found->trailer));
	}
}

/* The blocks of `count` pages from a stamp on.  InvalidBlockNumber stands for a lost one. */
static BlockNumber *
find_pages(const Rescuer *rescuer, AosiStamp first, uint64 count)
{
	BlockNumber *blocks = allocate((count + 1) * sizeof(BlockNumber));

	for (uint64 i = 0; i <= count; i++)
		blocks[i] = InvalidBlockNumber;
	for (BlockNumber block = 0; block < rescuer->blocks; block++)
	{
		AosiStamp stamp = rescuer->found[block].stamp;

		if (stamp.kind == first.kind && stamp.owner == first.owner &&
			stamp.index - first.index < count)
			blocks[stamp.index - first.index] = block;
	}
	return blocks;
}

/* The first of all, if it is there.  Else the log was trimmed, and what lies behind a gap is stale.
 */
static uint64
oldest_log_page(const Rescuer *rescuer, AosiStamp newest)
{
	uint64 count = Min(newest.index, rescuer->blocks);
	AosiStamp first = {newest.kind, newest.owner, newest.index - count};
	const BlockNumber *blocks = find_pages(rescuer, first, count);

	if (first.index == 0 && blocks[0] != InvalidBlockNumber)
		return 0;
	while (count > 0 && blocks[count - 1] != InvalidBlockNumber)
		count--;
	return first.index + count;
}

/*
 * Stands in for the metapage.  Any checkpoint that was written is true, so the
 * newest serves.  Without one, replay starts as early as the log goes.
 */
static void
guess_meta(Rescuer *rescuer, AosiMeta *meta)
{
	AosiStamp newest = {0};

	memset(meta, 0, sizeof(*meta));
	for (BlockNumber block = 0; block < rescuer->blocks; block++)
	{
		AosiStamp stamp = rescuer->found[block].stamp;

		if (stamp.kind == AOSI_PAGE_LOG && stamp.index >= newest.index)
			newest = stamp;
	}
	meta->incarnation = newest.owner;
	meta->replay = (AosiLogPoint){.token = meta->incarnation};
	meta->end.position = UNKNOWN_END;
	for (BlockNumber block = 0; block < rescuer->blocks && meta->incarnation != 0; block++)
	{
		const Found *found = &rescuer->found[block];

		if (found->stamp.kind == AOSI_PAGE_BLOB && found->next == InvalidBlockNumber &&
			found->trailer.incarnation == meta->incarnation &&
			found->trailer.replay.position > meta->replay.position)
		{
			meta->checkpoint_id = found->stamp.owner;
			meta->checkpoint_size = found->trailer.size;
			meta->replay = found->trailer.replay;
		}
	}
	if (meta->checkpoint_id != 0)
		return;
	meta->replay.position = oldest_log_page(rescuer, newest) * AOSI_PAYLOAD_SIZE;
	meta->replay.block = meta->replay.position == 0 ? AOSI_FIXED_BLOCKS : InvalidBlockNumber;
	rescuer->result.log_bytes_lost = meta->replay.position;
}

static void
copy_page(const Rescuer *rescuer, BlockNumber block, uint8 *into)
{
	const Found *found = &rescuer->found[block];

	CHECK_FOR_INTERRUPTS();
	if (!aosi_page_read_part(rescuer->result.relation, block, found->stamp, 0, found->size, false,
							 into))
		aosi_report_lost_page(rescuer->result.relation, block);
}

static void
read_checkpoint(Rescuer *rescuer, const AosiMeta *meta)
{
	AosiRescue *result = &rescuer->result;
	uint64 pages = aosi_checkpoint_pages(meta->checkpoint_size);
	BlockNumber *blocks =
		find_pages(rescuer, (AosiStamp){AOSI_PAGE_BLOB, meta->checkpoint_id}, 2 * pages);
	uint64 page;

	result->checkpoint = allocate(pages * AOSI_PAYLOAD_SIZE);
	for (page = 0; page < pages; page++)
	{
		BlockNumber block = blocks[blocks[page] != InvalidBlockNumber ? page : pages + page];

		if (block == InvalidBlockNumber)
			break;
		copy_page(rescuer, block, result->checkpoint + page * AOSI_PAYLOAD_SIZE);
	}
	result->checkpoint_size = Min(page * AOSI_PAYLOAD_SIZE, meta->checkpoint_size);
	result->checkpoint_bytes_lost = meta->checkpoint_size - result->checkpoint_size;
}

static bool
is_log_page(const Rescuer *rescuer, BlockNumber block, uint64 index)
{
	AosiStamp stamp = {AOSI_PAGE_LOG, rescuer->result.incarnation, index};

	return block < rescuer->blocks &&
		   memcmp(&rescuer->found[block].stamp, &stamp, sizeof(stamp)) == 0;
}

static uint64
last_log_page(const Rescuer *rescuer)
{
	uint64 last = rescuer->first_page;

	if (rescuer->end.position != UNKNOWN_END)
		return rescuer->end.position / AOSI_PAYLOAD_SIZE;
	for (BlockNumber block = 0; block < rescuer->blocks; block++)
	{
		if (is_log_page(rescuer, block, rescuer->found[block].stamp.index))
			last = Max(last, rescuer->found[block].stamp.index);
	}
	return last;
}

/* An append that failed leaves pages with the stamps of later ones, so links are believed first. */
static void
link_log_pages(Rescuer *rescuer, uint64 count)
{
	BlockNumber *blocks = rescuer->log_blocks;
	BlockNumber *linked_from = allocate(rescuer->blocks * sizeof(BlockNumber));
	BlockNumber block;

	for (block = 0; block < rescuer->blocks; block++)
	{
		const Found *found = &rescuer->found[block];

		if (found->stamp.kind == AOSI_PAGE_LOG &&
			is_log_page(rescuer, found->next, found->stamp.index + 1))
			linked_from[found->next] = block;
	}
	block = rescuer->end.block;
	for (uint64 i = count; i-- > 0 && is_log_page(rescuer, block, rescuer->first_page + i);)
	{
		blocks[i] = block;
		block = linked_from[block];
	}
	block = rescuer->replay.block;
	for (uint64 i = 0; i < count && block != InvalidBlockNumber; i++)
	{
		blocks[i] =
			is_log_page(rescuer, block, rescuer->first_page + i) ? block : InvalidBlockNumber;
		block = blocks[i] != InvalidBlockNumber ? rescuer->found[block].next : InvalidBlockNumber;
	}
}

static void
read_log_pages(Rescuer *rescuer)
{
	uint64 count = last_log_page(rescuer) - rescuer->first_page + 1;

	rescuer->log_blocks = find_pages(
		rescuer, (AosiStamp){AOSI_PAGE_LOG, rescuer->result.incarnation, rescuer->first_page},
		count);
	link_log_pages(rescuer, count);
	rescuer->log_bytes = allocate(count * AOSI_PAYLOAD_SIZE);
	for (uint64 i = 0; i < count; i++)
	{
		BlockNumber block = rescuer->log_blocks[i];
		uint64 start = (rescuer->first_page + i) * AOSI_PAYLOAD_SIZE;

		if (block == InvalidBlockNumber)
			continue;
		if (rescuer->end.position == UNKNOWN_END &&
			rescuer->found[block].next == InvalidBlockNumber)
		{
			rescuer->end.position = start + rescuer->found[block].size;
			count = i + 1;
		}
		if (rescuer->found[block].size < Min(AOSI_PAYLOAD_SIZE, rescuer->end.position - start))
			rescuer->log_blocks[i] = InvalidBlockNumber;
		else
			copy_page(rescuer, block, rescuer->log_bytes + i * AOSI_PAYLOAD_SIZE);
	}
	/* The last page is lost, whatever it held. */
	if (rescuer->end.position == UNKNOWN_END)
		rescuer->end.position = (rescuer->first_page + count + 1) * AOSI_PAYLOAD_SIZE - 1;
}

static uint8 *
byte_at(const Rescuer *rescuer, uint64 position)
{
	return rescuer->log_bytes + (position - rescuer->first_page * AOSI_PAYLOAD_SIZE);
}

static BlockNumber *
block_at(const Rescuer *rescuer, uint64 position)
{
	return &rescuer->log_blocks[position / AOSI_PAYLOAD_SIZE - rescuer->first_page];
}

/* How many of these bytes are there, before the first that is not. */
static uint64
bytes_there(const Rescuer *rescuer, uint64 position, uint64 size)
{
	uint64 end = Min(position + size, rescuer->end.position);
	uint64 at = position;

	while (at < end && *block_at(rescuer, at) != InvalidBlockNumber)
		at += AOSI_PAYLOAD_SIZE - at % AOSI_PAYLOAD_SIZE;
	return Min(at, end) - position;
}

/* Moves a point past its record, unless the header is lost or is none. */
static bool
pass_record(const Rescuer *rescuer, AosiLogPoint *at, AosiRecordHeader *header)
{
	if (bytes_there(rescuer, at->position, sizeof(*header)) < sizeof(*header))
		return false;
	memcpy(header, byte_at(rescuer, at->position), sizeof(*header));
	if (header->size == 0 || header->size > rescuer->end.position - at->position - sizeof(*header))
		return false;
	at->position += sizeof(*header) + header->size;
	at->token = aosi_next_token(at->token, header->nonce);
	return true;
}

/*
 * Whether a record starts here, and if so the token after it.  A header has the
 * low half of its token, so two give a whole one, and all that follow confirm it.
 */
static bool
starts_record(const Rescuer *rescuer, uint64 position, uint64 *token)
{
	AosiLogPoint at = {position};
	AosiRecordHeader first;
	AosiRecordHeader header;
	uint64 confirmed = 0;

	if (!pass_record(rescuer, &at, &first))
		return false;
	if (at.position == rescuer->end.position)
		header.follows = (uint32) rescuer->end.token;
	else if (!pass_record(rescuer, &(AosiLogPoint){at.position}, &header))
		return false;
	*token = at.token = aosi_token_between(&first, header.follows);
	for (uint64 before = at.token; pass_record(rescuer, &at, &header); before = at.token)
	{
		if (header.follows != (uint32) before)
			return false;
		confirmed++;
	}
	if (at.position == rescuer->end.position && rescuer->knows_end_token)
		return at.token == rescuer->end.token;
	return confirmed > 1;
}

/* Adds the record at a point, or else the next that can be found.  Returns false at the end. */
static bool
take_record(Rescuer *rescuer, AosiLogPoint *at)
{
	uint64 position = at->position;
	AosiRescuedRecord *rescued;
	AosiRecordHeader header;
	uint64 token = at->token;
	uint64 size;

	if (!pass_record(rescuer, at, &header) || header.follows != (uint32) token)
	{
		for (; position < rescuer->end.position && !starts_record(rescuer, position, &token);
			 position++)
		{
			CHECK_FOR_INTERRUPTS();
			rescuer->result.log_bytes_lost++;
		}
		at->position = position;
		if (!pass_record(rescuer, at, &header))
			return false;
		at->token = token;
	}
	position += sizeof(header);
	size = bytes_there(rescuer, position, header.size);
	rescued = palloc(sizeof(AosiRescuedRecord));
	*rescued = (AosiRescuedRecord){
		{byte_at(rescuer, position), size, position, block_at(rescuer, position)},
		at->token,
		size < header.size};
	rescuer->result.records = lappend(rescuer->result.records, rescued);
	rescuer->result.log_bytes_lost += header.size - size;
	return true;
}

AosiRescue
aosi_rescue(Relation relation, const AosiMeta *meta)
{
	Rescuer rescuer = {{relation}, .knows_end_token = meta != NULL};
	AosiMeta guessed;

	survey_file(&rescuer);
	if (meta == NULL)
	{
		guess_meta(&rescuer, &guessed);
		meta = &guessed;
	}
	rescuer.result.incarnation = meta->incarnation;
	rescuer.replay = meta->replay;
	rescuer.end = meta->end;
	rescuer.first_page = meta->replay.position / AOSI_PAYLOAD_SIZE;
	read_checkpoint(&rescuer, meta);
	read_log_pages(&rescuer);
	for (AosiLogPoint at = meta->replay; take_record(&rescuer, &at);)
		CHECK_FOR_INTERRUPTS();
	pfree(rescuer.found);
	return rescuer.result;
}
