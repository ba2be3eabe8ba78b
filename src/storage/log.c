#include "postgres.h"

#include "miscadmin.h"

#include "storage/file_lock.h"
#include "storage/log.h"
#include "storage/stop_point.h"

#define APPEND_EXTENTS 64

#define TOKEN_FACTOR UINT64CONST(0x9E3779B97F4A7C15)

uint64
aosi_next_token(uint64 token, uint32 nonce)
{
	token = (token ^ nonce) * TOKEN_FACTOR;
	return token ^ (token >> 32);
}

/* The low half of a product depends only on the low halves of its factors. */
uint64
aosi_token_between(const AosiRecordHeader *header, uint32 follows)
{
	uint32 low = (uint32) ((header->follows ^ header->nonce) * TOKEN_FACTOR);

	return (uint64) (low ^ follows) << 32 | follows;
}

static AosiStamp
stamp_at(uint64 incarnation, uint64 position)
{
	return (AosiStamp){AOSI_PAGE_LOG, incarnation, position / AOSI_PAYLOAD_SIZE};
}

void
aosi_record_begin(StringInfo record)
{
	AosiRecordHeader header = {0};

	resetStringInfo(record);
	appendBinaryStringInfo(record, (char *) &header, sizeof(header));
}

bool
aosi_record_is_empty(const StringInfoData *record)
{
	return record->len == sizeof(AosiRecordHeader);
}

AosiRecord
aosi_log_append(Relation relation, AosiMeta *meta, StringInfo record, AosiNeed need)
{
	AosiRecordHeader header = {record->len - sizeof(header), (uint32) meta->end.token,
							   (uint32) aosi_random_id()};
	AosiLogPoint old = meta->end;
	uint32 within = old.position % AOSI_PAYLOAD_SIZE;
	uint32 part = Min((uint32) record->len, AOSI_PAYLOAD_SIZE - within);
	uint32 new_pages = (within + record->len) / AOSI_PAYLOAD_SIZE;
	BlockNumber next = InvalidBlockNumber;
	AosiStamp stamp = stamp_at(meta->incarnation, old.position);
	BlockNumber *blocks = palloc((new_pages + 1) * sizeof(BlockNumber));
	AosiPatch patches[2];

	memcpy(record->data, &header, sizeof(header));
	blocks[0] = old.block;

	/* Rows that filled a page of the reserve would make purge take the next, until none is left. */
	if (new_pages == 0 && old.in_reserve && need == AOSI_NEED_GROWTH)
		aosi_space_allocate(relation, need, 0, NULL, 0);
	if (new_pages > 0 || need == AOSI_NEED_GROWTH)
		meta->end.in_reserve = need != AOSI_NEED_GROWTH;
	if (new_pages > 0)
	{
		AosiExtent extents[APPEND_EXTENTS];
		int count = aosi_space_allocate(relation, need, new_pages, extents, APPEND_EXTENTS);

		aosi_pages_write(relation, extents, count, stamp_at(meta->incarnation, old.position + part),
						 (const uint8 *) record->data + part, record->len - part);
		for (uint32 i = 0, page = 1; i < count; i++)
			for (uint32 n = 0; n < extents[i].count; n++)
				blocks[page++] = extents[i].first + n;
		next = blocks[1];
		meta->end.block = blocks[new_pages];
	}
	meta->end.position += record->len;
	meta->end.token = aosi_next_token(old.token, header.nonce);
	aosi_stop_point("log-before-publish");

	/* One WAL record links the new pages in and moves the end. */
	patches[0] = (AosiPatch){InvalidBuffer, within, part, record->data, next};
	patches[0].buffer = new_pages > 0
							? aosi_page_lock(relation, old.block, stamp)
							: aosi_page_lock_to_append(relation, old.block, stamp, within);
	patches[1] = aosi_meta_patch(relation, meta, offsetof(AosiMeta, end), sizeof(AosiLogPoint));
	aosi_pages_patch(relation, patches, lengthof(patches));
	return (AosiRecord){.bytes = (uint8 *) record->data + sizeof(header),
						.size = header.size,
						.position = old.position + sizeof(header),
						.blocks = blocks + (within + sizeof(header)) / AOSI_PAYLOAD_SIZE};
}

void
aosi_log_trim(Relation relation, const AosiBlob *checkpoint, uint64 size, AosiLogPoint replay,
			  AosiLogPoint start)
{
	AosiPatch patch;
	AosiMeta meta;

	aosi_log_lock(relation);
	if (aosi_meta_read(relation, &meta))
	{
		meta.start = start;
		meta.replay = replay;
		meta.checkpoint_id = checkpoint->id;
		meta.checkpoint_size = size;
		meta.checkpoint_extent_count = checkpoint->extent_count;
		memcpy(meta.checkpoint_extents, checkpoint->extents,
			   checkpoint->extent_count * sizeof(AosiExtent));
		patch = aosi_meta_patch(relation, &meta, 0, offsetof(AosiMeta, dimensions));
		aosi_pages_patch(relation, &patch, 1);
	}
	aosi_log_unlock(relation);
}

