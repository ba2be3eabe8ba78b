/*
 * Loading again what the arena held of one table.
 */
#ifndef AOSI_WARM_RELOAD_H
#define AOSI_WARM_RELOAD_H

#include "utils/rel.h"

#include "warm/contents.h"

/*
 * The caller holds a snapshot and ACCESS SHARE.  It evicts nothing, and stops
 * early when the arena is full or someone waits for the table or the database.
 * The lock may then be gone, so the caller only closes the relation.
 */
extern void aosi_reload(Relation relation, AosiContents of_file);

#endif
