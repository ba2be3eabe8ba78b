#include "postgres.h"

#include "catalog/partition.h"
#include "miscadmin.h"
#include "utils/acl.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/rls.h"

#include "query/base/discretion.h"

static bool
may_read_all(Oid table)
{
	return pg_class_aclcheck(table, GetUserId(), ACL_SELECT) == ACLCHECK_OK &&
		   check_enable_rls(table, InvalidOid, true) != RLS_ENABLED;
}

static bool
hides_rows(Oid table)
{
	ListCell *cell;

	if (may_read_all(table))
		return false;
	if (get_rel_relispartition(table))
		foreach (cell, get_partition_ancestors(table))
			if (may_read_all(lfirst_oid(cell)))
				return false;
	return true;
}

bool
aosi_needs_discretion(const ScanState *scan)
{
	return scan->ps.state->es_instrument != 0 &&
		   hides_rows(RelationGetRelid(scan->ss_currentRelation));
}

bool
aosi_query_needs_discretion(const EState *estate)
{
	for (Index i = 0; estate->es_instrument != 0 && i < estate->es_range_table_size; i++)
		if (estate->es_relations[i] != NULL &&
			hides_rows(RelationGetRelid(estate->es_relations[i])))
			return true;
	return false;
}
