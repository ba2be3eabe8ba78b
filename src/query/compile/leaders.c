/*
 * The bound of an ORDER BY ... LIMIT whose first key only PostgreSQL can compare.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "lib/binaryheap.h"
#include "nodes/nodeFuncs.h"
#include "utils/datum.h"
#include "utils/memutils.h"
#include "utils/sortsupport.h"
#include "utils/typcache.h"

#include "query/compile/leaders.h"

/* A yes may turn into a no, so it is asked again for each row; but not for ever, if many tie. */
#define FORGOTTEN_ANSWERS 20000

struct AosiLeaders
{
	SortSupportData order;
	TypeCacheEntry *type;
	MemoryContext context;
	binaryheap *heap; /* with the worst on top */
};

AosiLeaders *
aosi_leaders_create(Oid type, Oid collation, bool is_descending)
{
	AosiLeaders *leaders = palloc0(sizeof(AosiLeaders));

	leaders->type = lookup_type_cache(type, TYPECACHE_LT_OPR | TYPECACHE_GT_OPR);
	leaders->context =
		AllocSetContextCreate(CurrentMemoryContext, "aosi limit", ALLOCSET_DEFAULT_SIZES);
	leaders->order.ssup_cxt = CurrentMemoryContext;
	leaders->order.ssup_collation = collation;
	PrepareSortSupportFromOrderingOp(is_descending ? leaders->type->gt_opr : leaders->type->lt_opr,
									 &leaders->order);
	return leaders;
}

static int
compare(Datum a, Datum b, void *order)
{
	return ApplySortComparator(a, false, b, false, order);
}

void
aosi_leaders_start(AosiLeaders *leaders, int limit)
{
	MemoryContextReset(leaders->context);

	MemoryContext before = MemoryContextSwitchTo(leaders->context);

	leaders->heap = binaryheap_allocate(limit, compare, &leaders->order);
	MemoryContextSwitchTo(before);
}

static Datum
admit(void *argument, Datum value)
{
	AosiLeaders *leaders = argument;
	binaryheap *heap = leaders->heap;

	if (heap->bh_size == heap->bh_space)
	{
		int comparison = compare(value, binaryheap_first(heap), &leaders->order);

		if (comparison >= 0)
			return BoolGetDatum(comparison == 0);

		Datum worst = binaryheap_remove_first(heap);

		if (!leaders->type->typbyval)
			pfree(DatumGetPointer(worst));
	}

	MemoryContext before = MemoryContextSwitchTo(leaders->context);

	value = datumCopy(value, leaders->type->typbyval, leaders->type->typlen);
	MemoryContextSwitchTo(before);
	binaryheap_add(heap, value);
	return BoolGetDatum(true);
}

/* A NULL key gives NULL, and its row is kept. */
const AosiNode *
aosi_compile_leaders(AosiCompiler *compiler, AosiLeaders *leaders, Expr *key)
{
	AosiNode *is_admitted = aosi_compile_converted(compiler, key, BOOLOID, admit, leaders, NULL);
	const AosiNode *is_behind = aosi_wrap(compiler, AOSI_OP_NOT, AOSI_LANE_BOOL, is_admitted);

	is_admitted->forgotten_trues = FORGOTTEN_ANSWERS;
	return aosi_wrap(compiler, AOSI_OP_NOT, AOSI_LANE_BOOL,
					 aosi_wrap(compiler, AOSI_OP_IS_TRUE, AOSI_LANE_BOOL, is_behind));
}
