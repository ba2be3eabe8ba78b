/*
 * What the files of a grouping share: grouping.c and grouping_defer.c take rows
 * in, and grouping_drain.c merges them.
 */
#ifndef AOSI_KERNEL_OPERATOR_GROUP_SHARE_H
#define AOSI_KERNEL_OPERATOR_GROUP_SHARE_H

#include "kernel/operator/group/tables.h"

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

/* One worker's part of a grouping. */
typedef struct AosiShare
{
	AosiKeyTable table;
	uint64_t offered; /* keys that the table has been given */
	uint32_t *order;  /* the offsets of its rows, by slice */
	uint32_t starts[AOSI_SLICES + 1];
	AosiStack *stacks;

	AosiDeferral deferral;
	double expected_groups;
	int64_t *waiting; /* deferred rows that are not yet in a stack, by column */
	uint8_t *waiting_slices;
	int waiting_count;
	int waiting_capacity;
	int64_t *store; /* the block that stacks are kept in, after the address of the one before */
	size_t store_used;
	size_t stored_bytes; /* of those blocks and the tray */
	int64_t *tray;       /* holds stacks on their way to the file */
	AosiStack *tray_stacks;
	size_t tray_used; /* in words */
	size_t tray_capacity;

	AosiKeyTable merged;
	int64_t *staging; /* rows on their way to `merged` or to the file */
	int staged;
	int64_t *buffers;
} AosiShare;

extern AosiShare *aosi_share_of(AosiGrouping *grouping, const AosiWorker *worker);
extern void aosi_share_free(AosiShare *share);
extern void aosi_need_staging(const AosiGrouping *grouping, AosiShare *share);
extern int aosi_staging_rows(const AosiGrouping *grouping);
extern bool aosi_is_over_budget(const AosiShare *share, int more, size_t budget);

/* From how many rows each slice has to where it starts, in both arrays. */
extern void aosi_lay_out_slices(uint32_t *next, uint32_t *starts);

/* Sets `order` and `starts`. */
extern void aosi_slice_table(AosiShare *share, AosiWorker *worker);
extern void aosi_copy_in_order(const AosiShare *share, size_t first, int count, int64_t *into);

extern void aosi_spill_table(AosiGrouping *grouping, AosiShare *share, AosiWorker *worker);
extern void aosi_spill_tray(AosiGrouping *grouping, AosiShare *share, AosiWorker *worker);

/* Makes a stack of the waiting rows, in the tray unless it fits in `budget`. */
extern void aosi_stack_waiting(AosiGrouping *grouping, AosiShare *share, AosiWorker *worker,
							   size_t budget);

extern AosiStack *aosi_push_stack(const AosiGrouping *grouping, AosiStack **list, int width);
extern void aosi_write_stack(const AosiGrouping *grouping, AosiWorker *worker,
							 const AosiStack *stack, size_t first, size_t count, int64_t *rows);
extern void aosi_read_stack(const AosiGrouping *grouping, AosiWorker *worker,
							const AosiStack *stack, size_t first, size_t count, int64_t *into);

static inline size_t
aosi_row_bytes(const AosiGrouping *grouping)
{
	return grouping->shape.width * sizeof(int64_t);
}

static inline int64_t *
aosi_table_row(const AosiKeyTable *table, size_t index)
{
	return table->rows + (index + 1) * table->width;
}

#endif
