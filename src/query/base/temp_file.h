/*
 * The temporary file that an operator spills to.
 *
 * It is written through PostgreSQL, which counts it against temp_file_limit and
 * removes it.  Threads read it through a descriptor of its own, since PostgreSQL
 * may close the one that it has whenever it opens another file.
 */
#ifndef AOSI_QUERY_BASE_TEMP_FILE_H
#define AOSI_QUERY_BASE_TEMP_FILE_H

#include "storage/fd.h"

#include "kernel/runtime/workspace.h"

typedef struct AosiTempFile
{
	AosiSpillFile spill;
	File file;  /* opened by the first write */
	int reader; /* -1 if no descriptor was to be had */
	MemoryContext context;
	MemoryContextCallback at_reset;
} AosiTempFile;

/* The file must outlast `context`, which is to be reset after each aosi_temp_file_close(). */
extern void aosi_temp_file_init(AosiTempFile *file, MemoryContext context);
extern void aosi_temp_file_close(AosiTempFile *file);

#endif
