/*
 * Who may look at a table, who may maintain it, and as whom that work runs.
 */
#ifndef AOSI_ADMIN_ACCESS_H
#define AOSI_ADMIN_ACCESS_H

#include "nodes/pg_list.h"
#include "storage/lockdefs.h"
#include "utils/rel.h"

typedef struct AosiSavedUser
{
	Oid user;
	int security;
	int settings_level;
} AosiSavedUser;

/* For views: returns NULL unless it is an aosi table that the user may read and we can. */
extern Relation aosi_open_for_view(Oid table);

/* For functions: raises an error for another kind of table.  Checks nobody's rights. */
extern Relation aosi_open_table(Oid table, LOCKMODE mode);

extern void aosi_require_reader(Oid table);
extern void aosi_require_owner(Oid table);

/* The table itself, or the aosi tables below a partitioned one. */
extern List *aosi_tables_under(Oid table);

/*
 * Maintenance may run triggers and index support functions, which the table's
 * owner chose.  So it runs as that owner, with a fixed search path.
 */
extern AosiSavedUser aosi_become_owner(Relation relation);
extern void aosi_restore_user(AosiSavedUser saved);

#endif
