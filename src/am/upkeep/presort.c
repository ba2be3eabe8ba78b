#include "postgres.h"

#include "catalog/pg_collation.h"
#include "catalog/pg_type.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "utils/tuplesort.h"
#include "utils/typcache.h"

#include "am/upkeep/presort.h"
#include "table/option/catalog.h"

struct AosiPresort
{
	int key_count;
	AttrNumber attnums[AOSI_MAX_ORDER_KEYS];
	Oid operators[AOSI_MAX_ORDER_KEYS];
	Oid collations[AOSI_MAX_ORDER_KEYS];
	bool nulls_first[AOSI_MAX_ORDER_KEYS];

	int columns; /* the table's; the row's id comes after them */
	TupleTableSlot *in;
	TupleTableSlot *out;
	Tuplesortstate *sort; /* NULL while it is empty */
	bool is_sorted;
};

/* Text goes by its bytes, as in segments. */
static bool
add_key(AosiPresort *presort, TupleDesc descriptor, AosiRowKey key)
{
	Form_pg_attribute column = TupleDescAttr(descriptor, key.column);
	const TypeCacheEntry *type =
		lookup_type_cache(column->atttypid, TYPECACHE_LT_OPR | TYPECACHE_GT_OPR);
	int at = presort->key_count;

	presort->attnums[at] = column->attnum;
	presort->operators[at] = key.descending ? type->gt_opr : type->lt_opr;
	presort->collations[at] = OidIsValid(column->attcollation) ? C_COLLATION_OID : InvalidOid;
	presort->nulls_first[at] = key.nulls_first;
	return OidIsValid(presort->operators[at]);
}

AosiPresort *
aosi_presort_begin(Relation relation)
{
	AosiRowOrder order = aosi_option_order(relation);
	TupleDesc own = RelationGetDescr(relation);
	AosiPresort presort = {.columns = own->natts};

	while (presort.key_count < order.count && add_key(&presort, own, order.keys[presort.key_count]))
		presort.key_count++;
	if (presort.key_count == 0)
		return NULL;

	TupleDesc descriptor = CreateTemplateTupleDesc(own->natts + 1);

	for (int attnum = 1; attnum <= own->natts; attnum++)
		TupleDescCopyEntry(descriptor, (AttrNumber) attnum, own, (AttrNumber) attnum);
	TupleDescInitEntry(descriptor, (AttrNumber) (own->natts + 1), NULL, INT8OID, -1, 0);
	presort.in = MakeSingleTupleTableSlot(descriptor, &TTSOpsVirtual);
	presort.out = MakeSingleTupleTableSlot(descriptor, &TTSOpsMinimalTuple);
	return memcpy(palloc(sizeof(presort)), &presort, sizeof(presort));
}

void
aosi_presort_end(AosiPresort *presort)
{
	Assert(presort->sort == NULL);
	ExecDropSingleTupleTableSlot(presort->in);
	ExecDropSingleTupleTableSlot(presort->out);
	pfree(presort);
}

void
aosi_presort_add(AosiPresort *presort, TupleTableSlot *row, uint64 id)
{
	TupleTableSlot *in = ExecClearTuple(presort->in);

	if (presort->sort == NULL)
		presort->sort = tuplesort_begin_heap(
			in->tts_tupleDescriptor, presort->key_count, presort->attnums, presort->operators,
			presort->collations, presort->nulls_first, maintenance_work_mem, NULL, TUPLESORT_NONE);
	slot_getallattrs(row);
	memcpy(in->tts_values, row->tts_values, presort->columns * sizeof(Datum));
	memcpy(in->tts_isnull, row->tts_isnull, presort->columns * sizeof(bool));
	in->tts_values[presort->columns] = UInt64GetDatum(id);
	in->tts_isnull[presort->columns] = false;
	tuplesort_puttupleslot(presort->sort, ExecStoreVirtualTuple(in));
}

TupleTableSlot *
aosi_presort_next(AosiPresort *presort, uint64 *id)
{
	if (presort->sort == NULL)
		return NULL;
	if (!presort->is_sorted)
		tuplesort_performsort(presort->sort);
	presort->is_sorted = tuplesort_gettupleslot(presort->sort, true, false, presort->out, NULL);
	if (!presort->is_sorted)
	{
		tuplesort_end(presort->sort);
		presort->sort = NULL;
		return NULL;
	}
	slot_getallattrs(presort->out);
	*id = DatumGetUInt64(presort->out->tts_values[presort->columns]);
	return presort->out;
}
