/*
 * The results of aggregates that the backend works out from their accumulators.
 */
#include "postgres.h"

#include <math.h>

#include "catalog/pg_type.h"
#include "lib/stringinfo.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/numeric.h"

#include "compat.h"
#include "query/execute/aggregate/result.h"

/* Digits beyond which a square root cannot lie close enough to a half to be rounded wrongly. */
#define ROOT_GUARD_DIGITS 80

static Datum
sum_datum(const AosiGroups *groups, int row, int accumulator)
{
	AosiScalar sum = aosi_accumulator_value(&groups->shape->accumulators[accumulator],
											aosi_group_state(groups, row, accumulator));

	return aosi_number_to_datum(&sum.number);
}

static Datum
count_datum(int64 count)
{
	return NumericGetDatum(int64_to_numeric(count));
}

/* (n * sum(x^2) - sum(x)^2) / (n * n), or over n * (n - 1); a root keeps the scale. */
static Datum
exact_variance(const AosiFunction *function, const AosiGroups *groups, int row, int64 count)
{
	Datum sum = sum_datum(groups, row, function->states[0]);
	Datum squares = sum_datum(groups, row, function->states[1]);
	Datum spread = DirectFunctionCall2(
		numeric_sub, DirectFunctionCall2(numeric_mul, count_datum(count), squares),
		DirectFunctionCall2(numeric_mul, sum, sum));

	if (DatumGetBool(DirectFunctionCall2(numeric_le, spread, count_datum(0))))
		return count_datum(0);

	Datum variance =
		DirectFunctionCall2(numeric_div, spread,
							DirectFunctionCall2(numeric_mul, count_datum(count),
												count_datum(count - function->is_sample)));

	if (!function->is_root)
		return variance;

	int32 scale = DatumGetInt32(DirectFunctionCall1(numeric_scale, variance));
	Datum padded =
		DirectFunctionCall2(numeric_round, variance, Int32GetDatum(2 * scale + ROOT_GUARD_DIGITS));

	return DirectFunctionCall2(numeric_round, DirectFunctionCall1(numeric_sqrt, padded),
							   Int32GetDatum(scale));
}

static Datum
float_variance(const AosiFunction *function, const AosiMoments *moments)
{
	double variance = moments->deviations / (double) (moments->count - function->is_sample);

	return Float8GetDatum(function->is_root ? sqrt(variance) : variance);
}

static Datum
percentile(const AosiFunction *function, const AosiAccumulator *accumulator,
		   const AosiSamples *samples, int index)
{
	const int64_t *picks = &samples->picks[2 * (function->first_quantile + index)];
	double values[2];

	if (!function->is_continuous)
		return aosi_scalar_to_datum(
			&function->argument_type, NULL,
			&(AosiScalar){.word = accumulator->is_sortable ? aosi_flip_real(picks[0]) : picks[0]});

	double place = function->fractions[index] * (double) (samples->count - 1);

	for (int i = 0; i < 2; i++)
		values[i] =
			accumulator->is_sortable ? aosi_bits_real(aosi_flip_real(picks[i])) : (double) picks[i];
	if (place == floor(place))
		return Float8GetDatum(values[0]);
	return Float8GetDatum(values[0] + (place - floor(place)) * (values[1] - values[0]));
}

static Datum
percentiles(const AosiFunction *function, const AosiAccumulator *accumulator,
			const AosiSamples *samples)
{
	if (!function->is_array)
		return percentile(function, accumulator, samples, 0);

	Datum *values = palloc(function->fraction_count * sizeof(Datum));
	Oid element = get_element_type(function->type.base);
	int16 length;
	bool by_value;
	char alignment;

	for (int i = 0; i < function->fraction_count; i++)
		values[i] = percentile(function, accumulator, samples, i);
	get_typlenbyvalalign(element, &length, &by_value, &alignment);
	return PointerGetDatum(
		construct_array(values, function->fraction_count, element, length, by_value, alignment));
}

static Datum
regression(AosiFunction *function, const AosiComoments *moments, bool *isnull)
{
	Datum state[] = {Float8GetDatum((double) moments->count), Float8GetDatum(moments->sum_x),
					 Float8GetDatum(moments->deviations_x),   Float8GetDatum(moments->sum_y),
					 Float8GetDatum(moments->deviations_y),   Float8GetDatum(moments->products)};
	LOCAL_FCINFO(call, 1);

	InitFunctionCallInfoData(*call, &function->final, 1, InvalidOid, NULL, NULL);
	call->args[0] = (NullableDatum){PointerGetDatum(
		construct_array(state, lengthof(state), FLOAT8OID, sizeof(float8), true, TYPALIGN_DOUBLE))};

	Datum result = FunctionCallInvoke(call);

	*isnull = call->isnull;
	return result;
}

