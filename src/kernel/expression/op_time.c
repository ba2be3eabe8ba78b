/*
 * Timestamps in a time zone: local time, buckets, and fields of the day.
 *
 * There is no calendar here.  A node of mode SAMPLE brings the timestamps of a
 * day or an hour together, and PostgreSQL is asked about each once.
 */
#include "kernel/expression/ops.h"

/* Returns -1 outside the zone's spans. */
static int
find_span(const AosiTimeZone *zone, int64_t time)
{
	int low = 0;
	int high = zone->count;

	if (time < zone->starts[0] || time >= zone->starts[zone->count])
		return -1;
	while (high - low > 1)
	{
		int middle = (low + high) / 2;

		if (time < zone->starts[middle])
			high = middle;
		else
			low = middle;
	}
	return low;
}

static inline int64_t
floor_modulo(int64_t value, int64_t divisor)
{
	int64_t rest = value % divisor;

	return rest < 0 ? rest + divisor : rest;
}

/* The last time, not after this one, whose local time is the origin plus a multiple of `unit`. */
static inline int64_t
floor_time(const AosiTime *how, int span, int64_t time, int64_t unit)
{
	return time - floor_modulo(time + how->zone->offsets[span] - how->origin, unit);
}

static int64_t
convert(const AosiTime *how, int span, int64_t time)
{
	int64_t start = how->zone->starts[span];

	if (how->mode == AOSI_TIME_LOCAL)
		return time + how->zone->offsets[span] - how->origin;
	if (how->mode == AOSI_TIME_FIELD)
		return (time - floor_time(how, span, time, how->unit * how->modulus)) / how->unit;
	time = floor_time(how, span, time, how->unit);
	return how->mode == AOSI_TIME_SAMPLE && time < start ? start : time;
}

/* For a batch that lies in one span, from `min` to `max`. */
static bool
convert_all(AosiFrame *frame, const AosiNode *node, int span, const int64_t *in, int64_t min,
			int64_t max, AosiRegister *out)
{
	_Alignas(64) int64_t units[AOSI_LANES];
	const AosiTime *how = &node->time;
	const AosiSimd *simd = frame->simd;
	int words = frame->batch.words;

	if (how->mode == AOSI_TIME_LOCAL)
	{
		simd->widen(in, sizeof(int64_t), words, convert(how, span, min) - min, 1, out->words);
		aosi_set_bounds(out, convert(how, span, min), convert(how, span, max));
		return true;
	}

	bool is_field = how->mode == AOSI_TIME_FIELD;
	int64_t base = floor_time(how, span, min, is_field ? how->unit * how->modulus : how->unit);

	if (max - floor_time(how, span, min, how->unit) < how->unit)
	{
		int64_t word = convert(how, span, min);

		simd->fill(word, words, out->words);
		aosi_set_bounds(out, word, word);
		out->is_uniform = !aosi_mask_meets(&out->nulls, &frame->batch.all);
		return true;
	}
	if ((AosiInt128) max - base >= AOSI_MAX_DIVIDEND ||
		(how->mode == AOSI_TIME_SAMPLE && base < how->zone->starts[span]))
		return false;
	simd->divide(in, words, base, how->unit, units);
	if (is_field)
	{
		_Alignas(64) int64_t whole[AOSI_LANES];

		simd->divide(units, words, 0, how->modulus, out->words);
		simd->widen(out->words, sizeof(int64_t), words, 0, how->modulus, whole);
		simd->integers(AOSI_SUBTRACT, units, whole, words, out->words);
		aosi_set_bounds(out, 0, how->modulus - 1);
	}
	else
	{
		simd->widen(units, sizeof(int64_t), words, base, how->unit, out->words);
		aosi_set_bounds(out, base, max);
	}
	return true;
}

void
aosi_op_time(AosiFrame *frame, const AosiNode *node, const AosiMask *active, AosiRegister *out)
{
	const AosiTime *how = &node->time;
	const AosiTimeZone *zone = how->zone;
	const AosiRegister *arg;
	AosiMask doubtful = {0};
	AosiMask live;
	int64_t min;
	int64_t max;

	aosi_strict_arguments(frame, node, active, out, &arg, &live);
	if (!aosi_mask_any(&live))
		return;

	/* The batch's own bounds are much closer than its zone's, when rows come in time order. */
	frame->simd->bounds(arg->words, &live, frame->batch.words, &min, &max);

	int span = find_span(zone, min);

	if (span >= 0 && max < zone->starts[span + 1] &&
		convert_all(frame, node, span, arg->words, min, max, out))
		return;
	aosi_for_each_lane(lane, &live)
	{
		int64_t time = arg->words[lane];

		if (span < 0 || time < zone->starts[span] || time >= zone->starts[span + 1])
			span = find_span(zone, time);
		out->words[lane] = span < 0 ? time : convert(how, span, time);
		if (span < 0 && how->mode != AOSI_TIME_SAMPLE)
			aosi_mask_set(&doubtful, lane);
	}
	aosi_ask_lanes(frame, node, &doubtful, out);
}
