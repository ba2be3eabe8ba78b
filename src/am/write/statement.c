#include "postgres.h"

#include "access/xact.h"
#include "catalog/pg_database.h"
#include "commands/dbcommands.h"
#include "commands/defrem.h"
#include "tcop/utility.h"

#include "am/read/bitmap_scan.h"
#include "am/read/used_columns.h"
#include "am/write/statement.h"
#include "compat.h"
#include "memory/activity.h"
#include "table/base/relation.h"
#include "table/option/catalog.h"
#include "table/policy/split_check.h"
#include "table/write/writer.h"

typedef struct Nesting
{
	int depth;
	bool returns_rows;
	bool within_ddl; /* an event trigger's table may change before its next statement */
	AosiIndexBatch *batch;
} Nesting;

static Nesting nesting;

static ExecutorStart_hook_type next_start;
static ExecutorRun_hook_type next_run;
static ExecutorFinish_hook_type next_finish;
static ProcessUtility_hook_type next_utility;

/* Runs `call` as one statement deeper. */
#define NESTED(with_returning, is_ddl, its_batch, call)                                            \
	do                                                                                             \
	{                                                                                              \
		const Nesting outer = nesting;                                                             \
                                                                                                   \
		nesting = (Nesting){outer.depth + 1, (with_returning), outer.within_ddl || (is_ddl),       \
							(its_batch)};                                                          \
		PG_TRY();                                                                                  \
		{                                                                                          \
			(call);                                                                                \
		}                                                                                          \
		PG_FINALLY();                                                                              \
		{                                                                                          \
			nesting = outer;                                                                       \
		}                                                                                          \
		PG_END_TRY();                                                                              \
	} while (0)

int
aosi_statement_depth(void)
{
	return nesting.depth;
}

bool
aosi_statement_returns_rows(void)
{
	return nesting.returns_rows;
}

AosiIndexBatch *
aosi_statement_batch(void)
{
	return nesting.batch;
}

void
aosi_check_updatable(Relation relation)
{
	if (aosi_option_append_only(relation))
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("cannot update rows of append-only aosi table \"%s\"",
					   RelationGetRelationName(relation)),
				errhint("Allow row changes with ALTER TABLE ... SET (aosi.append_only = off)."));
}

/* A plain UPDATE is refused even if it matches no row.  A foreign key's cascade is not. */
static void
refuse_update_early(const QueryDesc *query)
{
	const ModifyTableState *modify = (const ModifyTableState *) query->planstate;

	if (query->operation == CMD_UPDATE && IsA(modify, ModifyTableState) && modify->mt_nrels == 1 &&
		!InNoForceRLSOperation() && aosi_is_table(modify->rootResultRelInfo->ri_RelationDesc))
		aosi_check_updatable(modify->rootResultRelInfo->ri_RelationDesc);
}

static void
executor_start(QueryDesc *query, int flags)
{
	next_start(query, flags);
	if (flags & EXEC_FLAG_EXPLAIN_ONLY)
		return;
	refuse_update_early(query);
	aosi_bitmap_stop_prefetching(query->planstate);
	aosi_note_used_columns(query->planstate);
}

static bool
has_returning(const QueryDesc *query)
{
	return query->plannedstmt->hasReturning || query->plannedstmt->hasModifyingCTE;
}

static void
executor_run(AOSI_EXECUTOR_RUN_PARAMETERS)
{
	AosiIndexBatch batch = {query};

	/* Parallel workers read the log, not our buffers. */
	if (query->plannedstmt->parallelModeNeeded && !IsInParallelMode())
		aosi_flush_all();
	NESTED(has_returning(query), false, &batch,
		   (next_run(AOSI_EXECUTOR_RUN_ARGUMENTS), aosi_index_batch_finish(&batch)));
}

static void
executor_finish(QueryDesc *query)
{
	/* A cascade deletes for one parent row at a time, so the statement around it is judged. */
	bool judged = !InNoForceRLSOperation();

	if (judged && !query->plannedstmt->hasModifyingCTE)
		aosi_split_check(nesting.depth + 1);
	NESTED(has_returning(query), false, NULL, next_finish(query));
	if (judged)
		aosi_split_check(nesting.depth + 1);
	if (nesting.depth == 0 || (nesting.within_ddl && (query->operation != CMD_SELECT ||
													  query->plannedstmt->hasModifyingCTE)))
		aosi_flush_all();
}

static const char *
database_that_must_be_idle(const Node *statement)
{
	ListCell *cell;

	if (IsA(statement, DropdbStmt))
		return ((const DropdbStmt *) statement)->dbname;
	if (IsA(statement, AlterDatabaseStmt))
		return ((const AlterDatabaseStmt *) statement)->dbname;
	if (IsA(statement, RenameStmt) &&
		((const RenameStmt *) statement)->renameType == OBJECT_DATABASE)
		return ((const RenameStmt *) statement)->subname;
	if (!IsA(statement, CreatedbStmt))
		return NULL;
	foreach (cell, ((const CreatedbStmt *) statement)->options)
	{
		DefElem *option = lfirst(cell);

		if (strcmp(option->defname, "template") == 0 && option->arg != NULL)
			return defGetString(option);
	}
	return "template1";
}

/* The worker must leave a database that is dropped or copied, and notice new options. */
static void
tell_worker(const Node *statement)
{
	const char *database = database_that_must_be_idle(statement);
	Oid oid = database != NULL ? get_database_oid(database, true) : InvalidOid;

	/* Anyone may name a database, but must not be able to keep purge out of it that way. */
	if (OidIsValid(oid) && aosi_owns_database(oid))
		aosi_activity_claim_database(oid);
	if (IsA(statement, AlterTableStmt) || IsA(statement, SecLabelStmt))
		aosi_activity_note(InvalidOid);
}

static void
process_utility(PlannedStmt *planned, const char *text, bool read_only_tree,
				ProcessUtilityContext context, ParamListInfo parameters,
				QueryEnvironment *environment, DestReceiver *destination,
				QueryCompletion *completion)
{
	const Node *statement = planned->utilityStmt;
	bool is_ddl = !IsA(statement, DoStmt) && !IsA(statement, CallStmt) &&
				  !IsA(statement, CopyStmt) && !IsA(statement, ExecuteStmt);
	bool finishes_prepared =
		IsA(statement, TransactionStmt) &&
		((const TransactionStmt *) statement)->kind == TRANS_STMT_COMMIT_PREPARED;

	/* These alone may come in a failed transaction, and the writer hears of their effects. */
	if (!IsA(statement, TransactionStmt))
	{
		aosi_flush_all();
		tell_worker(statement);
	}
	else if (finishes_prepared)
		aosi_activity_note(InvalidOid);
	NESTED(false, is_ddl, NULL,
		   next_utility(planned, text, read_only_tree, context, parameters, environment,
						destination, completion));
	if (IsTransactionState())
		aosi_flush_all();
}

void
aosi_statement_init(void)
{
	next_start = ExecutorStart_hook ? ExecutorStart_hook : standard_ExecutorStart;
	next_run = ExecutorRun_hook ? ExecutorRun_hook : standard_ExecutorRun;
	next_finish = ExecutorFinish_hook ? ExecutorFinish_hook : standard_ExecutorFinish;
	next_utility = ProcessUtility_hook ? ProcessUtility_hook : standard_ProcessUtility;
	ExecutorStart_hook = executor_start;
	ExecutorRun_hook = executor_run;
	ExecutorFinish_hook = executor_finish;
	ProcessUtility_hook = process_utility;
}
