/*
 * The records that a group has kept for an aggregate, as rows of datums.
 *
 * Kernels sort them if they can compare the keys and have the memory.  Otherwise
 * PostgreSQL's sort does, which spills by itself.
 */
#include "postgres.h"

#include "catalog/pg_operator.h"
#include "catalog/pg_type.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "utils/memutils.h"
#include "utils/tuplesort.h"

#include "query/base/expression.h"
#include "query/base/plan.h"
#include "query/execute/aggregate/rows.h"
#include "query/execute/flow/sources.h"
#include "table/base/datum.h"

struct AosiRows
{
	const AosiFunction *function;
	int count; /* of fields; in a slot, the place follows them */
	AosiValueType *types;
	TupleTableSlot *unsorted;
	TupleTableSlot *sorted;
	MemoryContext row;

	/* Rows come from the first of these that is set. */
	Tuplesortstate *sort;
	const AosiRecordSorter *sorter;
	size_t next;
	AosiRecords records;
};

Datum
aosi_field_datum(const AosiValueType *type, const AosiField *field, bool *isnull)
{
	*isnull = field->form == AOSI_FIELD_NULL;
	if (field->form == AOSI_FIELD_BYTES)
		return aosi_value_to_datum(type->physical, field->value);
	return aosi_scalar_to_datum(type, NULL,
								&(AosiScalar){.isnull = *isnull,
											  .word = field->value.integer,
											  .number = {.value = field->value.integer,
														 .scale = field->form - AOSI_FIELD_WORD}});
}

AosiRows *
aosi_rows_create(const AosiFunction *function, MemoryContext context)
{
	MemoryContext before = MemoryContextSwitchTo(context);
	AosiRows *rows = palloc0(sizeof(AosiRows));
	TupleDesc columns = ExecTypeFromExprList(
		lappend(list_copy(function->fields), makeNullConst(INT8OID, -1, InvalidOid)));

	rows->function = function;
	rows->count = list_length(function->fields);
	rows->types = aosi_value_types(function->fields);
	rows->unsorted = MakeSingleTupleTableSlot(columns, &TTSOpsVirtual);
	rows->sorted = MakeSingleTupleTableSlot(columns, &TTSOpsMinimalTuple);
	rows->row = AllocSetContextCreate(context, "aosi record", ALLOCSET_DEFAULT_SIZES);
	MemoryContextSwitchTo(before);
	return rows;
}

static void
read_record(const AosiRows *rows, const uint8_t *record, Datum *values, bool *isnull)
{
	MemoryContext before = MemoryContextSwitchTo(rows->row);
	const uint8_t *at = record + sizeof(int64_t);

	CHECK_FOR_INTERRUPTS();
	MemoryContextReset(rows->row);
	for (int f = 0; f < rows->count; f++)
	{
		AosiField field;

		at = aosi_read_field(at, &field);
		values[f] = aosi_field_datum(&rows->types[f], &field, &isnull[f]);
	}
	MemoryContextSwitchTo(before);
}

static Tuplesortstate *
begin_sort(const AosiRows *rows)
{
	List *keys = rows->function->sort_keys;
	int count = list_length(keys);
	AttrNumber *columns = palloc((count + 1) * sizeof(AttrNumber));
	Oid *operators = palloc((count + 1) * sizeof(Oid));
	Oid *collations = palloc0((count + 1) * sizeof(Oid));
	bool *nulls_first = palloc0((count + 1) * sizeof(bool));

	for (int k = 0; k < count; k++)
	{
		List *key = list_nth(keys, k);

		columns[k] = (AttrNumber) (aosi_position(rows->function->fields, aosi_key_expr(key)) + 1);
		operators[k] = aosi_key_clause(key)->sortop;
		collations[k] = exprCollation((Node *) aosi_key_expr(key));
		nulls_first[k] = aosi_key_clause(key)->nulls_first;
	}
	columns[count] = (AttrNumber) (rows->count + 1);
	operators[count] = Int8LessOperator;
	return tuplesort_begin_heap(rows->sorted->tts_tupleDescriptor, count + 1, columns, operators,
								collations, nulls_first, work_mem, NULL, TUPLESORT_NONE);
}

static void
sort_with_postgres(AosiRows *rows)
{
	TupleTableSlot *slot = rows->unsorted;

	rows->sort = begin_sort(rows);
	for (const uint8_t *record; (record = aosi_next_record(&rows->records)) != NULL;)
	{
		ExecClearTuple(slot);
		read_record(rows, record, slot->tts_values, slot->tts_isnull);
		slot->tts_values[rows->count] = Int64GetDatum(aosi_record_place(record));
		slot->tts_isnull[rows->count] = false;
		tuplesort_puttupleslot(rows->sort, ExecStoreVirtualTuple(slot));
	}
	tuplesort_performsort(rows->sort);
}

void
aosi_rows_open(AosiRows *rows, AosiGroups *groups, const AosiAccumulator *accumulator,
			   const AosiList *list, bool in_order)
{
	rows->sort = NULL;
	rows->sorter = NULL;
	rows->next = 0;
	if (in_order && rows->function->sorts_in_kernel &&
		aosi_sort_records(&groups->sorter, list, aosi_list_bytes(&groups->reader, list),
						  rows->count, accumulator->keys, accumulator->key_count))
	{
		rows->sorter = &groups->sorter;
		return;
	}
	aosi_end_sorter(&groups->sorter);
	rows->records = aosi_open_records(&groups->reader, list, rows->count);
	if (in_order)
		sort_with_postgres(rows);
}

static bool
next_sorted(AosiRows *rows, Datum *values, bool *isnull)
{
	TupleTableSlot *slot = rows->sorted;

	CHECK_FOR_INTERRUPTS();
	if (!tuplesort_gettupleslot(rows->sort, true, false, slot, NULL))
	{
		tuplesort_end(rows->sort);
		rows->sort = NULL;
		return false;
	}
	slot_getallattrs(slot);
	memcpy(values, slot->tts_values, rows->count * sizeof(Datum));
	memcpy(isnull, slot->tts_isnull, rows->count * sizeof(bool));
	return true;
}

bool
aosi_rows_next(void *context, Datum *values, bool *isnull)
{
	AosiRows *rows = context;
	const uint8_t *record = NULL;

	if (rows->sort != NULL)
		return next_sorted(rows, values, isnull);
	if (rows->sorter == NULL)
		record = aosi_next_record(&rows->records);
	else if (rows->next < rows->sorter->count)
		record = rows->sorter->records[rows->next++].record;
	if (record != NULL)
		read_record(rows, record, values, isnull);
	return record != NULL;
}
