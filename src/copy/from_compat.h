/*
 * How COPY differs between PostgreSQL 15, 16, 17 and 18.
 */
#ifndef AOSI_COPY_FROM_COMPAT_H
#define AOSI_COPY_FROM_COMPAT_H

#include "compat.h"

#if PG_VERSION_NUM >= 160000
#include "nodes/miscnodes.h"
#define AOSI_SOFT_INPUT_ERRORS 1
#define AOSI_COPY_DEFAULT_AT(copy, i) ((copy)->defexprs[(copy)->defmap[i]])
#define AOSI_PERMISSIONS_OF(item) ((item)->p_perminfo)
#define AOSI_CHECK_PERMISSIONS(parse)                                                              \
	ExecCheckPermissions((parse)->p_rtable, (parse)->p_rteperminfos, true)
#else
#define AOSI_SOFT_INPUT_ERRORS 0
#define AOSI_COPY_DEFAULT_AT(copy, i) ((copy)->defexprs[i])
#define AOSI_PERMISSIONS_OF(item) ((item)->p_rte)
#define AOSI_CHECK_PERMISSIONS(parse) ExecCheckRTPerms((parse)->p_rtable, true)
#endif

#if PG_VERSION_NUM >= 180000
#define AOSI_INIT_RANGE_TABLE(executor, copy)                                                      \
	ExecInitRangeTable(executor, (copy)->range_table, (copy)->rteperminfos, bms_make_singleton(1))
#elif PG_VERSION_NUM >= 160000
#define AOSI_INIT_RANGE_TABLE(executor, copy)                                                      \
	ExecInitRangeTable(executor, (copy)->range_table, (copy)->rteperminfos)
#else
#define AOSI_INIT_RANGE_TABLE(executor, copy) ExecInitRangeTable(executor, (copy)->range_table)
#endif

#if PG_VERSION_NUM >= 170000
#define AOSI_REPORT_SKIPPED_ROWS(count)                                                            \
	pgstat_progress_update_param(PROGRESS_COPY_TUPLES_SKIPPED, count)
#else
#define AOSI_REPORT_SKIPPED_ROWS(count) ((void) 0)
#endif

#endif
