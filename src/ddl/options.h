/*
 * What CREATE and ALTER do to the options of a table and of its partitions.
 *
 * Every table has labels of its own.  A parent's are copied to a partition when
 * it joins, so that it can be dumped or detached by itself.
 */
#ifndef AOSI_DDL_OPTIONS_H
#define AOSI_DDL_OPTIONS_H

#include "nodes/parsenodes.h"

#include "table/option/catalog.h"

/* The options that a command names, and what it makes of them. */
typedef struct AosiSettings
{
	bool any;
	bool named[AOSI_OPTION_COUNT];
	char *text[AOSI_OPTION_COUNT]; /* NULL for RESET */
} AosiSettings;

/* Moves aosi's options from a list of DefElems to `settings`, and returns the others. */
extern List *aosi_settings_take(AosiSettings *settings, List *definitions, bool reset);

/* Whether a relation is an aosi table or can have one as a partition. */
extern bool aosi_takes_options(Relation relation);
extern void aosi_refuse_options(Relation relation);

/* For a table that has just been created.  `parent` and `like` may be InvalidOid. */
extern void aosi_options_create(Relation relation, const AosiSettings *settings, Oid parent,
								Oid like);

/* Offers a partition, and those under it, their parents' options. */
extern void aosi_options_attach(Oid partition);

/* Offers them to one partition, which may be about to become an aosi table. */
extern void aosi_options_adopt(Relation partition);

/*
 * ALTER changes a table and those of its partitions that had the same value.
 * The changes are planned once, since a command that also alters columns takes
 * the old dimensions away before it runs and sets the new ones after.
 */
extern List *aosi_changes_plan(Relation relation, const AosiSettings *settings, bool recurse,
							   LOCKMODE lock);
extern void aosi_changes_apply(List *changes, bool complete);

/* The column that retention goes by, or NULL. */
extern Form_pg_attribute aosi_retention_column(Relation relation, const AosiOptions *options);

/* Retention would go on by another column, and delete rows that nobody meant it to. */
extern void aosi_refuse_for_retention(Oid table, const char *column);

#endif
