#include "postgres.h"

#include <fcntl.h>
#include <unistd.h>

#include "executor/instrument.h"
#include "storage/fd.h"

#include "compat.h"
#include "storage/crc.h"
#include "storage/direct.h"

/* Fewer pages are mostly shared with other chunks, and worth keeping in the buffers. */
#define MIN_PAGES 4

/* So many are read at once, and then checked while the processor's cache has them. */
#define STEP_PAGES 16

/* Consecutive pages of one file. */
typedef struct Stretch
{
	int descriptor;
	uint32 first;
	uint32 count;
} Stretch;

struct AosiDirectRead
{
	AosiStamp first;
	uint32 skipped; /* bytes of the first page */
	uint64 size;
	uint32 pages;
	uint32 stretch_count;
	Stretch stretches[FLEXIBLE_ARRAY_MEMBER];
};

#if PG_VERSION_NUM >= 180000
#define aosi_main_fork_path(relation) pstrdup(relpathperm(AOSI_LOCATOR(relation), MAIN_FORKNUM).str)
#else
#define aosi_main_fork_path(relation) relpathperm(AOSI_LOCATOR(relation), MAIN_FORKNUM)
#endif

static bool
aosi_page_is_sound(Page page, AosiStamp stamp)
{
	const AosiPageHeader *header = aosi_page_header(page);
	uint32 end = ((PageHeader) page)->pd_lower;

	return end >= AOSI_PAYLOAD_OFFSET && end <= BLCKSZ && ((PageHeader) page)->pd_upper == BLCKSZ &&
		   memcmp(&header->stamp, &stamp, sizeof(stamp)) == 0 &&
		   header->checksum ==
			   aosi_crc32c(&header->next, page + end - (const char *) &header->next);
}

static int
open_file(AosiDirectFiles *files, uint32 number)
{
	for (int i = 0; i < files->count; i++)
	{
		if (files->numbers[i] == number)
			return files->descriptors[i];
	}
	if (files->count == AOSI_DIRECT_FILES)
		return -1;

	const char *path = aosi_main_fork_path(files->relation);
	int descriptor = OpenTransientFile(number == 0 ? path : psprintf("%s.%u", path, number),
									   O_RDONLY | PG_BINARY);

	files->numbers[files->count] = number;
	return files->descriptors[files->count++] = descriptor;
}

void
aosi_direct_close(AosiDirectFiles *files)
{
	while (files->count > 0)
	{
		if (files->descriptors[--files->count] >= 0)
			CloseTransientFile(files->descriptors[files->count]);
	}
}

static bool
add_extent(AosiDirectFiles *files, AosiExtent extent, AosiDirectRead *read)
{
	while (extent.count > 0)
	{
		uint32 first = extent.first % RELSEG_SIZE;
		Stretch stretch = {open_file(files, extent.first / RELSEG_SIZE), first,
						   Min(extent.count, RELSEG_SIZE - first)};

		if (stretch.descriptor < 0)
			return false;
#ifdef USE_POSIX_FADVISE
		if (effective_io_concurrency > 0)
			(void) posix_fadvise(stretch.descriptor, (off_t) first * BLCKSZ,
								 (off_t) stretch.count * BLCKSZ, POSIX_FADV_WILLNEED);
#endif
		read->stretches[read->stretch_count++] = stretch;
		read->pages += stretch.count;
		extent.first += stretch.count;
		extent.count -= stretch.count;
	}
	return true;
}

/* The pages at a chunk's ends may be in the buffers for its neighbours, or for a lookup. */
AosiDirectRead *
aosi_direct_begin(AosiDirectFiles *files, const AosiBlob *blob, uint64 offset, uint64 size)
{
	Relation relation = files->relation;
	BlockNumber middle = aosi_blob_block(blob, offset + size / 2);

	if (RelationUsesLocalBuffers(relation) || middle == InvalidBlockNumber ||
		BufferIsValid(PrefetchBuffer(relation, MAIN_FORKNUM, middle).recent_buffer) ||
		size < MIN_PAGES * AOSI_PAYLOAD_SIZE)
		return NULL;

	AosiBlob part = aosi_blob_part(blob, offset, size);
	Size most = 2 * (Size) part.extent_count + size / AOSI_PAYLOAD_SIZE / RELSEG_SIZE;
	AosiDirectRead *read = palloc(sizeof(AosiDirectRead) + most * sizeof(Stretch));

	*read = (AosiDirectRead){
		{AOSI_PAGE_BLOB, blob->id, part.first_page}, offset % AOSI_PAYLOAD_SIZE, size};
	for (uint32 i = 0; i < part.extent_count; i++)
	{
		if (!add_extent(files, part.extents[i], read))
			return NULL;
	}
	pgBufferUsage.shared_blks_read += read->pages;
	for (uint32 i = 0; i < read->pages; i++)
		pgstat_count_buffer_read(relation);
	return read;
}

const uint8 *
aosi_direct_read(const AosiDirectRead *read, AosiScratch *scratch)
{
	uint8 *bytes = aosi_scratch_alloc(scratch, read->pages * AOSI_PAYLOAD_SIZE);
	char *pages = aosi_scratch_alloc(scratch, (Size) STEP_PAGES * BLCKSZ);
	uint64 wanted = read->skipped + read->size;
	AosiStamp stamp = read->first;
	uint64 got = 0;

	if (bytes == NULL || pages == NULL)
		return NULL;
	for (const Stretch *at = read->stretches; at < read->stretches + read->stretch_count; at++)
	{
		for (uint32 done = 0; done < at->count; done += STEP_PAGES)
		{
			ssize_t size = (ssize_t) Min(at->count - done, STEP_PAGES) * BLCKSZ;

			if (pread(at->descriptor, pages, size, (off_t) (at->first + done) * BLCKSZ) != size)
				return NULL;
			for (Page page = pages; page < pages + size; page += BLCKSZ, stamp.index++)
			{
				uint32 part = Min(wanted - got, AOSI_PAYLOAD_SIZE);

				if (!aosi_page_is_sound(page, stamp) || aosi_page_payload_size(page) < part)
					return NULL;
				memcpy(bytes + got, aosi_page_payload(page), part);
				got += part;
			}
		}
	}
	return got == wanted ? bytes + read->skipped : NULL;
}
