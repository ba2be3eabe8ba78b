/*
 * A stable radix sort of row numbers.
 *
 * A tie of many rows is split by the top bits in which its words differ, until
 * the parts fit in a worker's cache.  All threads split the largest together.
 */
#include "kernel/operator/sort/radix.h"

#define DIGIT_BITS 11
#define BUCKETS (1 << DIGIT_BITS)

/* A worker takes ties of about so many rows together, and loads one of up to so many whole. */
#define UNIT_ROWS 8192
#define CACHED_ROWS 65536

#define INSERTION_ROWS 24
#define MAX_STRIPES 64

typedef struct Span
{
	uint32_t first;
	uint32_t end;
} Span;

/* Positions whose ties are yet to be sorted, from a key on. */
typedef struct Unit
{
	Span span;
	int key;
} Unit;

typedef struct Pairs
{
	uint64_t *words;
	uint32_t *rows;
} Pairs;

typedef struct Scratch
{
	Pairs pairs;
	Pairs spare;
	Span *ties;
} Scratch;

typedef struct Sort
{
	AosiRadix *radix;
	int workers;
	AosiBlocks blocks;
	uint32_t *spare_rows;
	bool has_rows; /* else each position stands for the row of its number */

	Unit *units;
	uint32_t unit_count;
	uint64_t unit_rows;
	atomic_uint claimed;
	Scratch scratch[AOSI_MAX_WORKERS];
} Sort;

/* What is known of some words. */
typedef struct Extent
{
	uint64_t min;
	uint64_t max;
	bool descends; /* somewhere */
} Extent;

typedef struct Stripe
{
	Span span;
	Extent extent;
	uint32_t counts[BUCKETS]; /* and then, where each bucket goes on */
} Stripe;

typedef enum Pass
{
	MEASURE,
	MARK,
	COUNT,
	SCATTER,
	COPY_BACK
} Pass;

typedef struct Split
{
	Sort *sort;
	Unit unit;
	Pass pass;
	uint64_t min;
	int shift;
	atomic_int claimed;
	int stripe_count;
	Stripe stripes[];
} Split;

static inline uint8_t
level_of(const AosiRadix *radix, int key)
{
	return radix->levels != NULL ? radix->levels[key] : 1;
}

static inline bool
is_wanted(const AosiRadix *radix, Span span)
{
	return span.first < radix->to && span.end > radix->from;
}

static inline int
shift_for(uint64_t range, int digit_bits)
{
	int bits = 64 - __builtin_clzll(range);

	return bits > digit_bits ? bits - digit_bits : 0;
}

static inline size_t
count_descents(const uint64_t *words, size_t count)
{
	size_t descents = 0;

	for (size_t i = 1; i < count; i++)
		descents += words[i] < words[i - 1];
	return descents;
}

static inline void
widen_extent(Extent *extent, const uint64_t *words, size_t count)
{
	uint64_t min = extent->min;
	uint64_t max = extent->max;

	for (size_t i = 0; i < count; i++)
	{
		min = words[i] < min ? words[i] : min;
		max = words[i] > max ? words[i] : max;
	}
	extent->min = min;
	extent->max = max;
}

/* For the words after the first. */
static inline void
mark_changes(const uint64_t *restrict words, size_t count, uint8_t level, uint8_t *restrict marks)
{
	for (size_t i = 1; i < count; i++)
		marks[i] = words[i] != words[i - 1] ? level : 0;
}

static inline Pairs
pairs_from(Pairs pairs, uint32_t first)
{
	return (Pairs){pairs.words + first, pairs.rows + first};
}

static inline void
insert_pairs(Pairs pairs, uint32_t count)
{
	for (uint32_t i = 1; i < count; i++)
	{
		uint64_t word = pairs.words[i];
		uint32_t row = pairs.rows[i];
		uint32_t at = i;

		for (; at > 0 && pairs.words[at - 1] > word; at--)
		{
			pairs.words[at] = pairs.words[at - 1];
			pairs.rows[at] = pairs.rows[at - 1];
		}
		pairs.words[at] = word;
		pairs.rows[at] = row;
	}
}

