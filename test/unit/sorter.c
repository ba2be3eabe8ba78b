/*
 * Sorters: seeded rows come back as qsort() has them, ties in their first order,
 * with the right marks, in memory and through runs that take several merges.
 */
#include "seeded.h"
#include "kernel/operator/sort/sorter.h"

#define HELPERS 2
#define MAX_ROWS 200000
#define CHUNK_ROWS 3000
#define FILE_BYTES ((size_t) 64 * 1024 * 1024)

enum
{
	GROUP,
	REAL,
	STRING,
	NUMBER, /* of the row */
	COLUMNS
};

typedef struct Row
{
	int64_t group; /* AOSI_NULL_WORD for NULL */
	double real;
	char string[32];
	uint32_t number;
} Row;

static Row rows[MAX_ROWS];
static AosiSortKey keys[NUMBER];
static volatile sig_atomic_t never;
static uint8_t file_bytes[FILE_BYTES];

static void
launch(uint64_t effort, AosiTask task, void *context)
{
	AosiCrew crew;

	REQUIRE(aosi_crew_run(&crew, effort > 30000 ? HELPERS : 0, task, context) == AOSI_HALT_NONE);
}

static void
serve_interrupts(void)
{
}

static void
write_file(AosiSpillFile *file, uint64_t offset, const void *bytes, size_t size)
{
	REQUIRE(offset + size <= file->size && offset + size <= FILE_BYTES);
	memcpy(file_bytes + offset, bytes, size);
}

static bool
read_file(const AosiSpillFile *file, uint64_t offset, void *bytes, size_t size)
{
	REQUIRE(offset + size <= file->size);
	memcpy(bytes, file_bytes + offset, size);
	return true;
}

static int
compare_key(const Row *a, const Row *b, int k)
{
	int order = strcmp(a->string, b->string);

	if (k == GROUP && (a->group == AOSI_NULL_WORD) != (b->group == AOSI_NULL_WORD))
		return (a->group == AOSI_NULL_WORD) == keys[k].has_nulls_first ? -1 : 1;
	if (k == GROUP)
		order = (a->group > b->group) - (a->group < b->group);
	else if (k == REAL)
		order = (a->real > b->real) - (a->real < b->real);
	return keys[k].is_descending ? -order : order;
}

static int
compare_rows(const void *left, const void *right)
{
	for (int k = 0; k < NUMBER; k++)
		if (compare_key(left, right, k) != 0)
			return compare_key(left, right, k);
	return (int) ((const Row *) left)->number - (int) ((const Row *) right)->number;
}

static uint8_t
mark_at(uint32_t at, uint32_t count)
{
	for (int k = 0; k < NUMBER; k++)
		if (at == 0 || at == count || compare_key(&rows[at - 1], &rows[at], k) != 0)
			return keys[k].level;
	return 0;
}

/* One of a few values or of many, ascending, descending, or mostly the same. */
static int64_t
draw_word(uint32_t shape, uint32_t number)
{
	const int64_t words[] = {
		0,      below(3),          below(5000), (int64_t) draw(),
		number, -(int64_t) number, number / 70, below(8) > 0 ? 1 : (int64_t) draw()};

	return words[shape];
}

static void
add_rows(AosiSorter *sorter, uint32_t count)
{
	uint32_t shapes[] = {below(8), below(8), below(8)};
	const char *start = below(2) == 0 ? "" : "a long start";
	bool has_nulls = below(2) == 0;
	AosiBuilder builders[COLUMNS];

	for (int c = 0; c < COLUMNS; c++)
		aosi_builder_init(&builders[c], sorter->types[c], CHUNK_ROWS, sorter->workspace->simd,
						  &sorter->workspace->blocks);
	for (uint32_t n = 0; n < count; n++)
	{
		Row *row = &rows[n];

		*row = (Row){draw_word(shapes[GROUP], n), (double) draw_word(shapes[REAL], n) / 3, "", n};
		snprintf(row->string, sizeof(row->string), "%s%llx", start,
				 (unsigned long long) draw_word(shapes[STRING], n));
		if (shapes[GROUP] == 3 && below(100) == 0)
			row->group = below(2) == 0 ? INT64_MIN : INT64_MAX;
		if (has_nulls && below(10) == 0)
			row->group = AOSI_NULL_WORD;
		if (row->group == AOSI_NULL_WORD)
			aosi_builder_add_null(&builders[GROUP]);
		else
			aosi_builder_add_word(&builders[GROUP], row->group);
		aosi_builder_add_word(&builders[REAL], aosi_real_bits(row->real));
		aosi_builder_add_bytes(&builders[STRING], (AosiValue){.data = (uint8_t *) row->string,
															  .size = strlen(row->string)});
		aosi_builder_add_word(&builders[NUMBER], n);
		if (builders->rows == CHUNK_ROWS || n + 1 == count)
			aosi_store_add(sorter->parts, NULL, builders, builders->rows, n);
	}
}

