/*
 * Window functions over a sorted slice whose groups, the partitions, are whole.
 *
 * Any worker makes any block of a column, so one large partition is shared out
 * like many small ones.  Nothing fails once a slice has been accepted.
 */
#ifndef AOSI_KERNEL_OPERATOR_WINDOW_WINDOW_H
#define AOSI_KERNEL_OPERATOR_WINDOW_WINDOW_H

#include "kernel/operator/sort/giver.h"
#include "kernel/operator/sort/sorter.h"

typedef enum AosiWindowKind
{
	AOSI_ROW_NUMBER,
	AOSI_RANK,
	AOSI_DENSE_RANK,
	AOSI_PERCENT_RANK,
	AOSI_CUME_DIST,
	AOSI_NTILE, /* with `amount` buckets */

	/* These take a column of some row; or with column -1, tell whether there is that row. */
	AOSI_SHIFTED_ROW, /* `amount` after this one, or before */
	AOSI_NTH_ROW,     /* of the frame, from 1 */
	AOSI_LAST_ROW,
	AOSI_LEAST_ROW, /* by `key`, and the last of several; not one that is NULL */

	AOSI_FRAME_COUNT, /* with column -1, of all rows */
	AOSI_FRAME_SUM,   /* of integers or numbers */
	AOSI_FRAME_SUM_SINGLE,
	AOSI_FRAME_SUM_REAL,
	AOSI_FRAME_AVERAGE_REAL
} AosiWindowKind;

typedef struct AosiWindowColumn
{
	AosiWindowKind kind;
	int column; /* of the sheet */
	int32_t amount;
	bool is_backward;
	AosiSortKey key;
} AosiWindowColumn;

typedef enum AosiEdgeKind
{
	AOSI_EDGE_OF_PARTITION,
	AOSI_EDGE_ROWS,
	AOSI_EDGE_PEERS,
	AOSI_EDGE_RANGE
} AosiEdgeKind;

/* One end of a frame.  What precedes the current row is negative. */
typedef struct AosiEdge
{
	AosiEdgeKind kind;
	int64_t offset; /* in a RANGE of numbers, at `scale` */
	int scale;
	double real; /* in a RANGE of floats */
} AosiEdge;

/* Offsets in rows or peers are at most this. */
#define AOSI_MAX_EDGE_OFFSET (INT64_C(1) << 40)

typedef struct AosiWindow
{
	/* Set by the owner, in a struct that is otherwise zeroed. */
	AosiWorkspace *workspace;
	int first_column; /* the giver's number for the first of these */
	int column_count;
	const AosiWindowColumn *columns;
	AosiEdge edges[2];

	/* For a RANGE with an offset. */
	const AosiSortKey *order;
	int64_t order_unit;  /* an integer counts so many of the offset's */
	int64_t order_limit; /* if not 0, one of a greater size is left to the backend */

	/* Of the slice in hand. */
	const AosiSlice *slice;
	AosiBlocks blocks;
	struct AosiBlockEnds *ends;
	uint32_t *peer_starts;
	uint32_t peer_count;
	struct AosiOperand *operands; /* by column */
	struct AosiWindowHand *hands[AOSI_MAX_WORKERS];
} AosiWindow;

/* What it needs for each row of a slice. */
extern size_t aosi_window_row_bytes(const AosiWindow *window, const AosiLaneType *types);

/*
 * Outside a task.  Returns false if the slice has values that only PostgreSQL can
 * deal with: a numeric NaN, say, or a float that might make a sum overflow.
 */
extern bool aosi_window_accept(AosiWindow *window, const AosiSlice *slice);

/* A giver's `make`, for all of the slice's rows, with the window as its context. */
extern void aosi_window_make(void *context, AosiWorker *worker, uint32_t first, uint32_t count,
							 int index, AosiBuilder *builder, AosiVector *vector);

#endif
