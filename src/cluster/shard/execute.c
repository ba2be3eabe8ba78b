#include "postgres.h"

#include "access/table.h"
#include "access/xact.h"
#include "catalog/namespace.h"
#include "nodes/makefuncs.h"
#include "tcop/tcopprot.h"
#include "utils/lsyscache.h"
#include "utils/snapmgr.h"

#include "cluster/base/versions.h"
#include "cluster/shard/execute.h"
#include "table/base/relation.h"

/* A query pauses when it has made this much. */
#define PART_BYTES (1024 * 1024)

struct AosiExecution
{
	DestReceiver receiver;
	List *settings; /* names and values in turn */
	List *inputs;   /* their tuple stores */
	AosiRowType layout;
	Snapshot snapshot;
	QueryDesc *query;
	StringInfo rows;
	bool is_paused;
};

static void
refuse_layout(void)
{
	ereport(ERROR, errcode(ERRCODE_DATATYPE_MISMATCH),
			errmsg("the table's columns on the shard are not those on the coordinator"),
			errhint("Alter a distributed table only through its coordinator."));
}

/* The places of the columns that are not dropped, which must have the layout's types. */
static int *
match_columns(TupleDesc descriptor, const AosiRowType *layout)
{
	int *places = palloc(descriptor->natts * sizeof(int));
	int count = 0;

	for (int i = 0; i < descriptor->natts; i++)
	{
		if (TupleDescAttr(descriptor, i)->attisdropped)
			continue;
		if (count == layout->count ||
			TupleDescAttr(descriptor, i)->atttypid != layout->columns[count].type)
			refuse_layout();
		places[count++] = i;
	}
	if (count != layout->count)
		refuse_layout();
	return places;
}

static bool
receive_row(TupleTableSlot *slot, DestReceiver *receiver)
{
	AosiExecution *execution = (AosiExecution *) receiver;

	slot_getallattrs(slot);
	aosi_put_row(execution->rows, &execution->layout, slot->tts_values, slot->tts_isnull);
	execution->is_paused =
		execution->query->operation == CMD_SELECT && execution->rows->len >= PART_BYTES;
	return !execution->is_paused;
}

static void
start_receiving(DestReceiver *receiver, int operation, TupleDesc descriptor)
{
	match_columns(descriptor, &((AosiExecution *) receiver)->layout);
}

static void
stop_receiving(DestReceiver *receiver)
{
}

/* Returns the level to end when the executor has returned. */
static int
apply_settings(const AosiExecution *execution)
{
	int level = NewGUCNestLevel();

	for (int i = 0; i < list_length(execution->settings); i += 2)
	{
		const char *name = list_nth(execution->settings, i);
		const char *value = list_nth(execution->settings, i + 1);

		if (strcmp(GetConfigOption(name, false, false), value) != 0)
			set_config_option(name, value, PGC_USERSET, PGC_S_SESSION, GUC_ACTION_SAVE, true, 0,
							  false);
	}
	return level;
}

static ParamListInfo
read_parameters(StringInfo body, Oid **types)
{
	AosiRowType layout = aosi_get_layout(body);
	StringInfoData row = aosi_get_block(body);
	ParamListInfo parameters = makeParamList(layout.count);
	Datum *values = palloc0(layout.count * sizeof(Datum));
	bool *nulls = palloc0(layout.count * sizeof(bool));

	if (!aosi_get_row(&row, &layout, values, nulls))
		elog(ERROR, "request has no parameters");
	*types = palloc(layout.count * sizeof(Oid));
	for (int i = 0; i < layout.count; i++)
	{
		(*types)[i] = layout.columns[i].type;
		if (!nulls[i] && layout.columns[i].length < 0)
			values[i] = PointerGetDatum(PG_DETOAST_DATUM(values[i]));
		parameters->params[i] =
			(ParamExternData){values[i], nulls[i], PARAM_FLAG_CONST, (*types)[i]};
	}
	return parameters;
}

/* The rows of a table of the coordinator's, which the query names as it would a CTE. */
static void
read_input(AosiExecution *execution, StringInfo body, QueryEnvironment *environment)
{
	EphemeralNamedRelation input = palloc0(sizeof(EphemeralNamedRelationData));
	char *name = aosi_get_string(body);
	AosiRowType layout = aosi_get_layout(body);
	StringInfoData rows = aosi_get_block(body);
	TupleDesc descriptor = CreateTemplateTupleDesc(layout.count);
	Tuplestorestate *store = tuplestore_begin_heap(false, false, MAX_KILOBYTES);
	Datum *values = palloc(layout.count * sizeof(Datum));
	bool *nulls = palloc(layout.count * sizeof(bool));

	for (int i = 0; i < layout.count; i++)
		TupleDescInitEntry(descriptor, (AttrNumber) (i + 1), psprintf("c%d", i + 1),
						   layout.columns[i].type, -1, 0);
	while (aosi_get_row(&rows, &layout, values, nulls))
		tuplestore_putvalues(store, descriptor, values, nulls);
	input->md = (EphemeralNamedRelationMetadataData){
		name, InvalidOid, descriptor, ENR_NAMED_TUPLESTORE, (double) tuplestore_tuple_count(store)};
	input->reldata = store;
	register_ENR(environment, input);
	execution->inputs = lappend(execution->inputs, store);
}

