/*
 * Crews, key tables, symbols and groupings: several threads count seeded keys, in memory
 * and through a spill file, and the counts must be those of a plain array.
 */
#include "columns.h"
#include "kernel/operator/group/grouping.h"
#include "kernel/runtime/symbols.h"
#include "kernel/value/view.h"

#define HELPERS 3
#define BATCHES 60
#define MAX_GROUPS 50000
#define FILE_BYTES ((size_t) 64 * 1024 * 1024)

typedef struct Counting
{
	AosiGrouping grouping;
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
run(uint64_t rows, AosiTask task, void *context)
{
	AosiCrew crew;

	return aosi_crew_run(&crew, rows > 0 ? HELPERS : 0, task, context);
}

static void
launch(uint64_t rows, AosiTask task, void *context)
{
	REQUIRE(run(rows, task, context) == AOSI_HALT_NONE);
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

static void
count_row(int64_t *row, int64_t group, AosiPile *lists)
{
	row[2]++;
	row[3] = group;
	memcpy(aosi_list_extend((AosiList *) &row[4], sizeof(group), lists), &group, sizeof(group));
}

/* A row is two keys, a count, the number of its group, and a list that has that for each count. */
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

		if (aosi_grouping_defers(&counting->grouping, worker))
		{
			aosi_grouping_defer(&counting->grouping, worker, columns, count);
			continue;
		}

		AosiKeyTable *table = aosi_grouping_reserve(&counting->grouping, worker, count);

		aosi_key_table_add(table, columns, count, offsets);
		for (int i = 0; i < count; i++)
		{
			count_row(table->rows + offsets[i], groups[i],
					  aosi_grouping_lists(&counting->grouping, worker));
		}
	}
}

static void
combine(AosiGrouping *grouping, const int64_t *rows, const AosiTargets *targets)
{
	for (int i = 0; i < targets->count; i++, rows += grouping->shape.width)
	{
		int64_t *into = targets->rows + targets->offsets[i];

		if (targets->offsets[i] == 0)
			continue;
		into[2] += rows[2];
		into[3] = rows[3];
		aosi_list_join((AosiList *) &into[4], (const AosiList *) &rows[4], targets->lists);
	}
}

static void
apply(AosiGrouping *grouping, const int64_t *const *columns, const AosiTargets *targets)
{
	(void) grouping;
	for (int i = 0; i < targets->count; i++)
		count_row(targets->rows + targets->offsets[i], columns[0][i], targets->lists);
}

static bool
consume(AosiGrouping *grouping, AosiWorker *worker, int64_t *rows, int count)
{
	Counting *counting = grouping->context;
	AosiBlocks blocks = {0};
	AosiListReader reader = {.file = grouping->workspace->file, .owner = &blocks, .worker = worker};

	for (int i = 0; i < count; i++, rows += grouping->shape.width)
	{
		int64_t listed = 0;
		AosiValue piece;

		REQUIRE(atomic_exchange(&counting->drained[rows[3]], (int) rows[2]) == 0);
		for (aosi_list_open(&reader, (AosiList *) &rows[4]); aosi_list_read(&reader, &piece);)
			for (size_t at = 0; at < piece.size / sizeof(int64_t); at++, listed++)
				REQUIRE(((const int64_t *) piece.data)[at] == rows[3]);
		REQUIRE(listed == rows[2]);
	}
	aosi_blocks_free(&blocks);
	return count % 16 != 0;
}

