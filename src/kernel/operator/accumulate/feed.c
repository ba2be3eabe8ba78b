/*
 * Accumulators: feeding them the values of a batch.
 */
#include "kernel/operator/accumulate/sketch.h"
#include "kernel/operator/accumulate/steps.h"

/* No sum of floats below these overflows, nor does what PostgreSQL keeps for their variance. */
#define SAFE_REAL 1e130
#define SAFE_SINGLE 1e26

const uint32_t aosi_one_group[AOSI_LANES];

bool
aosi_list_stops(const AosiFeed *feed, uint32_t *lanes, int *count)
{
	int idle_count = feed->count - feed->simd->count(feed->live);
	AosiMask idle;

	if (idle_count == feed->wasted)
		idle_count = 0;
	if (idle_count > AOSI_FEW_LANES)
	{
		*count = feed->simd->positions(feed->live, 0, lanes);
		return false;
	}
	if (idle_count > 0)
	{
		aosi_mask_first(&idle, feed->count);
		aosi_mask_minus(&idle, &idle, feed->live);
		feed->simd->positions(&idle, 0, lanes);
	}
	lanes[idle_count] = feed->count;
	*count = idle_count + 1;
	return true;
}

void
aosi_accumulate_rest(const AosiAccumulator *accumulator, const AosiFeed *feed)
{
	const int64_t *places = places_of(feed);
	int offset = aosi_rest_offset(accumulator);

	for (int f = 0; f < accumulator->field_count; f++)
		aosi_evaluate(feed->frame, feed->fields[f], feed->live);

	/* Many groups' lists do not fit the cache. */
	aosi_for_each_lane(lane, feed->live)
		__builtin_prefetch(aosi_list_newest((AosiList *) ((char *) state_of(feed, lane) + offset)));
	aosi_for_each_lane(lane, feed->live)
	{
		int64_t *state = state_of(feed, lane);
		size_t size =
			aosi_record_lane((AosiList *) ((char *) state + offset), places[lane], feed->frame,
							 feed->fields, accumulator->field_count, lane, feed->lists);

		if (accumulator->kind == AOSI_ROWS)
			*state += (int64_t) size;
		else if (accumulator->kind == AOSI_SUM_REAL || accumulator->kind == AOSI_SUM_SINGLE)
			++*state;
	}
}

static void
add_to_rest(AosiSum *sum, AosiNumber number, AosiPile *lists)
{
	uint8_t buffer[AOSI_NUMBER_BYTES];

	aosi_record_value(&sum->rest, 0, aosi_number_field(&number, buffer), lists);
}

/* Words can then be added for ever without a check. */
void
aosi_add_number(AosiSum *sum, AosiInt128 value, int scale, int display, int64_t count,
				AosiPile *lists)
{
	AosiInt128 limit = aosi_number_powers[AOSI_NUMBER_DIGITS];
	AosiNumber total = {.value = sum_of(sum), .scale = sum->scale};
	AosiNumber added = {.value = value, .scale = scale};
	bool fits;

	if (scale == sum->scale || total.value == 0)
	{
		total = (AosiNumber){.value = total.value + value, .scale = scale};
		fits = total.value < limit && total.value > -limit && scale >= sum->scale;
	}
	else
		fits = false;
	if (!fits)
		fits = aosi_number_calculate(
			AOSI_ADD, &(AosiNumber){.value = sum_of(sum), .scale = sum->scale}, &added, &total);
	sum->count += count;
	if (!fits)
	{
		add_to_rest(
			sum,
			(AosiNumber){.value = value / aosi_number_powers[scale - display], .scale = display},
			lists);
		return;
	}
	set_sum(sum, total.value);
	sum->scale = (int8_t) total.scale;
	sum->display = (int8_t) (display > sum->display ? display : sum->display);
}

void
aosi_add_interval(AosiIntervalState *sum, AosiInterval interval, int64_t count, AosiPile *lists)
{
	AosiInterval total;

	sum->count += count;
	if (aosi_interval_is_extreme(interval) ||
		__builtin_add_overflow(sum->interval.time, interval.time, &total.time) ||
		__builtin_add_overflow(sum->interval.days, interval.days, &total.days) ||
		__builtin_add_overflow(sum->interval.months, interval.months, &total.months) ||
		aosi_interval_is_extreme(total))
		aosi_record_value(
			&sum->rest, 0,
			(AosiField){AOSI_FIELD_BYTES,
						{.data = (const uint8_t *) &interval, .size = sizeof(interval)}},
			lists);
	else
		sum->interval = total;
}

