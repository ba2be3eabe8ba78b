#include "postgres.h"

#include <fcntl.h>
#include <unistd.h>

#include "commands/tablespace.h"
#include "utils/wait_event.h"

#include "query/base/temp_file.h"

static void
close_reader(void *argument)
{
	AosiTempFile *file = argument;

	if (file->reader >= 0)
		close(file->reader);
	file->reader = -1;
	ReleaseExternalFD();
}

static void
open_file(AosiTempFile *file)
{
	PrepareTempTablespaces();
	file->file = OpenTemporaryFile(false);
	if (!AcquireExternalFD())
		return;
	file->reader = open(FilePathName(file->file), O_RDONLY | O_CLOEXEC);
	file->at_reset = (MemoryContextCallback){.func = close_reader, .arg = file};
	MemoryContextRegisterResetCallback(file->context, &file->at_reset);
}

static void
write_file(AosiSpillFile *spill, uint64_t offset, const void *bytes, size_t size)
{
	AosiTempFile *file = (AosiTempFile *) spill;

	if (file->file < 0)
		open_file(file);
	if (FileWrite(file->file, (char *) bytes, size, offset, WAIT_EVENT_BUFFILE_WRITE) != size)
		ereport(ERROR, (errcode_for_file_access(),
						errmsg("could not write to file \"%s\": %m", FilePathName(file->file))));
}

static void
read_file(AosiSpillFile *spill, uint64_t offset, void *bytes, size_t size)
{
	AosiTempFile *file = (AosiTempFile *) spill;

	/* A short read sets no error. */
	errno = EIO;
	if (FileRead(file->file, bytes, size, offset, WAIT_EVENT_BUFFILE_READ) != size)
		ereport(ERROR, (errcode_for_file_access(),
						errmsg("could not read file \"%s\": %m", FilePathName(file->file))));
}

static bool
try_read_file(const AosiSpillFile *spill, uint64_t offset, void *bytes, size_t size)
{
	const AosiTempFile *file = (const AosiTempFile *) spill;

	return pread(file->reader, bytes, size, (off_t) offset) == (ssize_t) size;
}

void
aosi_temp_file_init(AosiTempFile *file, MemoryContext context)
{
	*file =
		(AosiTempFile){.spill = {.write = write_file, .read = read_file, .try_read = try_read_file},
					   .file = -1,
					   .reader = -1,
					   .context = context};
}

void
aosi_temp_file_close(AosiTempFile *file)
{
	if (file->file >= 0)
		FileClose(file->file);
	file->file = -1;
	file->spill.size = 0;
}
