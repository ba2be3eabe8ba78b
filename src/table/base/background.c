#include "postgres.h"

#include "access/heapam.h"
#include "access/xact.h"
#include "commands/defrem.h"
#include "miscadmin.h"
#include "postmaster/interrupt.h"
#include "storage/latch.h"
#include "tcop/tcopprot.h"
#include "utils/guc.h"
#include "utils/memutils.h"

#include "table/base/background.h"

BackgroundWorker
aosi_describe_worker(const char *name, const char *function)
{
	BackgroundWorker worker = {
		.bgw_flags = BGWORKER_SHMEM_ACCESS | BGWORKER_BACKEND_DATABASE_CONNECTION,
		.bgw_start_time = BgWorkerStart_RecoveryFinished,
		.bgw_restart_time = BGW_NEVER_RESTART,
		.bgw_library_name = "aosi",
	};

	strlcpy(worker.bgw_name, name, sizeof(worker.bgw_name));
	strlcpy(worker.bgw_type, name, sizeof(worker.bgw_type));
	strlcpy(worker.bgw_function_name, function, sizeof(worker.bgw_function_name));
	return worker;
}

void
aosi_connect_worker(Oid database)
{
	static const char *const settings[][2] = {
		{"default_transaction_isolation", "read committed"},
		{"default_transaction_read_only", "off"},
		{"exit_on_error", "off"},
		{"lock_timeout", "1s"},
#if PG_VERSION_NUM >= 170000
		{"transaction_timeout", "0"},
#endif
		{"synchronous_commit", "local"},
		{"zero_damaged_pages", "off"},
		{"aosi.read_uncommitted", "off"},
	};

	pqsignal(SIGTERM, die);
	BackgroundWorkerUnblockSignals();

	/* Connecting takes a lock too, and workers are few. */
	for (Size i = 0; i < lengthof(settings); i++)
		SetConfigOption(settings[i][0], settings[i][1], PGC_SUSET, PGC_S_OVERRIDE);
	BackgroundWorkerInitializeConnectionByOid(database, InvalidOid, 0);
}

List *
aosi_tables_to_visit(void)
{
	List *tables = NIL;
	Oid method;

	StartTransactionCommand();
	method = get_table_am_oid("aosi", true);
	if (OidIsValid(method))
	{
		Relation catalog = table_open(RelationRelationId, AccessShareLock);
		TableScanDesc scan = table_beginscan_catalog(catalog, 0, NULL);
		HeapTuple tuple;

		while ((tuple = heap_getnext(scan, ForwardScanDirection)) != NULL)
		{
			Form_pg_class form = (Form_pg_class) GETSTRUCT(tuple);
			MemoryContext old = MemoryContextSwitchTo(TopMemoryContext);

			if (form->relam == method && RELKIND_HAS_STORAGE(form->relkind) &&
				form->relpersistence != RELPERSISTENCE_TEMP)
				tables = lappend_oid(tables, form->oid);
			MemoryContextSwitchTo(old);
		}
		table_endscan(scan);
		table_close(catalog, AccessShareLock);
	}
	CommitTransactionCommand();
	return tables;
}

void
aosi_doze(long milliseconds, uint32 wait_event)
{
	WaitLatch(MyLatch, WL_LATCH_SET | WL_EXIT_ON_PM_DEATH | (milliseconds >= 0 ? WL_TIMEOUT : 0),
			  milliseconds, wait_event);
	ResetLatch(MyLatch);
	CHECK_FOR_INTERRUPTS();
	if (ConfigReloadPending)
	{
		ConfigReloadPending = false;
		ProcessConfigFile(PGC_SIGHUP);
	}
}
