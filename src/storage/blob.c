#include "postgres.h"

#include "miscadmin.h"

#include "storage/blob.h"

AosiBlob
aosi_blob_write(Relation relation, AosiNeed need, const uint8 *bytes, uint64 size, int extent_limit)
{
	AosiExtent *extents = palloc(extent_limit * sizeof(AosiExtent));
	AosiBlob blob = {.id = aosi_random_id(), .extents = extents};
	uint32 pages = (size + AOSI_PAYLOAD_SIZE - 1) / AOSI_PAYLOAD_SIZE;

	blob.extent_count = aosi_space_allocate(relation, need, pages, extents, extent_limit);
	aosi_pages_write(relation, extents, (int) blob.extent_count,
					 (AosiStamp){AOSI_PAGE_BLOB, blob.id, 0}, bytes, size);
	return blob;
}

AosiBlob
aosi_blob_part(const AosiBlob *blob, uint64 offset, uint64 size)
{
	AosiExtent *extents = palloc(blob->extent_count * sizeof(AosiExtent));
	AosiBlob part = {.id = blob->id, .first_page = offset / AOSI_PAYLOAD_SIZE, .extents = extents};
	uint64 end_page = (offset + size + AOSI_PAYLOAD_SIZE - 1) / AOSI_PAYLOAD_SIZE;
	uint64 page = blob->first_page;

	for (uint32 i = 0; i < blob->extent_count && size > 0; i++)
	{
		uint64 from = Max(page, part.first_page);
		uint64 to = Min(page + blob->extents[i].count, end_page);

		if (from < to)
			extents[part.extent_count++] =
				(AosiExtent){blob->extents[i].first + (from - page), to - from};
		page += blob->extents[i].count;
	}
	return part;
}

BlockNumber
aosi_blob_block(const AosiBlob *blob, uint64 offset)
{
	uint64 page = offset / AOSI_PAYLOAD_SIZE - blob->first_page;

	for (uint32 i = 0; i < blob->extent_count; i++)
	{
		if (page < blob->extents[i].count)
			return blob->extents[i].first + page;
		page -= blob->extents[i].count;
	}
	return InvalidBlockNumber;
}

BlockNumber
aosi_blob_try_read(Relation relation, const AosiBlob *blob, uint64 offset, uint64 size, uint8 *into)
{
	while (size > 0)
	{
		AosiStamp stamp = {AOSI_PAGE_BLOB, blob->id, offset / AOSI_PAYLOAD_SIZE};
		BlockNumber block = aosi_blob_block(blob, offset);
		uint32 within = offset % AOSI_PAYLOAD_SIZE;
		uint32 part = Min(size, AOSI_PAYLOAD_SIZE - within);

		CHECK_FOR_INTERRUPTS();
		if (block == InvalidBlockNumber)
			aosi_report_damage(relation, AOSI_META_BLOCK, "A blob is longer than its blocks.");
		if (!aosi_page_read_part(relation, block, stamp, within, part, false, into))
			return block;
		into += part;
		offset += part;
		size -= part;
	}
	return InvalidBlockNumber;
}

void
aosi_blob_add_blocks(const AosiBlob *blob, AosiRanges *blocks)
{
	for (uint32 i = 0; i < blob->extent_count; i++)
		aosi_ranges_add(blocks, blob->extents[i].first,
						(uint64) blob->extents[i].first + blob->extents[i].count);
}
