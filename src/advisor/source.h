/*
 * The heap table that advice is asked for, and queries of it.
 *
 * All of the advisor runs through SPI, as its caller, so that privileges apply.
 */
#ifndef AOSI_ADVISOR_SOURCE_H
#define AOSI_ADVISOR_SOURCE_H

#include "lib/stringinfo.h"
#include "utils/rel.h"

typedef struct AosiSource
{
	Relation relation;
	const char *name;   /* qualified and quoted */
	const char *sample; /* a FROM item with rows of blocks all over the table, the same each time */
	List *leaves;       /* the tables that have its rows */
	double blocks;
	double bytes; /* with TOAST, and without indexes */
	double rows;
	double sampled_rows;
	StringInfoData reasons;
} AosiSource;

/* Raises an error unless it is a heap table, or a parent of such, with rows that the user may read.
 */
extern AosiSource *aosi_source_open(Oid table);

/* NULL for a column that is not stored. */
extern Form_pg_attribute aosi_source_column(const AosiSource *source, AttrNumber attnum);
extern const char *aosi_source_column_name(const AosiSource *source, AttrNumber attnum);

/* A query for these columns of one of so many equal stretches of blocks, in their order. */
extern char *aosi_source_stretch(const AosiSource *source, const char *columns, int stretch,
								 int stretches);

/* Adds a sentence to the reasons. */
extern void aosi_give_reason(AosiSource *source, const char *format, ...) pg_attribute_printf(2, 3);

/* Runs SQL.  Its first row's columns are then had as text, or as a number with 0 for NULL. */
extern void aosi_run_sql(const char *format, ...) pg_attribute_printf(1, 2);
extern char *aosi_sql_text(int column);
extern double aosi_sql_number(int column);

#endif
