/*
 * The probe of one document.
 */
#include "vector/json/probe.h"

#include "vector/decimal.h"
#include "vector/json/print.h"
#include "vector/json/tree.h"

/* A double holds every integer up to this, so dividing one by a power of ten rounds but once. */
#define EXACT_IN_DOUBLE ((int64_t) 1 << 53)

#define NO_VALUE ((AosiValue){.isnull = true})

AosiType
aosi_probe_type(const AosiProbe *probe)
{
	static const AosiType types[] = {[AOSI_PROBE_HAS_KEY] = {AOSI_CLASS_INT, 1},
									 [AOSI_PROBE_CONTAINS] = {AOSI_CLASS_INT, 1},
									 [AOSI_PROBE_BOOLEAN] = {AOSI_CLASS_INT, 1},
									 [AOSI_PROBE_INT2] = {AOSI_CLASS_INT, 2},
									 [AOSI_PROBE_INT4] = {AOSI_CLASS_INT, 4},
									 [AOSI_PROBE_INT8] = {AOSI_CLASS_INT, 8},
									 [AOSI_PROBE_FLOAT8] = {AOSI_CLASS_FLOAT, 8},
									 [AOSI_PROBE_NUMERIC] = {AOSI_CLASS_NUMERIC, 0}};

	if (probe->gives_rest || types[probe->form].class == AOSI_CLASS_NONE)
		return (AosiType){AOSI_CLASS_BYTES, 0};
	return types[probe->form];
}

static bool
prunes(const AosiProbe *probe)
{
	return probe->form == AOSI_PROBE_PRUNED || probe->form == AOSI_PROBE_UNWRAPPED;
}

static AosiJson
take_step(AosiJson item, const AosiJsonStep *step)
{
	bool has_key = step->key.type != AOSI_JSON_MISSING;

	if (item.type != AOSI_JSON_CONTAINER)
		return !has_key && step->has_index && (step->index == 0 || step->index == -1)
				   ? item
				   : AOSI_NO_JSON;
	if (aosi_json_is_object(item))
		return has_key ? aosi_json_field(item, step->key) : AOSI_NO_JSON;
	return step->has_index ? aosi_json_element(item, step->index) : AOSI_NO_JSON;
}

/* Pruning stops at what is not an object. */
AosiJson
aosi_probe_follow(const AosiProbe *probe, AosiJson item, int *steps)
{
	for (; *steps < probe->step_count && item.type != AOSI_JSON_MISSING; ++*steps)
	{
		if (prunes(probe) && !aosi_json_is_object(item))
			break;
		item = take_step(item, &probe->steps[*steps]);
	}
	return item;
}

static AosiValue
type_name(AosiJson item)
{
	static const char *const names[] = {"string", "number", "boolean", "boolean", "null", "array"};
	const char *name = aosi_json_is_object(item) ? "object" : names[item.type];

	return (AosiValue){.data = (const uint8_t *) name, .size = (uint32_t) strlen(name)};
}

/* Only plain digits, perhaps after a minus sign. */
static bool
parse_integer(AosiJson string, int64_t *number)
{
	uint32_t first = string.size > 0 && string.data[0] == '-';

	*number = 0;
	if (string.size == first || string.size > AOSI_DECIMAL_DIGITS)
		return false;
	for (uint32_t i = first; i < string.size; i++)
	{
		if (string.data[i] < '0' || string.data[i] > '9')
			return false;
		*number = *number * 10 + (string.data[i] - '0');
	}
	*number = first ? -*number : *number;
	return true;
}

int64_t
aosi_probe_limit(const AosiProbe *probe)
{
	return probe->form == AOSI_PROBE_INT2   ? INT16_MAX
		   : probe->form == AOSI_PROBE_INT4 ? INT32_MAX
		   : probe->form == AOSI_PROBE_INT8 ? INT64_MAX
											: EXACT_IN_DOUBLE;
}

static AosiValue
cast(const AosiProbe *probe, AosiJson item)
{
	int64_t limit = aosi_probe_limit(probe);
	int64_t number;
	int scale = 0;

	if (probe->form == AOSI_PROBE_BOOLEAN)
		return item.type == AOSI_JSON_TRUE || item.type == AOSI_JSON_FALSE
				   ? aosi_json_to_subcolumn(item)
				   : NO_VALUE;
	if (probe->form == AOSI_PROBE_NUMERIC)
		return item.type == AOSI_JSON_NUMBER ? aosi_json_to_subcolumn(item) : NO_VALUE;

	bool is_read = item.type == AOSI_JSON_NUMBER
					   ? aosi_decimal_from_numeric(item.data, item.size, &number, &scale)
					   : item.type == AOSI_JSON_STRING && probe->casts_text &&
							 probe->form != AOSI_PROBE_FLOAT8 && parse_integer(item, &number);

	if (!is_read || number > limit || number < -limit)
		return NO_VALUE;
	if (probe->form != AOSI_PROBE_FLOAT8)
		return scale == 0 ? (AosiValue){.integer = number} : NO_VALUE;

	double real = (double) number / (double) aosi_powers_of_ten[scale];

	memcpy(&number, &real, sizeof(number));
	return (AosiValue){.integer = number};
}

bool
aosi_probe_give(const AosiProbe *probe, AosiJson item, int steps, AosiJsonOutput *output,
				AosiValue *result)
{
	AosiProbeForm form = probe->form;

	*result = NO_VALUE;
	if (form == AOSI_PROBE_UNWRAPPED &&
		(item.type != AOSI_JSON_CONTAINER || aosi_json_is_object(item)))
		return true;
	while (prunes(probe) && steps-- > 0)
		if (!aosi_json_enclose(probe->steps[steps].key, &item, output))
			return false;
	if (item.type == AOSI_JSON_MISSING)
		return true;
	if (probe->gives_rest)
	{
		if (!cast(probe, item).isnull)
			return true;
		form = probe->casts_text ? AOSI_PROBE_TEXT : AOSI_PROBE_DOCUMENT;
	}
	switch (form)
	{
		case AOSI_PROBE_DOCUMENT:
		case AOSI_PROBE_PRUNED:
		case AOSI_PROBE_UNWRAPPED:
			return aosi_json_document(item, output, result);
		case AOSI_PROBE_TEXT:
			return aosi_json_print(item, output, result);
		case AOSI_PROBE_TYPE:
			*result = type_name(item);
			return true;
		case AOSI_PROBE_STRING:
			*result = item.type == AOSI_JSON_STRING ? aosi_json_to_subcolumn(item) : NO_VALUE;
			return true;
		case AOSI_PROBE_HAS_KEY:
			*result = (AosiValue){.integer = aosi_json_has_key(item, probe->operand)};
			return true;
		case AOSI_PROBE_CONTAINS:
			*result = (AosiValue){.integer = aosi_json_contains(item, probe->operand)};
			return true;
		default:
			*result = cast(probe, item);
			return true;
	}
}

bool
aosi_probe_document(const AosiProbe *probe, AosiValue document, AosiJsonOutput *output,
					AosiValue *result)
{
	int steps = 0;
	AosiJson item = aosi_probe_follow(probe, aosi_json_root(document), &steps);

	return aosi_probe_give(probe, item, steps, output, result);
}
