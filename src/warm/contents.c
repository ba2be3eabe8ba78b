#include "postgres.h"

#include <sys/stat.h>
#include <unistd.h>

#include "storage/fd.h"

#include "memory/column.h"
#include "storage/crc.h"
#include "warm/contents.h"

#define SAVED_FILE "aosi_arena_contents"
#define TAKEN_FILE SAVED_FILE ".loading"
#define PARTIAL_FILE SAVED_FILE ".tmp"

#define VERSION 1

typedef struct Header
{
	uint32 version;
	uint32 checksum; /* of the items */
} Header;

typedef int (*Order)(const AosiContent *a, const AosiContent *b);

#define COMPARE(a, b) (((a) > (b)) - ((a) < (b)))

static int
by_database(const AosiContent *a, const AosiContent *b)
{
	return COMPARE(a->database, b->database);
}

static int
by_file(const AosiContent *a, const AosiContent *b)
{
	return COMPARE(a->file, b->file);
}

static int
by_segment(const AosiContent *a, const AosiContent *b)
{
	return COMPARE(a->segment, b->segment);
}

static int
by_all(const void *a, const void *b)
{
	return 4 * by_database(a, b) + 2 * by_file(a, b) + by_segment(a, b);
}

/* A derived vector is known only by a hash of its expression.  Dictionaries come with vectors. */
static bool
can_be_loaded(AosiObjectKey key)
{
	return key.column <= AOSI_KEY_COLUMN_MASK &&
		   (key.kind == AOSI_OBJECT_DIRECTORY || key.kind == AOSI_OBJECT_VECTOR ||
			key.kind == AOSI_OBJECT_SIEVE);
}

static bool
write_file(const AosiContent *items, Size count)
{
	Header header = {VERSION, aosi_crc32c(items, count * sizeof(AosiContent))};
	FILE *file = AllocateFile(PARTIAL_FILE, PG_BINARY_W);
	bool is_written;

	if (file == NULL)
		return false;
	is_written = fwrite(&header, sizeof(header), 1, file) == 1 &&
				 fwrite(items, sizeof(AosiContent), count, file) == count;
	return FreeFile(file) == 0 && is_written && rename(PARTIAL_FILE, SAVED_FILE) == 0;
}

void
aosi_contents_save(void)
{
	Size objects;
	AosiObjectUse *uses = aosi_cache_all_uses(&objects);
	AosiContent *items = palloc_extended(objects * sizeof(AosiContent), MCXT_ALLOC_HUGE);
	Size count = 0;

	for (const AosiObjectUse *use = uses; use < uses + objects; use++)
	{
		if (can_be_loaded(use->key))
			items[count++] = (AosiContent){use->key.file, use->key.id, use->database,
										   use->key.column, use->key.kind};
	}
	qsort(items, count, sizeof(AosiContent), by_all);
	if (!write_file(items, count))
	{
		ereport(LOG, errcode_for_file_access(),
				errmsg("could not write file \"%s\": %m", SAVED_FILE));
		unlink(PARTIAL_FILE);
	}
	pfree(items);
	pfree(uses);
}

bool
aosi_contents_take(void)
{
	unlink(TAKEN_FILE);
	return rename(SAVED_FILE, TAKEN_FILE) == 0;
}

void
aosi_contents_put_back(void)
{
	(void) rename(TAKEN_FILE, SAVED_FILE);
}

static bool
read_file(FILE *file, AosiContents *contents)
{
	struct stat status;
	Header header;

	if (fstat(fileno(file), &status) != 0 || fread(&header, sizeof(header), 1, file) != 1 ||
		header.version != VERSION)
		return false;

	Size count = (status.st_size - sizeof(header)) / sizeof(AosiContent);
	AosiContent *items =
		palloc_extended(count * sizeof(AosiContent), MCXT_ALLOC_HUGE | MCXT_ALLOC_NO_OOM);

	*contents = (AosiContents){items, count};
	return items != NULL && fread(items, sizeof(AosiContent), count, file) == count &&
		   aosi_crc32c(items, count * sizeof(AosiContent)) == header.checksum;
}

AosiContents
aosi_contents_read(void)
{
	FILE *file = AllocateFile(TAKEN_FILE, PG_BINARY_R);
	AosiContents contents = {0};

	if (file == NULL)
		return contents;
	if (!read_file(file, &contents))
	{
		ereport(LOG, errmsg("ignoring unreadable file \"%s\"", SAVED_FILE),
				errdetail("aosi's arena starts empty."));
		contents = (AosiContents){0};
	}
	FreeFile(file);
	return contents;
}

/* How many items have an order below `limit` against the key. */
static Size
count_below(AosiContents list, const AosiContent *key, Order order, int limit)
{
	Size low = 0;

	for (Size high = list.count; low < high;)
	{
		Size middle = low + (high - low) / 2;

		if (order(&list.items[middle], key) < limit)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

static AosiContents
narrow(AosiContents list, AosiContent key, Order order)
{
	Size first = count_below(list, &key, order, 0);
	Size count = count_below(list, &key, order, 1) - first;

	return (AosiContents){count > 0 ? list.items + first : NULL, count};
}

AosiContents
aosi_contents_of_database(AosiContents all, Oid database)
{
	return narrow(all, (AosiContent){.database = database}, by_database);
}

AosiContents
aosi_contents_of_file(AosiContents of_database, uint64 file)
{
	return narrow(of_database, (AosiContent){.file = file}, by_file);
}

AosiContents
aosi_contents_of_segment(AosiContents of_file, uint64 segment)
{
	return narrow(of_file, (AosiContent){.segment = segment}, by_segment);
}
