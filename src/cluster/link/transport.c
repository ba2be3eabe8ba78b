#include "postgres.h"

#include "catalog/pg_collation.h"
#include "catalog/pg_type.h"
#include "foreign/fdwapi.h"
#include "foreign/foreign.h"
#include "nodes/makefuncs.h"

#include "cluster/base/versions.h"
#include "cluster/link/transport.h"

/* pg_dump sets it, against foreign tables that take the place of those it has listed. */
#define RESTRICTION "restrict_nonsystem_relation_kind"

struct AosiCursor
{
	ForeignScanState *node;
	AsyncRequest request;
};

/*
 * A scan's private list is its SQL, its columns and its fetch size.  That of a
 * direct update is its SQL, whether it returns rows, its columns, and whether it counts.
 */
static ForeignScan *
make_plan(const char *sql, text *argument, bool is_cursor)
{
	ForeignScan *plan = makeNode(ForeignScan);
	String *text = makeString(pstrdup(sql));

	plan->fs_relids = bms_make_singleton(1);
	if (argument != NULL)
		plan->fdw_exprs = list_make1(makeConst(TEXTOID, -1, DEFAULT_COLLATION_OID, -1,
											   PointerGetDatum(argument), false, false));
	if (is_cursor)
	{
		plan->operation = CMD_SELECT;
		plan->scan.plan.async_capable = true;
		plan->fdw_private = list_make3(text, list_make1_int(1), makeInteger(1));
		plan->fdw_scan_tlist = list_make1(makeTargetEntry(
			(Expr *) makeNullConst(TEXTOID, -1, DEFAULT_COLLATION_OID), 1, NULL, false));
	}
	else
	{
		plan->operation = CMD_UPDATE;
		plan->scan.scanrelid = plan->resultRelation = 1;
		plan->fdw_private =
			list_make4(text, makeBoolean(true), list_make1_int(1), makeBoolean(false));
	}
	return plan;
}

/* Connects as the server's owner, whoever the current user is. */
static ForeignScanState *
start_node(Oid link, const char *sql, text *argument, bool is_cursor)
{
	EState *state = CreateExecutorState();
	MemoryContext caller = MemoryContextSwitchTo(state->es_query_cxt);
	ForeignScan *plan = make_plan(sql, argument, is_cursor);
	RangeTblEntry *entry = makeNode(RangeTblEntry);
	const char *restriction = GetConfigOption(RESTRICTION, true, false);
	int level = restriction != NULL && restriction[0] != '\0' ? NewGUCNestLevel() : 0;

	if (level > 0)
		set_config_option(RESTRICTION, "", PGC_USERSET, PGC_S_SESSION, GUC_ACTION_SAVE, true, 0,
						  false);
	LockRelationOid(link, AccessShareLock);
	entry->rtekind = RTE_RELATION;
	entry->relid = link;
	entry->relkind = RELKIND_FOREIGN_TABLE;
	entry->rellockmode = AccessShareLock;
	entry->eref = makeAlias("link", list_make1(makeString("reply")));
	plan->fs_server = GetForeignTable(link)->serverid;
	aosi_connect_as(plan, entry, GetForeignServer(plan->fs_server)->owner);
	aosi_init_range_table(state, list_make1(entry));
	if (!is_cursor)
	{
		ResultRelInfo *target = makeNode(ResultRelInfo);

		ExecInitResultRelation(state, target, 1);
		target->ri_projectReturning = makeNode(ProjectionInfo);
		target->ri_projectReturning->pi_exprContext = CreateExprContext(state);
	}

	ForeignScanState *node = (ForeignScanState *) ExecInitNode(&plan->scan.plan, state, 0);

	if (level > 0)
		AtEOXact_GUC(true, level);
	MemoryContextSwitchTo(caller);
	return node;
}

static void
end_node(ForeignScanState *node)
{
	EState *state = node->ss.ps.state;

	ExecEndNode(&node->ss.ps);
	ExecResetTupleTable(state->es_tupleTable, false);
	ExecCloseResultRelations(state);
	ExecCloseRangeTableRelations(state);
	FreeExecutorState(state);
}

static Datum
value_of(ForeignScanState *node)
{
	bool isnull = true;
	Datum value = TupIsNull(node->ss.ss_ScanTupleSlot)
					  ? (Datum) 0
					  : slot_getattr(node->ss.ss_ScanTupleSlot, 1, &isnull);

	if (isnull)
		ereport(ERROR, errcode(ERRCODE_PROTOCOL_VIOLATION), errmsg("the shard gave no reply"));
	return value;
}

List *
aosi_transport_run(Oid link, const char *sql, text *argument)
{
	ForeignScanState *node = start_node(link, sql, argument, false);
	List *rows = NIL;

	while (!TTS_EMPTY(node->fdwroutine->IterateDirectModify(node)))
		rows = lappend(rows, DatumGetTextPCopy(value_of(node)));
	end_node(node);
	return rows;
}

AosiCursor *
aosi_transport_open(Oid link, const char *sql, text *argument)
{
	AosiCursor *cursor = palloc0(sizeof(AosiCursor));

	cursor->node = start_node(link, sql, argument, true);
	cursor->request.requestee = &cursor->node->ss.ps;
	return cursor;
}

void
aosi_transport_ask(AosiCursor *cursor)
{
	cursor->request.request_complete = false;
	cursor->node->fdwroutine->ForeignAsyncRequest(&cursor->request);
}

Datum
aosi_transport_await(AosiCursor *cursor)
{
	if (cursor->request.callback_pending)
	{
		cursor->request.callback_pending = false;
		cursor->node->fdwroutine->ForeignAsyncNotify(&cursor->request);
	}
	if (TupIsNull(cursor->request.result))
		ExecClearTuple(cursor->node->ss.ss_ScanTupleSlot);
	return value_of(cursor->node);
}

void
aosi_transport_close(AosiCursor *cursor)
{
	end_node(cursor->node);
}
