/*
 * The results of aggregates that the backend works out from their accumulators.
 */
#include "postgres.h"

#include <math.h>

#include "catalog/pg_type.h"
#include "lib/stringinfo.h"
#include "nodes/nodeFuncs.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/datum.h"
#include "utils/lsyscache.h"
#include "utils/numeric.h"

#include "compat.h"
#include "query/execute/aggregate/invoke.h"
#include "query/execute/aggregate/result.h"
#include "query/execute/aggregate/rows.h"
#include "table/base/datum.h"

/* Digits beyond which a square root cannot lie close enough to a half to be rounded wrongly. */
#define ROOT_GUARD_DIGITS 80

/* A distinct value takes about so much while it is sorted; a few may have that without asking. */
#define BYTES_PER_VALUE 64
#define FEW_VALUES 4096

/* Of PostgreSQL's states for floats, the longer. */
#define MAX_MOMENTS 6

/* One aggregate of one group. */
typedef struct Finish
{
	AosiFunction *function;
	AosiGroups *groups;
	int row;
	PlanState *parent;
	const AosiAccumulator *accumulator;
	const int64_t *state;
	const AosiList *rest;
	bool isnull;

	/* For distinct values that PostgreSQL is given. */
	bool has_null;
	AosiValue piece;
	AosiSample sample;
	bool is_in_rest;
} Finish;

static AosiRows *
rows_of(const Finish *finish)
{
	AosiFunction *function = finish->function;

	if (function->rows == NULL)
		function->rows = aosi_rows_create(function, GetMemoryChunkContext(function));
	return function->rows;
}

/* This uses the reader, so it comes before the records are opened. */
static NullableDatum *
direct_values(const Finish *finish)
{
	const AosiFunction *function = finish->function;
	AosiGroups *groups = finish->groups;
	NullableDatum *direct = palloc(list_length(function->direct_vars) * sizeof(NullableDatum));

	for (int i = 0; i < list_length(function->direct_vars); i++)
	{
		int first = list_nth_int(function->direct_states, i);
		AosiValueType type = aosi_value_type(exprType(list_nth(function->direct_vars, i)));
		AosiField field = aosi_first_value(
			&groups->shape->accumulators[first],
			(const AosiKept *) aosi_group_state(groups, finish->row, first), &groups->reader);

		direct[i].value = aosi_field_datum(&type, &field, &direct[i].isnull);
	}
	return direct;
}

static Datum
invoke(Finish *finish, const NullableDatum *direct, AosiNextRow next, void *context)
{
	AosiFunction *function = finish->function;

	if (function->invocation == NULL)
		function->invocation = aosi_invocation_create(function, finish->parent->state);
	return aosi_invoke(function->invocation, direct, next, context, &finish->isnull);
}

static Datum
of_records(Finish *finish, bool in_order)
{
	static const AosiList none;
	const NullableDatum *direct = direct_values(finish);

	aosi_rows_open(rows_of(finish), finish->groups, finish->accumulator,
				   finish->rest != NULL ? finish->rest : &none, in_order);
	return invoke(finish, direct, aosi_rows_next, rows_of(finish));
}

static Datum
count_datum(int64 count)
{
	return NumericGetDatum(int64_to_numeric(count));
}

/* Of numbers or intervals. */
static Datum
exact_sum(const Finish *finish, int index)
{
	const AosiAccumulator *accumulator = &finish->groups->shape->accumulators[index];
	const int64_t *state = aosi_group_state(finish->groups, finish->row, index);
	bool is_interval = accumulator->kind == AOSI_SUM_INTERVAL;
	const AosiValueType *type = &finish->function->type;
	AosiScalar value = aosi_accumulator_value(accumulator, state);
	Datum sum = aosi_scalar_to_datum(type, NULL, &value);
	const AosiList *rest = aosi_rest_of(accumulator, state);

	if (rest == NULL)
		return sum;

	AosiRecords records = aosi_open_records(&finish->groups->reader, rest, 1);

	for (const uint8_t *record; (record = aosi_next_record(&records)) != NULL;)
	{
		Datum before = sum;
		AosiField field;
		bool isnull;

		aosi_record_field(record, 0, &field);

		Datum added = aosi_field_datum(type, &field, &isnull);

		sum = DirectFunctionCall2(is_interval ? interval_pl : numeric_add, before, added);
		pfree(DatumGetPointer(before));
		pfree(DatumGetPointer(added));
	}
	return sum;
}

