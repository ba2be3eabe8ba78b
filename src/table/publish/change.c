#include "postgres.h"

#include "access/heaptoast.h"
#include "access/sysattr.h"
#include "catalog/catalog.h"
#include "utils/datum.h"

#include "table/option/catalog.h"
#include "table/publish/change.h"
#include "table/publish/record.h"

bool aosi_skip_publications = false;

/* The rows of a rewrite are not published on heap either. */
bool
aosi_table_is_published(Relation relation)
{
	return !aosi_skip_publications && RelationIsLogicallyLogged(relation) &&
		   !OidIsValid(relation->rd_rel->relrewrite) && aosi_option_publish(relation);
}

static bool
has_full_identity(Relation relation)
{
	return relation->rd_rel->relreplident == REPLICA_IDENTITY_FULL;
}

Bitmapset *
aosi_identity_columns(Relation relation)
{
	Bitmapset *columns = NULL;

	if (has_full_identity(relation))
	{
		for (int i = 0; i < RelationGetNumberOfAttributes(relation); i++)
			if (!TupleDescAttr(RelationGetDescr(relation), i)->attisdropped)
				columns = bms_add_member(columns, i + 1);
		return columns;
	}

	Bitmapset *key = RelationGetIndexAttrBitmap(relation, INDEX_ATTR_BITMAP_IDENTITY_KEY);

	for (int member = -1; (member = bms_next_member(key, member)) >= 0;)
		columns = bms_add_member(columns, member + FirstLowInvalidHeapAttributeNumber);
	bms_free(key);
	return columns;
}

/* Output plugins take a TOAST pointer to mean that the value has not changed. */
static HeapTuple
form_tuple(Relation relation, Datum *values, bool *isnull)
{
	HeapTuple tuple = heap_form_tuple(RelationGetDescr(relation), values, isnull);

	if (!HeapTupleHasExternal(tuple))
		return tuple;

	HeapTuple flat = toast_flatten_tuple(tuple, RelationGetDescr(relation));

	heap_freetuple(tuple);
	return flat;
}

static HeapTuple
whole_tuple(Relation relation, TupleTableSlot *row)
{
	slot_getallattrs(row);
	return form_tuple(relation, row->tts_values, row->tts_isnull);
}

static bool
differ(const Bitmapset *columns, TupleTableSlot *a, TupleTableSlot *b)
{
	for (int attnum = -1; (attnum = bms_next_member(columns, attnum)) >= 0;)
	{
		Form_pg_attribute column = TupleDescAttr(a->tts_tupleDescriptor, attnum - 1);
		bool a_is_null;
		bool b_is_null;
		Datum a_value = slot_getattr(a, attnum, &a_is_null);
		Datum b_value = slot_getattr(b, attnum, &b_is_null);

		if (a_is_null || b_is_null
				? a_is_null != b_is_null
				: !datum_image_eq(a_value, b_value, column->attbyval, column->attlen))
			return true;
	}
	return false;
}

/* NULL if the table has no replica identity, or if `new_row` has the same key. */
static HeapTuple
identity_tuple(Relation relation, TupleTableSlot *old_row, TupleTableSlot *new_row)
{
	if (has_full_identity(relation))
		return whole_tuple(relation, old_row);

	Bitmapset *key = aosi_identity_columns(relation);
	HeapTuple tuple = NULL;

	if (key != NULL && (new_row == NULL || differ(key, old_row, new_row)))
	{
		Datum values[MaxHeapAttributeNumber];
		bool isnull[MaxHeapAttributeNumber];

		memset(values, 0, RelationGetNumberOfAttributes(relation) * sizeof(Datum));
		memset(isnull, true, RelationGetNumberOfAttributes(relation));
		for (int attnum = -1; (attnum = bms_next_member(key, attnum)) >= 0;)
			values[attnum - 1] = slot_getattr(old_row, attnum, &isnull[attnum - 1]);
		tuple = form_tuple(relation, values, isnull);
	}
	bms_free(key);
	return tuple;
}

static void
add_and_free(Relation relation, AosiAction action, HeapTuple old_tuple, HeapTuple new_tuple)
{
	aosi_change_record_add(relation, action, old_tuple, new_tuple);
	if (old_tuple != NULL)
		heap_freetuple(old_tuple);
	if (new_tuple != NULL)
		heap_freetuple(new_tuple);
}

void
aosi_publish_insert(Relation relation, TupleTableSlot *row)
{
	add_and_free(relation, AOSI_ACTION_INSERT, NULL, whole_tuple(relation, row));
}

void
aosi_publish_delete(Relation relation, TupleTableSlot *old_row)
{
	add_and_free(relation, AOSI_ACTION_DELETE, identity_tuple(relation, old_row, NULL), NULL);
}

void
aosi_publish_update(Relation relation, TupleTableSlot *old_row, TupleTableSlot *new_row)
{
	add_and_free(relation, AOSI_ACTION_UPDATE, identity_tuple(relation, old_row, new_row),
				 whole_tuple(relation, new_row));
}

void
aosi_publish_flush(void)
{
	aosi_change_record_flush();
}