static void
check_counting(unsigned seed)
{
	static const int sizes[] = {5, 3000, MAX_GROUPS};
	static const uint64_t strides[] = {1, 3600000000, UINT64_C(0x9e3779b97f4a7c15)};
	Counting *counting = calloc(1, sizeof(Counting));
	AosiSpillFile file = {.write = write_file, .read = read_file, .try_read = try_read_file};
	AosiWorkspace workspace = {.file = &file,
							   .share = seed / 9 % 2 == 0 ? AOSI_MAX_TABLE_BYTES : 0,
							   .lock = PTHREAD_MUTEX_INITIALIZER};
	static const int list_offset = 2 * sizeof(int64_t);

	reseed(seed);
	counting->groups = sizes[seed % 3];
	counting->stride = strides[seed / 3 % 3];
	counting->grouping = (AosiGrouping){.shape = {.simd = aosi_simd(seed % 5 % 3),
												  .owner = &workspace.blocks,
												  .keys = 2,
												  .width = 5,
												  .max_cells = 40000},
										.workspace = &workspace,
										.least_bytes = seed < 18 ? 65536 : 1024,
										.list_count = 1,
										.list_offsets = &list_offset,
										.combine = combine,
										.deferred_width = seed % 2 ? 3 : 0,
										.apply = apply,
										.consume = consume,
										.context = counting};
	launch(1, add_batches, counting);
	while (!aosi_grouping_drain(&counting->grouping))
		;
	for (int group = 0; group < counting->groups; group++)
		REQUIRE(counting->drained[group] == counting->added[group]);
	REQUIRE(counting->groups < MAX_GROUPS || (file.size > 0) == (seed / 9 % 2));
	REQUIRE(workspace.reserved == 0);
	aosi_workspace_clear(&workspace);
	free(counting);
}

typedef struct Interning
{
	AosiSymbols symbols;
	atomic_int claimed;
	_Atomic int64_t known[MAX_GROUPS]; /* 2 + the symbol that a string was given, or 0 */
} Interning;

static void
intern_batches(void *context, AosiWorker *worker)
{
	Interning *interning = context;
	int64_t strings[AOSI_LANES][3];
	AosiValue values[AOSI_LANES];
	int64_t symbols[AOSI_LANES];

	for (int batch; (batch = atomic_fetch_add(&interning->claimed, 1)) < 4 * BATCHES;
		 aosi_poll(worker))
	{
		/* Threads meet the same new strings at about the same time. */
		uint64_t state = batch / 2;

		for (int i = 0; i < AOSI_LANES; i++)
		{
			strings[i][0] = strings[i][1] = strings[i][2] = (int64_t) (mix(&state) % MAX_GROUPS);
			values[i] = (AosiValue){.data = (uint8_t *) strings[i], .size = 8 + strings[i][0] % 17};
		}
		aosi_symbols_intern(&interning->symbols, values, AOSI_LANES, symbols);
		for (int i = 0; i < AOSI_LANES; i++)
		{
			int64_t before = atomic_exchange(&interning->known[strings[i][0]], 2 + symbols[i]);

			REQUIRE(before == 0 || before == 2 + symbols[i]);
			REQUIRE(symbols[i] == AOSI_NO_SYMBOL
						? interning->symbols.is_closed
						: aosi_compare_bytes(aosi_symbol_value(&interning->symbols, symbols[i]),
											 values[i]) == 0);
		}
	}
}

/* A string has one symbol for good, or none for good. */
static void
check_interning(size_t share, bool closes)
{
	AosiWorkspace workspace = {.share = share, .lock = PTHREAD_MUTEX_INITIALIZER};
	Interning *interning = calloc(1, sizeof(Interning));

	aosi_symbols_init(&interning->symbols, &workspace.blocks);
	interning->symbols.workspace = &workspace;
	launch(1, intern_batches, interning);
	REQUIRE(interning->symbols.is_closed == closes && workspace.peak <= share);
	aosi_workspace_clear(&workspace);
	free(interning);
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
	aosi_halt(AOSI_HALT_NO_MEMORY);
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
	check_interning(FILE_BYTES, false);
	check_interning(FILE_BYTES / 64, true);
	for (int round = 0; round < 5; round++)
	{
		atomic_int asked = 0;

		REQUIRE(run(1, ask_until_halt, &asked) == AOSI_HALT_NO_MEMORY);
	}
	return 0;
}
