/*
 * Kernels for intervals.  What needs a calendar, or may overflow, is left to PostgreSQL.
 */
#include "kernel/expression/ops.h"
#include "kernel/value/interval.h"

#define EPOCH_SCALE 6
#define SECONDS_PER_DAY 86400
#define SECONDS_PER_YEAR 31557600 /* 365 days and a quarter */
#define MICROSECONDS 1000000

/* Room for a result in each lane. */
static AosiInterval *
intervals_of(AosiFrame *frame, AosiRegister *out)
{
	if (out->state == NULL)
		out->state = aosi_pile_alloc(&frame->pile, AOSI_LANES * sizeof(AosiInterval));
	return out->state;
}

static inline int64_t
view_of(const AosiInterval *interval)
{
	return aosi_view((AosiValue){.data = (const uint8_t *) interval, .size = sizeof(*interval)},
					 NULL);
}

static inline bool
is_inside(const AosiNode *node, int64_t time)
{
	return time >= node->low && time <= node->high;
}

static inline bool
subtract_times(const AosiNode *node, int64_t a, int64_t b, AosiInterval *result)
{
	if (!is_inside(node, a) || !is_inside(node, b))
		return false;
	*result = (AosiInterval){.time = (a - b) % AOSI_DAY, .days = (int32_t) ((a - b) / AOSI_DAY)};
	return true;
}

static inline bool
combine(bool adds, AosiInterval a, AosiInterval b, AosiInterval *result)
{
	bool overflows = adds ? __builtin_add_overflow(a.time, b.time, &result->time) ||
								__builtin_add_overflow(a.days, b.days, &result->days) ||
								__builtin_add_overflow(a.months, b.months, &result->months)
						  : __builtin_sub_overflow(a.time, b.time, &result->time) ||
								__builtin_sub_overflow(a.days, b.days, &result->days) ||
								__builtin_sub_overflow(a.months, b.months, &result->months);

	return !overflows && !aosi_interval_is_extreme(a) && !aosi_interval_is_extreme(b) &&
		   !aosi_interval_is_extreme(*result);
}

/* PostgreSQL adds the days first, and fails if that alone leaves the range. */
static inline bool
shift(const AosiNode *node, int64_t time, AosiInterval interval, int64_t *result)
{
	int sign = node->arithmetic == AOSI_ADD ? 1 : -1;
	AosiInt128 day = time + (AosiInt128) interval.days * AOSI_DAY * sign;
	AosiInt128 sum = day + (AosiInt128) interval.time * sign;

	*result = (int64_t) sum;
	return interval.months == 0 && (interval.days == 0 || node->time.unit == AOSI_DAY) &&
		   is_inside(node, time) && day >= node->low && day <= node->high && sum >= node->low &&
		   sum <= node->high;
}

static inline bool
exact_seconds(AosiInterval interval, int64_t *result)
{
	int64_t seconds =
		(int64_t) (interval.months / 12) * SECONDS_PER_YEAR +
		((int64_t) (interval.months % 12) * AOSI_DAYS_PER_MONTH + interval.days) * SECONDS_PER_DAY;

	return !__builtin_mul_overflow(seconds, MICROSECONDS, result) &&
		   !__builtin_add_overflow(*result, interval.time, result);
}

/* With the steps of PostgreSQL's, so that it rounds alike. */
static inline bool
real_seconds(AosiInterval interval, int64_t *result)
{
	int years = interval.months / 12;
	double seconds = (double) interval.time / MICROSECONDS;

	seconds += (double) SECONDS_PER_YEAR * years;
	seconds += (double) (AOSI_DAYS_PER_MONTH * SECONDS_PER_DAY) * (interval.months % 12);
	seconds += (double) SECONDS_PER_DAY * interval.days;
	*result = aosi_real_bits(seconds);
	return !aosi_interval_is_extreme(interval);
}

static void
compare(const AosiFrame *frame, const AosiNode *node, const int64_t *a, const int64_t *b,
		const AosiMask *live, AosiRegister *out)
{
	static const _Alignas(64) int64_t zeros[AOSI_LANES];
	_Alignas(64) int64_t signs[AOSI_LANES];

	frame->simd->fill(0, frame->batch.words, signs);
	aosi_for_each_lane(lane, live)
	{
		AosiInt128 x = aosi_interval_span(aosi_interval_at(a[lane]));
		AosiInt128 y = aosi_interval_span(aosi_interval_at(b[lane]));

		signs[lane] = (x > y) - (x < y);
	}
	aosi_compare_words(frame, node->comparison, signs, zeros, &out->truth);
}

#define EACH_LANE(is_sure)                                                                         \
	aosi_for_each_lane(lane, &live) if (!(is_sure)) aosi_mask_set(&doubtful, lane)

void
aosi_op_interval(AosiFrame *frame, const AosiNode *node, const AosiMask *active, AosiRegister *out)
{
	AosiInterval *results = node->type == AOSI_LANE_BYTES ? intervals_of(frame, out) : NULL;
	const AosiRegister *args[2];
	AosiMask doubtful = {0};
	AosiMask live;

	aosi_strict_arguments(frame, node, active, out, args, &live);

	const int64_t *a = args[0]->words;
	const int64_t *b = args[node->arg_count - 1]->words;
	int64_t *words = out->words;

	for (int i = 0, count = frame->batch.count; results != NULL && i < count; i++)
		words[i] = view_of(&results[i]);
	switch (node->interval)
	{
		case AOSI_INTERVAL_BETWEEN:
			EACH_LANE(subtract_times(node, a[lane], b[lane], &results[lane]));
			break;
		case AOSI_INTERVAL_COMPARE:
			compare(frame, node, a, b, &live, out);
			break;
		case AOSI_INTERVAL_COMBINE:
			EACH_LANE(combine(node->arithmetic == AOSI_ADD, aosi_interval_at(a[lane]),
							  aosi_interval_at(b[lane]), &results[lane]));
			break;
		case AOSI_INTERVAL_SHIFT:
			EACH_LANE(shift(node, a[lane], aosi_interval_at(b[lane]), &words[lane]));
			break;
		case AOSI_INTERVAL_SECONDS:
			EACH_LANE((node->type == AOSI_LANE_NUMBER ? exact_seconds : real_seconds)(
				aosi_interval_at(a[lane]), &words[lane]));
			out->scale = node->type == AOSI_LANE_NUMBER ? EPOCH_SCALE : 0;
			break;
		case AOSI_INTERVAL_MIDNIGHT:
			EACH_LANE(!__builtin_mul_overflow(a[lane], AOSI_DAY, &words[lane]) &&
					  is_inside(node, words[lane]) && (words[lane] += node->shift, true));
			break;
	}
	if (node->type == AOSI_LANE_NUMBER && aosi_mask_any(&doubtful))
		aosi_numbers_widen(frame, out, active);
	aosi_ask_lanes(frame, node, &doubtful, out);
}
