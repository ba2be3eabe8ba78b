#include "postgres.h"

#include "miscadmin.h"

#include "table/base/datum.h"
#include "table/dimension/key.h"
#include "table/isolation/summary.h"
#include "table/predicate/tree.h"

/* A test with more spans or values than this is summarised by the span around them all. */
#define MAX_ALTERNATIVES 12

/* The scale of numerics' positions. */
#define SCALE 6

typedef enum TermKind
{
	TERM_AND = 1, /* of nothing, it is met by every row */
	TERM_OR,
	TERM_NULL,
	TERM_NOT_NULL,
	TERM_SPAN,
	TERM_HASH /* `first` is a value's aosi_value_hash() */
} TermKind;

typedef struct Summariser
{
	const AosiPredicate *predicate;
	AosiTerm *terms;
	int count;
} Summariser;

/* What is known of one column in some rows. */
typedef struct Extent
{
	bool has_null;
	bool has_value;
	int64 first;
	int64 last;
	uint64 hash;
	uint64 buckets; /* if not 0, `hash` is the remainder of every value's */
} Extent;

static const Extent anything = {true, true, PG_INT64_MIN, PG_INT64_MAX};

typedef Extent (*ExtentFinder)(const void *context, const AosiTerm *term);

static bool
add_term(Summariser *summariser, TermKind kind, const AosiTest *test, int64 first, int64 last)
{
	if (summariser->count == AOSI_SUMMARY_TERMS)
		return false;
	summariser->terms[summariser->count++] = (AosiTerm){
		kind,  1,   test != NULL ? test->attnum : 0, test != NULL ? test->type : (AosiType){0},
		first, last};
	return true;
}

/* Adds the ways in which a value can pass a test, as at most `most` terms. */
static bool
add_alternatives(Summariser *summariser, AosiTest *test, int most)
{
	const AosiPassing *passing = aosi_test_passing(summariser->predicate, test,
												   test->family == AOSI_FAMILY_NUMERIC ? SCALE : 0);
	bool fits = true;

	if (test->not_null == AOSI_MATCH_NONE)
		return true;
	if (passing == NULL)
		return add_term(summariser, TERM_NOT_NULL, test, 0, 0);

	const AosiSpans *spans = &passing->may;

	if (test->values != NULL && test->value_count <= most)
		for (int i = 0; i < test->value_count; i++)
			fits &= aosi_type_by_value(test->type)
						? add_term(summariser, TERM_SPAN, test, test->values[i].integer,
								   test->values[i].integer)
						: add_term(summariser, TERM_HASH, test,
								   (int64) aosi_test_value_hash(test, i), 0);
	else if (spans->count <= most)
		for (int i = 0; i < spans->count; i++)
			fits &=
				add_term(summariser, TERM_SPAN, test, spans->items[i].first, spans->items[i].last);
	else
		fits = add_term(summariser, TERM_SPAN, test, spans->items[0].first,
						spans->items[spans->count - 1].last);
	return fits;
}

/* Returns false, and adds nothing, if every row must be taken to pass the clause. */
static bool
add_clause(Summariser *summariser, const AosiClause *clause)
{
	int start = summariser->count;
	bool is_and = clause->kind == AOSI_CLAUSE_AND;
	bool narrows = !is_and;
	ListCell *cell;

	if ((clause->kind == AOSI_CLAUSE_FIXED && clause->match != AOSI_MATCH_NONE) ||
		!add_term(summariser, is_and ? TERM_AND : TERM_OR, NULL, 0, 0))
		return false;
	if (clause->kind == AOSI_CLAUSE_TEST)
		narrows =
			(!clause->test->null_passes || add_term(summariser, TERM_NULL, clause->test, 0, 0)) &&
			add_alternatives(summariser, clause->test,
							 Min(MAX_ALTERNATIVES, AOSI_SUMMARY_TERMS - summariser->count));
	foreach (cell, clause->children)
	{
		bool child = add_clause(summariser, lfirst(cell));

		narrows = is_and ? narrows || child : narrows && child;
	}
	summariser->terms[start].size = summariser->count - start;
	if (!narrows)
		summariser->count = start;
	return narrows;
}

bool
aosi_summary_make(const AosiPredicate *predicate, AosiSummary *summary)
{
	Summariser summariser = {predicate, summary->terms};

	if (predicate == NULL || !add_clause(&summariser, predicate->root))
		return false;
	memset(summary->terms + summariser.count, 0,
		   (AOSI_SUMMARY_TERMS - summariser.count) * sizeof(AosiTerm));
	return true;
}

