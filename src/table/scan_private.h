/*
 * What scan.c, which plans a scan, shares with scan_read.c, which reads it.
 */
#ifndef AOSI_TABLE_SCAN_PRIVATE_H
#define AOSI_TABLE_SCAN_PRIVATE_H

#include "kernel/blocks.h"
#include "memory/column.h"
#include "table/scan.h"

typedef struct AosiPieceSource
{
	AosiPiece piece;
	const AosiIdRange *ids; /* its partition's */
	uint32 id_count;
	bool is_frozen;
	bool has_markers;
	const bool *partly_matches; /* its partition; NULL without a predicate */

	/* While it is being read. */
	AosiColumn *columns;
	AosiValue **tail_values;
	MemoryContext tail_context;
} AosiPieceSource;

typedef struct AosiScanPrivate
{
	MemoryContext context;
	AosiBlocks bitmaps;
	MemoryContextCallback at_end;
	int capacity;
	int next_claim;
	TupleDesc descriptor; /* NULL for the relation's own */
	AosiType *types;      /* of its columns */
	Size shared_bytes;
	Size private_bytes;
} AosiScanPrivate;

#endif