void
aosi_log_reader_init(AosiLogReader *reader, Relation relation, uint64 incarnation, AosiLogPoint at)
{
	reader->relation = relation;
	reader->incarnation = incarnation;
	reader->at = at;
	reader->loaded = InvalidBlockNumber;
}

bool
aosi_log_read_bytes(AosiLogReader *reader, uint64 size, uint8 *into)
{
	AosiLogPoint *at = &reader->at;

	while (size > 0)
	{
		uint32 within = at->position % AOSI_PAYLOAD_SIZE;
		uint32 part = Min(size, AOSI_PAYLOAD_SIZE - within);

		if (reader->loaded != at->block)
		{
			CHECK_FOR_INTERRUPTS();
			if (!aosi_page_read(reader->relation, at->block,
								stamp_at(reader->incarnation, at->position), &reader->page))
				return false;
			reader->loaded = at->block;
		}
		if (reader->page.size < within + part)
			return false;
		if (into != NULL)
		{
			memcpy(into, reader->page.payload + within, part);
			into += part;
		}
		if (within + part == AOSI_PAYLOAD_SIZE)
		{
			if (reader->page.next == InvalidBlockNumber)
				return false;
			at->block = reader->page.next;
		}
		at->position += part;
		size -= part;
	}
	return true;
}

bool
aosi_log_pick_bytes(AosiLogReader *reader, uint64 size, uint8 *into)
{
	const AosiLogPoint *at = &reader->at;
	uint32 within = at->position % AOSI_PAYLOAD_SIZE;

	if (reader->loaded == at->block || within + size > AOSI_PAYLOAD_SIZE)
		return aosi_log_read_bytes(reader, size, into);
	return aosi_page_read_part(reader->relation, at->block,
							   stamp_at(reader->incarnation, at->position), within, size, true,
							   into);
}

/* Reads on to the end of the page, or less.  Returns how much, or 0 on failure. */
static uint32
read_within_page(AosiLogReader *reader, uint64 most, uint8 *into)
{
	uint32 part = Min(most, AOSI_PAYLOAD_SIZE - reader->at.position % AOSI_PAYLOAD_SIZE);

	return aosi_log_read_bytes(reader, part, into) ? part : 0;
}

bool
aosi_log_read_record(AosiLogReader *reader, uint64 end, AosiRecord *record)
{
	AosiRecordHeader header;
	uint32 pages = 0;

	if (reader->at.position + sizeof(header) > end ||
		!aosi_log_read_bytes(reader, sizeof(header), (uint8 *) &header) ||
		header.follows != (uint32) reader->at.token || header.size > end - reader->at.position)
		return false;
	record->size = header.size;
	record->position = reader->at.position;
	record->bytes = palloc(header.size);
	record->blocks = palloc((header.size / AOSI_PAYLOAD_SIZE + 3) * sizeof(BlockNumber));
	for (uint32 done = 0, part; done < header.size; done += part)
	{
		record->blocks[pages++] = reader->at.block;
		part = read_within_page(reader, header.size - done, record->bytes + done);
		if (part == 0)
			return false;
	}
	record->blocks[pages] = reader->at.block;
	reader->at.token = aosi_next_token(reader->at.token, header.nonce);
	return true;
}

AosiLogPoint
aosi_record_point(const AosiRecord *record, const uint8 *byte)
{
	uint64 position = record->position + (byte - record->bytes);
	uint64 page = position / AOSI_PAYLOAD_SIZE - record->position / AOSI_PAYLOAD_SIZE;

	return (AosiLogPoint){.position = position, .block = record->blocks[page]};
}

AosiBlob
aosi_log_checkpoint(const AosiMeta *meta)
{
	return (AosiBlob){.id = meta->checkpoint_id,
					  .extents = meta->checkpoint_extents,
					  .extent_count = meta->checkpoint_extent_count};
}

void
aosi_log_add_blocks(Relation relation, const AosiMeta *meta, AosiRanges *blocks)
{
	AosiBlob checkpoint = aosi_log_checkpoint(meta);
	AosiLogReader reader;

	aosi_blob_add_blocks(&checkpoint, blocks);
	aosi_log_reader_init(&reader, relation, meta->incarnation, meta->start);
	while (reader.at.position < meta->end.position)
	{
		aosi_ranges_add(blocks, reader.at.block, (uint64) reader.at.block + 1);
		if (read_within_page(&reader, meta->end.position - reader.at.position, NULL) == 0)
			aosi_report_lost_page(relation, reader.at.block);
	}
	aosi_ranges_add(blocks, meta->end.block, (uint64) meta->end.block + 1);
}
