/*
 * The arguments of a window's aggregates, in the order of the slice.
 */
#include "kernel/operator/window/internal.h"

#include <math.h>

/* Below these, no sum of a slice's floats overflows, nor the squares that PostgreSQL's average has.
 */
#define MAX_TAME_REAL 1e130
#define MAX_TAME_SINGLE 1e28

typedef struct Loading
{
	const AosiSlice *slice;
	const AosiWindowColumn *column;
	const AosiVector *vector;
	AosiOperand *operand;
	AosiNormalKey normal;
	void (*load)(struct Loading *loading, uint32_t first, uint32_t count);
	atomic_uint claimed;
	atomic_bool is_refused;
	_Atomic uint64_t scales; /* a bit for each that a number has */
} Loading;

static void
load_reals(Loading *loading, uint32_t first, uint32_t count)
{
	const AosiReal *reals = (const AosiReal *) loading->operand->words + first;
	double most = loading->column->kind == AOSI_FRAME_SUM_SINGLE ? MAX_TAME_SINGLE : MAX_TAME_REAL;
	uint32_t wild = 0;

	for (uint32_t i = 0; i < count; i++)
		wild += fabs(reals[i]) > most && fabs(reals[i]) < INFINITY;
	if (wild > 0)
		atomic_store(&loading->is_refused, true);
}

static void
load_numbers(Loading *loading, uint32_t first, uint32_t count)
{
	const AosiOperand *operand = loading->operand;
	uint64_t scales = 0;

	for (uint32_t at = first; at < first + count; at++)
	{
		AosiNumber number = {0};

		if (operand->present == NULL || operand->present[at])
			number = aosi_vector_number(loading->vector, loading->slice->rows[at]);
		if (number.payload != NULL)
		{
			atomic_store(&loading->is_refused, true);
			return;
		}
		operand->numbers[at] = number.value;
		operand->scales[at] = (uint8_t) number.scale;
		scales |= (uint64_t) 1 << number.scale;
	}
	atomic_fetch_or(&loading->scales, scales);
}

static void
rescale_numbers(Loading *loading, uint32_t first, uint32_t count)
{
	const AosiOperand *operand = loading->operand;
	AosiInt128 most = aosi_number_powers[AOSI_NUMBER_DIGITS] / loading->slice->count;

	for (uint32_t at = first; at < first + count; at++)
		if (!aosi_rescale(&operand->numbers[at], operand->scale - operand->scales[at]) ||
			operand->numbers[at] >= most || operand->numbers[at] <= -most)
			atomic_store(&loading->is_refused, true);
}

static void
load_values(Loading *loading, uint32_t first, uint32_t count)
{
	const AosiOperand *operand = loading->operand;
	const AosiVector *vector = loading->vector;
	const uint32_t *rows = loading->slice->rows + first;
	bool is_real = vector->zone.kind == AOSI_VECTOR_FLOAT;

	for (uint32_t i = 0; operand->present != NULL && i < count; i++)
		operand->present[first + i] = !aosi_vector_is_null(vector, rows[i]);
	if (operand->numbers != NULL)
		load_numbers(loading, first, count);
	if (operand->words == NULL)
		return;

	int64_t *words = operand->words + first;

	if (loading->column->kind == AOSI_LEAST_ROW)
	{
		aosi_load_normal(&loading->normal, rows, 0, count, (uint64_t *) words);
		return;
	}
	aosi_load_codes(vector, rows, 0, count, vector->base, (uint64_t *) words);
	for (uint32_t i = 0; operand->present != NULL && i < count; i++)
		words[i] = operand->present[first + i] ? words[i] : is_real ? aosi_real_bits(-0.0) : 0;
	if (is_real)
		load_reals(loading, first, count);
}

static void
load_blocks(void *context, AosiWorker *worker)
{
	enum
	{
		CLAIM_ROWS = 16 * AOSI_BLOCK_ROWS
	};
	Loading *loading = context;
	uint32_t count = loading->slice->count;

	for (uint32_t claim; (claim = atomic_fetch_add(&loading->claimed, CLAIM_ROWS)) < count;)
		for (uint32_t first = claim; first < count && first < claim + CLAIM_ROWS;
			 first += AOSI_LANES)
		{
			loading->load(loading, first, count - first < AOSI_LANES ? count - first : AOSI_LANES);
			aosi_poll(worker);
		}
}

