/*
 * The security label provider "aosi".
 *
 * A restored dump sets the labels directly, and so can a table's owner.  They
 * are checked as options are, and take effect in the same way.
 */
#ifndef AOSI_DDL_LABEL_H
#define AOSI_DDL_LABEL_H

#include "access/attnum.h"

extern void aosi_label_init(void);

extern bool aosi_label_is_dimension(Oid table, AttrNumber attnum);

/* Removes a table's labels, or with InvalidOid all those in the database. */
extern void aosi_label_forget(Oid table);

#endif
