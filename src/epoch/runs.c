#include "postgres.h"

#include "epoch/runs.h"
#include "epoch/status.h"
#include "vector/bytes.h"

/* Each run is three varints: its rows, and the steps to its epoch and to its command. */
#define MAX_PACK_BYTES (AOSI_PACK_RUNS * 3 * AOSI_MAX_VARINT_BYTES)

/* The runs that a freeze leaves, in the making. */
typedef struct Freezer
{
	AosiRuns runs;
	AosiAllocator *allocator;
	const AosiFreeze *freeze;
	AosiRanges *dead;
	uint64 newest;
} Freezer;

/* Moves the oldest of the recent runs into a pack. */
static void
pack_runs(AosiRuns *runs, AosiAllocator *allocator, uint32 count)
{
	AosiRun before = {aosi_runs_packed_end(runs)};
	AosiRunPack head = {{before.end, runs->recent.items[count - 1].end}, PG_UINT64_MAX};
	uint8 bytes[MAX_PACK_BYTES];
	uint8 *at = bytes;
	AosiRunPack *pack;

	for (uint32 i = 0; i < count; before = runs->recent.items[i++])
	{
		const AosiRun *run = &runs->recent.items[i];

		at = aosi_store_varint(at, run->end - before.end);
		at = aosi_store_varint(at, aosi_zigzag((int64) (run->epoch - before.epoch)));
		at = aosi_store_varint(at, aosi_zigzag((int32) (run->command - before.command)));
		if (run->epoch == AOSI_FROZEN_EPOCH)
		{
			head.is_brittle |= i == 0 || i == count - 1 || aosi_run_lacks_xmin(run);
			continue;
		}
		head.oldest = Min(head.oldest, run->epoch);
		head.newest = Max(head.newest, run->epoch);
		head.doubtful[i / 64] |= (uint64) !run->committed << i % 64;
	}
	head.count = count;
	head.size = at - bytes;
	pack = allocator->allocate(allocator, sizeof(AosiRunPack) + head.size);
	*pack = head;
	memcpy(pack->bytes, bytes, head.size);
	AOSI_APPEND(allocator, runs->packs, pack);
	AOSI_SPLICE(allocator, runs->recent, 0, count, 0);
}

/* Turns the run before the one at `index` into that one. */
static inline const uint8 *
unpack_next(const AosiRunPack *pack, uint32 index, const uint8 *at, AosiRun *run)
{
	uint64_t steps[3];

	for (Size n = 0; n < lengthof(steps); n++)
		at = aosi_load_varint(at, pack->bytes + pack->size, &steps[n]);
	run->end += steps[0];
	run->epoch += aosi_unzigzag(steps[1]);
	run->command += aosi_unzigzag(steps[2]);
	run->committed = (pack->doubtful[index / 64] >> index % 64 & 1) == 0;
	return at;
}

void
aosi_pack_open(const AosiRunPack *pack, AosiRun *into)
{
	const uint8 *at = pack->bytes;
	AosiRun run = {pack->rows.first};

	for (uint32 i = 0; i < pack->count; i++)
	{
		at = unpack_next(pack, i, at, &run);
		into[i] = run;
	}
}

/* Readers may overwrite each other's hints, which only loses some. */
void
aosi_pack_keep_hints(AosiRunPack *pack, const AosiRun *runs)
{
	uint64 doubtful[lengthof(pack->doubtful)] = {0};

	for (uint32 i = 0; i < pack->count; i++)
		doubtful[i / 64] |= (uint64) !runs[i].committed << i % 64;
	memcpy(pack->doubtful, doubtful, sizeof(doubtful));
}

void
aosi_runs_open(AosiRunReader *reader, const AosiRuns *runs)
{
	reader->runs = runs;
	reader->rows = (AosiRange){0};
	reader->next_pack = reader->left = 0;
}

