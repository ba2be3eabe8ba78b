/*
 * Judging a partition's key and a segment's zones by a predicate.
 */
#include "postgres.h"

#include "table/base/datum.h"
#include "table/dimension/key.h"
#include "table/predicate/tree.h"
#include "vector/order.h"

/* Each question to a sieve can be a false hit, so asking many proves little. */
#define MAX_SIEVE_QUESTIONS 8

/* Longer lists are judged by their positions alone. */
#define MAX_BOUNDED_VALUES 64

typedef struct Subject
{
	const AosiPredicate *predicate;
	const AosiDimensions *dimensions;
	AosiKeyPart parts[AOSI_MAX_DIMENSIONS];
	const AosiZones *zones;
	bool ask_sieves;
	const AosiBounds *bounds; /* if set, nothing else is known */
} Subject;

static inline AosiMatch
match_if(bool passes)
{
	return passes ? AOSI_MATCH_ALL : AOSI_MATCH_NONE;
}

static AosiMatch
match_positions(const Subject *subject, AosiTest *test, int scale, int64 first, int64 last)
{
	const AosiPassing *passing = aosi_test_passing(subject->predicate, test, scale);

	if (passing == NULL)
		return AOSI_MATCH_SOME;

	const AosiSpan *span = aosi_spans_seek(&passing->may, first);

	if (span == NULL || span->first > last)
		return AOSI_MATCH_NONE;
	span = aosi_spans_seek(&passing->must, first);
	return span != NULL && span->first <= first && span->last >= last ? AOSI_MATCH_ALL
																	  : AOSI_MATCH_SOME;
}

static bool
call_operator(AosiOperatorCall *call, Datum datum)
{
	for (int i = 0; i < call->count; i++)
	{
		Datum left = call->column_on_right ? call->constants[i] : datum;
		Datum right = call->column_on_right ? datum : call->constants[i];

		if (DatumGetBool(FunctionCall2Coll(&call->function, call->collation, left, right)) ==
			call->any)
			return call->any != call->negated;
	}
	return call->any == call->negated;
}

static AosiMatch
match_value(const Subject *subject, AosiTest *test, AosiValue value)
{
	bool by_value = aosi_type_by_value(test->type);

	if (!by_value && test->values != NULL)
		return match_if(bsearch(&value, test->values, test->value_count, sizeof(AosiValue),
								aosi_value_order) != NULL);
	if (test->comparison != NULL && test->family != AOSI_FAMILY_NUMERIC)
	{
		int64 position = aosi_value_position(test->type, value);
		AosiMatch match = match_positions(subject, test, 0, position, position);

		if (match != AOSI_MATCH_SOME)
			return match;
	}
	if (test->call == NULL)
		return AOSI_MATCH_SOME;

	Datum datum = aosi_value_to_datum(test->type, value);
	bool passes = call_operator(test->call, datum);

	if (!by_value)
		pfree(DatumGetPointer(datum));
	return match_if(passes);
}

static AosiMatch
match_bucket(const Subject *subject, AosiTest *test, int64 bucket_count, uint32 bucket)
{
	if (test->values == NULL)
		return AOSI_MATCH_SOME;
	if (test->bucket_count != bucket_count)
	{
		MemoryContext caller = MemoryContextSwitchTo(subject->predicate->context);

		test->buckets = NULL;
		for (int i = 0; i < test->value_count; i++)
			test->buckets =
				bms_add_member(test->buckets, (int) (aosi_test_value_hash(test, i) % bucket_count));
		test->bucket_count = bucket_count;
		MemoryContextSwitchTo(caller);
	}
	return bms_is_member((int) bucket, test->buckets) ? AOSI_MATCH_SOME : AOSI_MATCH_NONE;
}

static AosiMatch
match_key(const Subject *subject, AosiTest *test)
{
	for (int i = 0; i < subject->dimensions->count; i++)
	{
		const AosiDimension *dimension = &subject->dimensions->items[i];
		const AosiKeyPart *part = &subject->parts[i];
		int64 first, last;

		if (dimension->attnum != test->attnum || dimension->name == NULL)
			continue;
		if (part->tag == AOSI_PART_NULL)
			return match_if(test->null_passes);
		if (test->not_null != AOSI_MATCH_SOME)
			return test->not_null;
		if (part->tag == AOSI_PART_VALUE)
			return match_value(subject, test, part->value);
		if (part->tag == AOSI_PART_BUCKET)
			return match_bucket(subject, test, dimension->rule.count, part->bucket);
		aosi_range_positions(dimension, part, &first, &last);
		return match_positions(subject, test,
							   test->family == AOSI_FAMILY_NUMERIC ? dimension->rule.scale : 0,
							   first, last);
	}
	return AOSI_MATCH_SOME;
}

/* Whether it lists at most so many values, and a row passes only with the very bits of one. */
static bool
has_exact_values(const AosiTest *test, int most)
{
	return test->values != NULL && test->value_count <= most &&
		   test->type.class != AOSI_CLASS_FLOAT && test->type.class != AOSI_CLASS_NUMERIC;
}

/* Whether a sieve proves that no row has the test's substring, or any of its values. */
static bool
sieve_excludes(const AosiZones *zones, const AosiZone *zone, const AosiTest *test)
{
	if (test->substring.size > 0)
		return !zones->may_hold(zones->context, test->attnum, test->substring, test->folds);
	if (!has_exact_values(test, MAX_SIEVE_QUESTIONS))
		return false;
	for (int i = 0; i < test->value_count; i++)
	{
		int64 position = aosi_value_position(test->type, test->values[i]);

		if (position >= zone->min && position <= zone->max &&
			zones->may_contain(zones->context, test->attnum, test->values[i]))
			return false;
	}
	return true;
}