static void
check_slices(AosiSorter *sorter, uint32_t count)
{
	const AosiSlice *slice = &sorter->slice;
	uint64_t end = sorter->to < count ? sorter->to : count;
	uint32_t at = 0;

	while (at < end && aosi_sorter_next(sorter))
	{
		uint32_t groups = 0;

		REQUIRE(slice->before == at && slice->count > 0);
		for (uint32_t i = 0; i < slice->count && at < end; i++, at++)
		{
			groups += i > 0 && slice->marks[i] == AOSI_NEW_GROUP;
			REQUIRE(at < sorter->from || (aosi_vector_word(&slice->sheet->vectors[NUMBER],
														   slice->rows[i]) == rows[at].number &&
										  slice->marks[i] == mark_at(at, count)));
		}
		if (sorter->to != UINT64_MAX)
			continue;
		REQUIRE(slice->marks[slice->count] == mark_at(at, count));
		REQUIRE(!sorter->keeps_groups || groups == 0 ||
				slice->marks[slice->count] == AOSI_NEW_GROUP);
	}
	REQUIRE(at == end);
}

/* Returns how many runs the last merge had. */
static uint32_t
check_sorting(unsigned seed)
{
	static const AosiLaneType types[] = {AOSI_LANE_INT, AOSI_LANE_FLOAT, AOSI_LANE_BYTES,
										 AOSI_LANE_INT};
	static const uint8_t levels[] = {AOSI_NEW_GROUP, AOSI_NEW_PEERS, AOSI_NEW_TIE};
	AosiSpillFile file = {.write = write_file, .try_read = read_file};
	AosiWorkspace workspace = {.simd = aosi_simd(AOSI_SIMD_AVX512),
							   .file = &file,
							   .share = seed % 3 == 0 ? 1000 : SIZE_MAX / 8,
							   .max_workers = HELPERS + 1,
							   .lock = PTHREAD_MUTEX_INITIALIZER};

	reseed(seed);

	uint32_t count = below(seed % 4 == 0 ? MAX_ROWS : seed % 4 == 1 ? 20000 : 200);
	AosiSorter sorter = {.workspace = &workspace,
						 .column_count = COLUMNS,
						 .types = types,
						 .key_count = NUMBER,
						 .keys = keys,
						 .keeps_groups = below(2) == 0,
						 .to = UINT64_MAX};

	if (!sorter.keeps_groups && below(2) == 0)
	{
		sorter.from = below(count + 1);
		sorter.to = sorter.from + 1 + below(100);
	}
	for (int k = 0; k < NUMBER; k++)
		keys[k] = (AosiSortKey){.column = k,
								.level = levels[k],
								.comparing = k == STRING ? AOSI_BY_BYTES : AOSI_BY_VALUE,
								.is_descending = below(2) == 0,
								.has_nulls_first = below(2) == 0};
	aosi_sorter_start(&sorter);
	add_rows(&sorter, count);
	aosi_sorter_finish(&sorter);
	qsort(rows, count, sizeof(Row), compare_rows);
	check_slices(&sorter, count);
	REQUIRE(aosi_sorter_rewind(&sorter));
	check_slices(&sorter, count);
	aosi_workspace_clear(&workspace);
	return sorter.runs[1].count;
}

int
main(int argc, char **argv)
{
	static const AosiBackend backend = {.interrupt_pending = &never,
										.serve_interrupts = serve_interrupts,
										.out_of_memory = abort,
										.launch = launch};
	unsigned seeds = argc > 1 ? (unsigned) strtoul(argv[1], NULL, 10) : 72;
	uint32_t second_runs = 0;

	aosi_crew_set_backend(&backend);
	for (unsigned seed = 0; seed < seeds; seed++)
		second_runs += check_sorting(seed);
	REQUIRE(second_runs > 0);
	return 0;
}
