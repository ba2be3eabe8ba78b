#include "postgres.h"

#include "access/xact.h"
#include "commands/dbcommands.h"
#include "tcop/utility.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "cluster/base/ledger.h"
#include "cluster/shard/branch.h"
#include "cluster/shard/prepared.h"
#include "compat.h"
#include "storage/stop_point.h"

/* A savepoint's rollback changes none of this. */
typedef struct Branch
{
	char *name; /* under which it is to be prepared, or NULL */
	uint64 epoch;

	/* The coordinator's commands that have changed rows, rising, and the first local one of each.
	 */
	List *commands;
	List *local_commands;

	/* Whether the local one before it is unused, for an outer statement whose rows come later. */
	List *has_spare;
} Branch;

static Branch branch;
static bool has_had_branch;
static ProcessUtility_hook_type next_utility;

uint64
aosi_check_member(uint64 token, Snapshot snapshot)
{
	AosiLedger member = aosi_ledger_open(AOSI_SHARD_SCHEMA, AOSI_MEMBER_LEDGER, false);

	aosi_ledger_find(&member, BTEqualStrategyNumber, (int64) token, snapshot);
	if (!aosi_ledger_next(&member))
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("database \"%s\" is not the shard that the coordinator expects there",
					   get_database_name(MyDatabaseId)),
				errhint("Check the options of the shard's foreign server on the coordinator."));

	uint64 forgotten = DatumGetInt64(member.values[AOSI_MEMBER_FORGOTTEN]);

	aosi_ledger_close(&member);
	return forgotten;
}

void
aosi_branch_enter(const AosiHeader *request)
{
	has_had_branch = true;
	if (branch.name != NULL)
		return;

	/* postgres_fdw connects anew after a failure that a savepoint has caught. */
	if (request->continues)
		ereport(ERROR, errcode(ERRCODE_CONNECTION_FAILURE),
				errmsg("the transaction's changes on the shard were lost with its connection"));
	if (!IsTransactionBlock())
		ereport(ERROR, errcode(ERRCODE_NO_ACTIVE_SQL_TRANSACTION),
				errmsg("a change from a coordinator needs a transaction block"));
	aosi_check_member(request->token, NULL);
	branch.epoch = request->branch.epoch;
	branch.name = MemoryContextStrdup(TopTransactionContext,
									  aosi_branch_name(request->token, request->branch));
}

void
aosi_branch_make_anchor(uint64 token)
{
	branch.name = MemoryContextStrdup(
		TopTransactionContext,
		aosi_anchor_name(token, U64FromFullTransactionId(GetTopFullTransactionId())));
}

static CommandId
next_local_command(void)
{
	CommandCounterIncrement();
	return GetCurrentCommandId(true);
}

/* The place of the first command that is not before this one. */
static int
place_of(CommandId command)
{
	int i = list_length(branch.commands);

	while (i > 0 && list_nth_oid(branch.commands, i - 1) >= command)
		i--;
	return i;
}

static void
note_command(int place, CommandId command, CommandId local, bool has_spare)
{
	MemoryContext caller = MemoryContextSwitchTo(TopTransactionContext);

	branch.commands = list_insert_nth_oid(branch.commands, place, command);
	branch.local_commands = list_insert_nth_oid(branch.local_commands, place, local);
	branch.has_spare = list_insert_nth_int(branch.has_spare, place, has_spare);
	MemoryContextSwitchTo(caller);
}

CommandId
aosi_branch_start_change(CommandId command)
{
	CommandId local = next_local_command();
	int place = place_of(command);

	if (place == list_length(branch.commands))
		note_command(place, command, next_local_command(), true);
	else if (list_nth_oid(branch.commands, place) != command)
	{
		if (!list_nth_int(branch.has_spare, place))
			return local;
		lfirst_int(list_nth_cell(branch.has_spare, place)) = false;
		note_command(place, command, list_nth_oid(branch.local_commands, place) - 1, false);
	}
	return list_nth_oid(branch.local_commands, place);
}

static CommandId
first_hidden_command(CommandId command)
{
	int i = place_of(command);

	return i < list_length(branch.commands) ? list_nth_oid(branch.local_commands, i)
											: GetCurrentCommandId(false);
}

static void
refuse_old_snapshot(void)
{
	ereport(ERROR, errcode(ERRCODE_T_R_SERIALIZATION_FAILURE),
			errmsg("the snapshot is older than what the shard has kept"),
			errhint("Try again.  A standby that coordinates needs hot_standby_feedback."));
}

/*
 * The branches that the coordinator's snapshot sees have been finished, so the
 * latest snapshot sees them.  Any others that it sees are made to look running.
 * The anchor is older than those, so that nothing has frozen them.
 */