/* For the rows of a zone that are not NULL. */
static AosiMatch
match_zone_values(const Subject *subject, AosiTest *test, const AosiZone *zone)
{
	if (test->not_null != AOSI_MATCH_SOME)
		return test->not_null;
	if (test->family == AOSI_FAMILY_NUMERIC)
		return zone->kind == AOSI_VECTOR_DECIMAL
				   ? match_positions(subject, test, zone->scale, 2 * zone->min, 2 * zone->max)
				   : AOSI_MATCH_SOME;

	AosiMatch match = match_positions(subject, test, 0, zone->min, zone->max);

	if (match == AOSI_MATCH_SOME && subject->ask_sieves &&
		sieve_excludes(subject->zones, zone, test))
		return AOSI_MATCH_NONE;
	return match;
}

static AosiMatch
match_rows(const Subject *subject, AosiTest *test, const AosiZone *zone, uint32 rows)
{
	AosiMatch of_nulls = match_if(test->null_passes);

	if (zone->null_count == rows)
		return of_nulls;

	AosiMatch of_values = match_zone_values(subject, test, zone);

	return zone->null_count == 0 || of_values == of_nulls ? of_values : AOSI_MATCH_SOME;
}

static AosiMatch
match_listed_values(const AosiTest *test, const AosiBounds *bounds)
{
	bool by_value = aosi_type_by_value(test->type);

	if (!by_value && !bounds->has_values)
		return AOSI_MATCH_SOME;
	for (const AosiValue *value = test->values; value < test->values + test->value_count; value++)
	{
		if (by_value && value->integer >= bounds->zone.min && value->integer <= bounds->zone.max)
			return bounds->zone.min == bounds->zone.max ? AOSI_MATCH_ALL : AOSI_MATCH_SOME;
		if (!by_value && aosi_order_bytes(bounds->least, *value) <= 0 &&
			aosi_order_bytes(*value, bounds->greatest) <= 0)
			return aosi_order_bytes(bounds->least, bounds->greatest) == 0 ? AOSI_MATCH_ALL
																		  : AOSI_MATCH_SOME;
	}
	return AOSI_MATCH_NONE;
}

static AosiMatch
match_bounds(const Subject *subject, AosiTest *test)
{
	const AosiBounds *bounds = subject->bounds;
	const AosiZone *zone = &bounds->zone;

	if (test->attnum != bounds->attnum || !aosi_type_equal(bounds->type, test->type))
		return AOSI_MATCH_ALL;

	AosiMatch match = match_rows(subject, test, zone, bounds->rows);

	if (match != AOSI_MATCH_SOME || zone->null_count > 0)
		return match;
	if (has_exact_values(test, MAX_BOUNDED_VALUES))
		return match_listed_values(test, bounds);
	if (test->comparison == NULL || zone->min == zone->max ||
		(test->family == AOSI_FAMILY_NUMERIC && zone->kind != AOSI_VECTOR_DECIMAL))
		return AOSI_MATCH_ALL;
	return AOSI_MATCH_SOME;
}

static AosiMatch
match_zone(const Subject *subject, AosiTest *test)
{
	const AosiZones *zones = subject->zones;

	/* The column's number may have been that of another, whose addition was rolled back. */
	if (zones == NULL || test->attnum > zones->columns ||
		!aosi_type_equal(zones->types[test->attnum - 1], test->type))
		return AOSI_MATCH_SOME;
	return match_rows(subject, test, &zones->zones[test->attnum - 1], zones->rows);
}

static AosiMatch
match_clause(const Subject *subject, const AosiClause *clause)
{
	if (clause->kind == AOSI_CLAUSE_FIXED)
		return subject->bounds != NULL && clause->match == AOSI_MATCH_SOME ? AOSI_MATCH_ALL
																		   : clause->match;
	if (clause->kind == AOSI_CLAUSE_TEST && subject->bounds != NULL)
		return match_bounds(subject, clause->test);
	if (clause->kind == AOSI_CLAUSE_TEST)
	{
		AosiMatch match = match_key(subject, clause->test);

		return match != AOSI_MATCH_SOME ? match : match_zone(subject, clause->test);
	}

	AosiMatch deciding = match_if(clause->kind == AOSI_CLAUSE_OR);
	AosiMatch result = match_if(clause->kind == AOSI_CLAUSE_AND);
	ListCell *cell;

	foreach (cell, clause->children)
	{
		AosiMatch match = match_clause(subject, lfirst(cell));

		if (match == deciding)
			return match;
		if (match == AOSI_MATCH_SOME)
			result = match;
	}
	return result;
}

AosiMatch
aosi_predicate_match(const AosiPredicate *predicate, const AosiDimensions *dimensions,
					 const uint8 *key, int key_size, const AosiZones *zones)
{
	Subject subject;

	subject.predicate = predicate;
	subject.dimensions = dimensions;
	subject.zones = zones;
	subject.bounds = NULL;
	subject.ask_sieves = false;
	aosi_key_split(dimensions, key, key_size, subject.parts);

	AosiMatch match = match_clause(&subject, predicate->root);

	/* A sieve may have to load its column, so all the bounds have their say first. */
	if (match != AOSI_MATCH_SOME || !predicate->asks_sieves || zones == NULL ||
		zones->may_contain == NULL)
		return match;
	subject.ask_sieves = true;
	return match_clause(&subject, predicate->root);
}

AosiMatch
aosi_predicate_match_column(const AosiPredicate *predicate, const AosiBounds *bounds)
{
	Subject subject;

	subject.predicate = predicate;
	subject.ask_sieves = false;
	subject.bounds = bounds;
	return match_clause(&subject, predicate->root);
}