/* (n * sum(x^2) - sum(x)^2) / (n * n), or over n * (n - 1); a root keeps the scale. */
static Datum
exact_variance(Finish *finish, int64 count)
{
	const AosiFunction *function = finish->function;
	Datum sum = exact_sum(finish, function->states[0]);

	if (numeric_is_nan(DatumGetNumeric(sum)) || numeric_is_inf(DatumGetNumeric(sum)))
		return DirectFunctionCall2(numeric_sub, sum, sum);

	Datum squares = exact_sum(finish, function->states[1]);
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
of_exact_sums(Finish *finish)
{
	const AosiFunction *function = finish->function;
	int64 count = finish->state[0];

	finish->isnull = count <= function->is_sample;
	if (finish->isnull)
		return (Datum) 0;
	if (function->kind == AOSI_FUNCTION_VARIANCE)
		return exact_variance(finish, count);

	Datum sum = exact_sum(finish, function->states[0]);

	if (function->kind == AOSI_FUNCTION_SUM)
		return sum;
	if (function->accumulator == AOSI_SUM_INTERVAL)
		return DirectFunctionCall2(interval_div, sum, Float8GetDatum((double) count));
	return DirectFunctionCall2(numeric_div, sum, count_datum(count));
}

/* The floats that might overflow come first, in their order; the others cannot make them. */
static Datum
float_sum(Finish *finish)
{
	bool is_single = finish->accumulator->kind == AOSI_SUM_SINGLE;
	double others = ((const AosiMoments *) finish->state)->sum;
	PGFunction add = is_single ? float4pl : float8pl;
	Datum sum = is_single ? Float4GetDatum(-0.0F) : Float8GetDatum(-0.0);
	Datum value;
	bool isnull;

	aosi_rows_open(rows_of(finish), finish->groups, finish->accumulator, finish->rest, true);
	while (aosi_rows_next(rows_of(finish), &value, &isnull))
		sum = DirectFunctionCall2(add, sum, value);
	return DirectFunctionCall2(add, sum,
							   is_single ? Float4GetDatum((float) others) : Float8GetDatum(others));
}

static Datum
float_array(const double *values, int count)
{
	Datum datums[MAX_MOMENTS];

	for (int i = 0; i < count; i++)
		datums[i] = Float8GetDatum(values[i]);
	return PointerGetDatum(
		construct_array(datums, count, FLOAT8OID, sizeof(float8), true, TYPALIGN_DOUBLE));
}

/* PostgreSQL's state for a group's rest.  It also counts that. */
static Datum
moments_of_rest(const Finish *finish, int length, double *count)
{
	PGFunction step = length == MAX_MOMENTS                               ? float8_regr_accum
					  : finish->function->argument_type.base == FLOAT4OID ? float4_accum
																		  : float8_accum;
	Datum state = float_array((double[MAX_MOMENTS]){0}, length);
	Datum values[2] = {0};
	bool isnull[2];

	aosi_rows_open(rows_of(finish), finish->groups, finish->accumulator, finish->rest, true);
	*count = 0;
	while (aosi_rows_next(rows_of(finish), values, isnull))
	{
		Datum before = state;

		*count += 1;
		state = DirectFunctionCall3(step, before, values[0], values[1]);
		pfree(DatumGetPointer(before));
	}
	return state;
}

static Datum
of_moments(Finish *finish)
{
	AosiAccumulatorKind kind = finish->accumulator->kind;
	const AosiMoments *one = (const AosiMoments *) finish->state;
	double moments[MAX_MOMENTS] = {(double) one->count, one->sum + 0.0};
	int length = kind == AOSI_COMOMENTS ? MAX_MOMENTS : 3;
	Datum of_rest = (Datum) 0;
	double in_rest = 0;
	LOCAL_FCINFO(call, 1);

	if (kind == AOSI_COMOMENTS)
		memcpy(&moments[1], &((const AosiComoments *) one)->sum_x, (length - 1) * sizeof(double));
	else if (kind == AOSI_MOMENTS)
		moments[2] = one->deviations;
	if (finish->rest != NULL)
		of_rest = moments_of_rest(finish, length, &in_rest);
	if (kind == AOSI_SUM_REAL)
		moments[0] -= in_rest;

	Datum state = float_array(moments, length);

	if (finish->rest != NULL)
		state = DirectFunctionCall2(kind == AOSI_COMOMENTS ? float8_regr_combine : float8_combine,
									of_rest, state);
	InitFunctionCallInfoData(*call, &finish->function->final, 1, InvalidOid, NULL, NULL);
	call->args[0] = (NullableDatum){state};

	Datum result = FunctionCallInvoke(call);

	finish->isnull = call->isnull;
	return result;
}

static int
compare_extremes(const Finish *finish, Datum a, Datum b)
{
	const AosiAccumulator *accumulator = finish->accumulator;
	AosiType type = finish->function->type.physical;

	if (accumulator->kind == AOSI_EXTREME_NUMBER)
		return DatumGetInt32(DirectFunctionCall2(numeric_cmp, a, b));

	AosiValue x = aosi_datum_to_value(type, a, false);
	AosiValue y = aosi_datum_to_value(type, b, false);

	return accumulator->compare != NULL ? accumulator->compare(accumulator->order, x, y)
										: aosi_compare_bytes(x, y);
}

static Datum
extreme(Finish *finish)
{
	const AosiAccumulator *accumulator = finish->accumulator;
	const AosiValueType *type = &finish->function->type;
	AosiScalar kept = aosi_accumulator_value(accumulator, finish->state);
	Datum best = aosi_scalar_to_datum(type, accumulator->symbols, &kept);
	int64 seen = finish->state[0];
	AosiRecords records = aosi_open_records(&finish->groups->reader, finish->rest, 1);

	for (const uint8_t *record; (record = aosi_next_record(&records)) != NULL;)
	{
		AosiField field;

		aosi_record_field(record, 0, &field);

		Datum value = aosi_field_datum(type, &field, &finish->isnull);
		int comparison = seen == 0 ? 0 : compare_extremes(finish, value, best);
		Datum loser = value;

		if (comparison == 0 ? aosi_record_place(record) + 1 >= seen
							: (comparison > 0) == accumulator->is_max)
		{
			loser = best;
			best = value;
			seen = aosi_record_place(record) + 1;
		}
		if (loser != (Datum) 0)
			pfree(DatumGetPointer(loser));
	}
	return best;
}

static Datum
sample_datum(const Finish *finish, int64_t word)
{
	return aosi_scalar_to_datum(&finish->function->argument_type, finish->accumulator->symbols,
								&(AosiScalar){.word = word});
}

/* Gives a NULL if there was one, the samples, as often as they came for a mode, and the rest. */
static bool
next_value(void *context, Datum *value, bool *isnull)
{
	Finish *finish = context;

	*isnull = finish->has_null;
	finish->has_null = false;
	if (*isnull)
		return true;
	if (!finish->is_in_rest && finish->sample.weight == 0)
	{
		if (finish->piece.size == 0 && !aosi_list_read(&finish->groups->reader, &finish->piece))
		{
			finish->is_in_rest = true;
			finish->piece.size = 0;
			aosi_rows_open(rows_of(finish), finish->groups, finish->accumulator,
						   &((const AosiListed *) finish->state)->list, false);
		}
		else
		{
			finish->sample = *(const AosiSample *) finish->piece.data;
			finish->piece.data += sizeof(AosiSample);
			finish->piece.size -= sizeof(AosiSample);
		}
	}
	if (finish->is_in_rest)
		return aosi_rows_next(rows_of(finish), value, isnull);
	finish->sample.weight =
		finish->function->kind == AOSI_FUNCTION_MODE ? finish->sample.weight - 1 : 0;
	*value = sample_datum(finish, finish->sample.value);
	return true;
}

static int
compare_samples(const void *a, const void *b, void *sorting)
{
	return ApplySortComparator((Datum) ((const AosiSample *) a)->value, false,
							   (Datum) ((const AosiSample *) b)->value, false, sorting);
}

/* The samples in order, with datums in place of their words. */
static AosiSample *
sort_values(Finish *finish, Size count)
{
	AosiSample *values = palloc_extended(count * sizeof(AosiSample), MCXT_ALLOC_HUGE);
	char *end = (char *) values;

	for (AosiValue piece; aosi_list_read(&finish->groups->reader, &piece); end += piece.size)
		memcpy(end, piece.data, piece.size);
	for (Size i = 0; i < count; i++)
		values[i].value = (int64_t) sample_datum(finish, values[i].value);
	qsort_interruptible(values, count, sizeof(AosiSample), compare_samples,
						&finish->function->sorting);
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
of_values(Finish *finish)
{
	AosiFunction *function = finish->function;
	AosiGroups *groups = finish->groups;
	const AosiList *samples = &((const AosiListed *) finish->state)->samples;
	Size count = aosi_list_bytes(&groups->reader, samples) / sizeof(AosiSample);

	finish->has_null = function->kind == AOSI_FUNCTION_ARRAY &&
					   *aosi_group_state(groups, finish->row, function->states[1]) > 0;
	aosi_list_open(&groups->reader, samples);
	if (finish->rest != NULL ||
		(count > FEW_VALUES &&
		 !aosi_could_reserve(groups->sorter.workspace, count * BYTES_PER_VALUE)))
		return invoke(finish, NULL, next_value, finish);
	finish->isnull = count == 0 && !finish->has_null;
	if (finish->isnull)
		return (Datum) 0;

	const AosiSample *values = sort_values(finish, count);

	if (function->kind == AOSI_FUNCTION_MODE)
		return most_frequent(values, count);
	if (function->kind == AOSI_FUNCTION_STRING)
		return join_strings(values, count, (Const *) function->partner);
	return make_array(function, values, count, finish->has_null);
}

static Datum
finish_aggregate(Finish *finish)
{
	switch (finish->accumulator->kind)
	{
		case AOSI_COUNT:
			return Int64GetDatum(finish->state[0] + DatumGetInt64(of_records(finish, false)));
		case AOSI_SUM_REAL:
		case AOSI_SUM_SINGLE:
			return finish->function->kind == AOSI_FUNCTION_SUM ? float_sum(finish)
															   : of_moments(finish);
		case AOSI_MOMENTS:
		case AOSI_COMOMENTS:
			return of_moments(finish);
		case AOSI_EXTREME_NUMBER:
		case AOSI_EXTREME_SYMBOL:
			return extreme(finish);
		case AOSI_VALUES:
			return of_values(finish);
		case AOSI_ROWS:
			return of_records(finish, true);
		default:
			return of_exact_sums(finish);
	}
}

Datum
aosi_finish_output(const AosiOutput *output, AosiGroups *groups, int row, PlanState *parent,
				   bool *isnull)
{
	ListCell *cell;
	int32 bits = 0;

	if (output->function == NULL)
	{
		foreach (cell, output->grouped_keys)
			bits = bits << 1 | ((groups->set >> lfirst_int(cell) & 1) == 0);
		*isnull = false;
		return Int32GetDatum(bits);
	}

	int index = output->function->states[0];
	Finish finish = {.function = output->function,
					 .groups = groups,
					 .row = row,
					 .parent = parent,
					 .accumulator = &groups->shape->accumulators[index],
					 .state = aosi_group_state(groups, row, index)};

	finish.rest = aosi_rest_of(finish.accumulator, finish.state);

	Datum result = finish_aggregate(&finish);

	*isnull = finish.isnull;
	return result;
}
