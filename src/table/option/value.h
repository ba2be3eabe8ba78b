/*
 * The values of options, as users write them.  A bad one raises an error whose
 * hint gives the accepted forms.
 */
#ifndef AOSI_TABLE_OPTION_VALUE_H
#define AOSI_TABLE_OPTION_VALUE_H

#include "table/option/catalog.h"

typedef enum AosiOption
{
	AOSI_OPTION_DIMENSIONS,
	AOSI_OPTION_RETENTION,
	AOSI_OPTION_APPEND_ONLY,
	AOSI_OPTION_COUNT
} AosiOption;

/* `name` is without "aosi.". */
extern AosiOption aosi_option_by_name(const char *name);

/* NULL stands for the default, both ways.  Equal values have equal text. */
extern void aosi_option_set(AosiOptions *options, AosiOption option, const char *text);
extern char *aosi_option_text(const AosiOptions *options, AosiOption option);

/* Checks that a rule's time zone exists, and gives it the standard spelling. */
extern void aosi_resolve_zone(AosiRule *rule);

extern Interval aosi_parse_retention(const char *text);

#endif
