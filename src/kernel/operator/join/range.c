/*
 * The order of a word's rows in an index that has a range.
 */
#include "kernel/operator/join/index.h"

#define SHORT_RUN 16
#define WORDS_PER_CLAIM 64
#define ROWS_PER_POLL 16384

/* The bits of all stretches stay in the cache, and a word has between so many. */
#define STRETCH_BITS 22
#define MIN_WORD_SHIFT 6
#define MAX_WORD_SHIFT 16

typedef struct Sorting
{
	AosiJoinIndex *index;
	const AosiVector *lead;
	const AosiVector *other; /* may be NULL */
	int64_t flip;
	size_t word_count; /* ranks, or slots of all parts */
	atomic_size_t claimed;
} Sorting;

typedef struct Entries
{
	int64_t *leads;
	uint32_t *rows;
} Entries;

static void
sort_short(Entries run, size_t count)
{
	for (size_t i = 1; i < count; i++)
	{
		int64_t lead = run.leads[i];
		uint32_t row = run.rows[i];
		size_t at = i;

		for (; at > 0 && run.leads[at - 1] > lead; at--)
		{
			run.leads[at] = run.leads[at - 1];
			run.rows[at] = run.rows[at - 1];
		}
		run.leads[at] = lead;
		run.rows[at] = row;
	}
}

/* By merging, which costs next to nothing where the rows are in order.  `spare` holds half. */
static void
sort_run(Entries run, size_t count, Entries spare, AosiWorker *worker)
{
	size_t half = count / 2;

	if (count <= SHORT_RUN)
	{
		sort_short(run, count);
		return;
	}
	sort_run(run, half, spare, worker);
	sort_run((Entries){run.leads + half, run.rows + half}, count - half, spare, worker);
	if (run.leads[half - 1] <= run.leads[half])
		return;
	memcpy(spare.leads, run.leads, half * sizeof(int64_t));
	memcpy(spare.rows, run.rows, half * sizeof(uint32_t));
	for (size_t a = 0, b = half, to = 0; a < half; to++)
	{
		bool takes_b = b < count && run.leads[b] < spare.leads[a];

		run.leads[to] = takes_b ? run.leads[b] : spare.leads[a];
		run.rows[to] = takes_b ? run.rows[b] : spare.rows[a];
		b += takes_b;
		a += !takes_b;
		if (to % ROWS_PER_POLL == ROWS_PER_POLL - 1)
			aosi_poll(worker);
	}
}

static void
sort_word(Sorting *sorting, uint32_t start, uint32_t count, void **spare, AosiWorker *worker)
{
	AosiJoinIndex *index = sorting->index;
	Entries run = {index->leads + start, index->rows + start};
	int64_t reach = INT64_MIN;

	for (uint32_t i = 0; i < count; i++)
	{
		run.leads[i] = aosi_vector_word(sorting->lead, run.rows[i]) ^ sorting->flip;
		if (i % ROWS_PER_POLL == ROWS_PER_POLL - 1)
			aosi_poll(worker);
	}
	*spare = aosi_block_grow(&index->blocks, *spare, 0,
							 count / 2 * (sizeof(int64_t) + sizeof(uint32_t)));
	sort_run(run, count, (Entries){*spare, (uint32_t *) ((int64_t *) *spare + count / 2)}, worker);
	for (uint32_t i = 0; sorting->other != NULL && i < count; i++)
	{
		int64_t bound = aosi_vector_word(sorting->other, run.rows[i]) ^ sorting->flip;

		index->reach[start + i] = reach = bound > reach ? bound : reach;
		if (i % ROWS_PER_POLL == ROWS_PER_POLL - 1)
			aosi_poll(worker);
	}
}

static AosiIndexSlot
rows_of_word(const AosiJoinIndex *index, size_t number)
{
	int part = 0;

	if (index->starts != NULL)
		return (AosiIndexSlot){.start = index->starts[number],
							   .count = index->starts[number + 1] - index->starts[number]};
	for (; number > index->slot_masks[part]; part++)
		number -= (size_t) index->slot_masks[part] + 1;
	return index->slots[part][number];
}

