/*
 * Probes, of whole documents and of shredded ones.
 */
#include "vector/json/probe.h"

#include "vector/decimal.h"
#include "vector/json/assemble.h"
#include "vector/json/print.h"

/* A double holds every integer up to this, so dividing one by a power of ten rounds but once. */
#define EXACT_IN_DOUBLE ((int64_t) 1 << 53)

#define NO_VALUE ((AosiValue){.isnull = true})

/* Where a probe's path ends in a tree, and what the probe has learnt there. */
typedef struct Descent
{
	const AosiProbe *probe;
	AosiShreds *shreds;
	uint32_t node;
	int steps; /* that lead to it */
	AosiJsonOutput output;
} Descent;

/* Answers by the codes of a subcolumn. */
typedef struct Memo
{
	const AosiVector *vector;
	uint64_t count; /* of codes that have a place */
	uint32_t *rows; /* 1 + the row that has the answer */
} Memo;

AosiType
aosi_probe_type(const AosiProbe *probe)
{
	static const AosiType types[] = {
		[AOSI_PROBE_HAS_KEY] = {AOSI_CLASS_INT, 1},    [AOSI_PROBE_BOOLEAN] = {AOSI_CLASS_INT, 1},
		[AOSI_PROBE_INT2] = {AOSI_CLASS_INT, 2},       [AOSI_PROBE_INT4] = {AOSI_CLASS_INT, 4},
		[AOSI_PROBE_INT8] = {AOSI_CLASS_INT, 8},       [AOSI_PROBE_FLOAT8] = {AOSI_CLASS_FLOAT, 8},
		[AOSI_PROBE_NUMERIC] = {AOSI_CLASS_NUMERIC, 0}};

	if (probe->gives_rest || types[probe->form].class == AOSI_CLASS_NONE)
		return (AosiType){AOSI_CLASS_BYTES, 0};
	return types[probe->form];
}