/* Each level takes at least 5 bits, which bounds the depth. */
static void
sort_pairs(Pairs pairs, Pairs spare, uint32_t count)
{
	Extent extent = {.min = UINT64_MAX};
	uint32_t ends[BUCKETS];

	widen_extent(&extent, pairs.words, count);
	if (extent.min == extent.max)
		return;

	int bits = 32 - __builtin_clz(count);
	int shift = shift_for(extent.max - extent.min, bits < DIGIT_BITS ? bits : DIGIT_BITS);
	uint32_t buckets = (uint32_t) ((extent.max - extent.min) >> shift) + 1;

	memset(ends, 0, buckets * sizeof(uint32_t));
	for (uint32_t i = 0; i < count; i++)
		ends[(pairs.words[i] - extent.min) >> shift]++;
	for (uint32_t b = 0, first = 0; b < buckets; b++)
	{
		first += ends[b];
		ends[b] = first - ends[b];
	}
	for (uint32_t i = 0; i < count; i++)
	{
		uint32_t at = ends[(pairs.words[i] - extent.min) >> shift]++;

		spare.words[at] = pairs.words[i];
		spare.rows[at] = pairs.rows[i];
	}
	memcpy(pairs.words, spare.words, count * sizeof(uint64_t));
	memcpy(pairs.rows, spare.rows, count * sizeof(uint32_t));
	if (shift == 0)
		return;
	for (uint32_t b = 0, first = 0; b < buckets; first = ends[b++])
		if (ends[b] - first > INSERTION_ROWS)
			sort_pairs(pairs_from(pairs, first), spare, ends[b] - first);
	insert_pairs(pairs, count);
}

static void
sort_tie(const AosiRadix *radix, Span tie, int key, Pairs pairs, Pairs spare)
{
	uint32_t count = tie.end - tie.first;
	size_t descents = count_descents(pairs.words, count);
	const uint64_t *words = pairs.words;
	uint32_t *rows = radix->rows + tie.first;

	if (descents == count - 1)
	{
		for (uint32_t i = 0; i < count; i++)
			rows[i] = pairs.rows[count - 1 - i];
	}
	else if (descents > 0)
	{
		if (count <= INSERTION_ROWS)
			insert_pairs(pairs, count);
		else
			sort_pairs(pairs, spare, count);
		memcpy(rows, pairs.rows, count * sizeof(uint32_t));
	}
	mark_changes(words, count, level_of(radix, key), radix->marks + tie.first);
}

static Scratch *
scratch_of(Sort *sort, const AosiWorker *worker)
{
	Scratch *scratch = &sort->scratch[worker->index];
	size_t rows = sort->radix->count < CACHED_ROWS ? sort->radix->count : CACHED_ROWS;

	if (scratch->ties == NULL)
		*scratch = (Scratch){.pairs = {aosi_block_alloc(&sort->blocks, rows * sizeof(uint64_t)),
									   aosi_block_alloc(&sort->blocks, rows * sizeof(uint32_t))},
							 .spare = {aosi_block_alloc(&sort->blocks, rows * sizeof(uint64_t)),
									   aosi_block_alloc(&sort->blocks, rows * sizeof(uint32_t))},
							 .ties = aosi_block_alloc(&sort->blocks, rows / 2 * sizeof(Span))};
	return scratch;
}

/* The first tie from `at` on, which is empty if there is none. */
static inline Span
next_tie(const uint8_t *marks, uint32_t at, uint32_t end)
{
	const uint8_t *second = at < end ? memchr(marks + at, 0, end - at) : NULL;

	if (second == NULL)
		return (Span){end, end};
	return (Span){(uint32_t) (second - marks) - 1,
				  aosi_next_mark(marks, (uint32_t) (second - marks), end)};
}

