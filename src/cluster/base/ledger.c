#include "postgres.h"

#include "access/htup_details.h"
#include "access/relation.h"
#include "catalog/indexing.h"
#include "catalog/namespace.h"
#include "catalog/pg_authid.h"
#include "catalog/pg_namespace.h"
#include "executor/spi.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "cluster/base/ledger.h"
#include "compat.h"

void
aosi_run_commands(const char *sql)
{
	int level = NewGUCNestLevel();

	RestrictSearchPath();
	SPI_connect();
	if (SPI_execute(sql, false, 0) < 0)
		elog(ERROR, "could not run \"%s\"", sql);
	SPI_finish();
	AtEOXact_GUC(true, level);
}

void
aosi_ledger_create_schema(const char *schema)
{
	aosi_run_commands(psprintf("CREATE SCHEMA %s AUTHORIZATION %s", schema,
							   quote_identifier(GetUserNameFromId(BOOTSTRAP_SUPERUSERID, false))));
}

void
aosi_ledger_create(const char *schema, const char *name, const char *columns)
{
	aosi_run_commands(psprintf("CREATE TABLE %s.%s (%s) USING heap; "
							   "CREATE INDEX %s_index ON %s.%s (%.*s)",
							   schema, name, columns, name, schema, name,
							   (int) strcspn(columns, " "), columns));
}

Oid
aosi_ledger_oid(const char *schema, const char *name)
{
	HeapTuple tuple = SearchSysCache1(NAMESPACENAME, CStringGetDatum(schema));

	if (!HeapTupleIsValid(tuple))
		return InvalidOid;

	Oid oid = ((Form_pg_namespace) GETSTRUCT(tuple))->oid;
	Oid owner = ((Form_pg_namespace) GETSTRUCT(tuple))->nspowner;

	ReleaseSysCache(tuple);
	return superuser_arg(owner) ? get_relname_relid(name, oid) : InvalidOid;
}

AosiLedger
aosi_ledger_open(const char *schema, const char *name, bool writes)
{
	Oid oid = aosi_ledger_oid(schema, name);
	AosiLedger ledger = {.lock = writes ? RowExclusiveLock : AccessShareLock};

	if (OidIsValid(oid))
		ledger.relation = try_relation_open(oid, ledger.lock);
	if (ledger.relation == NULL && writes)
		ereport(ERROR, errcode(ERRCODE_UNDEFINED_TABLE),
				errmsg("the cluster's table %s.%s does not exist", schema, name));
	return ledger;
}

static void
end_scan(AosiLedger *ledger)
{
	if (ledger->scan != NULL)
		systable_endscan(ledger->scan);
	ledger->scan = NULL;
}

void
aosi_ledger_close(AosiLedger *ledger)
{
	end_scan(ledger);
	if (ledger->relation != NULL)
		relation_close(ledger->relation, ledger->lock == AccessShareLock ? ledger->lock : NoLock);
	ledger->relation = NULL;
}

void
aosi_ledger_find(AosiLedger *ledger, StrategyNumber strategy, int64 key, Snapshot snapshot)
{
	static const Oid tests[] = {InvalidOid, F_INT8LT, F_INT8LE, F_INT8EQ, F_INT8GE, F_INT8GT};
	ScanKeyData condition;

	end_scan(ledger);
	if (ledger->relation == NULL)
		return;

	Oid index = get_relname_relid(psprintf("%s_index", RelationGetRelationName(ledger->relation)),
								  RelationGetNamespace(ledger->relation));

	ScanKeyInit(&condition, 1, strategy, tests[strategy], Int64GetDatum(key));
	ledger->scan =
		systable_beginscan(ledger->relation, index, OidIsValid(index), snapshot, 1, &condition);
}

bool
aosi_ledger_next(AosiLedger *ledger)
{
	bool nulls[AOSI_LEDGER_COLUMNS];

	ledger->row = ledger->scan != NULL ? systable_getnext(ledger->scan) : NULL;
	if (ledger->row != NULL)
		heap_deform_tuple(ledger->row, RelationGetDescr(ledger->relation), ledger->values, nulls);
	return ledger->row != NULL;
}

static HeapTuple
form(const AosiLedger *ledger, Datum *values)
{
	bool nulls[AOSI_LEDGER_COLUMNS] = {0};

	return heap_form_tuple(RelationGetDescr(ledger->relation), values, nulls);
}

void
aosi_ledger_add(AosiLedger *ledger, Datum *values)
{
	CatalogTupleInsert(ledger->relation, form(ledger, values));
}

void
aosi_ledger_update(AosiLedger *ledger)
{
	CatalogTupleUpdate(ledger->relation, &ledger->row->t_self, form(ledger, ledger->values));
}

void
aosi_ledger_delete(AosiLedger *ledger)
{
	CatalogTupleDelete(ledger->relation, &ledger->row->t_self);
}
