/*
 * A plan's keys as the kernel's.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/sortsupport.h"
#include "utils/typcache.h"

#include "query/base/plan.h"
#include "query/base/collation.h"
#include "query/base/versions.h"
#include "query/execute/flow/sources.h"
#include "query/execute/sort/key.h"

typedef struct Comparison
{
	AosiValueType type;
	Oid operator;
	Oid collation;
	bool tells_writing; /* equal values are ordered by their bytes */
} Comparison;

typedef struct Member
{
	Datum abbreviation; /* or the value again */
	Datum value;
	uint32 row;
} Member;

typedef struct Arrangement
{
	SortSupportData support;
	bool tells_writing;
} Arrangement;

static inline int
compare_items(const Member *a, const Member *b, Arrangement *arrangement)
{
	SortSupport support = &arrangement->support;
	int order = ApplySortComparator(a->abbreviation, false, b->abbreviation, false, support);

	if (order == 0 && support->abbrev_converter != NULL)
		order = ApplySortAbbrevFullComparator(a->value, false, b->value, false, support);
	if (order != 0 || !arrangement->tells_writing)
		return order;

	const char *left = DatumGetPointer(a->value);
	const char *right = DatumGetPointer(b->value);

	return memcmp(left, right, Min(VARSIZE(left), VARSIZE(right)));
}

#define ST_SORT sort_items
#define ST_ELEMENT_TYPE Member
#define ST_COMPARE(a, b, arrangement) compare_items(a, b, arrangement)
#define ST_COMPARE_ARG_TYPE Arrangement
#define ST_CHECK_FOR_INTERRUPTS
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

static void
abbreviate(Member *items, uint32 count, SortSupport support)
{
	for (uint32 i = 0; i < count && support->abbrev_converter != NULL; i++)
	{
		CHECK_FOR_INTERRUPTS();
		items[i].abbreviation = support->abbrev_converter(items[i].value, support);
		if (i < AOSI_LANES || (i & (i - 1)) != 0 || !support->abbrev_abort((int) i, support))
			continue;
		support->comparator = support->abbrev_full_comparator;
		support->abbrev_converter = NULL;
		for (uint32 j = 0; j <= i; j++)
			items[j].abbreviation = items[j].value;
	}
}

static void
arrange(const AosiSortKey *key, const AosiVector *vector, uint32_t *rows, uint32_t count,
		uint8_t *marks)
{
	const Comparison *comparison = key->context;
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "aosi sort key", ALLOCSET_DEFAULT_SIZES);
	MemoryContext before = MemoryContextSwitchTo(context);
	Member *items = MemoryContextAllocHuge(context, count * sizeof(Member));
	Arrangement arrangement = {.support = {.ssup_cxt = context,
										   .ssup_collation = comparison->collation,
										   .abbreviate = true},
							   .tells_writing = comparison->tells_writing};
	bool isnull;

	PrepareSortSupportFromOrderingOp(comparison->operator, & arrangement.support);
	arrangement.support.ssup_reverse = false;
	for (uint32 i = 0; i < count; i++)
	{
		Datum value = aosi_vector_datum(vector, &comparison->type, rows[i], &isnull);

		CHECK_FOR_INTERRUPTS();
		items[i] = (Member){value, value, rows[i]};
	}
	abbreviate(items, count, &arrangement.support);
	sort_items(items, count, &arrangement);
	for (uint32 i = 0; i < count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		rows[i] = items[i].row;
		marks[i] = i == 0 || compare_items(&items[i - 1], &items[i], &arrangement) != 0;
	}
	MemoryContextSwitchTo(before);
	MemoryContextDelete(context);
}

bool
aosi_is_default_order(Oid operator, Oid type, bool *is_descending)
{
	TypeCacheEntry *entry =
		lookup_type_cache(getBaseType(type), TYPECACHE_LT_OPR | TYPECACHE_GT_OPR);

	*is_descending = operator== entry->gt_opr;
	return OidIsValid(operator) && (operator== entry->lt_opr || operator== entry->gt_opr);
}

static AosiComparing
default_comparing(const AosiValueType *type, Oid collation)
{
	switch (type->base)
	{
		case TEXTOID:
		case VARCHAROID:
		case BPCHAROID:
			return aosi_collation_orders_bytes(collation) ? AOSI_BY_BYTES : AOSI_BY_BACKEND;
		case BYTEAOID:
		case UUIDOID:
			return AOSI_BY_BYTES;
		default:
			return type->lane == AOSI_LANE_BYTES ||
						   (type->lane == AOSI_LANE_INT && !aosi_type_orders_as_integer(type->base))
					   ? AOSI_BY_BACKEND
					   : AOSI_BY_VALUE;
	}
}

AosiSortKey
aosi_sort_key(Expr *expr, int column, Oid operator, Oid collation)
{
	Comparison *comparison = palloc(sizeof(Comparison));
	AosiSortKey key = {.column = column, .arrange = arrange, .context = comparison};

	*comparison = (Comparison){aosi_value_type(exprType((Node *) expr)), operator, collation };
	if (aosi_is_default_order(operator, comparison->type.base, &key.is_descending))
		key.comparing = default_comparing(&comparison->type, collation);
	else
	{
		key.comparing = AOSI_BY_BACKEND;
		get_equality_op_for_ordering_op(operator, & key.is_descending);
	}
	key.is_padded = key.comparing == AOSI_BY_BYTES && comparison->type.base == BPCHAROID;
	return key;
}

static AosiSortKey
key_by_writing(Var *var)
{
	AosiLaneType lane = aosi_value_type(var->vartype).lane;
	AosiSortKey key = {.column = var->varattno - 1};

	if (lane == AOSI_LANE_NUMBER)
	{
		key = aosi_sort_key((Expr *) var, key.column,
							lookup_type_cache(NUMERICOID, TYPECACHE_LT_OPR)->lt_opr, InvalidOid);
		((Comparison *) key.context)->tells_writing = true;
	}
	key.comparing = lane == AOSI_LANE_BYTES ? AOSI_BY_BYTES : AOSI_BY_WRITING;
	return key;
}

AosiSortKey
aosi_plan_sort_key(List *planned, uint8 level)
{
	Var *var = castNode(Var, aosi_key_expr(planned));
	SortGroupClause *clause = aosi_key_clause(planned);
	bool is_group = level == AOSI_NEW_GROUP;
	bool is_padded = is_group && OidIsValid(clause->eqop) &&
					 aosi_equality_is_padded(clause->eqop, var->varcollid);
	AosiSortKey key;

	if (is_group && (!OidIsValid(clause->eqop) || is_padded ||
					 aosi_equality_is_bitwise(clause->eqop, var->varcollid)))
		key = key_by_writing(var);
	else
		key = aosi_sort_key((Expr *) var, var->varattno - 1, clause->sortop, var->varcollid);
	key.is_padded |= is_padded;
	key.has_nulls_first = clause->nulls_first;
	key.level = level;
	return key;
}
