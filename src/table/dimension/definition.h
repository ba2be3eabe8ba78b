/*
 * Dimensions: which partition a row belongs to.
 *
 * A table's file stores its dimensions, as a string of bytes, from its first
 * write on, and those alone give meaning to its partitions' keys.  Both the
 * stored dimensions and the keys are part of the disk format.  Two rows are in
 * one partition exactly when their keys are the same bytes.
 */
#ifndef AOSI_TABLE_DIMENSION_DEFINITION_H
#define AOSI_TABLE_DIMENSION_DEFINITION_H

#include "lib/stringinfo.h"
#include "pgtime.h"
#include "utils/rel.h"

#include "table/dimension/family.h"
#include "table/dimension/syntax.h"

#define AOSI_MAX_STORED_DIMENSIONS_BYTES 1024
#define AOSI_MAX_KEY_BYTES 2048

typedef struct AosiDimension
{
	AttrNumber attnum;
	AosiRule rule;
	AosiType type;
	AosiFamily family;

	/*
	 * The column as the catalog has it.  `name` is NULL if it has been dropped
	 * or has changed its type, as happens to a file that is being rewritten.
	 */
	char *name;
	Oid base_type;
	bool dropped;

	/* For aosi_dimensions_key(): integers or ticks from `first` to `last` have the part `bytes`. */
	pg_tz *zone;
	struct
	{
		int64 first;
		int64 last;
		char bytes[1 + 2 * sizeof(int64)];
	} recent;
} AosiDimension;

typedef struct AosiDimensions
{
	char *table_name;
	int count;
	AosiDimension items[FLEXIBLE_ARRAY_MEMBER];
} AosiDimensions;

/* Raises an error unless the rule suits the column. */
extern void aosi_dimension_check(Form_pg_attribute column, const AosiRule *rule);

/* Appends one dimension to stored dimensions, which start as no bytes. */
extern void aosi_dimension_store(Form_pg_attribute column, const AosiRule *rule, StringInfo stored);

/* Whether retention can go by such a dimension. */
static inline bool
aosi_is_time_dimension(AosiFamily family, const AosiRule *rule)
{
	return rule->coding != AOSI_CODING_NONE ||
		   (aosi_family_is_time(family) && rule->kind != AOSI_RULE_HASH);
}

/* Prepares stored dimensions for use, in the current memory context.  No bytes means none. */
extern AosiDimensions *aosi_dimensions_open(Relation relation, const uint8 *stored, int size);

extern bool aosi_dimensions_use_column(const AosiDimensions *dimensions, AttrNumber attnum);

/* Whether the current user may learn the table's keys, given privileges and row security. */
extern bool aosi_keys_are_readable(Relation relation, const AosiDimensions *dimensions);

#endif
