/*
 * The values of options, as users write them.  A bad one raises an error whose
 * hint gives the accepted forms.
 */
#ifndef AOSI_TABLE_OPTION_VALUE_H
#define AOSI_TABLE_OPTION_VALUE_H

#include "datatype/timestamp.h"
#include "lib/stringinfo.h"

#include "table/dimension/syntax.h"

/* Columns go by name, so that one table's options can be given to another. */
typedef struct AosiOptions
{
	int dimension_count;
	struct AosiNamedDimension
	{
		NameData column;
		AosiRule rule;
	} dimensions[AOSI_MAX_DIMENSIONS];
	int key_count;
	struct AosiNamedKey
	{
		NameData column;
		AosiRowKey key; /* its column counts only as aosi_options_read() gives it */
	} keys[AOSI_MAX_ORDER_KEYS];
	char *retention; /* in a standard spelling, or NULL */
	bool append_only;
	bool publish;

	/*
	 * False once a partition has been offered its parent's options.  Restoring a
	 * dump attaches it again, which must not undo what was chosen since.
	 */
	bool inherit;
} AosiOptions;

#define AOSI_DEFAULT_OPTIONS ((AosiOptions){.append_only = true, .publish = true, .inherit = true})

typedef enum AosiOption
{
	AOSI_OPTION_DIMENSIONS,
	AOSI_OPTION_RETENTION,
	AOSI_OPTION_APPEND_ONLY,
	AOSI_OPTION_PUBLISH,
	AOSI_OPTION_ORDER_BY,
	AOSI_OPTION_COUNT
} AosiOption;

static inline bool
aosi_option_is_switch(AosiOption option)
{
	return option == AOSI_OPTION_APPEND_ONLY || option == AOSI_OPTION_PUBLISH;
}

/* `name` is without "aosi.". */
extern AosiOption aosi_option_by_name(const char *name);
extern const char *aosi_option_name(AosiOption option);

/* NULL stands for the default, both ways.  Equal values have equal text. */
extern void aosi_option_set(AosiOptions *options, AosiOption option, const char *text);
extern char *aosi_option_text(const AosiOptions *options, AosiOption option);

/* Checks that a rule's time zone exists, and gives it the standard spelling. */
extern void aosi_resolve_zone(AosiRule *rule);

extern Interval aosi_parse_retention(const char *text);

#endif
