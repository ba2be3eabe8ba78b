/*
 * The text of aosi.dimensions and aosi.order_by.
 *
 * This is syntax alone, in plain C, so that it can be fuzzed.  Whether a column
 * or a time zone exists is for the caller to find out.  The parsers return NULL
 * on success, and otherwise a sentence that says what is wrong.
 */
#ifndef AOSI_TABLE_DIMENSION_SYNTAX_H
#define AOSI_TABLE_DIMENSION_SYNTAX_H

#include <stdbool.h>
#include <stdint.h>

#include "vector/order.h"

#define AOSI_MAX_DIMENSIONS 8
#define AOSI_ZONE_NAME_BYTES 64
#define AOSI_RULE_TEXT_BYTES 128

/* The numbers of kinds, units and codings are part of the disk format. */
typedef enum AosiRuleKind
{
	AOSI_RULE_VALUE = 1,
	AOSI_RULE_WIDTH = 2,
	AOSI_RULE_CALENDAR = 3,
	AOSI_RULE_HASH = 4
} AosiRuleKind;

typedef enum AosiCalendarUnit
{
	AOSI_UNIT_MINUTE = 1,
	AOSI_UNIT_HOUR = 2,
	AOSI_UNIT_DAY = 3,
	AOSI_UNIT_WEEK = 4,
	AOSI_UNIT_MONTH = 5,
	AOSI_UNIT_QUARTER = 6,
	AOSI_UNIT_YEAR = 7
} AosiCalendarUnit;

/* How a column that is not of a time type keeps times. */
typedef enum AosiTimeCoding
{
	AOSI_CODING_NONE = 0,
	AOSI_CODING_SECONDS = 1,
	AOSI_CODING_MILLISECONDS = 2,
	AOSI_CODING_MICROSECONDS = 3,
	AOSI_CODING_NANOSECONDS = 4,
	AOSI_CODING_UUIDV7 = 5
} AosiTimeCoding;

/* How a dimension cuts its column's values.  Fields that its kind does not use are zero. */
typedef struct AosiRule
{
	AosiRuleKind kind;
	int64_t count; /* of units or buckets, or the width times 10^scale */
	int scale;
	AosiCalendarUnit unit;
	AosiTimeCoding coding;
	char zone[AOSI_ZONE_NAME_BYTES]; /* empty for UTC */
} AosiRule;

#define AOSI_NAME_TEXT_BYTES 256

typedef struct AosiDimensionSyntax
{
	char column[AOSI_NAME_TEXT_BYTES]; /* without quotes, and not yet folded to lower case */
	bool quoted;
	AosiRule rule;
} AosiDimensionSyntax;

extern const char *aosi_parse_dimensions(const char *text,
										 AosiDimensionSyntax dimensions[AOSI_MAX_DIMENSIONS],
										 int *count);

/* A rule's text is what follows the column's name: nothing, or a colon and the rest. */
extern const char *aosi_parse_rule(const char *text, AosiRule *rule);
extern void aosi_format_rule(const AosiRule *rule, char text[AOSI_RULE_TEXT_BYTES]);

/* The word that follows "as". */
extern const char *aosi_coding_name(AosiTimeCoding coding);

/* What is wrong with a rule's numbers, wherever it came from, or NULL. */
extern const char *aosi_rule_problem(const AosiRule *rule);

typedef struct AosiKeySyntax
{
	char column[AOSI_NAME_TEXT_BYTES];
	bool quoted;
	AosiRowKey key; /* without its column */
} AosiKeySyntax;

extern const char *aosi_parse_order(const char *text, AosiKeySyntax keys[AOSI_MAX_ORDER_KEYS],
									int *count);

/* A direction's text is what follows the column's name.  The default's is empty. */
extern const char *aosi_parse_direction(const char *text, AosiRowKey *key);
extern const char *aosi_direction_text(AosiRowKey key);

#endif