bool
aosi_runs_next(AosiRunReader *reader)
{
	const AosiRuns *runs = reader->runs;

	if (reader->left > 0)
		reader->run++;
	else if (reader->next_pack < runs->packs.count)
	{
		const AosiRunPack *pack = runs->packs.items[reader->next_pack++];

		aosi_pack_open(pack, reader->unpacked);
		reader->run = reader->unpacked;
		reader->left = pack->count;
	}
	else if (reader->next_pack++ == runs->packs.count && runs->recent.count > 0)
	{
		reader->run = runs->recent.items;
		reader->left = runs->recent.count;
	}
	else
		return false;
	reader->left--;
	reader->rows = (AosiRange){reader->rows.end, reader->run->end};
	return true;
}

static AosiRun
find_in_pack(const AosiRunPack *pack, uint64 row)
{
	const uint8 *at = pack->bytes;
	AosiRun run = {pack->rows.first};

	for (uint32 i = 0; run.end <= row; i++)
		at = unpack_next(pack, i, at, &run);
	return run;
}

AosiRun
aosi_runs_find(const AosiRuns *runs, uint64 row)
{
	uint32 index;

	if (row < aosi_runs_packed_end(runs))
	{
		AOSI_LOWER_BOUND(index, runs->packs.count, runs->packs.items[probe]->rows.end <= row);
		return find_in_pack(runs->packs.items[index], row);
	}
	AOSI_LOWER_BOUND(index, runs->recent.count, runs->recent.items[probe].end <= row);
	return runs->recent.items[index];
}

static AosiRun *
last_run(const AosiRuns *runs)
{
	return runs->recent.count > 0 ? &runs->recent.items[runs->recent.count - 1] : NULL;
}

static void
add_run(AosiRuns *runs, AosiAllocator *allocator, AosiRun run)
{
	AOSI_APPEND(allocator, runs->recent, run);
	if (runs->recent.count == 2 * AOSI_PACK_RUNS)
		pack_runs(runs, allocator, AOSI_PACK_RUNS);
}

void
aosi_runs_append(AosiRuns *runs, AosiAllocator *allocator, AosiAuthor author, uint64 rows)
{
	AosiRun run = {aosi_runs_end(runs) + rows, author.epoch, author.command};
	AosiRun *last = last_run(runs);

	if (last == NULL || last->epoch != run.epoch ||
		(run.epoch != AOSI_FROZEN_EPOCH && last->command != run.command))
	{
		add_run(runs, allocator, run);
		return;
	}
	/* Rows that are written frozen have a recent xmin, so the comparison does not wrap. */
	if (TransactionIdFollows(run.command, last->command))
		last->command = run.command;
	last->end = run.end;
}

TransactionId
aosi_run_xmin(const AosiRun *run)
{
	if (aosi_run_lacks_xmin(run))
		return aosi_frozen_author(U64FromFullTransactionId(ReadNextFullTransactionId()) - 1)
			.command;
	return run->epoch == AOSI_FROZEN_EPOCH ? run->command : aosi_epoch_xid(run->epoch);
}

/* By their distance from the next id, since one may be too old for the usual comparison. */
static TransactionId
newer_xmin(TransactionId a, TransactionId b, uint64 next_epoch)
{
	TransactionId next = aosi_epoch_xid(next_epoch);

	if (!TransactionIdIsNormal(a) || !TransactionIdIsNormal(b))
		return Max(a, b);
	return next - a < next - b ? a : b;
}

static void
freeze_run(Freezer *freezer, AosiRun run)
{
	const AosiFreeze *freeze = freezer->freeze;
	AosiRun *last = last_run(&freezer->runs);
	bool aborted = aosi_ranges_overlap(&freeze->aborted, run.epoch, run.epoch + 1);

	if (aosi_run_lacks_xmin(&run))
		run.command = aosi_frozen_author(freeze->next_epoch - 1).command;
	if (aborted)
		aosi_ranges_add(freezer->dead,
						last != NULL ? last->end : aosi_runs_packed_end(&freezer->runs), run.end);
	else if (run.epoch < freeze->horizon && run.epoch != AOSI_FROZEN_EPOCH)
		freezer->newest = Max(freezer->newest, run.epoch);
	if (aborted || run.epoch < freeze->horizon)
		run = (AosiRun){run.end, AOSI_FROZEN_EPOCH,
						aborted ? FrozenTransactionId : aosi_run_xmin(&run)};
	if (last != NULL && last->epoch == AOSI_FROZEN_EPOCH && run.epoch == AOSI_FROZEN_EPOCH)
		*last = (AosiRun){run.end, run.epoch,
						  newer_xmin(run.command, last->command, freeze->next_epoch)};
	else
		add_run(&freezer->runs, freezer->allocator, run);
}

