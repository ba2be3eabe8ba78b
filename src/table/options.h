/*
 * A table's options, as the catalog has them now.
 *
 * They are kept in security labels, which dumps carry.  The target of a
 * rewrite has the options of the table that it replaces.
 */
#ifndef AOSI_TABLE_OPTIONS_H
#define AOSI_TABLE_OPTIONS_H

#include "datatype/timestamp.h"
#include "lib/stringinfo.h"
#include "utils/rel.h"

extern bool aosi_option_append_only(Relation relation);

/* Returns false if the table has no retention. */
extern bool aosi_option_retention(Relation relation, Interval *retention);

/* aosi.dimensions as a user would write it, or NULL. */
extern char *aosi_option_dimensions_text(Relation relation);

/* Appends aosi.dimensions in the form that a new file stores. */
extern void aosi_option_stored_dimensions(Relation relation, StringInfo stored);

#endif