static inline void
add_word(AosiSum *sum, int64_t word)
{
	int64_t low;

	if (__builtin_expect(__builtin_add_overflow(sum->low, word, &low), 0))
		sum->high += word < 0 ? -1 : 1;
	sum->low = low;
	sum->count++;
}

static inline void
add_scaled(AosiSum *sum, int64_t word, int scale, int display, AosiPile *lists)
{
	if (__builtin_expect(sum->scale != scale || sum->display < display, 0))
		aosi_add_number(sum, word, scale, display, 1, lists);
	else
		add_word(sum, word);
}

static void
add_wide(AosiSum *sum, const AosiNumber *number, AosiPile *lists)
{
	if (number->payload == NULL)
		aosi_add_number(sum, number->value, number->scale, number->scale, 1, lists);
	else
	{
		add_to_rest(sum, *number, lists);
		sum->count++;
	}
}

static void
sum_numbers(const AosiFeed *feed)
{
	const AosiRegister *in = feed->values;
	const int64_t *words = in->words;
	const int64_t *displays = in->displays;
	AosiPile *lists = feed->lists;
	int mask_words = aosi_mask_words(feed->count);
	int scale = in->scale;

	if (in->form == AOSI_FORM_WIDE)
		FOR_EACH_STATE(AosiSum, feed, add_wide(state, &in->numbers[i], lists));
	else if (feed->offsets == NULL)
	{
		int64_t min;
		int64_t max = scale;

		if (in->form == AOSI_FORM_MIXED)
			feed->simd->bounds(displays, feed->live, mask_words, &min, &max);
		aosi_add_number((AosiSum *) feed->states,
						feed->simd->sum_codes(words, sizeof(int64_t), feed->live, mask_words),
						scale, (int) max, feed->simd->count(feed->live), lists);
	}
	else if (in->form == AOSI_FORM_MIXED)
		FOR_EACH_STATE(AosiSum, feed, add_scaled(state, words[i], scale, (int) displays[i], lists));
	else
		FOR_EACH_STATE(AosiSum, feed, add_scaled(state, words[i], scale, scale, lists));
}

static void
sum_integers(const AosiAccumulator *accumulator, const AosiFeed *feed)
{
	const int64_t *words = feed->values->words;
	AosiSum *sum = (AosiSum *) feed->states;
	bool is_narrow = accumulator->kind == AOSI_SUM_NARROW;

	if (feed->offsets != NULL && is_narrow)
		FOR_EACH_STATE(AosiSum, feed, (state->low += words[i], state->count++));
	else if (feed->offsets != NULL)
		FOR_EACH_STATE(AosiSum, feed, add_word(state, words[i]));
	else
	{
		AosiInt128 total =
			feed->simd->sum_codes(words, sizeof(int64_t), feed->live, aosi_mask_words(feed->count));

		if (is_narrow)
			sum->low += (int64_t) total;
		else
			set_sum(sum, sum_of(sum) + total);
		sum->count += feed->simd->count(feed->live);
	}
}

/* The method of Youngs and Cramer, with the steps of PostgreSQL's, so that it rounds alike. */
static inline void
add_moment(AosiMoments *moments, double value)
{
	double count = (double) ++moments->count;

	moments->sum += value;

	double distance = value * count - moments->sum;

	if (count > 1)
		moments->deviations += distance * distance / (count * (count - 1));
}

static inline void
add_pair(AosiComoments *moments, double y, double x)
{
	double before = (double) moments->count++;

	moments->sum_x += x;
	moments->sum_y += y;
	if (before == 0)
		return;

	double distance_x = x * (before + 1) - moments->sum_x;
	double distance_y = y * (before + 1) - moments->sum_y;
	double scale = 1 / ((before + 1) * before);

	moments->deviations_x += distance_x * distance_x * scale;
	moments->deviations_y += distance_y * distance_y * scale;
	moments->products += distance_x * distance_y * scale;
}

