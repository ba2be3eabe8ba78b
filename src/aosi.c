/*
 * Wires the modules up when the server starts.
 */
#include "postgres.h"

#include "fmgr.h"
#include "miscadmin.h"
#include "storage/ipc.h"
#include "storage/lwlock.h"
#include "storage/shmem.h"

#include "admin/launcher.h"
#include "admin/settings.h"
#include "admin/vacuum_retention.h"
#include "am/handler.h"
#include "am/write/statement.h"
#include "cluster/link/wake.h"
#include "cluster/manage/resolver.h"
#include "cluster/plan/hooks.h"
#include "cluster/shard/branch.h"
#include "cluster/table/alter.h"
#include "cluster/table/method.h"
#include "cluster/table/sender.h"
#include "copy/command.h"
#include "ddl/command.h"
#include "memory/activity.h"
#include "memory/arena.h"
#include "memory/dictionary.h"
#include "memory/helpers.h"
#include "memory/loans.h"
#include "query/base/settings.h"
#include "query/delete/intercept.h"
#include "storage/claim.h"
#include "storage/crc.h"
#include "storage/file_lock.h"
#include "storage/wait.h"
#include "table/isolation/partition_lock.h"
#include "table/isolation/registry.h"
#include "table/isolation/serializable.h"
#include "table/isolation/speculation.h"
#include "table/policy/retention_pause.h"
#include "table/policy/split_check.h"
#include "table/publish/decode.h"
#include "table/purge/progress.h"
#include "table/write/writer.h"
#include "warm/warmer.h"

PG_MODULE_MAGIC;

PGDLLEXPORT void _PG_init(void);

static shmem_request_hook_type next_shmem_request;
static shmem_startup_hook_type next_shmem_startup;

static void
request_shared_memory(void)
{
	if (next_shmem_request != NULL)
		next_shmem_request();
	RequestAddinShmemSpace(aosi_arena_shmem_size());
	RequestAddinShmemSpace(aosi_activity_shmem_size());
	RequestAddinShmemSpace(aosi_helpers_shmem_size());
	RequestAddinShmemSpace(aosi_loans_shmem_size());
	RequestAddinShmemSpace(aosi_speculation_shmem_size());
	RequestAddinShmemSpace(aosi_launcher_shmem_size());
	RequestAddinShmemSpace(aosi_retention_pause_shmem_size());
	RequestAddinShmemSpace(aosi_claims_shmem_size());
	RequestAddinShmemSpace(aosi_resolvers_shmem_size());
	RequestAddinShmemSpace(aosi_progress_shmem_size());
	aosi_waits_shmem_request();
	aosi_locks_shmem_request();
	aosi_cache_shmem_request();
	aosi_dictionaries_shmem_request();
	aosi_partition_locks_shmem_request();
	aosi_reads_shmem_request();
}

static void
start_shared_memory(void)
{
	if (next_shmem_startup != NULL)
		next_shmem_startup();
	LWLockAcquire(AddinShmemInitLock, LW_EXCLUSIVE);
	aosi_arena_shmem_init();
	aosi_activity_shmem_init();
	aosi_helpers_shmem_init();
	aosi_loans_shmem_init();
	aosi_speculation_shmem_init();
	aosi_launcher_shmem_init();
	aosi_retention_pause_shmem_init();
	aosi_claims_shmem_init();
	aosi_resolvers_shmem_init();
	aosi_progress_shmem_init();
	aosi_waits_shmem_init();
	aosi_locks_shmem_init();
	aosi_cache_shmem_init();
	aosi_dictionaries_shmem_init();
	aosi_partition_locks_shmem_init();
	aosi_reads_shmem_init();
	LWLockRelease(AddinShmemInitLock);
}

void
_PG_init(void)
{
	if (!process_shared_preload_libraries_in_progress)
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("aosi must be loaded when the server starts"),
				errhint("Add aosi to shared_preload_libraries in postgresql.conf, and restart the "
						"server."));
	aosi_settings_init();
	next_shmem_request = shmem_request_hook;
	shmem_request_hook = request_shared_memory;
	next_shmem_startup = shmem_startup_hook;
	shmem_startup_hook = start_shared_memory;

	aosi_crc_init();
	aosi_claims_init();
	aosi_cache_init();
	aosi_helpers_init();
	aosi_activity_init();
	aosi_progress_init();
	aosi_split_check_init();
	aosi_writer_init();
	aosi_serializable_init();
	aosi_decode_init();
	aosi_handler_init();
	aosi_wake_init();
	aosi_sender_init();
	aosi_distributed_method_init();
	aosi_resolver_init(&aosi_purge_interval_ms);
	aosi_shard_paths_init();
	aosi_query_init();
	aosi_shard_planner_init();
	aosi_delete_init();

	/* A hook that is installed later runs earlier. */
	aosi_copy_init();
	aosi_ddl_init();
	aosi_vacuum_retention_init();
	aosi_alter_init();
	aosi_branch_init();
	aosi_statement_init();
	aosi_launcher_register();
	aosi_warmer_register();
}