static bool
meets(const AosiTerm *term, ExtentFinder find, const void *context)
{
	if (term->kind == TERM_AND || term->kind == TERM_OR)
	{
		bool deciding = term->kind == TERM_OR;

		for (const AosiTerm *child = term + 1; child < term + term->size; child += child->size)
			if (meets(child, find, context) == deciding)
				return deciding;
		return !deciding;
	}

	Extent extent = find(context, term);

	if (term->kind == TERM_NULL)
		return extent.has_null;
	if (term->kind == TERM_NOT_NULL || !extent.has_value)
		return extent.has_value;
	if (term->kind == TERM_SPAN && (term->first > extent.last || term->last < extent.first))
		return false;
	if (extent.buckets == 0)
		return true;
	if (term->kind == TERM_HASH)
		return (uint64) term->first % extent.buckets == extent.hash;
	return term->first != term->last || !aosi_type_by_value(term->type) ||
		   aosi_position_hash(term->first) % extent.buckets == extent.hash;
}

static Extent
extent_of_value(const AosiTerm *term, AosiValue value)
{
	Extent extent = {value.isnull, !value.isnull, PG_INT64_MIN, PG_INT64_MAX};
	bool is_numeric = term->type.class == AOSI_CLASS_NUMERIC;

	if (value.isnull)
		return extent;
	if (term->kind == TERM_SPAN)
		extent.first = extent.last =
			is_numeric ? aosi_numeric_position(aosi_value_to_datum(term->type, value), SCALE)
					   : aosi_value_position(term->type, value);
	else if (term->kind == TERM_HASH)
	{
		if (is_numeric)
			value = aosi_canonical_value(term->type, aosi_value_to_datum(term->type, value));
		extent.buckets = PG_UINT64_MAX;
		extent.hash = aosi_value_hash(term->type, value) % extent.buckets;
	}
	return extent;
}

typedef struct KeySource
{
	const AosiDimensions *dimensions;
	AosiKeyPart parts[AOSI_MAX_DIMENSIONS];
} KeySource;

static Extent
extent_of_key(const void *context, const AosiTerm *term)
{
	const KeySource *source = context;
	Extent extent = anything;

	for (int i = 0; i < source->dimensions->count; i++)
	{
		const AosiDimension *dimension = &source->dimensions->items[i];
		const AosiKeyPart *part = &source->parts[i];

		if (dimension->attnum != term->attnum || !aosi_type_equal(dimension->type, term->type))
			continue;
		if (part->tag == AOSI_PART_NULL || part->tag == AOSI_PART_VALUE)
			return extent_of_value(term, part->value);
		extent.has_null = false;
		if (part->tag == AOSI_PART_BUCKET)
		{
			extent.hash = part->bucket;
			extent.buckets = dimension->rule.count;
		}
		else if (dimension->family != AOSI_FAMILY_NUMERIC)
			aosi_range_positions(dimension, part, &extent.first, &extent.last);
	}
	return extent;
}

bool
aosi_summary_meets_key(const AosiSummary *summary, const AosiDimensions *dimensions,
					   const uint8 *key, int size)
{
	KeySource source = {dimensions};

	aosi_key_split(dimensions, key, size, source.parts);
	return meets(summary->terms, extent_of_key, &source);
}

typedef struct RowSource
{
	AosiLayout layout;
	const AosiZone *zones;
	uint32 rows;
	AosiValueReader read;
	void *context;
	uint32 row;
} RowSource;

static bool
stores_column(const RowSource *source, const AosiTerm *term)
{
	return (uint32) term->attnum <= source->layout.columns &&
		   aosi_type_equal(source->layout.types[term->attnum - 1], term->type);
}

static Extent
extent_of_zone(const void *context, const AosiTerm *term)
{
	const RowSource *source = context;

	if (!stores_column(source, term) || term->type.class == AOSI_CLASS_NUMERIC)
		return anything;

	const AosiZone *zone = &source->zones[term->attnum - 1];

	return (Extent){zone->null_count > 0, zone->null_count < source->rows, zone->min, zone->max};
}

bool
aosi_summary_meets_zones(const AosiSummary *summary, AosiLayout layout, const AosiZone *zones,
						 uint32 rows)
{
	return meets(summary->terms, extent_of_zone, &(RowSource){layout, zones, rows});
}

static Extent
extent_of_row(const void *context, const AosiTerm *term)
{
	const RowSource *source = context;

	return stores_column(source, term)
			   ? extent_of_value(term, source->read(source->context, term->attnum - 1, source->row))
			   : anything;
}

bool
aosi_summary_meets_rows(const AosiSummary *summary, AosiLayout layout, AosiValueReader read,
						void *context, uint32 first, uint32 end)
{
	RowSource source = {layout, .read = read, .context = context};

	CHECK_FOR_INTERRUPTS();
	for (source.row = first; source.row < end; source.row++)
		if (meets(summary->terms, extent_of_row, &source))
			return true;
	return false;
}
