/*
 * Checking a table: every page that it uses, every chunk and slice, and the
 * invariants of its directory.  Nothing in the arena is trusted.
 */
#ifndef AOSI_TABLE_PURGE_VERIFY_H
#define AOSI_TABLE_PURGE_VERIFY_H

#include "nodes/pg_list.h"
#include "utils/rel.h"

/* Returns one sentence for each problem. */
extern List *aosi_verify_table(Relation relation);

#endif
