/*
 * Telling logical decoding of changes to rows, with the tuples that heap would log.
 *
 * A change is told once it is certain, and only if aosi_is_published().
 */
#ifndef AOSI_TABLE_PUBLISH_CHANGE_H
#define AOSI_TABLE_PUBLISH_CHANGE_H

#include "access/xlog.h"
#include "executor/tuptable.h"
#include "utils/rel.h"

/* aosi.skip_publications */
extern bool aosi_skip_publications;

extern bool aosi_table_is_published(Relation relation);

/*
 * Whether anyone can be decoding the table.  That takes no publication, and a
 * slot may be on a standby.  Cheap enough to call for each row.
 */
static inline bool
aosi_is_published(Relation relation)
{
	return XLogLogicalInfoActive() && aosi_table_is_published(relation);
}

/*
 * Changes wait for aosi_publish_flush(), so that many share a record.  Until then they keep their
 * order only among the changes of aosi tables.  The caller flushes before its statement ends.
 */
extern void aosi_publish_insert(Relation relation, TupleTableSlot *row);
extern void aosi_publish_delete(Relation relation, TupleTableSlot *old_row);
extern void aosi_publish_update(Relation relation, TupleTableSlot *old_row,
								TupleTableSlot *new_row);
extern void aosi_publish_flush(void);

/* The numbers, from 1, of the columns that are read of an `old_row`. */
extern Bitmapset *aosi_identity_columns(Relation relation);

#endif
