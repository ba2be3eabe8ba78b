/*
 * From an operator between a column and constants to what can be proved with it.
 */
#include "postgres.h"

#include "access/transam.h"
#include "catalog/pg_collation.h"
#include "catalog/pg_type.h"
#include "utils/builtins.h"
#include "utils/date.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/timestamp.h"
#include "utils/typcache.h"

#include "compat.h"
#include "table/base/datum.h"
#include "table/predicate/tree.h"

/* An equality is followed into buckets and sieves for at most this many values. */
#define MAX_LISTED_VALUES 10000

AosiTest *
aosi_test_make(Form_pg_attribute column)
{
	AosiTest *test = palloc0(sizeof(AosiTest));

	test->attnum = column->attnum;
	test->type = aosi_attribute_type(column);
	test->family = aosi_type_family(column->atttypid);
	test->not_null = AOSI_MATCH_SOME;
	return test;
}

AosiTimeStep *
aosi_time_step(int kind, AosiCalendarUnit unit, pg_tz *zone)
{
	AosiTimeStep *step = palloc(sizeof(AosiTimeStep));

	*step = (AosiTimeStep){kind, unit, zone};
	return step;
}

int
aosi_value_order(const void *a, const void *b)
{
	const AosiValue *left = a;
	const AosiValue *right = b;

	if (left->size != right->size)
		return left->size < right->size ? -1 : 1;
	return memcmp(left->data, right->data, left->size);
}

/* What a built-in operator means in a type's default order, or InvalidStrategy. */
static StrategyNumber
find_strategy(Oid operator, Oid type, bool *negated)
{
	Oid family = lookup_type_cache(type, TYPECACHE_BTREE_OPFAMILY)->btree_opf;

	*negated = false;
	if (operator>= FirstGenbkiObjectId || !OidIsValid(family))
		return InvalidStrategy;

	StrategyNumber strategy = get_op_opfamily_strategy(operator, family);

	if (strategy != InvalidStrategy)
		return strategy;
	*negated = get_op_opfamily_strategy(get_negator(operator), family) == BTEqualStrategyNumber;
	return *negated ? BTEqualStrategyNumber : InvalidStrategy;
}

/* Whether positions bear out a strategy for the values of a family. */
static bool
positions_serve(AosiFamily family, StrategyNumber strategy, Oid collation)
{
	bool equality = strategy == BTEqualStrategyNumber;

	if (family == AOSI_FAMILY_TEXT)
		return collation == C_COLLATION_OID ||
			   (equality && OidIsValid(collation) && get_collation_isdeterministic(collation));
	return family == AOSI_FAMILY_NOMINAL ? equality : family != AOSI_FAMILY_OTHER;
}

/* A time without a zone meets a timestamptz as an instant in the session's zone. */
static bool
align_times(AosiComparison *comparison, AosiFamily operand)
{
	if ((operand == AOSI_FAMILY_TIMESTAMPTZ) == (comparison->family == AOSI_FAMILY_TIMESTAMPTZ))
		return true;
	if (operand != AOSI_FAMILY_TIMESTAMPTZ)
	{
		comparison->steps = lcons(aosi_time_step(AOSI_STEP_TO_INSTANT, 0, session_timezone),
								  list_copy(comparison->steps));
		return true;
	}

	Datum *instants = palloc(comparison->count * sizeof(Datum));

	for (int i = 0; i < comparison->count; i++)
	{
		Datum local = comparison->constants[i];
		int overflow;

		instants[i] = TimestampTzGetDatum(
			comparison->family == AOSI_FAMILY_DATE
				? date2timestamptz_opt_overflow(DatumGetDateADT(local), &overflow)
				: timestamp2timestamptz_opt_overflow(DatumGetTimestamp(local), &overflow));
		if (overflow != 0)
			return false;
	}
	comparison->constants = instants;
	comparison->family = AOSI_FAMILY_TIMESTAMPTZ;
	comparison->type.length = sizeof(TimestampTz);
	return true;
}

static AosiType
physical_type(Oid type)
{
	TupleDesc descriptor = CreateTemplateTupleDesc(1);

	TupleDescInitEntry(descriptor, 1, NULL, type, -1, 0);
	return aosi_attribute_type(TupleDescAttr(descriptor, 0));
}

