/*
 * Steps on the state of one group, which the files of accumulators share.
 */
#ifndef AOSI_KERNEL_OPERATOR_ACCUMULATE_STEPS_H
#define AOSI_KERNEL_OPERATOR_ACCUMULATE_STEPS_H

#include <math.h>

#include "kernel/operator/accumulate/state.h"

/*
 * Runs `statement` for each live lane i, with `state` pointing at its group's.
 * If few lanes are idle, it goes from one of them to the next.
 */
#define FOR_EACH_STATE(type, feed, statement)                                                      \
	do                                                                                             \
	{                                                                                              \
		uint32_t lanes[AOSI_LANES + 16];                                                           \
		const uint32_t *offsets = (feed)->offsets != NULL ? (feed)->offsets : aosi_one_group;      \
		int64_t *states = (feed)->states;                                                          \
		int count;                                                                                 \
                                                                                                   \
		if (aosi_list_stops(feed, lanes, &count))                                                  \
			for (int n = 0, first = 0; n < count; first = (int) lanes[n++] + 1)                    \
				_Pragma("GCC unroll 4") for (int i = first, end = (int) lanes[n]; i < end; i++)    \
				{                                                                                  \
					__auto_type state = (type *) (states + offsets[i]);                            \
					statement;                                                                     \
				}                                                                                  \
		else                                                                                       \
			for (int n = 0; n < count; n++)                                                        \
			{                                                                                      \
				int i = lanes[n];                                                                  \
				__auto_type state = (type *) (states + offsets[i]);                                \
				statement;                                                                         \
			}                                                                                      \
	} while (0)

extern const uint32_t aosi_one_group[AOSI_LANES];

/* Lists the idle lanes and then the batch's end, if they are few; else the live lanes. */
extern bool aosi_list_stops(const AosiFeed *feed, uint32_t *lanes, int *count);

static inline void *
state_of(const AosiFeed *feed, int lane)
{
	return feed->states + (feed->offsets != NULL ? feed->offsets[lane] : 0);
}

static inline const int64_t *
places_of(const AosiFeed *feed)
{
	return feed->frame != NULL ? aosi_evaluate(feed->frame, feed->place, feed->live)->words
							   : feed->places;
}

/* In kept.c. */
extern void aosi_feed_kept(const AosiAccumulator *accumulator, const AosiFeed *feed);
extern void aosi_combine_kept(const AosiAccumulator *accumulator, int64_t *into,
							  const int64_t *from);

/* An extreme integer is kept as the least of the values XORed with this. */
static inline int64_t
flip_of(const AosiAccumulator *accumulator)
{
	return accumulator->is_max ? -1 : 0;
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

static inline int64_t
fold_bits(AosiBits bits, int64_t a, int64_t b)
{
	return bits == AOSI_BITS_AND ? a & b : bits == AOSI_BITS_OR ? a | b : a ^ b;
}

typedef unsigned __int128 Wrapping;

static inline AosiInt128
sum_of(const AosiSum *sum)
{
	return (AosiInt128) (((Wrapping) sum->high << 64) + (Wrapping) (AosiInt128) sum->low);
}

static inline void
set_sum(AosiSum *sum, AosiInt128 value)
{
	sum->low = (int64_t) value;
	sum->high = (int64_t) (((Wrapping) value - (Wrapping) (AosiInt128) sum->low) >> 64);
}

/* Adds `count` numbers whose sum is `value` at `scale`; to the rest, if it would be too long. */
extern void aosi_add_number(AosiSum *sum, AosiInt128 value, int scale, int display, int64_t count,
							AosiPile *lists);

/* Likewise. */
extern void aosi_add_interval(AosiIntervalState *sum, AosiInterval interval, int64_t count,
							  AosiPile *lists);

static inline AosiNumber
kept_number(const AosiKept *kept)
{
	return (AosiNumber){.value =
							(AosiInt128) ((Wrapping) kept->more[0] << 64 | (uint64_t) kept->word),
						.scale = kept->form};
}

#endif