/* The ties are loaded together, so that their cache misses overlap. */
static void
sort_cached(Sort *sort, AosiWorker *worker, Unit unit)
{
	const AosiRadix *radix = sort->radix;
	const Scratch *scratch = scratch_of(sort, worker);

	for (int key = unit.key; key < radix->key_count; key++)
	{
		uint32_t ties = 0;
		uint32_t count = 0;

		for (Span tie = next_tie(radix->marks, unit.span.first, unit.span.end); tie.first < tie.end;
			 tie = next_tie(radix->marks, tie.end, unit.span.end))
		{
			if (!is_wanted(radix, tie))
				continue;
			memcpy(scratch->pairs.rows + count, radix->rows + tie.first,
				   (tie.end - tie.first) * sizeof(uint32_t));
			count += tie.end - tie.first;
			scratch->ties[ties++] = tie;
		}
		if (ties == 0)
			return;
		unit.span = (Span){scratch->ties[0].first, scratch->ties[ties - 1].end};
		radix->load(radix->context, key, scratch->pairs.rows, 0, count, scratch->pairs.words);
		for (uint32_t t = 0, first = 0; t < ties; t++)
		{
			sort_tie(radix, scratch->ties[t], key, pairs_from(scratch->pairs, first),
					 scratch->spare);
			first += scratch->ties[t].end - scratch->ties[t].first;
		}
		aosi_poll(worker);
	}
}

static void
scatter(const Split *split, Stripe *stripe, const uint64_t *words, uint32_t first, uint32_t count)
{
	const Sort *sort = split->sort;
	uint32_t *restrict next = stripe->counts;
	uint32_t *restrict rows = sort->radix->rows;
	uint32_t *restrict spare = sort->spare_rows;
	uint64_t min = split->min;
	int shift = split->shift;

	if (sort->has_rows)
		for (uint32_t i = 0; i < count; i++)
			spare[next[(words[i] - min) >> shift]++] = rows[first + i];
	else
		for (uint32_t i = 0; i < count; i++)
			rows[next[(words[i] - min) >> shift]++] = first + i;
}

static void
number_rows(uint32_t *rows, uint32_t first, uint32_t count)
{
	for (uint32_t i = 0; i < count; i++)
		rows[(size_t) first + i] = first + i;
}

static void
pass_batch(Split *split, Stripe *stripe, uint32_t first, uint32_t count)
{
	const Sort *sort = split->sort;
	const AosiRadix *radix = sort->radix;
	uint64_t words[AOSI_LANES + 1];
	uint64_t min = split->min;
	int shift = split->shift;

	/* The passes that compare neighbours start with the last row of the batch before. */
	uint32_t overlap = split->pass <= MARK && first > split->unit.span.first;

	if (split->pass != COPY_BACK)
		radix->load(radix->context, split->unit.key,
					sort->has_rows ? radix->rows + first - overlap : NULL, first - overlap,
					count + overlap, words);
	switch (split->pass)
	{
		case MEASURE:
			widen_extent(&stripe->extent, words, count + overlap);
			if (!stripe->extent.descends)
				stripe->extent.descends = count_descents(words, count + overlap) > 0;
			break;
		case MARK:
			mark_changes(words, count + overlap, level_of(radix, split->unit.key),
						 radix->marks + first - overlap);
			if (!sort->has_rows)
				number_rows(radix->rows, first, count);
			break;
		case COUNT:
			for (uint32_t i = 0; i < count; i++)
				stripe->counts[(words[i] - min) >> shift]++;
			break;
		case SCATTER:
			scatter(split, stripe, words, first, count);
			break;
		case COPY_BACK:
			memcpy(radix->rows + first, sort->spare_rows + first, count * sizeof(uint32_t));
			break;
	}
}