static bool
run_loading(Loading *loading, void (*load)(Loading *loading, uint32_t first, uint32_t count))
{
	loading->load = load;
	atomic_store(&loading->claimed, 0);
	aosi_launch(loading->slice->count, load_blocks, loading);
	return !atomic_load(&loading->is_refused);
}

static bool
load_operand(AosiWindow *window, const AosiWindowColumn *column, AosiOperand *operand)
{
	const AosiVector *vector = &window->slice->sheet->vectors[column->column];
	Loading loading = {window->slice, column, vector, operand};
	size_t count = window->slice->count;

	operand->scale = vector->zone.scale;
	if (vector->nulls != NULL)
		operand->present = aosi_block_alloc(&window->blocks, count);
	if (column->kind == AOSI_FRAME_SUM && vector->zone.kind == AOSI_VECTOR_DICTIONARY)
	{
		operand->numbers = aosi_block_alloc(&window->blocks, count * sizeof(AosiInt128));
		operand->scales = aosi_block_alloc(&window->blocks, count);
	}
	else if (column->kind != AOSI_FRAME_COUNT)
		operand->words = aosi_block_alloc(&window->blocks, count * sizeof(int64_t));
	else if (operand->present == NULL)
		return true;
	if (column->kind == AOSI_LEAST_ROW)
		loading.normal = aosi_normalize(&column->key, vector, window->workspace, &window->blocks);
	if (!run_loading(&loading, load_values))
		return false;
	if (operand->numbers == NULL)
		return true;
	operand->scale = 63 - __builtin_clzll(atomic_load(&loading.scales));
	return run_loading(&loading, rescale_numbers);
}

static bool
has_operand(const AosiWindowColumn *column)
{
	return column->kind >= AOSI_LEAST_ROW && column->column >= 0;
}

/* An earlier column whose operand will do for this one; or -1. */
static int
find_sharer(const AosiWindow *window, int c)
{
	const AosiWindowColumn *ours = &window->columns[c];

	for (int other = 0; other < c; other++)
	{
		const AosiWindowColumn *theirs = &window->columns[other];

		if (has_operand(theirs) && theirs->column == ours->column &&
			(ours->kind == AOSI_FRAME_COUNT ||
			 (ours->kind == theirs->kind && ours->kind != AOSI_LEAST_ROW)))
			return other;
	}
	return -1;
}

bool
aosi_window_load_operands(AosiWindow *window)
{
	window->operands =
		aosi_block_zalloc(&window->blocks, window->column_count * sizeof(AosiOperand));
	for (int c = 0; c < window->column_count; c++)
	{
		if (!has_operand(&window->columns[c]))
			continue;
		if (find_sharer(window, c) >= 0)
			window->operands[c] = window->operands[find_sharer(window, c)];
		else if (!load_operand(window, &window->columns[c], &window->operands[c]))
			return false;
	}
	return true;
}

size_t
aosi_window_row_bytes(const AosiWindow *window, const AosiLaneType *types)
{
	size_t bytes = 0;

	for (int e = 0; e < 2; e++)
		if (window->edges[e].kind == AOSI_EDGE_PEERS && window->edges[e].offset != 0)
			bytes = sizeof(uint32_t);
	for (int c = 0; c < window->column_count; c++)
	{
		const AosiWindowColumn *column = &window->columns[c];

		if (!has_operand(column) || find_sharer(window, c) >= 0)
			continue;
		bytes += 1 + (column->kind != AOSI_FRAME_COUNT) * sizeof(int64_t) +
				 (column->kind == AOSI_LEAST_ROW) * sizeof(uint32_t);
		if (column->kind != AOSI_FRAME_COUNT && types[column->column] >= AOSI_LANE_NUMBER)
			bytes += sizeof(int64_t) + 1;
	}
	return bytes;
}
