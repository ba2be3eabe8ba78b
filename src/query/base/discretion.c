#include "postgres.h"

#include "catalog/partition.h"
#include "miscadmin.h"
#include "utils/acl.h"
#include "utils/rel.h"
#include "utils/rls.h"

#include "query/base/discretion.h"

static bool
may_read_all(Oid table)
{
	return pg_class_aclcheck(table, GetUserId(), ACL_SELECT) == ACLCHECK_OK &&
		   check_enable_rls(table, InvalidOid, true) != RLS_ENABLED;
}

bool
aosi_needs_discretion(const ScanState *scan)
{
	Relation relation = scan->ss_currentRelation;
	ListCell *cell;

	if (scan->ps.state->es_instrument == 0 || may_read_all(RelationGetRelid(relation)))
		return false;
	if (relation->rd_rel->relispartition)
		foreach (cell, get_partition_ancestors(RelationGetRelid(relation)))
			if (may_read_all(lfirst_oid(cell)))
				return false;
	return true;
}
