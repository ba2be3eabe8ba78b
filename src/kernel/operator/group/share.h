/*
 * What the files of a grouping share: share.c and defer.c take rows in, and
 * drain.c merges them.
 */
#ifndef AOSI_KERNEL_OPERATOR_GROUP_SHARE_H
#define AOSI_KERNEL_OPERATOR_GROUP_SHARE_H

#include "kernel/operator/group/grouping.h"

#define AOSI_SLICE_BITS 8
#define AOSI_SLICES (1 << AOSI_SLICE_BITS)

/* Rows that have been sorted into slices and put aside. */
typedef struct AosiStack
{
	struct AosiStack *next;
	bool is_deferred; /* they are deferred rows, not a table's */
	int width;
	const int64_t *rows; /* NULL if they are in the file */
	uint64_t offset;
	uint32_t starts[AOSI_SLICES + 1];
} AosiStack;

typedef enum AosiDeferral
{
	AOSI_DEFERRAL_UNDECIDED,
	AOSI_DEFERRAL_ON,
	AOSI_DEFERRAL_OFF
} AosiDeferral;

/* One worker's part of a grouping, or what it has merged of a slice. */
typedef struct AosiShare
{
	AosiKeyTable table;
	AosiGrouping *grouping;
	AosiWorker *worker; /* that is using it */
	int level;          /* each has a hash of its own for slices */
	size_t reserved;
	AosiPile lists;

	uint32_t *order; /* the offsets of the table's rows, by slice */
	uint32_t starts[AOSI_SLICES + 1];
	uint64_t *gone; /* a bit for each of them that another table has taken in */
	int first_part; /* of the drain */

	AosiStack *spilled;
	AosiPile headers; /* of those */

	uint64_t offered; /* keys that the table has been given */
	AosiDeferral deferral;
	double expected_groups;
	int64_t *waiting; /* deferred rows that are not yet in a stack, by column */
	uint8_t *waiting_slices;
	int waiting_count;
	int waiting_capacity;
	AosiStack *held; /* stacks of deferred rows in memory */
	AosiPile hold;   /* which has them */
	uint64_t held_rows;

	struct AosiShare *merger; /* of the next level */
	int64_t *staging;         /* rows on their way to the table or to the file */
	int staged;
	int64_t *buffers;
	size_t buffer_bytes; /* of these, and of the waiting rows */
} AosiShare;

extern AosiShare *aosi_share_of(AosiGrouping *grouping, AosiWorker *worker);
extern AosiShare *aosi_merger_of(AosiShare *share);
extern void aosi_share_free(AosiShare *share);

/* Reserves what it has, with `more` rows and `extra` bytes.  False if that is refused. */
extern bool aosi_share_fits(AosiShare *share, int more, size_t extra);

/* Frees the table, its lists and the deferred rows, and gives their memory back. */
extern void aosi_share_empty(AosiShare *share);

/* Spills the table, unless it has the memory for `more` rows. */
extern void aosi_share_make_room(AosiShare *share, int more);

/* Returns how many rows of that width it holds: at least AOSI_LANES. */
extern size_t aosi_need_staging(AosiShare *share, int width);

/* From how many rows each slice has to where it starts, in both arrays. */
extern void aosi_lay_out_slices(uint32_t *next, uint32_t *starts);

/* Sets `order` and `starts`. */
extern void aosi_slice_table(AosiShare *share);
extern void aosi_copy_in_order(const AosiShare *share, size_t first, int count, int64_t *into);

extern void aosi_spill_table(AosiShare *share);
extern void aosi_spill_held(AosiShare *share);

/* Makes a stack of the waiting rows. */
extern void aosi_stack_waiting(AosiShare *share);

/* A stack of so many rows in the file, which is then written from `staging`. */
extern AosiStack *aosi_add_spilled(AosiShare *share, int width, size_t rows);
extern void aosi_write_staged(AosiShare *share, const AosiStack *stack, size_t first, size_t count);

static inline int64_t *
aosi_table_row(const AosiKeyTable *table, size_t index)
{
	return table->rows + (index + 1) * table->width;
}

#endif
