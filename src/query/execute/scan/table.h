/*
 * A table as a stream's source.
 *
 * Its pieces are pinned a wave at a time.  aosi_stream_run() does that by itself;
 * a reader with another order in mind adds pieces to a wave, and runs and ends it.
 */
#ifndef AOSI_QUERY_EXECUTE_SCAN_TABLE_H
#define AOSI_QUERY_EXECUTE_SCAN_TABLE_H

#include "query/execute/flow/operator.h"
#include "table/read/scan.h"

typedef struct AosiScanState
{
	AosiOperator op;
	AosiScanCursor *cursor; /* of a parallel scan */
	struct AosiScanRows *rows;
	struct AosiKeptDictionaries *kept;

	/* Of one execution. */
	bool has_given_stream;

	/* For EXPLAIN. */
	int64 partitions;
	int64 partitions_skipped;
	int64 segments;
	int64 segments_skipped;
	int64 pieces_ruled_out; /* by a screen or by a limit */
} AosiScanState;

/* Positions in a piece, in ascending order. */
typedef struct AosiPicks
{
	uint32 *positions;
	uint32 count;
} AosiPicks;

typedef struct AosiTableSource
{
	AosiSource source;
	AosiScanState *node;
	AosiStream *stream;
	AosiScan *scan;
	const bool *wanted;     /* by piece; a reader may set it, to have the others left out */
	const AosiPicks *picks; /* likewise; if a piece has some, its other rows may be left out */
	List *probe_tests;      /* by which pieces are ruled out */
	int next_piece;
	int next_unannounced; /* for those tests */
	uint64 most_rows;     /* in the next wave */

	/* The wave. */
	AosiPile pile;
	AosiSourceRows *inputs;
	int input_count;
	int input_capacity;
	uint64 wave_rows;
	bool has_wave;
} AosiTableSource;

/* Its first step tests the first `quals` quals.  Its outputs are the table's columns. */
extern AosiStream *aosi_table_stream(AosiScanState *node, int quals);

/* The stream's source, if that is a table. */
extern AosiTableSource *aosi_table_of(const AosiStream *stream);

/* The zone of a node's aosi_zoned_column() in a piece, or NULL. */
extern const AosiZone *aosi_table_zone(const AosiTableSource *table, int piece,
									   const AosiNode *node);

/* Pieces are listed between waves, as they are needed.  These return how many there are now. */
extern int aosi_table_list_more(AosiTableSource *table);
extern int aosi_table_list_all(AosiTableSource *table);

/* Adds a piece, unless a screen rules it out.  Returns whether the wave has room for more. */
extern bool aosi_table_add_piece(AosiTableSource *table, int piece);

/* Between these the pipeline's wave is run. */
extern void aosi_table_begin_wave(AosiTableSource *table);
extern void aosi_table_end_wave(AosiTableSource *table);

/* Lets go of the dictionaries that the operators above may have used. */
extern void aosi_table_release(AosiScanState *node);

#endif