static void
pass_stripes(void *context, AosiWorker *worker)
{
	Split *split = context;

	for (int s; (s = atomic_fetch_add(&split->claimed, 1)) < split->stripe_count;)
	{
		Span span = split->stripes[s].span;

		for (uint32_t first = span.first; first < span.end; first += AOSI_LANES)
		{
			pass_batch(split, &split->stripes[s], first,
					   span.end - first < AOSI_LANES ? span.end - first : AOSI_LANES);
			aosi_poll(worker);
		}
	}
}

static void
run_pass(Split *split, AosiWorker *worker, Pass pass)
{
	split->pass = pass;
	atomic_store(&split->claimed, 0);
	if (worker != NULL)
		pass_stripes(split, worker);
	else
		aosi_launch(split->unit.span.end - split->unit.span.first, pass_stripes, split);
}

static void
place_buckets(Split *split)
{
	const AosiRadix *radix = split->sort->radix;
	Span span = split->unit.span;
	uint32_t next = span.first;

	for (int b = 0; b < BUCKETS; b++)
	{
		if (next > span.first && next < span.end)
			radix->marks[next] = level_of(radix, split->unit.key);
		for (int s = 0; s < split->stripe_count; s++)
		{
			next += split->stripes[s].counts[b];
			split->stripes[s].counts[b] = next - split->stripes[s].counts[b];
		}
	}
}

/* Splits one tie, and returns the key from which its parts are to be sorted. */
static int
split_tie(Sort *sort, AosiWorker *worker, Unit unit)
{
	int stripes = worker != NULL                    ? 1
				  : 4 * sort->workers < MAX_STRIPES ? 4 * sort->workers
													: MAX_STRIPES;
	Split *split = aosi_block_zalloc(&sort->blocks, sizeof(Split) + stripes * sizeof(Stripe));
	uint64_t count = unit.span.end - unit.span.first;
	Extent all = {.min = UINT64_MAX};

	*split = (Split){.sort = sort, .unit = unit, .stripe_count = stripes};
	for (int s = 0; s < stripes; s++)
	{
		split->stripes[s].span = (Span){unit.span.first + (uint32_t) (count * s / stripes),
										unit.span.first + (uint32_t) (count * (s + 1) / stripes)};
		split->stripes[s].extent = all;
	}
	run_pass(split, worker, MEASURE);
	for (int s = 0; s < stripes; s++)
	{
		widen_extent(&all, &split->stripes[s].extent.min, 1);
		widen_extent(&all, &split->stripes[s].extent.max, 1);
		all.descends |= split->stripes[s].extent.descends;
	}
	if (all.descends)
	{
		split->min = all.min;
		split->shift = shift_for(all.max - all.min, DIGIT_BITS);
		run_pass(split, worker, COUNT);
		place_buckets(split);
		run_pass(split, worker, SCATTER);
		if (sort->has_rows)
			run_pass(split, worker, COPY_BACK);
	}
	else if (all.min < all.max || !sort->has_rows)
		run_pass(split, worker, MARK);
	if (worker == NULL)
		sort->has_rows = true;
	unit.key += split->shift == 0;
	aosi_block_free(split);
	return unit.key;
}

static void
add_unit(Sort *sort, Unit unit)
{
	sort->units = aosi_block_grow(&sort->blocks, sort->units, sort->unit_count * sizeof(Unit),
								  (sort->unit_count + 1) * sizeof(Unit));
	sort->units[sort->unit_count++] = unit;
	sort->unit_rows += unit.span.end - unit.span.first;
}

/* Several ties of few rows together, or one of many. */
static Span
next_span(const uint8_t *marks, uint32_t first, uint32_t end)
{
	uint32_t cut = first + UNIT_ROWS;

	if (cut >= end)
		return (Span){first, end};
	while (marks[cut] == 0)
		cut--;
	return (Span){first, cut > first ? cut : aosi_next_mark(marks, first + UNIT_ROWS, end)};
}

