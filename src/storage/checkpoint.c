#include "postgres.h"

#include "miscadmin.h"

#include "storage/checkpoint.h"

static void
reserve(AosiCheckpoint *checkpoint, uint64 capacity)
{
	checkpoint->bytes = checkpoint->bytes != NULL ? repalloc_huge(checkpoint->bytes, capacity)
												  : palloc_extended(capacity, MCXT_ALLOC_HUGE);
	checkpoint->capacity = capacity;
}

void
aosi_checkpoint_append(AosiCheckpoint *checkpoint, const void *bytes, uint64 size)
{
	if (checkpoint->size + size >= checkpoint->capacity)
		reserve(checkpoint, checkpoint->size * 2 + size + 1);
	memcpy(checkpoint->bytes + checkpoint->size, bytes, size);
	checkpoint->size += size;
}

AosiBlob
aosi_checkpoint_write(Relation relation, uint64 incarnation, AosiCheckpoint *checkpoint,
					  bool with_spare)
{
	AosiCheckpointTrailer trailer = {incarnation, checkpoint->size, checkpoint->replay};
	uint64 size = checkpoint->size;

	if (with_spare)
	{
		uint64 spare_at = aosi_checkpoint_pages(size) * AOSI_PAYLOAD_SIZE;
		uint64 trailer_at = spare_at + size;

		/* The trailer lies within one page. */
		if (trailer_at % AOSI_PAYLOAD_SIZE + sizeof(trailer) > AOSI_PAYLOAD_SIZE)
			trailer_at = 2 * spare_at;
		reserve(checkpoint, trailer_at + sizeof(trailer));
		memset(checkpoint->bytes + size, 0, trailer_at - size);
		memcpy(checkpoint->bytes + spare_at, checkpoint->bytes, size);
		memcpy(checkpoint->bytes + trailer_at, &trailer, sizeof(trailer));
		size = trailer_at + sizeof(trailer);
	}
	return aosi_blob_write(relation, AOSI_NEED_CHECKPOINT, checkpoint->bytes, size,
						   AOSI_CHECKPOINT_EXTENTS);
}

static BlockNumber
block_of(const AosiBlob *blob, uint64 page)
{
	return aosi_blob_block(blob, page * AOSI_PAYLOAD_SIZE);
}

static bool
read_page(Relation relation, const AosiBlob *blob, uint64 page, AosiPageCopy *copy)
{
	BlockNumber block = block_of(blob, page);
	AosiStamp stamp;

	return block != InvalidBlockNumber && aosi_page_try_read(relation, block, &stamp, copy) &&
		   stamp.kind == AOSI_PAGE_BLOB && stamp.owner == blob->id && stamp.index == page;
}

bool
aosi_checkpoint_read_page(Relation relation, const AosiBlob *blob, uint64 size, uint64 page,
						  uint8 *bytes, BlockNumber *bad)
{
	uint32 part = Min(size - page * AOSI_PAYLOAD_SIZE, AOSI_PAYLOAD_SIZE);
	AosiPageCopy copy;

	if (!read_page(relation, blob, page, &copy) || copy.size < part)
	{
		*bad = block_of(blob, page);
		if (!read_page(relation, blob, aosi_checkpoint_pages(size) + page, &copy) ||
			copy.size < part)
			return false;
	}
	memcpy(bytes + page * AOSI_PAYLOAD_SIZE, copy.payload, part);
	return true;
}

bool
aosi_checkpoint_has_spare(const AosiBlob *blob, uint64 size)
{
	return block_of(blob, aosi_checkpoint_pages(size)) != InvalidBlockNumber;
}

AosiRanges
aosi_checkpoint_damage(Relation relation, const AosiBlob *blob)
{
	AosiRanges damage = {0};
	AosiPageCopy copy;

	for (uint64 page = 0; block_of(blob, page) != InvalidBlockNumber; page++)
	{
		CHECK_FOR_INTERRUPTS();
		if (!read_page(relation, blob, page, &copy))
			aosi_ranges_add(&damage, block_of(blob, page), (uint64) block_of(blob, page) + 1);
	}
	return damage;
}
