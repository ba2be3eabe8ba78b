/*
 * The value that a group's state has come to.
 */
#include "kernel/operator/accumulate/steps.h"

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
		case AOSI_SUM_NARROW:
			value.number.value = value.word = sum->low;
			break;
		case AOSI_SUM_INT:
			value.word = sum->low;
			value.number.value = sum_of(sum);
			break;
		case AOSI_SUM_NUMBER:
			value.number = (AosiNumber){.value = sum_of(sum), .scale = sum->display};
			if (sum->scale > sum->display)
				value.number.value /= aosi_number_powers[sum->scale - sum->display];
			break;
		case AOSI_SUM_SINGLE:
			value.word = aosi_real_bits((float) ((const AosiMoments *) state)->sum);
			break;
		case AOSI_SUM_INTERVAL:
		case AOSI_EXTREME_INTERVAL:
			value.word = aosi_view(
				(AosiValue){.data = (const uint8_t *) &state[1], .size = sizeof(AosiInterval)},
				NULL);
			break;
		case AOSI_EXTREME_INT:
			value.word = kept->word ^ flip_of(accumulator);
			if (accumulator->is_sortable)
				value.word = aosi_flip_real(value.word);
			break;
		case AOSI_EXTREME_NUMBER:
			value.number = kept_number(kept);
			break;
		default:
			value.word = state[1];
	}
	return value;
}
