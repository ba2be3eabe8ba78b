/*
 * Where statements begin and end: buffered rows are flushed and deletes are
 * checked there.  These hooks are installed last, so they run first.
 */
#ifndef AOSI_AM_WRITE_STATEMENT_H
#define AOSI_AM_WRITE_STATEMENT_H

#include "utils/rel.h"

#include "am/write/index_batch.h"

/* How many statements are running, one inside the other. */
extern int aosi_statement_depth(void);

/* Whether the innermost has a RETURNING list, which may ask for a new row's TID. */
extern bool aosi_statement_returns_rows(void);

/* That of the innermost statement, or NULL. */
extern AosiIndexBatch *aosi_statement_batch(void);

/* Raises 0A000 if the table is append-only. */
extern void aosi_check_updatable(Relation relation);

extern void aosi_statement_init(void);

#endif
