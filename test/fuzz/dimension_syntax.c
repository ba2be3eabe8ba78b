/*
 * Any text as aosi.dimensions or aosi.order_by gives a problem, or rules and
 * directions that read back the same from their own text.
 */
#include <stdlib.h>
#include <string.h>

#include "table/dimension/syntax.h"

extern int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static bool
reads_back(const AosiRule *rule)
{
	char text[AOSI_RULE_TEXT_BYTES];
	AosiRule again;

	aosi_format_rule(rule, text);
	return aosi_parse_rule(text, &again) == NULL && again.kind == rule->kind &&
		   again.count == rule->count && again.scale == rule->scale && again.unit == rule->unit &&
		   again.coding == rule->coding && strcmp(again.zone, rule->zone) == 0;
}

static bool
direction_reads_back(AosiRowKey key)
{
	AosiRowKey again;

	return aosi_parse_direction(aosi_direction_text(key), &again) == NULL &&
		   again.descending == key.descending && again.nulls_first == key.nulls_first;
}

int
LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	AosiDimensionSyntax dimensions[AOSI_MAX_DIMENSIONS];
	AosiKeySyntax keys[AOSI_MAX_ORDER_KEYS];
	char *text = calloc(size + 1, 1);
	int count;

	if (text == NULL)
		abort();
	memcpy(text, data, size);
	if (aosi_parse_dimensions(text, dimensions, &count) == NULL)
		for (int i = 0; i < count; i++)
			if (dimensions[i].column[0] == '\0' || !reads_back(&dimensions[i].rule))
				abort();
	if (aosi_parse_order(text, keys, &count) == NULL)
		for (int i = 0; i < count; i++)
			if (keys[i].column[0] == '\0' || !direction_reads_back(keys[i].key))
				abort();
	free(text);
	return 0;
}
