#include "postgres.h"

#include "commands/vacuum.h"
#include "miscadmin.h"
#include "storage/lmgr.h"

#include "compat.h"
#include "memory/activity.h"
#include "table/purge/state.h"

void
aosi_purge_pause(const AosiPurge *purge)
{
	vacuum_delay_point(false);
	if (purge->give_way && (LockHasWaitersRelation(purge->relation, ShareUpdateExclusiveLock) ||
							aosi_activity_database_is_claimed(MyDatabaseId)))
		ereport(ERROR, errcode(ERRCODE_LOCK_NOT_AVAILABLE),
				errmsg("purge of \"%s\" gives way", RelationGetRelationName(purge->relation)));
}
