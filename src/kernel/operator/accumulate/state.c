/*
 * Accumulators: the shape of their states, and the values that those hold.
 */
#include "kernel/operator/accumulate/state.h"

static size_t
state_bytes(const AosiAccumulator *accumulator)
{
	switch (accumulator->kind)
	{
		case AOSI_COUNT:
			return accumulator->symbols != NULL ? offsetof(AosiListed, samples) : sizeof(int64_t);
		case AOSI_SUM_NARROW:
			return offsetof(AosiSum, high);
		case AOSI_SUM_INT:
			return offsetof(AosiSum, rest);
		case AOSI_SUM_NUMBER:
			return sizeof(AosiSum);
		case AOSI_SUM_REAL:
		case AOSI_SUM_SINGLE:
			return offsetof(AosiMoments, deviations);
		case AOSI_SUM_INTERVAL:
			return sizeof(AosiIntervalState);
		case AOSI_MOMENTS:
			return sizeof(AosiMoments);
		case AOSI_COMOMENTS:
			return sizeof(AosiComoments);
		case AOSI_BITS:
		case AOSI_EXTREME_INT:
			return offsetof(AosiKept, list);
		case AOSI_EXTREME_NUMBER:
			return sizeof(AosiKept) + sizeof(int64_t);
		case AOSI_EXTREME_INTERVAL:
			return offsetof(AosiIntervalState, rest);
		case AOSI_EXTREME_SYMBOL:
			return sizeof(AosiKept);
		case AOSI_FIRST:
			return sizeof(AosiKept) + accumulator->key_count * sizeof(int64_t);
		case AOSI_QUANTILES:
		case AOSI_VALUES:
			return sizeof(AosiListed);
		default:
			return offsetof(AosiListed, samples);
	}
}

int
aosi_accumulator_words(const AosiAccumulator *accumulator)
{
	return (int) (state_bytes(accumulator) / sizeof(int64_t));
}

/* That of quantiles is no rest, but it is joined like one. */
int
aosi_rest_offset(const AosiAccumulator *accumulator)
{
	switch (accumulator->kind)
	{
		case AOSI_COUNT:
			return accumulator->symbols != NULL ? offsetof(AosiListed, list) : 0;
		case AOSI_SUM_NUMBER:
			return offsetof(AosiSum, rest);
		case AOSI_SUM_REAL:
		case AOSI_SUM_SINGLE:
		case AOSI_MOMENTS:
			return offsetof(AosiMoments, rest);
		case AOSI_SUM_INTERVAL:
			return offsetof(AosiIntervalState, rest);
		case AOSI_COMOMENTS:
			return offsetof(AosiComoments, rest);
		case AOSI_EXTREME_NUMBER:
		case AOSI_EXTREME_SYMBOL:
			return offsetof(AosiKept, list);
		case AOSI_QUANTILES:
		case AOSI_VALUES:
		case AOSI_ROWS:
			return offsetof(AosiListed, list);
		default:
			return 0;
	}
}

int
aosi_other_list_offset(const AosiAccumulator *accumulator)
{
	if (accumulator->kind == AOSI_FIRST)
		return offsetof(AosiKept, list);
	if (accumulator->kind == AOSI_SKETCH)
		return offsetof(AosiListed, list);
	if (accumulator->kind == AOSI_QUANTILES || accumulator->kind == AOSI_VALUES)
		return offsetof(AosiListed, samples);
	return 0;
}

const AosiList *
aosi_rest_of(const AosiAccumulator *accumulator, const int64_t *state)
{
	int offset = aosi_rest_offset(accumulator);
	const AosiList *rest = (const AosiList *) ((const char *) state + offset);

	return offset == 0 || aosi_list_is_empty(rest) ? NULL : rest;
}

void
aosi_accumulator_init(const AosiAccumulator *accumulator, int64_t *state)
{
	if (accumulator->kind == AOSI_SUM_REAL || accumulator->kind == AOSI_SUM_SINGLE)
		((AosiMoments *) state)->sum = -0.0;
	else if (accumulator->kind == AOSI_EXTREME_INT)
		((AosiKept *) state)->word = INT64_MAX;
	else if (accumulator->kind == AOSI_BITS && accumulator->bits == AOSI_BITS_AND)
		((AosiKept *) state)->word = -1;
}