static void
sort_words(void *context, AosiWorker *worker)
{
	Sorting *sorting = context;
	void *spare = NULL;

	for (size_t first;
		 (first = atomic_fetch_add(&sorting->claimed, WORDS_PER_CLAIM)) < sorting->word_count;)
		for (size_t i = first; i < first + WORDS_PER_CLAIM && i < sorting->word_count; i++)
		{
			AosiIndexSlot word = rows_of_word(sorting->index, i);

			if (word.count > 0)
				sort_word(sorting, word.start, word.count, &spare, worker);
			aosi_poll(worker);
		}
	aosi_block_free(spare);
}

static uint64_t
stretch_of(const AosiJoinIndex *index, int64_t bound)
{
	return ((uint64_t) bound - (uint64_t) index->low->zone.min) >> index->stretch_shift;
}

static void
mark_stretches(AosiJoinIndex *index, uint64_t word, AosiIndexSlot rows)
{
	uint64_t *bits = index->stretches + (word << index->word_shift) / 64;

	for (uint32_t i = rows.start; i < rows.start + rows.count; i++)
	{
		int64_t low = aosi_vector_word(index->low, index->rows[i]);
		int64_t high = aosi_vector_word(index->high, index->rows[i]);

		for (uint64_t at = stretch_of(index, low), last = stretch_of(index, high);
			 low <= high && at <= last; at = (at | 63) + 1)
			bits[at / 64] |= UINT64_MAX << at % 64 &
							 (at / 64 == last / 64 ? UINT64_MAX >> (63 - last % 64) : UINT64_MAX);
	}
}

/* Worth it for few intervals, since then most points lie in none. */
static size_t
map_stretches(AosiJoinIndex *index, uint32_t rows)
{
	int word_bits = 64 - __builtin_clzll(index->span | 1);

	if (index->ranked == NULL || index->reach == NULL || index->low == index->high ||
		word_bits > STRETCH_BITS - MIN_WORD_SHIFT || rows > AOSI_MORSEL_ROWS * 2 ||
		index->high->zone.max < index->low->zone.min)
		return 0;

	int distance_bits =
		64 -
		__builtin_clzll(((uint64_t) index->high->zone.max - (uint64_t) index->low->zone.min) | 1);

	index->word_shift =
		STRETCH_BITS - word_bits < MAX_WORD_SHIFT ? STRETCH_BITS - word_bits : MAX_WORD_SHIFT;
	index->stretch_shift =
		distance_bits > index->word_shift ? distance_bits - index->word_shift : 0;

	size_t bytes = ((index->span + 1) << index->word_shift) / 8;

	index->stretches = aosi_block_zalloc(&index->blocks, bytes);
	for (uint64_t word = 0, rank = 0; word <= index->span; word++)
		if (index->ranked[word / 64 * 2] >> word % 64 & 1)
			mark_stretches(index, word, rows_of_word(index, rank++));
	return bytes;
}

size_t
aosi_index_sort(AosiJoinIndex *index, uint32_t rows)
{
	Sorting sorting = {.index = index,
					   .lead = index->is_by_high ? index->high : index->low,
					   .other = index->is_by_high ? index->low : index->high,
					   .flip = index->is_by_high ? -1 : 0,
					   .word_count = index->starts != NULL ? index->words : 0};

	for (int part = 0; index->starts == NULL && part < index->part_count; part++)
		sorting.word_count += (size_t) index->slot_masks[part] + 1;

	/* A search that has ended may look at one more. */
	size_t bytes = ((size_t) rows + 1) * sizeof(int64_t);

	index->leads = aosi_block_alloc(&index->blocks, bytes);
	index->leads[rows] = 0;

	/* A point reaches as far as it leads. */
	if (sorting.other == sorting.lead)
	{
		index->reach = index->leads;
		sorting.other = NULL;
	}
	else if (sorting.other != NULL)
	{
		index->reach = aosi_block_alloc(&index->blocks, bytes);
		index->reach[rows] = 0;
	}
	aosi_launch(rows, sort_words, &sorting);
	return bytes * (1 + (sorting.other != NULL)) + map_stretches(index, rows);
}