Snapshot
aosi_branch_snapshot(const AosiHeader *request, const AosiEpochSet *epochs)
{
	CommandCounterIncrement();

	Snapshot latest = RegisterSnapshot(GetLatestSnapshot());
	SnapshotData snapshot = *latest;
	StringInfoData running;

	if (aosi_check_member(request->token, latest) >= epochs->xmin)
		refuse_old_snapshot();
	initStringInfo(&running);
	if (latest->xcnt > 0)
		appendBinaryStringInfo(&running, (char *) latest->xip,
							   (int) (latest->xcnt * sizeof(TransactionId)));

	AosiLedger branches = aosi_ledger_open(AOSI_SHARD_SCHEMA, AOSI_BRANCH_LEDGER, false);

	aosi_ledger_find(&branches, BTGreaterEqualStrategyNumber, (int64) epochs->xmin, latest);
	while (aosi_ledger_next(&branches))
	{
		if (aosi_epoch_set_has(epochs, DatumGetInt64(branches.values[AOSI_BRANCH_EPOCH])))
			continue;

		bytea *xids = DatumGetByteaP(branches.values[AOSI_BRANCH_XIDS]);

		if (TransactionIdPrecedes(*(TransactionId *) VARDATA(xids), latest->xmin))
			refuse_old_snapshot();
		appendBinaryStringInfo(&running, VARDATA(xids), (int) VARSIZE_ANY_EXHDR(xids));
	}
	aosi_ledger_close(&branches);

	snapshot.xip = (TransactionId *) running.data;
	snapshot.xcnt = running.len / sizeof(TransactionId);
	snapshot.curcid = first_hidden_command(request->command);
	snapshot.copied = false;

	Snapshot registered = RegisterSnapshot(&snapshot);

	UnregisterSnapshot(latest);
	return registered;
}

static void
record_branch(void)
{
	TransactionId top = GetTopTransactionId();
	TransactionId *children;
	Size children_size = xactGetCommittedChildren(&children) * sizeof(TransactionId);
	bytea *xids = palloc(VARHDRSZ + sizeof(top) + children_size);
	AosiLedger branches = aosi_ledger_open(AOSI_SHARD_SCHEMA, AOSI_BRANCH_LEDGER, true);

	SET_VARSIZE(xids, VARHDRSZ + sizeof(top) + children_size);
	memcpy(VARDATA(xids), &top, sizeof(top));
	if (children_size > 0)
		memcpy(VARDATA(xids) + sizeof(top), children, children_size);
	PushActiveSnapshot(GetTransactionSnapshot());
	aosi_ledger_add(&branches, (Datum[]){Int64GetDatum(branch.epoch), PointerGetDatum(xids)});
	PopActiveSnapshot();
	aosi_ledger_close(&branches);
}

static PlannedStmt *
as_vote(PlannedStmt *commit)
{
	PlannedStmt *vote = copyObject(commit);
	TransactionStmt *statement = (TransactionStmt *) vote->utilityStmt;

	if (IsSubTransaction())
		elog(ERROR, "a branch commits with a savepoint open");
	if (branch.epoch != 0)
	{
		record_branch();
		aosi_stop_point("shard-before-vote");
	}
	statement->kind = TRANS_STMT_PREPARE;
	statement->gid = pstrdup(branch.name);
	return vote;
}

static void
process_utility(PlannedStmt *planned, const char *text, bool read_only_tree,
				ProcessUtilityContext context, ParamListInfo parameters,
				QueryEnvironment *environment, DestReceiver *destination,
				QueryCompletion *completion)
{
	if (IsA(planned->utilityStmt, TransactionStmt) &&
		((TransactionStmt *) planned->utilityStmt)->kind == TRANS_STMT_COMMIT)
	{
		/* It would roll back, and postgres_fdw would take that for success. */
		if (has_had_branch && IsAbortedTransactionBlockState())
			ereport(ERROR, errcode(ERRCODE_IN_FAILED_SQL_TRANSACTION),
					errmsg("the transaction has failed on the shard"));
		if (branch.name != NULL)
			planned = as_vote(planned);
	}
	next_utility(planned, text, read_only_tree, context, parameters, environment, destination,
				 completion);
}

static void
end_transaction(XactEvent event, void *argument)
{
	if (event == XACT_EVENT_COMMIT || event == XACT_EVENT_ABORT || event == XACT_EVENT_PREPARE)
		branch = (Branch){0};
}

void
aosi_branch_init(void)
{
	next_utility = ProcessUtility_hook != NULL ? ProcessUtility_hook : standard_ProcessUtility;
	ProcessUtility_hook = process_utility;
	RegisterXactCallback(end_transaction, NULL);
}