static AosiComparison *
make_comparison(const AosiCondition *condition, const AosiTest *test, StrategyNumber strategy,
				bool unequal)
{
	const AosiOperatorCall *call = &condition->call;
	AosiFamily operand = aosi_type_family(condition->operand_type);
	AosiComparison comparison = {
		.column_family = test->family,
		.steps = condition->operand.steps,
		.strategy = call->column_on_right ? BTMaxStrategyNumber + 1 - strategy : strategy,
		.negated = call->negated,
		.family = aosi_type_family(condition->constant_type),
		.type = physical_type(condition->constant_type),
		.count = call->count,
		.constants = call->constants,
	};

	if (!condition->operand.is_ordered || !positions_serve(operand, strategy, call->collation))
		return NULL;
	if (aosi_family_is_time(operand) && aosi_family_is_time(comparison.family)
			? !align_times(&comparison, operand)
			: operand != comparison.family)
		return NULL;

	/* "x op ALL (...)" is "NOT (x opposite ANY (...))".  For one constant, ANY is ALL. */
	if (call->count == 1 ? unequal : !call->any)
	{
		static const StrategyNumber opposite[] = {
			[BTLessStrategyNumber] = BTGreaterEqualStrategyNumber,
			[BTLessEqualStrategyNumber] = BTGreaterStrategyNumber,
			[BTEqualStrategyNumber] = BTEqualStrategyNumber,
			[BTGreaterEqualStrategyNumber] = BTLessStrategyNumber,
			[BTGreaterStrategyNumber] = BTLessEqualStrategyNumber,
		};

		comparison.negated = !comparison.negated;
		comparison.strategy = opposite[comparison.strategy];
		unequal = strategy == BTEqualStrategyNumber && !unequal;
	}
	if (unequal)
		return NULL;
	return memcpy(palloc(sizeof(comparison)), &comparison, sizeof(comparison));
}

/* Lists the only values that can pass, if they are few.  Those passed by value go as positions. */
static void
list_values(AosiTest *test)
{
	const AosiComparison *comparison = test->comparison;

	if (comparison->strategy != BTEqualStrategyNumber || comparison->negated ||
		comparison->count > MAX_LISTED_VALUES)
		return;

	AosiValue *values = palloc(comparison->count * sizeof(AosiValue));
	int count = 0;

	if (aosi_type_by_value(test->type))
	{
		const AosiSpans *spans = &test->passing[0]->may;

		for (int i = 0; i < spans->count; i++)
			for (int128 at = spans->items[i].first; at <= spans->items[i].last; at++)
			{
				if (count == comparison->count)
					return;
				values[count++] = (AosiValue){.integer = (int64) at};
			}
	}
	else
	{
		for (; count < comparison->count; count++)
			values[count] = aosi_canonical_value(test->type, comparison->constants[count]);
		qsort(values, count, sizeof(AosiValue), aosi_value_order);
	}
	test->values = values;
	test->value_count = count;
}

/* LIKE fails only on a pattern that ends in its escape, or under some collations. */
static bool
is_safe_like(Oid function, const AosiOperatorCall *call)
{
	if ((function != F_TEXTLIKE && function != F_TEXTNLIKE) || call->column_on_right ||
		!get_collation_isdeterministic(call->collation))
		return false;
	for (int i = 0; i < call->count; i++)
	{
		text *pattern = DatumGetTextPP(call->constants[i]);
		size_t size = VARSIZE_ANY_EXHDR(pattern);

		if (size > 0 && VARDATA_ANY(pattern)[size - 1] == '\\')
			return false;
	}
	return true;
}

/*
 * A key may be that of rows which the reader must not see, so only a function
 * that can neither fail nor tell is called on one.  Keys of floats and numerics
 * are canonical, which only their comparisons are sure to overlook.
 */
static AosiOperatorCall *
make_call(const AosiCondition *condition, const AosiTest *test, bool is_comparison)
{
	Oid function = get_opcode(condition->operator);
	AosiFamily family = test->family;

	if (!condition->operand.is_plain ||
		(type_is_collatable(condition->operand_type) && !OidIsValid(condition->call.collation)))
		return NULL;
	if (!(is_comparison && family != AOSI_FAMILY_OTHER) &&
		(family == AOSI_FAMILY_FLOAT || family == AOSI_FAMILY_NUMERIC ||
		 function >= FirstGenbkiObjectId ||
		 !(get_func_leakproof(function) || is_safe_like(function, &condition->call))))
		return NULL;

	AosiOperatorCall *call = palloc(sizeof(AosiOperatorCall));

	*call = condition->call;
	fmgr_info(function, &call->function);
	return call;
}

AosiTest *
aosi_test_of_condition(const AosiCondition *condition)
{
	AosiTest *test = aosi_test_make(condition->operand.column);
	bool unequal;
	StrategyNumber strategy =
		find_strategy(condition->operator, getBaseType(condition->operand_type), &unequal);

	if (strategy != InvalidStrategy)
		test->comparison = make_comparison(condition, test, strategy, unequal);
	if (test->comparison != NULL)
	{
		test->passing[0] = palloc(sizeof(AosiPassing));
		*test->passing[0] = aosi_comparison_passing(test->comparison, 0);
		list_values(test);
	}
	if (condition->operand.is_plain)
		aosi_test_find_substring(test, get_opcode(condition->operator), &condition->call);
	test->call = make_call(condition, test, strategy != InvalidStrategy);
	return test;
}

const AosiPassing *
aosi_test_passing(const AosiPredicate *predicate, AosiTest *test, int scale)
{
	if (test->comparison == NULL || scale > AOSI_MAX_TEST_SCALE)
		return NULL;
	if (test->passing[scale] == NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(predicate->context);
		AosiPassing *passing = palloc(sizeof(AosiPassing));

		*passing = aosi_comparison_passing(test->comparison, scale);
		test->passing[scale] = passing;
		MemoryContextSwitchTo(caller);
	}
	return test->passing[scale];
}
