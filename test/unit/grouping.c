/*
 * Crews, key tables and groupings: several threads count seeded keys, in memory
 * and through a spill file, and the counts must be those of a plain array.
 */
#include "columns.h"
#include "kernel/operator/group/tables.h"

#define HELPERS 3
#define BATCHES 60
#define MAX_GROUPS 50000
#define FILE_BYTES ((size_t) 16 * 1024 * 1024)

typedef struct Counting
{
	AosiGrouping grouping;
	size_t budget;
	int groups;
	uint64_t stride; /* between the first keys of two groups */
	atomic_int claimed;
	atomic_int added[MAX_GROUPS];
	atomic_int drained[MAX_GROUPS];
} Counting;

static pthread_t backend_thread;
static volatile sig_atomic_t never;
static uint8_t file_bytes[FILE_BYTES];

static AosiHalt
launch(uint64_t rows, AosiTask task, void *context)
{
	AosiCrew crew;

	return aosi_crew_run(&crew, rows > 0 ? HELPERS : 0, task, context);
}

static void
write_file(AosiSpillFile *file, uint64_t offset, const void *bytes, size_t size)
{
	REQUIRE(pthread_equal(pthread_self(), backend_thread) && offset + size <= file->size &&
			offset + size <= FILE_BYTES);
	memcpy(file_bytes + offset, bytes, size);
}

static void
read_file(AosiSpillFile *file, uint64_t offset, void *bytes, size_t size)
{
	REQUIRE(pthread_equal(pthread_self(), backend_thread) && offset + size <= file->size);
	memcpy(bytes, file_bytes + offset, size);
}

/* Some reads are left to the backend's thread. */
static bool
try_read_file(const AosiSpillFile *file, uint64_t offset, void *bytes, size_t size)
{
	REQUIRE(offset + size <= file->size);
	if (size % 3 != 0)
		return false;
	memcpy(bytes, file_bytes + offset, size);
	return true;
}

/* A row is two keys, a count, and the number of its group. */
static void
add_batches(void *context, AosiWorker *worker)
{
	Counting *counting = context;
	int64_t keys[3][AOSI_LANES] = {0};
	const int64_t *columns[] = {keys[0], keys[1], keys[2]};
	uint32_t offsets[AOSI_LANES];
	int64_t *groups = keys[2];

	for (int batch; (batch = atomic_fetch_add(&counting->claimed, 1)) < BATCHES; aosi_poll(worker))
	{
		uint64_t state = column_seed * BATCHES + batch;
		int count = 1 + (int) (mix(&state) % AOSI_LANES);

		/* Later batches reach further, so that a grid has to grow. */
		for (int i = 0; i < count; i++)
		{
			groups[i] = (int) (mix(&state) % (1 + (counting->groups - 1) * (batch + 1) / BATCHES));
			keys[0][i] = (int64_t) (77 - (uint64_t) groups[i] / 3 * counting->stride);
			keys[1][i] = groups[i] % 3 == 2 ? AOSI_NULL_WORD : groups[i] % 3;
			atomic_fetch_add(&counting->added[groups[i]], 1);
		}

		if (aosi_grouping_defers(&counting->grouping, worker, counting->budget))
		{
			aosi_grouping_defer(&counting->grouping, worker, columns, count, counting->budget);
			continue;
		}

		AosiKeyTable *table =
			aosi_grouping_reserve(&counting->grouping, worker, count, counting->budget);

		aosi_key_table_add(table, columns, count, offsets);
		for (int i = 0; i < count; i++)
		{
			table->rows[offsets[i] + 2]++;
			table->rows[offsets[i] + 3] = groups[i];
		}
	}
}

static void
combine(AosiGrouping *grouping, AosiWorker *worker, const int64_t *rows, int count, int64_t *into,
		const uint32_t *offsets)
{
	(void) worker;
	for (int i = 0; i < count; i++, rows += grouping->shape.width)
	{
		into[offsets[i] + 2] += rows[2];
		into[offsets[i] + 3] = rows[3];
	}
}

static void
apply(AosiGrouping *grouping, AosiWorker *worker, const int64_t *const *columns, int count,
	  int64_t *into, const uint32_t *offsets)
{
	(void) grouping, (void) worker;
	for (int i = 0; i < count; i++)
	{
		into[offsets[i] + 2]++;
		into[offsets[i] + 3] = columns[0][i];
	}
}

static bool
consume(AosiGrouping *grouping, AosiWorker *worker, int64_t *rows, int count)
{
	Counting *counting = grouping->context;

	(void) worker;
	for (int i = 0; i < count; i++, rows += grouping->shape.width)
		REQUIRE(atomic_exchange(&counting->drained[rows[3]], (int) rows[2]) == 0);
	return count % 16 != 0;
}

static void
check_counting(unsigned seed)
{
	static const int sizes[] = {5, 3000, MAX_GROUPS};
	static const uint64_t strides[] = {1, 3600000000, UINT64_C(0x9e3779b97f4a7c15)};
	Counting *counting = calloc(1, sizeof(Counting));
	AosiSpillFile file = {.write = write_file, .read = read_file, .try_read = try_read_file};
	AosiBlocks blocks = {0};
	bool is_done = false;

	reseed(seed);
	counting->groups = sizes[seed % 3];
	counting->stride = strides[seed / 3 % 3];
	counting->budget = seed / 9 % 2 == 0 ? AOSI_MAX_TABLE_BYTES : seed < 18 ? 16384 : 1024;
	counting->grouping = (AosiGrouping){.shape = {.simd = aosi_simd(seed % 5 % 3),
												  .owner = &blocks,
												  .keys = 2,
												  .width = 4,
												  .max_cells = 40000},
										.file = &file,
										.combine = combine,
										.deferred_width = seed % 2 ? 3 : 0,
										.apply = apply,
										.consume = consume,
										.context = counting};
	REQUIRE(launch(1, add_batches, counting) == AOSI_HALT_NONE);
	while (!is_done)
		REQUIRE(aosi_grouping_drain(&counting->grouping, counting->budget, &is_done) ==
				AOSI_HALT_NONE);
	for (int group = 0; group < counting->groups; group++)
		REQUIRE(counting->drained[group] == counting->added[group]);
	REQUIRE(counting->groups < MAX_GROUPS || (file.size > 0) == (seed / 9 % 2));
	aosi_blocks_free(&blocks);
	free(counting);
}

static void
count_request(void *requests)
{
	REQUIRE(pthread_equal(pthread_self(), backend_thread));
	atomic_fetch_add((atomic_int *) requests, 1);
}

/* Only a halt ends this, and it finds the others in the middle of their requests. */
static void
ask_until_halt(void *requests, AosiWorker *worker)
{
	while (atomic_load((atomic_int *) requests) < 20 || worker->index == 0)
	{
		if (worker->index > 0)
			aosi_ask(worker, count_request, requests);
		aosi_poll(worker);
	}
	aosi_halt(AOSI_HALT_NUMERIC);
}

int
main(void)
{
	static const AosiBackend backend = {
		.interrupt_pending = &never, .out_of_memory = abort, .launch = launch};

	backend_thread = pthread_self();
	aosi_crew_set_backend(&backend);
	for (unsigned seed = 0; seed < 36; seed++)
		check_counting(seed);
	for (int round = 0; round < 5; round++)
	{
		atomic_int asked = 0;

		REQUIRE(launch(1, ask_until_halt, &asked) == AOSI_HALT_NUMERIC);
	}
	return 0;
}