AosiExecution *
aosi_execution_start(StringInfo body, Snapshot snapshot)
{
	AosiExecution *execution = palloc0(sizeof(AosiExecution));
	QueryEnvironment *environment = create_queryEnv();
	char *sql = aosi_get_string(body);
	Oid *types;

	execution->receiver =
		(DestReceiver){receive_row, start_receiving, stop_receiving, stop_receiving, DestNone};
	execution->snapshot = snapshot;
	for (uint64 count = 2 * aosi_get_number(body); count > 0; count--)
		execution->settings = lappend(execution->settings, aosi_get_string(body));

	ParamListInfo parameters = read_parameters(body, &types);

	for (uint64 count = aosi_get_number(body); count > 0; count--)
		read_input(execution, body, environment);
	execution->layout = aosi_get_layout(body);

	int level = apply_settings(execution);

	PushActiveSnapshot(snapshot);

	List *queries = pg_analyze_and_rewrite_fixedparams(linitial(pg_parse_query(sql)), sql, types,
													   parameters->numParams, environment);

	if (list_length(queries) != 1)
		refuse_layout();
	execution->query = CreateQueryDesc(
		pg_plan_query(linitial(queries), sql, CURSOR_OPT_NO_SCROLL, parameters), sql, snapshot,
		InvalidSnapshot, &execution->receiver, parameters, environment, 0);
	ExecutorStart(execution->query, 0);
	PopActiveSnapshot();
	AtEOXact_GUC(true, level);
	return execution;
}

void
aosi_execution_end(AosiExecution *execution)
{
	ListCell *cell;

	if (execution->query == NULL)
		return;
	PushActiveSnapshot(execution->snapshot);
	ExecutorFinish(execution->query);
	ExecutorEnd(execution->query);
	PopActiveSnapshot();
	FreeQueryDesc(execution->query);
	execution->query = NULL;
	UnregisterSnapshot(execution->snapshot);
	foreach (cell, execution->inputs)
		tuplestore_end(lfirst(cell));
}

AosiReply
aosi_execution_next(AosiExecution *execution, StringInfo rows)
{
	int level = apply_settings(execution);

	execution->rows = rows;
	execution->is_paused = false;
	PushActiveSnapshot(execution->snapshot);
	aosi_run_executor(execution->query);
	PopActiveSnapshot();

	AosiReply reply = {!execution->is_paused, execution->query->operation != CMD_SELECT
												  ? execution->query->estate->es_processed
												  : 0};

	if (reply.is_last)
		aosi_execution_end(execution);
	AtEOXact_GUC(true, level);
	return reply;
}

bool
aosi_part_is_ready(const char *name)
{
	return OidIsValid(RangeVarGetRelidExtended(makeRangeVar(AOSI_SHARD_SCHEMA, pstrdup(name), -1),
											   RowExclusiveLock, RVR_MISSING_OK | RVR_SKIP_LOCKED,
											   NULL, NULL));
}

Relation
aosi_open_part(const char *name, LOCKMODE lock)
{
	Relation relation = table_openrv(makeRangeVar(AOSI_SHARD_SCHEMA, pstrdup(name), -1), lock);

	if (!aosi_is_table(relation) || RelationGetIndexList(relation) != NIL)
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("table \"%s\" has been given an index or another access method", name),
				errhint("Alter a distributed table only through its coordinator."));
	return relation;
}

/* The coordinator has filled in defaults, and checked privileges and constraints. */
void
aosi_store_rows(StringInfo body, CommandId command)
{
	Relation relation = aosi_open_part(aosi_get_string(body), RowExclusiveLock);
	AosiRowType layout = aosi_get_layout(body);
	StringInfoData rows = aosi_get_block(body);
	TupleDesc descriptor = RelationGetDescr(relation);
	const int *places = match_columns(descriptor, &layout);
	TupleTableSlot *slot = table_slot_create(relation, NULL);

	for (; aosi_get_row(&rows, &layout, slot->tts_values, slot->tts_isnull); ExecClearTuple(slot))
	{
		CHECK_FOR_INTERRUPTS();
		for (int i = layout.count - 1; i >= 0 && places[i] != i; i--)
		{
			slot->tts_values[places[i]] = slot->tts_values[i];
			slot->tts_isnull[places[i]] = slot->tts_isnull[i];
		}
		for (int i = 0; layout.count < descriptor->natts && i < descriptor->natts; i++)
			slot->tts_isnull[i] |= TupleDescAttr(descriptor, i)->attisdropped;
		table_tuple_insert(relation, ExecStoreVirtualTuple(slot), command, 0, NULL);
	}
	ExecDropSingleTupleTableSlot(slot);
	table_finish_bulk_insert(relation, 0);
	table_close(relation, NoLock);
}