static double
safe_limit(const AosiAccumulator *accumulator)
{
	return accumulator->kind == AOSI_SUM_SINGLE ? SAFE_SINGLE : SAFE_REAL;
}

static bool
are_safe(const AosiAccumulator *accumulator, const AosiFeed *feed, const AosiReal *reals,
		 double *sum)
{
	double largest;

	*sum = feed->simd->sum_reals(reals, feed->live, aosi_mask_words(feed->count), &largest);
	return isfinite(*sum) && largest <= safe_limit(accumulator);
}

bool
aosi_has_unsafe_reals(const AosiAccumulator *accumulator, const AosiFeed *feed)
{
	double sum;

	return !are_safe(accumulator, feed, (const AosiReal *) feed->values->words, &sum);
}

/* Whether these overflow depends on their order, which the backend restores. */
static void
set_unsafe_aside(const AosiAccumulator *accumulator, const AosiFeed *feed, const AosiReal *a,
				 const AosiReal *b)
{
	double limit = safe_limit(accumulator);
	AosiFeed part = *feed;
	AosiMask lanes = {0};

	part.live = &lanes;
	part.wasted = 0;
	aosi_for_each_lane(lane, feed->live)
		aosi_mask_put(&lanes, lane, !(fabs(a[lane]) <= limit && fabs(b[lane]) <= limit));
	aosi_accumulate_rest(accumulator, &part);
	aosi_mask_minus(&lanes, feed->live, &lanes);
	if (aosi_mask_any(&lanes))
		aosi_accumulate(accumulator, &part);
}

static void
sum_reals(const AosiAccumulator *accumulator, const AosiFeed *feed)
{
	const AosiReal *reals = (const AosiReal *) feed->values->words;
	const AosiReal *partners =
		accumulator->kind == AOSI_COMOMENTS
			? (const AosiReal *) aosi_evaluate(feed->frame, feed->fields[1], feed->live)->words
			: reals;
	AosiMoments *only = (AosiMoments *) feed->states;
	double sum;

	if (!are_safe(accumulator, feed, reals, &sum) ||
		(partners != reals && !are_safe(accumulator, feed, partners, &sum)))
		set_unsafe_aside(accumulator, feed, reals, partners);
	else if (accumulator->kind == AOSI_COMOMENTS)
		FOR_EACH_STATE(AosiComoments, feed, add_pair(state, reals[i], partners[i]));
	else if (accumulator->kind == AOSI_MOMENTS)
		FOR_EACH_STATE(AosiMoments, feed, add_moment(state, reals[i]));
	else if (accumulator->kind == AOSI_SUM_SINGLE)
		FOR_EACH_STATE(AosiMoments, feed,
					   (state->sum = (float) (state->sum + reals[i]), state->count++));
	else if (feed->offsets != NULL)
		FOR_EACH_STATE(AosiMoments, feed, (state->sum += reals[i], state->count++));
	else
	{
		only->sum += sum;
		only->count += feed->simd->count(feed->live);
	}
}

static void
extreme_integers(const AosiAccumulator *accumulator, const AosiFeed *feed)
{
	const int64_t *words = feed->values->words;
	int64_t flip = flip_of(accumulator);
	int64_t min;
	int64_t max;

	if (feed->offsets != NULL)
	{
		FOR_EACH_STATE(AosiKept, feed, keep_least(state, words[i] ^ flip));
		return;
	}
	feed->simd->bounds(words, feed->live, aosi_mask_words(feed->count), &min, &max);
	keep_least((AosiKept *) feed->states, accumulator->is_max ? ~max : min);
}

static inline void
add_sample(AosiListed *samples, int64_t value, int64_t weight, AosiPile *lists)
{
	*(AosiSample *) aosi_list_extend(&samples->samples, sizeof(AosiSample), lists) =
		(AosiSample){value, weight};
	samples->count += weight;
}

