/*
 * Patches: small changes to pages in place, logged as one generic WAL record.
 *
 * GenericXLogFinish() finds what changed by comparing whole pages, which costs
 * more than all the rest of a one-row insert.  Here the caller says what
 * changes.  The record is the same, and PostgreSQL's own redo applies it.
 */
#ifndef AOSI_STORAGE_PATCH_H
#define AOSI_STORAGE_PATCH_H

#include "storage/page.h"

/* New bytes for a page's payload, which may grow by them.  The buffer is locked exclusively. */
typedef struct AosiPatch
{
	Buffer buffer;
	uint32 offset;
	uint32 size;
	const void *bytes;
	BlockNumber next;
} AosiPatch;

#define AOSI_MAX_PATCHES 2

/* Applies all of them or none, and releases their buffers. */
extern void aosi_pages_patch(Relation relation, const AosiPatch *patches, int count);

#endif
