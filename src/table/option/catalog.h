/*
 * A table's options, as the catalog has them now.
 *
 * They are kept in security labels, which dumps carry.  The target of a
 * rewrite has the options of the table that it replaces.
 */
#ifndef AOSI_TABLE_OPTION_CATALOG_H
#define AOSI_TABLE_OPTION_CATALOG_H

#include "lib/stringinfo.h"
#include "utils/rel.h"

#include "table/dimension/definition.h"
#include "table/option/value.h"

#define AOSI_LABEL_PROVIDER "aosi"

extern AosiOptions aosi_options_read(Relation relation);

/* Replaces the labels.  The caller checks the options first, and rewrites the file after. */
extern void aosi_options_write(Relation relation, const AosiOptions *options);

/* A column's places among the dimensions and in the order count from 1, and are 0 for none. */
typedef struct AosiColumnLabel
{
	int dimension_place;
	AosiRule rule;
	int key_place;
	AosiRowKey key;
} AosiColumnLabel;

/* These raise an error for a label that aosi_options_write() could not have written. */
extern void aosi_parse_table_label(const char *label, AosiOptions *options);
extern AosiColumnLabel aosi_parse_column_label(const char *label);

/* The column of a dimension.  Raises an error if there is none. */
extern Form_pg_attribute aosi_option_column(Relation relation, const char *name);

/* Raises an error if a column of aosi.order_by does not exist. */
extern void aosi_option_check_order(Relation relation, const AosiOptions *options);

/* Cheap enough to call for each row. */
extern bool aosi_option_append_only(Relation relation);
extern bool aosi_option_publish(Relation relation);
extern AosiRowOrder aosi_option_order(Relation relation);

/* Returns false if the table has no retention. */
extern bool aosi_option_retention(Relation relation, Interval *retention);

/* aosi.dimensions as a user would write it, or NULL. */
extern char *aosi_option_dimensions_text(Relation relation);

/* Appends aosi.dimensions in the form that a new file stores. */
extern void aosi_option_stored_dimensions(Relation relation, StringInfo stored);

/* Those of the table's file, or if it was never written those that it will get. */
extern AosiDimensions *aosi_dimensions_of_file(Relation relation);

#endif
