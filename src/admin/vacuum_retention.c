#include "postgres.h"

#include "access/relation.h"
#include "access/xact.h"
#include "storage/lmgr.h"
#include "tcop/utility.h"
#include "utils/lsyscache.h"
#include "utils/snapmgr.h"

#include "admin/access.h"
#include "admin/vacuum_retention.h"
#include "am/upkeep/vacuum.h"
#include "table/base/attempt.h"
#include "table/base/relation.h"
#include "table/policy/retention.h"

static ProcessUtility_hook_type next_utility;

static void
expire(void *argument)
{
	Oid table = *(Oid *) argument;
	Relation relation = ConditionalLockRelationOid(table, RowExclusiveLock)
							? try_relation_open(table, NoLock)
							: NULL;

	if (relation == NULL)
		return;
	if (aosi_is_table(relation))
	{
		AosiSavedUser saved = aosi_become_owner(relation);

		PushActiveSnapshot(GetTransactionSnapshot());
		aosi_apply_retention(relation);
		PopActiveSnapshot();
		aosi_restore_user(saved);
	}
	relation_close(relation, NoLock);
}

static void
process_utility(PlannedStmt *planned, const char *text, bool read_only_tree,
				ProcessUtilityContext context, ParamListInfo parameters,
				QueryEnvironment *environment, DestReceiver *destination,
				QueryCompletion *completion)
{
	bool is_vacuum = IsA(planned->utilityStmt, VacuumStmt) && context == PROCESS_UTILITY_TOPLEVEL;
	ListCell *cell;

	/* A VACUUM that failed has left its list behind. */
	if (is_vacuum)
		aosi_vacuum_take_tables();
	next_utility(planned, text, read_only_tree, context, parameters, environment, destination,
				 completion);
	if (!is_vacuum || XactReadOnly)
		return;
	foreach (cell, aosi_vacuum_take_tables())
	{
		const ErrorData *error = aosi_attempt(expire, &lfirst_oid(cell));

		if (error != NULL)
			ereport(WARNING, errcode(error->sqlerrcode),
					errmsg("could not apply aosi.retention to table \"%s\": %s",
						   get_rel_name(lfirst_oid(cell)), error->message));
	}
}

void
aosi_vacuum_retention_init(void)
{
	next_utility = ProcessUtility_hook ? ProcessUtility_hook : standard_ProcessUtility;
	ProcessUtility_hook = process_utility;
}
