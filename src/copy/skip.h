/*
 * Skipping the rows of a COPY that hold a value which its column's type
 * refuses.  As in PostgreSQL 18, every other error still ends the COPY.
 */
#ifndef AOSI_COPY_SKIP_H
#define AOSI_COPY_SKIP_H

#include "commands/copy.h"

typedef enum AosiCopyVerbosity
{
	AOSI_COPY_DEFAULT, /* one notice, with the first few rows */
	AOSI_COPY_SILENT,
	AOSI_COPY_VERBOSE /* and a notice for each row */
} AosiCopyVerbosity;

typedef uint64 (*AosiCopyLoop)(CopyFromState copy);

/* Runs `loop`, for text and CSV.  More than `limit` bad rows are an error, unless it is 0. */
extern uint64 aosi_copy_skipping(CopyFromState copy, AosiCopyLoop loop, int64 limit,
								 AosiCopyVerbosity verbosity);

#endif
