/*
 * What bounds do for PostgreSQL's own scan nodes.
 *
 * A sequential scan of an aosi table skips what its quals rule out, and reads
 * only the columns in use.  A scan that feeds a plain DELETE first puts markers
 * on the partitions that its quals take whole, and never reads their rows.
 * Plans stay as they are; this happens when a node is first asked for a row.
 */
#ifndef AOSI_QUERY_DELETE_INTERCEPT_H
#define AOSI_QUERY_DELETE_INTERCEPT_H

extern void aosi_delete_init(void);

#endif
