/*
 * Accumulators: feeding them the values of a batch, and reading their results.
 *
 * Sums of numbers wrap.  The aggregation learns from the tallies, before it
 * shows any, whether one may have.
 */
#include "kernel/operator/accumulate/steps.h"

/* No sum of floats below these overflows, nor does what PostgreSQL keeps for their variance. */
#define SAFE_REAL 1e140
#define SAFE_SINGLE 1e26

#define WORDS(type) ((int) (sizeof(type) / sizeof(int64_t)))

/*
 * Runs `statement` for each live lane i, with `state` pointing at its group's.
 * If few lanes are idle, it goes from one of them to the next.
 */
#define FOR_EACH_STATE(type, feed, statement)                                                      \
	do                                                                                             \
	{                                                                                              \
		uint32_t lanes[AOSI_LANES + 16];                                                           \
		const uint32_t *offsets = (feed)->offsets != NULL ? (feed)->offsets : one_group;           \
		int64_t *states = (feed)->states;                                                          \
		int count;                                                                                 \
                                                                                                   \
		if (list_stops(feed, lanes, &count))                                                       \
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

/* Lists the idle lanes and then the batch's end, if they are few; else the live lanes. */
static bool
list_stops(const AosiFeed *feed, uint32_t *lanes, int *count)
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

static const uint32_t one_group[AOSI_LANES];

int
aosi_accumulator_words(const AosiAccumulator *accumulator)
{
	switch (accumulator->kind)
	{
		case AOSI_COUNT:
			return 1;
		case AOSI_SUM_INT:
			return WORDS(AosiSum) - 1;
		case AOSI_SUM_NUMBER:
			return WORDS(AosiSum);
		case AOSI_SUM_REAL:
		case AOSI_SUM_SINGLE:
			return WORDS(AosiMoments) - 1;
		case AOSI_MOMENTS:
			return WORDS(AosiMoments);
		case AOSI_COMOMENTS:
			return WORDS(AosiComoments);
		case AOSI_EXTREME_INT:
		case AOSI_EXTREME_SYMBOL:
			return WORDS(AosiKept) - 2;
		case AOSI_QUANTILES:
		case AOSI_VALUES:
			return WORDS(AosiSamples) + 2 * accumulator->quantile_count;
		default:
			return WORDS(AosiKept);
	}
}

void
aosi_accumulator_init(const AosiAccumulator *accumulator, int64_t *state)
{
	if (accumulator->kind == AOSI_SUM_REAL || accumulator->kind == AOSI_SUM_SINGLE)
		((AosiMoments *) state)->sum = -0.0;
	else if (accumulator->kind == AOSI_EXTREME_INT)
		((AosiKept *) state)->word = INT64_MAX;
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
add_scaled(AosiSum *sum, int64_t word, int scale, int display)
{
	if (__builtin_expect(sum->scale != scale || sum->display < display, 0))
		add_number(sum, (AosiInt128) word, scale, display, 1);
	else
		add_word(sum, word);
}

static void
add_wide(AosiSum *sum, const AosiNumber *number, double *units)
{
	if (number->payload != NULL)
		aosi_halt(AOSI_HALT_NUMERIC);
	units[number->scale] += aosi_number_fits_word(number)
								? fabs((double) (int64_t) number->value) + 1
								: (fabs((double) (int64_t) (number->value >> 64)) + 1) * 0x1p64;
	add_number(sum, number->value, number->scale, number->scale, 1);
}

static void
sum_numbers(const AosiFeed *feed)
{
	const AosiRegister *in = feed->values;
	const int64_t *words = in->words;
	const int64_t *displays = in->displays;
	int mask_words = aosi_mask_words(feed->count);
	int scale = in->scale;
	int64_t min = in->min;
	int64_t max = in->max;

	if (in->form == AOSI_FORM_WIDE)
	{
		/* By scale. */
		double units[AOSI_NUMBER_DIGITS + 1] = {0};

		FOR_EACH_STATE(AosiSum, feed, add_wide(state, &in->numbers[i], units));
		for (scale = 0; scale <= AOSI_NUMBER_DIGITS; scale++)
			if (units[scale] > 0)
				tally(feed, units[scale], scale);
		return;
	}
	if (!in->is_bounded)
		feed->simd->bounds(words, feed->live, mask_words, &min, &max);
	tally_words(feed, min, max, scale);

	if (feed->offsets == NULL)
	{
		max = scale;
		if (in->form == AOSI_FORM_MIXED)
			feed->simd->bounds(displays, feed->live, mask_words, &min, &max);
		add_number((AosiSum *) feed->states,
				   feed->simd->sum_codes(words, sizeof(int64_t), feed->live, mask_words), scale,
				   (int) max, feed->simd->count(feed->live));
	}
	else if (in->form == AOSI_FORM_MIXED)
		FOR_EACH_STATE(AosiSum, feed, add_scaled(state, words[i], scale, (int) displays[i]));
	else
		FOR_EACH_STATE(AosiSum, feed, add_scaled(state, words[i], scale, scale));
}

static void
sum_integers(const AosiFeed *feed)
{
	const int64_t *words = feed->values->words;
	AosiSum *sum = (AosiSum *) feed->states;

	if (feed->offsets != NULL)
	{
		FOR_EACH_STATE(AosiSum, feed, add_word(state, words[i]));
		return;
	}
	set_sum(sum, sum_of(sum) + feed->simd->sum_codes(words, sizeof(int64_t), feed->live,
													 aosi_mask_words(feed->count)));
	sum->count += feed->simd->count(feed->live);
}

/* The method of Youngs and Cramer, with the steps of PostgreSQL's, so that it rounds alike. */
static inline void
add_moment(AosiMoments *moments, double value)
{
	double count = (double) ++moments->count;

	moments->sum += value;

	double distance = value * count - moments->sum;

	if (!isfinite(value))
		moments->deviations = NAN;
	else if (count > 1)
		moments->deviations += distance * distance / (count * (count - 1));
}

static void
sum_reals(const AosiAccumulator *accumulator, const AosiFeed *feed)
{
	const AosiReal *reals = (const AosiReal *) feed->values->words;
	AosiMoments *only = (AosiMoments *) feed->states;
	double largest;
	double sum = feed->simd->sum_reals(reals, feed->live, aosi_mask_words(feed->count), &largest);

	if (largest > (accumulator->kind == AOSI_SUM_SINGLE ? SAFE_SINGLE : SAFE_REAL))
		aosi_halt(AOSI_HALT_FLOAT);
	if (accumulator->kind == AOSI_MOMENTS)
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

static void
sum_pairs(const AosiFeed *feed)
{
	const AosiReal *sides[] = {(AosiReal *) feed->values->words,
							   (AosiReal *) feed->partners->words};

	for (int side = 0; side < 2; side++)
	{
		double largest;
		double sum =
			feed->simd->sum_reals(sides[side], feed->live, aosi_mask_words(feed->count), &largest);

		if (!isfinite(sum) || largest > SAFE_REAL)
			aosi_halt(AOSI_HALT_FLOAT);
	}
	FOR_EACH_STATE(AosiComoments, feed, add_pair(state, sides[0][i], sides[1][i]));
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

typedef struct SymbolRequest
{
	const AosiAccumulator *accumulator;
	const AosiFeed *feed;
} SymbolRequest;

static void
serve_extreme_symbols(void *argument)
{
	const SymbolRequest *request = argument;
	const int64_t *symbols = request->feed->values->words;

	FOR_EACH_STATE(AosiKept, request->feed,
				   keep_extreme_symbol(request->accumulator, state, symbols[i]));
}

/* Any word goes through a number, as its value. */
static void
keep_first(const AosiFeed *feed, AosiKept *kept, int lane)
{
	const AosiBatch *batch = &feed->frame->batch;
	int64_t seen = 1 + (int64_t) (feed->first_place + batch->input->place) +
				   (batch->rows != NULL ? batch->rows[lane] : batch->first + lane);

	if (kept->seen != 0)
		return;
	if (aosi_mask_test(&feed->values->nulls, lane))
		*kept = (AosiKept){.seen = seen, .scale = AOSI_KEPT_NULL};
	else
		keep_number(kept, seen, aosi_number_at(feed->values, lane));
}

void
aosi_accumulate(const AosiAccumulator *accumulator, const AosiFeed *feed)
{
	const AosiRegister *in = feed->values;
	int worse = accumulator->is_max ? -1 : 1;

	switch (accumulator->kind)
	{
		case AOSI_COUNT:
			if (feed->offsets == NULL)
				*feed->states += feed->simd->count(feed->live);
			else
				FOR_EACH_STATE(int64_t, feed, ++*state);
			break;
		case AOSI_SUM_INT:
			sum_integers(feed);
			break;
		case AOSI_SUM_NUMBER:
			sum_numbers(feed);
			break;
		case AOSI_SUM_REAL:
		case AOSI_SUM_SINGLE:
		case AOSI_MOMENTS:
			sum_reals(accumulator, feed);
			break;
		case AOSI_COMOMENTS:
			sum_pairs(feed);
			break;
		case AOSI_EXTREME_INT:
			extreme_integers(accumulator, feed);
			break;
		case AOSI_EXTREME_NUMBER:
			FOR_EACH_STATE(AosiKept, feed,
						   keep_extreme_number(state, aosi_number_at(in, i), worse));
			break;
		case AOSI_EXTREME_SYMBOL:
			aosi_ask(feed->worker, serve_extreme_symbols, &(SymbolRequest){accumulator, feed});
			break;
		case AOSI_FIRST:
			FOR_EACH_STATE(AosiKept, feed, keep_first(feed, state, i));
			break;
		case AOSI_QUANTILES:
		case AOSI_VALUES:
			FOR_EACH_STATE(AosiSamples, feed,
						   aosi_samples_add(state, in->words[i] ^ flip_of(accumulator),
											feed->weights != NULL ? feed->weights[i] : 1,
											feed->pile));
			break;
	}
}

AosiScalar
aosi_accumulator_value(const AosiAccumulator *accumulator, const int64_t *state)
{
	const AosiSum *sum = (const AosiSum *) state;
	const AosiKept *kept = (const AosiKept *) state;
	AosiScalar value = {.isnull = state[0] == 0};

	switch (accumulator->kind)
	{
		case AOSI_COUNT:
			return (AosiScalar){.word = aosi_count_of(accumulator, state)};
		case AOSI_SUM_INT:
			value.word = sum->low;
			value.number.value = (AosiInt128) sum_of(sum);
			break;
		case AOSI_SUM_NUMBER:
			value.number = (AosiNumber){.value = (AosiInt128) sum_of(sum), .scale = sum->display};
			if (sum->scale > sum->display)
				value.number.value /= aosi_number_powers[sum->scale - sum->display];
			break;
		case AOSI_SUM_SINGLE:
			value.word = aosi_real_bits((float) ((const AosiMoments *) state)->sum);
			break;
		case AOSI_EXTREME_INT:
			value.word = kept->word ^ flip_of(accumulator);
			if (accumulator->is_sortable)
				value.word = aosi_flip_real(value.word);
			break;
		case AOSI_EXTREME_NUMBER:
		case AOSI_FIRST:
			value.isnull |= kept->scale == AOSI_KEPT_NULL;
			value.number = kept_number(kept);
			value.word = kept->word;
			break;
		default:
			value.word = state[1];
	}
	return value;
}