static void
add_samples(const AosiAccumulator *accumulator, const AosiFeed *feed)
{
	const int64_t *words = feed->values->words;
	int64_t flip = flip_of(accumulator);
	AosiPile *lists = feed->lists;

	if (feed->weights != NULL)
	{
		FOR_EACH_STATE(AosiListed, feed,
					   add_sample(state, words[i] ^ flip, feed->weights[i], lists));
		return;
	}
	FOR_EACH_STATE(AosiListed, feed, __builtin_prefetch(aosi_list_newest(&state->list)));
	FOR_EACH_STATE(
		AosiListed, feed,
		(*(int64_t *) aosi_list_extend(&state->list, sizeof(int64_t), lists) = words[i] ^ flip,
		 state->count++));
}

/* Once a sketch has its registers, they are its newest piece. */
static inline void
add_coupon(AosiListed *sketch, uint32_t coupon, AosiPile *lists)
{
	if (sketch->count == AOSI_MAX_COUPONS)
	{
		aosi_redeem_coupon(aosi_list_newest(&sketch->list)->bytes, coupon);
		return;
	}
	*(uint32_t *) aosi_list_extend(&sketch->list, sizeof(coupon), lists) = coupon;
	if (++sketch->count == AOSI_MAX_COUPONS)
		memset(aosi_list_extend(&sketch->list, AOSI_REGISTERS, lists), AOSI_EMPTY_REGISTER,
			   AOSI_REGISTERS);
}

static void
add_coupons(const AosiAccumulator *accumulator, const AosiFeed *feed)
{
	const AosiRegister *in = feed->values;
	const int64_t *words = in->words;
	int64_t hashes[AOSI_LANES];

	if (accumulator->type == AOSI_LANE_NUMBER || accumulator->type == AOSI_LANE_BYTES)
	{
		aosi_for_each_lane(lane, feed->live)
		{
			if (accumulator->type == AOSI_LANE_NUMBER)
			{
				AosiNumber number = aosi_number_at(in, lane);

				hashes[lane] = aosi_number_word(&number, feed->lists->owner);
			}
			else
			{
				AosiValue value = aosi_view_value(words[lane]);

				hashes[lane] =
					aosi_bytes_word(accumulator->is_padded ? aosi_without_padding(value) : value);
			}
		}
		words = hashes;
	}
	FOR_EACH_STATE(AosiListed, feed, add_coupon(state, aosi_coupon(words[i]), feed->lists));
}

void
aosi_accumulate(const AosiAccumulator *accumulator, const AosiFeed *feed)
{
	const AosiRegister *in = feed->values;

	switch (accumulator->kind)
	{
		case AOSI_COUNT:
			if (feed->offsets == NULL)
				*feed->states += feed->simd->count(feed->live);
			else
				FOR_EACH_STATE(int64_t, feed, ++*state);
			break;
		case AOSI_SUM_NARROW:
		case AOSI_SUM_INT:
			sum_integers(accumulator, feed);
			break;
		case AOSI_SUM_NUMBER:
			sum_numbers(feed);
			break;
		case AOSI_SUM_REAL:
		case AOSI_SUM_SINGLE:
		case AOSI_MOMENTS:
		case AOSI_COMOMENTS:
			sum_reals(accumulator, feed);
			break;
		case AOSI_SUM_INTERVAL:
			FOR_EACH_STATE(
				AosiIntervalState, feed,
				aosi_add_interval(state, aosi_interval_at(in->words[i]), 1, feed->lists));
			break;
		case AOSI_BITS:
			FOR_EACH_STATE(AosiKept, feed,
						   (state->seen = 1,
							state->word = fold_bits(accumulator->bits, state->word, in->words[i])));
			break;
		case AOSI_EXTREME_INT:
			extreme_integers(accumulator, feed);
			break;
		case AOSI_EXTREME_NUMBER:
		case AOSI_EXTREME_INTERVAL:
		case AOSI_EXTREME_SYMBOL:
		case AOSI_FIRST:
			aosi_feed_kept(accumulator, feed);
			break;
		case AOSI_QUANTILES:
		case AOSI_VALUES:
			add_samples(accumulator, feed);
			break;
		case AOSI_SKETCH:
			add_coupons(accumulator, feed);
			break;
		case AOSI_ROWS:
			aosi_accumulate_rest(accumulator, feed);
			break;
	}
}