/* Outside a task, it only splits the ties that are too large for one thread, and lists the rest. */
static void
sort_unit(Sort *sort, AosiWorker *worker, Unit unit)
{
	const AosiRadix *radix = sort->radix;

	while (unit.span.first < unit.span.end && unit.key < radix->key_count)
	{
		Unit part = {next_span(radix->marks, unit.span.first, unit.span.end), unit.key};
		uint32_t count = part.span.end - part.span.first;

		unit.span.first = part.span.end;
		if (!is_wanted(radix, part.span))
			continue;
		if (worker == NULL && (count <= CACHED_ROWS || count < radix->count / (4 * sort->workers)))
			add_unit(sort, part);
		else if (count <= CACHED_ROWS)
			sort_cached(sort, worker, part);
		else
		{
			part.key = split_tie(sort, worker, part);

			/* Keys that are all alike must not use up the stack. */
			if (unit.span.first == unit.span.end)
				unit = part;
			else
				sort_unit(sort, worker, part);
		}
	}
}

static void
sort_units(void *context, AosiWorker *worker)
{
	Sort *sort = context;

	for (uint32_t u; (u = atomic_fetch_add(&sort->claimed, 1)) < sort->unit_count;)
		sort_unit(sort, worker, sort->units[u]);
}

static void
sort_ties(AosiRadix *radix, AosiWorkspace *workspace, bool has_rows)
{
	Sort sort = {.radix = radix,
				 .workers = workspace->max_workers,
				 .blocks = {.parent = &workspace->blocks},
				 .has_rows = has_rows};

	if (radix->count < 2 || radix->from >= radix->to)
		return;
	if (radix->count > CACHED_ROWS)
		sort.spare_rows = aosi_block_alloc(&sort.blocks, radix->count * sizeof(uint32_t));
	sort_unit(&sort, NULL, (Unit){{0, radix->count}, 0});
	aosi_launch(2 * sort.unit_rows, sort_units, &sort);
	aosi_blocks_free(&sort.blocks);
}

void
aosi_radix_sort(AosiRadix *radix, AosiWorkspace *workspace, AosiBlocks *owner)
{
	size_t count = radix->count;
	bool has_rows = count <= CACHED_ROWS || radix->key_count == 0 || radix->from >= count ||
					radix->from >= radix->to;

	radix->rows = aosi_block_alloc(owner, (count + 64) * sizeof(uint32_t));
	radix->marks = aosi_block_alloc(owner, count + 1);
	for (size_t first = 0; first < count; first += CACHED_ROWS)
	{
		uint32_t some = (uint32_t) (count - first < CACHED_ROWS ? count - first : CACHED_ROWS);

		memset(radix->marks + first, 0, some);
		if (has_rows)
			number_rows(radix->rows, (uint32_t) first, some);
		aosi_poll(NULL);
	}
	radix->marks[0] = radix->marks[count] = AOSI_EDGE;
	sort_ties(radix, workspace, has_rows);
}

void
aosi_radix_refine(AosiRadix *radix, AosiWorkspace *workspace)
{
	sort_ties(radix, workspace, true);
}

bool
aosi_radix_tied_rows(const AosiRadix *radix, uint32_t most, uint32_t *rows, uint32_t *count)
{
	uint32_t ties = 0;

	*count = 0;
	for (Span tie = next_tie(radix->marks, 0, radix->count); tie.first < tie.end;
		 tie = next_tie(radix->marks, tie.end, radix->count))
	{
		uint32_t size = is_wanted(radix, tie) ? tie.end - tie.first : 0;

		if (size > most - *count)
			return false;
		memcpy(rows + *count, radix->rows + tie.first, size * sizeof(uint32_t));
		*count += size;
		if (++ties % AOSI_LANES == 0)
			aosi_poll(NULL);
	}
	return true;
}