static int
compare_samples(const void *a, const void *b, void *sorting)
{
	return ApplySortComparator((Datum) ((const AosiSample *) a)->value, false,
							   (Datum) ((const AosiSample *) b)->value, false, sorting);
}

/* The samples in order, with datums in place of their words. */
static AosiSample *
sort_values(AosiFunction *function, const AosiSamples *samples, Size *count)
{
	AosiSample *values =
		palloc_extended(aosi_samples_list(samples, NULL) * sizeof(AosiSample), MCXT_ALLOC_HUGE);

	*count = aosi_samples_list(samples, values);
	for (Size i = 0; i < *count; i++)
		values[i].value = (int64_t) aosi_scalar_to_datum(
			&function->argument_type, function->symbols, &(AosiScalar){.word = values[i].value});
	qsort_interruptible(values, *count, sizeof(AosiSample), compare_samples, &function->sorting);
	return values;
}

static Datum
most_frequent(const AosiSample *values, Size count)
{
	const AosiSample *best = values;

	for (Size i = 1; i < count; i++)
		best = values[i].weight > best->weight ? &values[i] : best;
	return (Datum) best->value;
}

static Datum
join_strings(const AosiSample *values, Size count, const Const *separator)
{
	StringInfoData string;

	initStringInfo(&string);
	for (Size i = 0; i < 2 * count - 1; i++)
	{
		text *part = DatumGetTextPP(i % 2 ? separator->constvalue : (Datum) values[i / 2].value);

		appendBinaryStringInfo(&string, VARDATA_ANY(part), VARSIZE_ANY_EXHDR(part));
	}
	return PointerGetDatum(cstring_to_text_with_len(string.data, string.len));
}

static Datum
make_array(const AosiFunction *function, const AosiSample *values, Size count, bool has_null)
{
	Oid element = get_element_type(function->type.base);
	ArrayBuildState *array = initArrayResult(element, CurrentMemoryContext, false);

	if (has_null && function->order->nulls_first)
		accumArrayResult(array, (Datum) 0, true, element, CurrentMemoryContext);
	for (Size i = 0; i < count; i++)
		accumArrayResult(array, (Datum) values[i].value, false, element, CurrentMemoryContext);
	if (has_null && !function->order->nulls_first)
		accumArrayResult(array, (Datum) 0, true, element, CurrentMemoryContext);
	return makeArrayResult(array, CurrentMemoryContext);
}

static Datum
of_values(AosiFunction *function, const AosiSamples *samples, bool has_null)
{
	Size count;
	const AosiSample *values = sort_values(function, samples, &count);

	if (function->kind == AOSI_FUNCTION_MODE)
		return most_frequent(values, count);
	if (function->kind == AOSI_FUNCTION_STRING)
		return join_strings(values, count, (Const *) function->partner);
	return make_array(function, values, count, has_null);
}

Datum
aosi_finish_aggregate(AosiFunction *function, const AosiGroups *groups, int row, bool *isnull)
{
	const AosiAccumulator *accumulator = &groups->shape->accumulators[function->states[0]];
	const int64_t *state = aosi_group_state(groups, row, function->states[0]);
	int64 count = state[0];
	bool has_null = function->kind == AOSI_FUNCTION_ARRAY &&
					*aosi_group_state(groups, row, function->states[1]) > 0;

	*isnull = count <= function->is_sample && !has_null;
	if (*isnull)
		return (Datum) 0;
	if (accumulator->kind == AOSI_VALUES)
		return of_values(function, (const AosiSamples *) state, has_null);
	if (accumulator->kind == AOSI_COMOMENTS)
		return regression(function, (const AosiComoments *) state, isnull);
	if (function->kind == AOSI_FUNCTION_PERCENTILE)
		return percentiles(function, accumulator, (const AosiSamples *) state);
	if (function->kind == AOSI_FUNCTION_AVERAGE)
		return DirectFunctionCall2(numeric_div, sum_datum(groups, row, function->states[0]),
								   count_datum(count));
	if (accumulator->kind == AOSI_MOMENTS)
		return float_variance(function, (const AosiMoments *) state);
	return exact_variance(function, groups, row, count);
}
