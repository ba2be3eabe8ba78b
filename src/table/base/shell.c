#include "postgres.h"

#include "access/genam.h"
#include "access/table.h"
#include "catalog/pg_namespace.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"

#include "table/base/shell.h"

/* The column of Citus's catalog that names the table. */
#define LOGICAL_RELID 1

const TableAmRoutine *aosi_distributed_routine;

bool
aosi_is_shell(Oid table)
{
	Oid catalog_oid = get_relname_relid("pg_dist_partition", PG_CATALOG_NAMESPACE);
	Relation catalog =
		OidIsValid(catalog_oid) ? try_table_open(catalog_oid, AccessShareLock) : NULL;
	ScanKeyData key;

	if (catalog == NULL)
		return false;
	ScanKeyInit(&key, LOGICAL_RELID, BTEqualStrategyNumber, F_OIDEQ, ObjectIdGetDatum(table));

	Oid index = get_relname_relid("pg_dist_partition_logical_relid_index", PG_CATALOG_NAMESPACE);
	SysScanDesc scan = systable_beginscan(catalog, index, OidIsValid(index), NULL, 1, &key);
	bool found = systable_getnext(scan) != NULL;

	systable_endscan(scan);
	table_close(catalog, AccessShareLock);
	return found;
}
