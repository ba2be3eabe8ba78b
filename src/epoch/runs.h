/*
 * The runs of an epochs vector, which cover its rows in order.
 *
 * An old snapshot keeps every later commit's run from being frozen.  So all but
 * the newest are kept in packs, at about three bytes a run and with no array
 * that grows with them.  Where the packs are cut has no meaning.
 */
#ifndef AOSI_EPOCH_RUNS_H
#define AOSI_EPOCH_RUNS_H

#include "epoch/array.h"
#include "storage/entry.h"

#define AOSI_PACK_RUNS 128

typedef struct AosiRun
{
	uint64 end; /* one past its last row; it starts where the run before ends */
	uint64 epoch;
	CommandId command; /* or the xmin of a frozen run, as in AosiAuthor */
	bool committed;    /* a hint that any reader may set */
} AosiRun;

typedef struct AosiRunPack
{
	AosiRange rows;
	uint64 oldest; /* of its epochs that are not frozen */
	uint64 newest;
	uint64 doubtful[AOSI_PACK_RUNS / 64]; /* the runs whose hint is not set */
	uint16 count;
	uint16 size;
	bool is_brittle; /* any freeze may change it, or join it to a neighbour */
	uint8 bytes[FLEXIBLE_ARRAY_MEMBER];
} AosiRunPack;

typedef struct AosiRuns
{
	AOSI_ARRAY(AosiRunPack *) packs;
	AOSI_ARRAY(AosiRun) recent; /* empty only if there is no run */
} AosiRuns;

/* for (aosi_runs_open(&reader, runs); aosi_runs_next(&reader);) */
typedef struct AosiRunReader
{
	const AosiRun *run;
	AosiRange rows;

	const AosiRuns *runs;
	uint32 next_pack;
	uint32 left;
	AosiRun unpacked[AOSI_PACK_RUNS];
} AosiRunReader;

static inline uint64
aosi_runs_end(const AosiRuns *runs)
{
	return runs->recent.count > 0 ? runs->recent.items[runs->recent.count - 1].end : 0;
}

/* The first row of the runs that are not packed. */
static inline uint64
aosi_runs_packed_end(const AosiRuns *runs)
{
	return runs->packs.count > 0 ? runs->packs.items[runs->packs.count - 1]->rows.end : 0;
}

static inline bool
aosi_runs_are_frozen(const AosiRuns *runs)
{
	return runs->packs.count == 0 &&
		   (runs->recent.count == 0 ||
			(runs->recent.count == 1 && runs->recent.items[0].epoch == AOSI_FROZEN_EPOCH));
}

static inline bool
aosi_run_lacks_xmin(const AosiRun *run)
{
	return run->epoch == AOSI_FROZEN_EPOCH && run->command == InvalidTransactionId;
}

static inline bool
aosi_pack_is_committed(const AosiRunPack *pack)
{
	return (pack->doubtful[0] | pack->doubtful[1]) == 0;
}

extern void aosi_pack_open(const AosiRunPack *pack, AosiRun *into);

/* Keeps the hints that were set in what aosi_pack_open() gave.  Any reader may. */
extern void aosi_pack_keep_hints(AosiRunPack *pack, const AosiRun *runs);

extern void aosi_runs_open(AosiRunReader *reader, const AosiRuns *runs);
extern bool aosi_runs_next(AosiRunReader *reader);

/* `row` is below aosi_runs_end(). */
extern AosiRun aosi_runs_find(const AosiRuns *runs, uint64 row);

extern void aosi_runs_append(AosiRuns *runs, AosiAllocator *allocator, AosiAuthor author,
							 uint64 rows);

/* Adds the rows of aborted runs to `dead`.  Returns the newest committed epoch it froze, or 0. */
extern uint64 aosi_runs_freeze(AosiRuns *runs, AosiAllocator *allocator, const AosiFreeze *freeze,
							   AosiRanges *dead);

/* Gives an xmin to the frozen runs that have none.  Their writers are all below `next_epoch`. */
extern void aosi_runs_supply_xmin(AosiRuns *runs, AosiAllocator *allocator, uint64 next_epoch);

extern void aosi_runs_free(AosiRuns *runs, AosiAllocator *allocator);

/* What its rows show as xmin: their writer, or once they are frozen a transaction no older. */
extern TransactionId aosi_run_xmin(const AosiRun *run);

extern uint64 aosi_runs_newest(const AosiRuns *runs);
extern uint64 aosi_runs_count(const AosiRuns *runs);
extern Size aosi_runs_bytes(const AosiRuns *runs);

#endif
