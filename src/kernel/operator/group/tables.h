/*
 * Groupings: rows of keys and states that several workers build at once.
 *
 * Each worker has a table of its own.  One that outgrows its budget is written
 * to a file, sorted into slices by the hash of the keys, and starts afresh.  At
 * the end the tables and the file are merged a slice at a time, which keeps the
 * merge in the cache and lets all workers share it.
 *
 * When nearly every key is new, a table gains nothing and misses the cache each
 * time.  Rows are then deferred: sorted into slices as they are, and grouped
 * only in the merge.
 */
#ifndef AOSI_KERNEL_OPERATOR_GROUP_TABLES_H
#define AOSI_KERNEL_OPERATOR_GROUP_TABLES_H

#include "kernel/runtime/key_table.h"
#include "kernel/runtime/workspace.h"

typedef struct AosiGrouping AosiGrouping;

/* Adds the states of `count` consecutive rows to those of the rows at into + offsets[i]. */
typedef void AosiCombine(AosiGrouping *grouping, AosiWorker *worker, const int64_t *rows, int count,
						 int64_t *into, const uint32_t *offsets);

/* The same for deferred rows, given the columns that follow their keys. */
typedef void AosiApply(AosiGrouping *grouping, AosiWorker *worker, const int64_t *const *columns,
					   int count, int64_t *into, const uint32_t *offsets);

/* Takes 1 to AOSI_LANES finished rows.  Returns false to have the drain pause soon. */
typedef bool AosiConsume(AosiGrouping *grouping, AosiWorker *worker, int64_t *rows, int count);

struct AosiGrouping
{
	/* Set by the owner, in a struct that is otherwise zeroed. */
	AosiKeyTable shape; /* an empty table */
	AosiSpillFile *file;
	AosiCombine *combine; /* NULL if rows have no state */
	int deferred_width;   /* at most a row's and AOSI_MAX_KEYS; 0 if rows cannot be deferred */
	AosiApply *apply;
	AosiConsume *consume;
	void *context;

	struct AosiShare *shares[AOSI_MAX_WORKERS];

	/* The drain. */
	struct AosiShare *sources[AOSI_MAX_WORKERS]; /* the shares that have rows */
	size_t budget;
	bool is_draining;
	bool is_spilled;
	AosiKeyTable *only; /* the one table, if there is nothing to merge */
	uint64_t rows;      /* before merging */
	int passes;         /* over each slice */
	int part_count;
	atomic_int claimed;
};

/* The worker's table. */
extern AosiKeyTable *aosi_grouping_table(AosiGrouping *grouping, AosiWorker *worker);

/* The memory that it and the worker's deferred rows take. */
extern size_t aosi_grouping_bytes(AosiGrouping *grouping, AosiWorker *worker);

/* The table, spilled first if `more` rows would take it past `budget` bytes. */
extern AosiKeyTable *aosi_grouping_reserve(AosiGrouping *grouping, AosiWorker *worker, int more,
										   size_t budget);

/* Whether the worker had better defer its rows.  It may still add any to its table. */
extern bool aosi_grouping_defers(AosiGrouping *grouping, AosiWorker *worker, size_t budget);
extern void aosi_grouping_defer(AosiGrouping *grouping, AosiWorker *worker, AosiKeyColumns columns,
								int count, size_t budget);

/* Hands over the rows of the worker's table as they are, and empties it. */
extern void aosi_grouping_flush(AosiGrouping *grouping, AosiWorker *worker);

/*
 * On the backend's thread, once nothing more is added: hands over each group
 * once.  It returns false if `consume` has had it pause, and is then called again.
 * `budget` is for each worker's merging.  At the end it frees the tables.
 */
extern bool aosi_grouping_drain(AosiGrouping *grouping, size_t budget);

/* Points columns[k] at word k of the rows, copied to `buffers`, for the first `words` words. */
extern void aosi_rows_to_columns(const int64_t *rows, int width, int count, int words,
								 int64_t *buffers, const int64_t **columns);

#endif
