/*
 * aosi.serve(): a shard's one entrance for its coordinator.
 */
#include "postgres.h"

#include "access/table.h"
#include "access/twophase.h"
#include "access/xact.h"
#include "access/xlog.h"
#include "funcapi.h"

#include "cluster/base/ledger.h"
#include "cluster/shard/branch.h"
#include "cluster/shard/execute.h"
#include "cluster/shard/prepared.h"
#include "cluster/shard/records.h"
#include "compat.h"
#include "table/policy/retention.h"

PG_FUNCTION_INFO_V1(aosi_serve);

static void
put_doubts(StringInfo reply, List *prepared, uint64 token)
{
	ListCell *cell;

	foreach (cell, prepared)
	{
		const AosiPrepared *one = lfirst(cell);

		if (one->is_here && one->token == token && !one->is_anchor)
			appendBinaryStringInfo(reply, (const char *) &one->doubt, sizeof(AosiDoubt));
	}
}

static void
settle(const AosiHeader *request, StringInfo body, List *prepared, StringInfo reply)
{
	bool may_have_left = aosi_get_number(body) != 0;
	uint64 horizon = aosi_get_number(body);
	int count;
	const AosiBranchId *aborted = aosi_get_array(body, sizeof(AosiBranchId), &count);

	/* The coordinator forgets its decisions on the strength of this reply. */
	if (!may_have_left)
		aosi_check_member(request->token, NULL);
	put_doubts(reply, aosi_finish_branches(prepared, request->token, aborted, count, false),
			   request->token);
	if (horizon != 0)
		aosi_shard_forget_branches(request->token, horizon);
}

static void
find_expired(StringInfo body, StringInfo reply)
{
	Relation relation = aosi_open_part(aosi_get_string(body), AccessShareLock);
	int64 latest;
	const char *condition =
		aosi_expiry_condition(relation, (TimestampTz) aosi_get_number(body), &latest);

	if (condition != NULL)
	{
		aosi_put_number(reply, latest);
		aosi_put_string(reply, condition);
	}
	table_close(relation, AccessShareLock);
}

/*
 * Commits the branches that the coordinator has decided.  An insert leaves their
 * flushes to the resolver, unless one defines its table or there is little room to prepare.
 */
static List *
apply_decisions(const AosiHeader *request, const AosiBranchId *decided, int count,
				StringInfoData body)
{
	bool reports = request->kind == AOSI_REQUEST_SETTLE || request->kind == AOSI_REQUEST_SURVEY;
	bool may_wait =
		request->kind == AOSI_REQUEST_INSERT && aosi_part_is_ready(aosi_get_string(&body));

	if (!reports && (count == 0 || (may_wait && count < max_prepared_xacts / 4)))
		return NIL;

	List *prepared = aosi_list_prepared();

	if (may_wait && list_length(prepared) < max_prepared_xacts / 2)
		return NIL;
	return aosi_finish_branches(prepared, request->token, decided, count, true);
}

/* Returns the execution if the reply comes from one. */
static AosiExecution *
serve(StringInfo message, StringInfo reply)
{
	const AosiHeader *request = aosi_get_struct(message, sizeof(AosiHeader));

	if (request->dialect != AOSI_WIRE_DIALECT)
		ereport(ERROR, errcode(ERRCODE_PROTOCOL_VIOLATION),
				errmsg("the coordinator runs another version of aosi or PostgreSQL"),
				errhint("All servers of a cluster need the same release of aosi, the same major "
						"version of PostgreSQL, and the same kind of machine."));

	if (RecoveryInProgress())
		ereport(ERROR, errcode(ERRCODE_READ_ONLY_SQL_TRANSACTION), errmsg("the shard is a standby"),
				errhint("Promote it, or point its foreign server at the primary."));

	/* postgres_fdw asks for REPEATABLE READ, but each request brings its own snapshot. */
	if (request->is_read_committed)
		XactIsoLevel = XACT_READ_COMMITTED;
	if (request->kind <= AOSI_REQUEST_CONFIRM)
		aosi_branch_enter(request);

	int count;
	const AosiBranchId *decided = aosi_get_array(message, sizeof(AosiBranchId), &count);
	AosiEpochSet epochs = aosi_get_epochs(message);
	List *prepared = apply_decisions(request, decided, count, *message);

	if (request->kind == AOSI_REQUEST_CHANGE)
		aosi_branch_start_change(request->command);
	switch (request->kind)
	{
		case AOSI_REQUEST_QUERY:
		case AOSI_REQUEST_CHANGE:
			return aosi_execution_start(message, aosi_branch_snapshot(request, &epochs));
		case AOSI_REQUEST_INSERT:
			aosi_store_rows(message, aosi_branch_start_change(request->command));
			break;
		case AOSI_REQUEST_DEFINE:
			aosi_shard_await_anchor(request->token);
			aosi_run_commands(aosi_get_string(message));
			break;
		case AOSI_REQUEST_CONFIRM:
			break;
		case AOSI_REQUEST_EXPIRY:
			find_expired(message, reply);
			break;
		case AOSI_REQUEST_JOIN:
			aosi_shard_join(request->token);
			break;
		case AOSI_REQUEST_SURVEY:
			aosi_check_member(request->token, NULL);
			put_doubts(reply, prepared, request->token);
			break;
		case AOSI_REQUEST_SETTLE:
			settle(request, message, prepared, reply);
			break;
		case AOSI_REQUEST_ANCHOR:
			aosi_shard_move_anchor(request->token);
			break;
		case AOSI_REQUEST_LEAVE:
			aosi_shard_leave(request->token);
			break;
		default:
			elog(ERROR, "unknown kind of request: %u", request->kind);
	}
	return NULL;
}

static void
give_up(Datum execution)
{
	aosi_execution_end((AosiExecution *) DatumGetPointer(execution));
}

Datum
aosi_serve(PG_FUNCTION_ARGS)
{
	ExprContext *caller = ((ReturnSetInfo *) fcinfo->resultinfo)->econtext;
	AosiReply reply = {.is_last = true};
	FuncCallContext *call;
	StringInfoData body;
	StringInfoData part;

	if (!superuser())
		ereport(ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
				errmsg("only a superuser may act as a shard's coordinator"));
	initStringInfo(&body);
	if (SRF_IS_FIRSTCALL())
	{
		call = SRF_FIRSTCALL_INIT();

		MemoryContext before = MemoryContextSwitchTo(call->multi_call_memory_ctx);
		StringInfoData message = aosi_wire_decode(PG_GETARG_DATUM(0));

		call->user_fctx = serve(&message, &body);
		MemoryContextSwitchTo(before);
		if (call->user_fctx != NULL)
			RegisterExprContextCallback(caller, give_up, PointerGetDatum(call->user_fctx));
	}
	call = SRF_PERCALL_SETUP();
	if (call->max_calls > 0)
		SRF_RETURN_DONE(call);
	if (call->user_fctx != NULL)
		reply = aosi_execution_next(call->user_fctx, &body);
	if (reply.is_last && call->user_fctx != NULL)
		UnregisterExprContextCallback(caller, give_up, PointerGetDatum(call->user_fctx));
	call->max_calls = reply.is_last;
	initStringInfo(&part);
	aosi_put_block(&part, &reply, sizeof(reply));
	aosi_put_block(&part, body.data, body.len);
	SRF_RETURN_NEXT(call, PointerGetDatum(aosi_wire_encode(&part)));
}
