/*
 * Predicates: what a scan's quals say about partitions and segments.
 *
 * Every answer errs toward AOSI_MATCH_SOME.  The functions may call
 * PostgreSQL's operators, so callers hold no lightweight lock.
 */
#ifndef AOSI_TABLE_PREDICATE_FILTER_H
#define AOSI_TABLE_PREDICATE_FILTER_H

#include "nodes/execnodes.h"

#include "table/base/locale.h"
#include "table/dimension/definition.h"
#include "vector/vector.h"

typedef struct AosiPredicate AosiPredicate;

typedef enum AosiMatch
{
	AOSI_MATCH_NONE, /* no row passes the quals */
	AOSI_MATCH_SOME,
	AOSI_MATCH_ALL /* every row passes all of them */
} AosiMatch;

/* A segment's zones.  Columns from `columns` on were added after it was written. */
typedef struct AosiZones
{
	uint32 rows;
	int columns;
	const AosiType *types;
	const AosiZone *zones;

	/* If set, false proves that no row has that value, bit for bit.  It may load the column. */
	bool (*may_contain)(void *context, AttrNumber attnum, AosiValue value);

	/* Set along with it.  False proves that no row's string holds that one. */
	bool (*may_hold)(void *context, AttrNumber attnum, AosiValue substring, bool folds);
	void *context;
} AosiZones;

/*
 * Summarises quals: an implicitly ANDed list whose Vars of `varno` are the
 * relation's columns.  Parameters and stable expressions are evaluated now,
 * through `parent`, so a rescan with new parameters needs a new predicate.
 * It lives in the current memory context.
 */
extern AosiPredicate *aosi_predicate_make(Relation relation, Index varno, List *quals,
										  PlanState *parent);

/* For the rows of a partition, or with `zones` for those of one of its segments. */
extern AosiMatch aosi_predicate_match(const AosiPredicate *predicate,
									  const AosiDimensions *dimensions, const uint8 *key,
									  int key_size, const AosiZones *zones);

/* What is known of some rows' values in one column. */
typedef struct AosiBounds
{
	AttrNumber attnum;
	AosiType type;
	AosiZone zone;
	uint32 rows;

	/* A string's zone has only its first bytes.  These go by aosi_order_bytes(). */
	bool has_values;
	AosiValue least;
	AosiValue greatest;
} AosiBounds;

/*
 * Judges by that column alone.  ALL only means that narrower bounds would rule out no row.
 * It calls no operator.
 */
extern AosiMatch aosi_predicate_match_column(const AosiPredicate *predicate,
											 const AosiBounds *bounds);

/* What every string that matches a pattern holds, if grams can tell of it; else it is empty. */
extern AosiValue aosi_required_substring(const AosiMatchOperator *match, Oid collation,
										 Datum constant);

#endif
