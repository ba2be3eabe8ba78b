/*
 * Steps on the state of one group, which the files of accumulators share.
 */
#ifndef AOSI_KERNEL_OPERATOR_ACCUMULATE_STEPS_H
#define AOSI_KERNEL_OPERATOR_ACCUMULATE_STEPS_H

#include <math.h>

#include "kernel/operator/accumulate/state.h"

/* An extreme integer is kept as the least of the values XORed with this. */
static inline int64_t
flip_of(const AosiAccumulator *accumulator)
{
	return accumulator->is_max ? -1 : 0;
}

typedef unsigned __int128 Wrapping;

static inline Wrapping
sum_of(const AosiSum *sum)
{
	return ((Wrapping) sum->high << 64) + (Wrapping) (AosiInt128) sum->low;
}

static inline void
set_sum(AosiSum *sum, Wrapping value)
{
	sum->low = (int64_t) value;
	sum->high = (int64_t) ((value - (Wrapping) (AosiInt128) sum->low) >> 64);
}

static inline void
add_number(AosiSum *sum, Wrapping value, int scale, int display, int64_t count)
{
	Wrapping total = sum_of(sum);

	if (scale > sum->scale)
	{
		total *= aosi_number_powers[scale - sum->scale];
		sum->scale = scale;
	}
	else if (scale < sum->scale)
		value *= aosi_number_powers[sum->scale - scale];
	set_sum(sum, total + value);
	sum->display = display > sum->display ? display : sum->display;
	sum->count += count;
}

static inline void
tally(const AosiFeed *feed, double units, int scale)
{
	feed->tally->magnitude += units / (double) aosi_number_powers[scale];
	if (scale > feed->tally->scale)
		feed->tally->scale = scale;
}

static inline void
tally_words(const AosiFeed *feed, int64_t min, int64_t max, int scale)
{
	tally(feed, (fabs((double) min) + fabs((double) max)) * feed->count, scale);
}

static inline void
keep_least(AosiKept *kept, int64_t word)
{
	if (word <= kept->word)
	{
		kept->seen = 1;
		kept->word = word;
	}
}

static inline AosiNumber
kept_number(const AosiKept *kept)
{
	return (AosiNumber){.value = (AosiInt128) ((Wrapping) kept->high << 64 | (uint64_t) kept->word),
						.scale = (int) kept->scale};
}

static inline void
keep_number(AosiKept *kept, int64_t seen, AosiNumber number)
{
	*kept = (AosiKept){seen, (int64_t) number.value, (int64_t) (number.value >> 64), number.scale};
}

/* Of two that are equal the later wins, as in PostgreSQL. */
static inline void
keep_extreme_number(AosiKept *kept, AosiNumber number, int worse)
{
	AosiNumber old = kept_number(kept);

	if (number.payload != NULL)
		aosi_halt(AOSI_HALT_NUMERIC);
	if (kept->seen != 0 &&
		(number.scale == old.scale ? (number.value > old.value) - (number.value < old.value)
								   : aosi_number_compare(&number, &old)) == worse)
		return;
	keep_number(kept, 1, number);
}

static inline void
keep_extreme_symbol(const AosiAccumulator *accumulator, AosiKept *kept, int64_t symbol)
{
	if (kept->seen == 0 ||
		(symbol != kept->word && !accumulator->prefers(accumulator->order, kept->word, symbol)))
		kept->word = symbol;
	kept->seen = 1;
}

#endif