static int
path_length(const AosiProbe *probe)
{
	return probe->step_count - (probe->form == AOSI_PROBE_HAS_KEY);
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

/* Goes on from step *steps.  Pruning stops at what is not an object. */
static AosiJson
follow(const AosiProbe *probe, AosiJson item, int *steps)
{
	for (; *steps < path_length(probe) && item.type != AOSI_JSON_MISSING; ++*steps)
	{
		if (probe->form == AOSI_PROBE_PRUNED && !aosi_json_is_object(item))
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

static AosiValue
cast(const AosiProbe *probe, AosiJson item)
{
	int64_t limit = probe->form == AOSI_PROBE_INT2   ? INT16_MAX
					: probe->form == AOSI_PROBE_INT4 ? INT32_MAX
					: probe->form == AOSI_PROBE_INT8 ? INT64_MAX
													 : EXACT_IN_DOUBLE;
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

/* The probe's form of an item to which so many steps have led. */
static bool
give_form(const AosiProbe *probe, AosiJson item, int steps, AosiJsonOutput *output,
		  AosiValue *result)
{
	AosiProbeForm form = probe->form;

	*result = NO_VALUE;
	while (form == AOSI_PROBE_PRUNED && steps-- > 0)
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
			*result = (AosiValue){
				.integer = aosi_json_has_key(item, probe->steps[probe->step_count - 1].key)};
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
	AosiJson item = follow(probe, aosi_json_root(document), &steps);

	return give_form(probe, item, steps, output, result);
}

/* It has no places if the vector's codes are too far apart. */
static bool
start_memo(Memo *memo, const AosiVector *vector, AosiScratch *scratch)
{
	uint64_t last =
		vector->zone.kind == AOSI_VECTOR_DICTIONARY
			? vector->dictionary.count
			: ((uint64_t) vector->zone.max - (uint64_t) vector->zone.min) / vector->stride;

	*memo = (Memo){.vector = vector, .count = last <= 2 * (uint64_t) vector->rows ? last + 1 : 0};
	memo->rows = aosi_scratch_alloc(scratch, (memo->count + 1) * sizeof(uint32_t));
	if (memo->rows != NULL)
		memset(memo->rows, 0, memo->count * sizeof(uint32_t));
	return memo->rows != NULL;
}

/* Copies the answer of an earlier row with the same code, or notes that this one will have it. */
static inline bool
recall(Memo *memo, uint32_t row, AosiValue *values)
{
	uint64_t code = aosi_vector_code(memo->vector, row);

	if (code >= memo->count)
		return false;
	if (memo->rows[code] == 0)
	{
		memo->rows[code] = row + 1;
		return false;
	}
	values[row] = values[memo->rows[code] - 1];
	return true;
}

AosiStatus
aosi_probe_vector(const AosiProbe *probe, const AosiVector *documents, AosiScratch *scratch,
				  AosiVector **result)
{
	AosiValue *values = aosi_scratch_alloc(scratch, documents->rows * sizeof(AosiValue));
	AosiJsonOutput output = aosi_json_output(scratch);
	uint8_t unused[AOSI_DECIMAL_BYTES];
	Memo memo;

	if (values == NULL || !start_memo(&memo, documents, scratch))
		return AOSI_NO_MEMORY;
	for (uint32_t row = 0; row < documents->rows; row++)
	{
		if (aosi_vector_is_null(documents, row))
			values[row] = NO_VALUE;
		else if (!recall(&memo, row, values) &&
				 !aosi_probe_document(probe, aosi_vector_value(documents, row, unused), &output,
									  &values[row]))
			return AOSI_NO_MEMORY;
	}
	return aosi_vector_build(aosi_probe_type(probe), values, documents->rows, scratch, result);
}

static void
descend(Descent *descent)
{
	const AosiJsonNode *nodes = descent->shreds->tree.nodes;

	for (; descent->steps < path_length(descent->probe); descent->steps++)
	{
		AosiJson key = descent->probe->steps[descent->steps].key;
		uint32_t child = nodes[descent->node].first_child;
		uint32_t end = child + nodes[descent->node].child_count;

		while (child < end && aosi_json_compare_keys(nodes[child].key, key) != 0)
			child++;
		if (child == end || key.type == AOSI_JSON_MISSING)
			return;
		descent->node = child;
	}
}

static bool
probe_leaf(Descent *descent, uint32_t row, AosiValue *result)
{
	AosiJson item = aosi_shreds_item(descent->shreds, descent->node, row);
	AosiJsonOutput *output = &descent->output;
	int steps = descent->steps;

	/* A decimal's payload would not outlast the next. */
	if (item.data == descent->shreds->decimal && descent->probe->form == AOSI_PROBE_NUMERIC)
	{
		if (!aosi_json_reserve(output, item.size))
			return false;
		output->next = (uint8_t *) memcpy(output->next, item.data, item.size) + item.size;
		item.data = aosi_json_finish(output).data;
	}
	item = follow(descent->probe, item, &steps);
	return give_form(descent->probe, item, steps, output, result);
}

/* Whether the answer may hold values of the leaves below the node. */
static bool
needs_leaves(const Descent *descent)
{
	const AosiProbe *probe = descent->probe;

	return descent->shreds->tree.nodes[descent->node].kind == AOSI_JSON_BRANCH &&
		   descent->steps == path_length(probe) &&
		   (probe->form == AOSI_PROBE_DOCUMENT || probe->form == AOSI_PROBE_TEXT ||
			probe->form == AOSI_PROBE_PRUNED || probe->gives_rest);
}

static bool
probe_remainder(Descent *descent, const AosiVector *remainders, uint32_t row, AosiValue *result)
{
	AosiShreds *shreds = descent->shreds;
	int steps = 0;
	AosiJson item =
		follow(descent->probe, aosi_json_root(aosi_vector_value(remainders, row, shreds->decimal)),
			   &steps);

	if (needs_leaves(descent) && steps == descent->steps)
		item = aosi_shreds_complete(shreds, descent->node, row, item, &descent->output);
	return give_form(descent->probe, item, steps, &descent->output, result);
}

/* Answers for the rows that the leaf has, if there is one, or else for the others. */
static void
probe_rows(Descent *descent, const AosiVector *leaf, bool of_leaf, AosiValue *values)
{
	AosiInput *input = &descent->shreds->input;
	const AosiVector *vector = of_leaf ? leaf : aosi_shreds_vector(descent->shreds, 0);
	Memo memo;

	if (vector == NULL || !start_memo(&memo, vector, input->scratch))
	{
		aosi_input_fail(input, AOSI_NO_MEMORY);
		return;
	}
	if (needs_leaves(descent))
		memo.count = 0;
	for (uint32_t row = 0; row < vector->rows && input->status == AOSI_OK; row++)
	{
		if (of_leaf != (leaf != NULL && !aosi_vector_is_null(leaf, row)))
			continue;
		if (aosi_vector_is_null(vector, row))
			values[row] = NO_VALUE;
		else if (!recall(&memo, row, values) &&
				 !(of_leaf ? probe_leaf(descent, row, &values[row])
						   : probe_remainder(descent, vector, row, &values[row])))
			aosi_input_fail(input, AOSI_NO_MEMORY);
	}
}

AosiStatus
aosi_probe_shreds(const AosiProbe *probe, AosiShreds *shreds, AosiVector **result)
{
	AosiInput *input = &shreds->input;
	Descent descent = {probe, shreds, .output = aosi_json_output(input->scratch)};
	AosiValue *values = aosi_input_alloc(input, shreds->rows * sizeof(AosiValue));
	const AosiVector *leaf = NULL;

	if (values == NULL)
		return input->status;
	descend(&descent);
	if (shreds->tree.nodes[descent.node].kind != AOSI_JSON_BRANCH)
		leaf = aosi_shreds_vector(shreds, descent.node);
	if (leaf != NULL)
		probe_rows(&descent, leaf, true, values);
	if (leaf == NULL || leaf->zone.null_count > 0)
		probe_rows(&descent, leaf, false, values);
	if (input->status != AOSI_OK)
		return input->status;
	return aosi_vector_build(aosi_probe_type(probe), values, shreds->rows, input->scratch, result);
}
