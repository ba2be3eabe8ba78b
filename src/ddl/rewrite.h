/*
 * Keeping a table's file in step with its dimensions.
 *
 * A file keeps the dimensions of its first write for life, so other dimensions
 * need another file.
 */
#ifndef AOSI_DDL_REWRITE_H
#define AOSI_DDL_REWRITE_H

#include "utils/relcache.h"

typedef void (*AosiCopyRows)(Relation source, Relation target, void *argument);

/*
 * Gives the table a new file with the rows that `copy_rows` inserts, as ALTER TABLE
 * would.  The caller holds AccessExclusiveLock.  Closes `source`.
 */
extern void aosi_rewrite_table(Relation source, const char *command, AosiCopyRows copy_rows,
							   void *argument);

/* An empty file has none yet. */
extern bool aosi_file_has_other_dimensions(Relation relation);

/* Checks the table's dimensions, and rewrites it if its file has others.  It may be gone. */
extern void aosi_match_file_to_dimensions(Oid table);

#endif