static void
freeze_pack(Freezer *freezer, AosiRunPack *pack)
{
	AosiRuns *runs = &freezer->runs;
	AosiRun unpacked[AOSI_PACK_RUNS];

	if (!pack->is_brittle && pack->oldest >= freezer->freeze->horizon &&
		!aosi_ranges_overlap(&freezer->freeze->aborted, pack->oldest, pack->newest + 1))
	{
		while (runs->recent.count > 0)
			pack_runs(runs, freezer->allocator, Min(runs->recent.count, AOSI_PACK_RUNS));
		AOSI_APPEND(freezer->allocator, runs->packs, pack);
		return;
	}
	aosi_pack_open(pack, unpacked);
	for (uint32 i = 0; i < pack->count; i++)
		freeze_run(freezer, unpacked[i]);
	freezer->allocator->free(freezer->allocator, pack);
}

uint64
aosi_runs_freeze(AosiRuns *runs, AosiAllocator *allocator, const AosiFreeze *freeze,
				 AosiRanges *dead)
{
	Freezer freezer = {.allocator = allocator, .freeze = freeze, .dead = dead};

	if (aosi_runs_are_frozen(runs) &&
		(runs->recent.count == 0 || !aosi_run_lacks_xmin(last_run(runs))))
		return 0;
	for (uint32 i = 0; i < runs->packs.count; i++)
		freeze_pack(&freezer, runs->packs.items[i]);
	for (uint32 i = 0; i < runs->recent.count; i++)
		freeze_run(&freezer, runs->recent.items[i]);
	AOSI_TRUNCATE(allocator, runs->packs, 0);
	AOSI_TRUNCATE(allocator, runs->recent, 0);
	*runs = freezer.runs;
	return freezer.newest;
}

/* A freeze with no horizon does just that. */
void
aosi_runs_supply_xmin(AosiRuns *runs, AosiAllocator *allocator, uint64 next_epoch)
{
	aosi_runs_freeze(runs, allocator, &(AosiFreeze){.next_epoch = next_epoch}, &(AosiRanges){0});
}

void
aosi_runs_free(AosiRuns *runs, AosiAllocator *allocator)
{
	for (uint32 i = 0; i < runs->packs.count; i++)
		allocator->free(allocator, runs->packs.items[i]);
	AOSI_TRUNCATE(allocator, runs->packs, 0);
	AOSI_TRUNCATE(allocator, runs->recent, 0);
}

uint64
aosi_runs_newest(const AosiRuns *runs)
{
	uint64 newest = AOSI_FROZEN_EPOCH;

	for (uint32 i = 0; i < runs->packs.count; i++)
		newest = Max(newest, runs->packs.items[i]->newest);
	for (uint32 i = 0; i < runs->recent.count; i++)
		newest = Max(newest, runs->recent.items[i].epoch);
	return newest;
}

uint64
aosi_runs_count(const AosiRuns *runs)
{
	uint64 count = runs->recent.count;

	for (uint32 i = 0; i < runs->packs.count; i++)
		count += runs->packs.items[i]->count;
	return count;
}

Size
aosi_runs_bytes(const AosiRuns *runs)
{
	Size bytes = runs->recent.capacity * sizeof(AosiRun) + runs->packs.capacity * sizeof(void *);

	for (uint32 i = 0; i < runs->packs.count; i++)
		bytes += sizeof(AosiRunPack) + runs->packs.items[i]->size;
	return bytes;
}
