/*
 * The differences between PostgreSQL 15, 16, 17 and 18.  Code elsewhere is
 * written for the newest, and older versions are given its names here.
 */
#ifndef AOSI_COMPAT_H
#define AOSI_COMPAT_H

#include "access/genam.h"
#include "access/tableam.h"
#include "catalog/storage.h"
#include "commands/vacuum.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "storage/lmgr.h"
#include "utils/acl.h"
#include "utils/guc.h"
#include "utils/rel.h"
#include "utils/tuplesort.h"

#if PG_VERSION_NUM < 150004 || PG_VERSION_NUM >= 190000
#error "aosi needs PostgreSQL 15.4 or a later 15, 16, 17 or 18"
#endif

#if PG_VERSION_NUM >= 160000
#include "varatt.h"
#define AOSI_LOCATOR(relation) ((relation)->rd_locator)
#define AOSI_FIRST_NEW_FILE(relation) ((relation)->rd_firstRelfilelocatorSubid)
#define aosi_owns_table(oid) object_ownercheck(RelationRelationId, oid, GetUserId())
#define aosi_owns_database(oid) object_ownercheck(DatabaseRelationId, oid, GetUserId())
#define AOSI_SET_VACUUM_TABLE(info, table) ((info).heaprel = (table))
#define AOSI_ROWS_RETURNED(relation) ((relation)->pgstat_info->counts.tuples_returned)
#define aosi_insert_index_entries(target, slot, estate)                                            \
	ExecInsertIndexTuples(target, slot, estate, false, false, NULL, NIL, false)
#define aosi_nears_wraparound(xid, multixact)                                                      \
	vacuum_xid_failsafe_check(                                                                     \
		&(struct VacuumCutoffs){.relfrozenxid = (xid), .relminmxid = (multixact)})
#else
#define aosi_nears_wraparound(xid, multixact) vacuum_xid_failsafe_check(xid, multixact)
#define aosi_insert_index_entries(target, slot, estate)                                            \
	ExecInsertIndexTuples(target, slot, estate, false, false, NULL, NIL)
#define AOSI_LOCATOR(relation) ((relation)->rd_node)
#define AOSI_FIRST_NEW_FILE(relation) ((relation)->rd_firstRelfilenodeSubid)
#define AOSI_SET_VACUUM_TABLE(info, table) ((void) 0)
#define AOSI_ROWS_RETURNED(relation) ((relation)->pgstat_info->t_counts.t_tuples_returned)
#define RelFileLocator RelFileNode
#define RelFileLocatorEquals RelFileNodeEquals
#define relation_set_new_filelocator relation_set_new_filenode
#define TU_UpdateIndexes bool
#define tuplesort_getdatum(sort, forward, copy, ...) tuplesort_getdatum(sort, forward, __VA_ARGS__)
#define TU_None false
#define TU_All true
#define aosi_owns_table(oid) pg_class_ownercheck(oid, GetUserId())
#define aosi_owns_database(oid) pg_database_ownercheck(oid, GetUserId())
#define pgstat_count_heap_update(relation, hot, new_page) pgstat_count_heap_update(relation, hot)
#endif

#if PG_VERSION_NUM >= 170000
#define AOSI_PROC_NUMBER MyProcNumber
#else
#define AOSI_PROC_NUMBER (MyProc->pgprocno)
#define TransamVariables ShmemVariableCache
#define PG_WAIT_BUFFERPIN PG_WAIT_BUFFER_PIN
#define RestrictSearchPath()                                                                       \
	set_config_option("search_path", "pg_catalog, pg_temp", PGC_USERSET, PGC_S_SESSION,            \
					  GUC_ACTION_SAVE, true, 0, false)
#endif

#if PG_VERSION_NUM >= 180000
#define AOSI_EXECUTOR_RUN_PARAMETERS QueryDesc *query, ScanDirection direction, uint64 count
#define AOSI_EXECUTOR_RUN_ARGUMENTS query, direction, count
#else
#define AOSI_EXECUTOR_RUN_PARAMETERS                                                               \
	QueryDesc *query, ScanDirection direction, uint64 count, bool execute_once
#define AOSI_EXECUTOR_RUN_ARGUMENTS query, direction, count, execute_once
#define vacuum_delay_point(is_analyze) vacuum_delay_point()
#define pgstat_report_vacuum(oid, shared, live, dead, start)                                       \
	((void) (start), pgstat_report_vacuum(oid, shared, live, dead))
#define vac_update_relstats(relation, pages, rows, visible, frozen, ...)                           \
	vac_update_relstats(relation, pages, rows, visible, __VA_ARGS__)
#define index_beginscan(table, index, snapshot, instrument, keys, orderings)                       \
	index_beginscan(table, index, snapshot, keys, orderings)
#endif

#endif
