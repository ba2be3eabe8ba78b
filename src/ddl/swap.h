/*
 * Tools that rebuild a table in a copy, and then swap the two files in pg_class.
 *
 * They call no callback of the access method, and do not look at it.  So a
 * transaction may commit only if each table that it has given a file in that
 * way can read the file.  pg_repack's copies are made so that they pass.
 */
#ifndef AOSI_DDL_SWAP_H
#define AOSI_DDL_SWAP_H

#include "ddl/options.h"

extern void aosi_swap_init(void);

/* If pg_repack is creating this table, chooses its access method and options. */
extern void aosi_swap_prepare(const RangeVar *name, char **method, AosiSettings *settings);

#endif
