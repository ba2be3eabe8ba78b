/*
 * Groupings: rows of keys and states that several workers build at once.
 *
 * Each worker has a table of its own.  One that is refused more memory is written
 * to the file, sorted into slices by the hash of the keys, and starts afresh.  At
 * the end the tables and the file are merged a slice at a time, which keeps the
 * merge in the cache and lets all workers share it.  A slice that does not fit is
 * spilled in the same way, by another hash.
 *
 * When nearly every key is new, a table gains nothing and misses the cache each
 * time.  Rows are then deferred: sorted into slices as they are, and grouped
 * only in the merge.
 */
#ifndef AOSI_KERNEL_OPERATOR_GROUP_GROUPING_H
#define AOSI_KERNEL_OPERATOR_GROUP_GROUPING_H

#include "kernel/operator/group/list.h"
#include "kernel/runtime/key_table.h"

typedef struct AosiGrouping AosiGrouping;

/* Where some rows go: each to the one at rows + offsets[i]; to none, if that is 0. */
typedef struct AosiTargets
{
	AosiWorker *worker;
	int count;
	int64_t *rows;
	const uint32_t *offsets;
	AosiPile *lists; /* for theirs */
} AosiTargets;

/* Adds the states of consecutive rows to those of their targets. */
typedef void AosiCombine(AosiGrouping *grouping, const int64_t *rows, const AosiTargets *targets);

/* The same for deferred rows, given the columns that follow their keys.  Each has a target. */
typedef void AosiApply(AosiGrouping *grouping, const int64_t *const *columns,
					   const AosiTargets *targets);

/* Takes 1 to AOSI_LANES finished rows.  Returns false to have the drain pause soon. */
typedef bool AosiConsume(AosiGrouping *grouping, AosiWorker *worker, int64_t *rows, int count);

struct AosiGrouping
{
	/* Set by the owner, in a struct that is otherwise zeroed. */
	AosiKeyTable shape; /* an empty table */
	AosiWorkspace *workspace;
	size_t least_bytes; /* that a worker's table may take, whatever the workspace says */
	int list_count;
	const int *list_offsets; /* in bytes, from the end of a row's keys */
	AosiCombine *combine;    /* NULL if rows have no state */
	int deferred_width;      /* at most AOSI_MAX_KEYS; 0 if rows cannot be deferred */
	AosiApply *apply;
	AosiConsume *consume;
	void *context;

	struct AosiShare *shares[AOSI_MAX_WORKERS];

	/* The drain. */
	struct AosiShare *sources[AOSI_MAX_WORKERS]; /* the shares that have rows, the largest first */
	int source_count;
	int absorbed; /* the source whose groups are being found in those before it */
	bool is_draining;
	bool is_sliced;
	bool is_spilled;
	uint64_t rows; /* before merging */
	int part_count;
	atomic_int claimed;
};

/* The worker's table, and the pile for the lists of its rows. */
extern AosiKeyTable *aosi_grouping_table(AosiGrouping *grouping, AosiWorker *worker);
extern AosiPile *aosi_grouping_lists(AosiGrouping *grouping, AosiWorker *worker);

/* Whether the table has the memory for `more` rows. */
extern bool aosi_grouping_has_room(AosiGrouping *grouping, AosiWorker *worker, int more);

/* The table, spilled first if it has not. */
extern AosiKeyTable *aosi_grouping_reserve(AosiGrouping *grouping, AosiWorker *worker, int more);

/* Whether the worker had better defer its rows.  It may still add any to its table. */
extern bool aosi_grouping_defers(AosiGrouping *grouping, AosiWorker *worker);
extern void aosi_grouping_defer(AosiGrouping *grouping, AosiWorker *worker, AosiKeyColumns columns,
								int count);

/* Hands over the rows of the worker's table as they are, and empties it. */
extern void aosi_grouping_flush(AosiGrouping *grouping, AosiWorker *worker);

/*
 * On the backend's thread, once nothing more is added: hands over each group
 * once.  It returns false if `consume` has had it pause, and is then called again.
 * At the end it frees the tables.
 */
extern bool aosi_grouping_drain(AosiGrouping *grouping);

/* Points columns[k] at word k of the rows, copied to `buffers`, for the first `words` words. */
extern void aosi_rows_to_columns(const int64_t *rows, int width, int count, int words,
								 int64_t *buffers, const int64_t **columns);

#endif
