/*
 * Each distinct value of a subcolumn is probed once, and the answers are then
 * spread over the rows.
 */
#include "vector/json/derive.h"

typedef struct Deriving
{
	const AosiProbe *probe;
	AosiScratch *scratch;
	AosiJsonOutput output;
	uint32_t rows;
	uint32_t *picks;    /* each row's answer */
	AosiValue *answers; /* of which the first is NULL */
	uint32_t count;

	/* Where the path ends in a tree. */
	AosiShreds *shreds;
	uint32_t node;
	int steps; /* that lead to it */
} Deriving;

/* Gives a row's answer from its value in a vector.  False if it fails. */
typedef bool (*Answerer)(Deriving *deriving, AosiValue value, uint32_t row, AosiValue *result);

static bool
start(Deriving *deriving, const AosiProbe *probe, uint32_t rows, AosiScratch *scratch)
{
	*deriving = (Deriving){.probe = probe,
						   .scratch = scratch,
						   .output = aosi_json_output(scratch),
						   .rows = rows,
						   .picks = aosi_scratch_alloc(scratch, rows * sizeof(uint32_t)),
						   .answers = aosi_scratch_alloc(scratch, (rows + 1) * sizeof(AosiValue)),
						   .count = 1};
	if (deriving->picks == NULL || deriving->answers == NULL)
		return false;
	memset(deriving->picks, 0, rows * sizeof(uint32_t));
	deriving->answers[0] = (AosiValue){.isnull = true};
	return true;
}

/* How many codes a table of their answers is to have: none if they are too far apart. */
static uint64_t
codes_to_recall(const AosiVector *vector)
{
	uint64_t last =
		vector->zone.kind == AOSI_VECTOR_DICTIONARY
			? vector->dictionary.count
			: ((uint64_t) vector->zone.max - (uint64_t) vector->zone.min) / vector->stride;

	return last <= 4 * (uint64_t) vector->rows ? last + 1 : 0;
}

/* Answers for the rows that `vector` has, and `done`, if there is one, has not. */
static inline bool
answer_rows(Deriving *deriving, const AosiVector *vector, const AosiVector *done, uint64_t codes,
			Answerer answerer)
{
	uint32_t *known = aosi_scratch_alloc(deriving->scratch, (codes + 1) * sizeof(uint32_t));
	AosiRoom room;

	if (known == NULL)
		return false;
	memset(known, 0, (codes + 1) * sizeof(uint32_t));
	for (uint32_t row = 0; row < deriving->rows; row++)
	{
		if (aosi_vector_is_null(vector, row) || (done != NULL && !aosi_vector_is_null(done, row)))
			continue;

		uint64_t code = aosi_min(aosi_vector_code(vector, row), codes);

		if (known[code] == 0 || code == codes)
		{
			known[code] = deriving->count++;
			if (!answerer(deriving, aosi_vector_value(vector, row, &room), row,
						  &deriving->answers[known[code]]))
				return false;
		}
		deriving->picks[row] = known[code];
	}
	return true;
}

static AosiStatus
finish(const Deriving *deriving, AosiVector **result)
{
	AosiVector *answers;
	AosiStatus status = aosi_vector_build(aosi_probe_type(deriving->probe), deriving->answers,
										  deriving->count, deriving->scratch, &answers);

	if (status != AOSI_OK)
		return status;
	return aosi_vector_spread(answers, deriving->picks, deriving->rows, deriving->scratch, result);
}

static bool
answer_by_document(Deriving *deriving, AosiValue document, uint32_t row, AosiValue *result)
{
	return aosi_probe_document(deriving->probe, document, &deriving->output, result);
}

AosiStatus
aosi_probe_vector(const AosiProbe *probe, const AosiVector *documents, AosiScratch *scratch,
				  AosiVector **result)
{
	Deriving deriving;

	/* An answer may point into its document. */
	documents = aosi_vector_expand(documents, scratch);
	if (documents == NULL || !start(&deriving, probe, documents->rows, scratch) ||
		!answer_rows(&deriving, documents, NULL, codes_to_recall(documents), answer_by_document))
		return AOSI_NO_MEMORY;
	return finish(&deriving, result);
}

static void
descend(Deriving *deriving)
{
	const AosiJsonNode *nodes = deriving->shreds->tree.nodes;

	for (; deriving->steps < deriving->probe->step_count; deriving->steps++)
	{
		AosiJson key = deriving->probe->steps[deriving->steps].key;
		uint32_t child = nodes[deriving->node].first_child;
		uint32_t end = child + nodes[deriving->node].child_count;

		while (child < end && aosi_json_compare_keys(nodes[child].key, key) != 0)
			child++;
		if (child == end || key.type == AOSI_JSON_MISSING)
			return;
		deriving->node = child;
	}
}

static bool
answer_by_leaf(Deriving *deriving, AosiValue value, uint32_t row, AosiValue *result)
{
	AosiJson item =
		aosi_json_from_subcolumn(deriving->shreds->tree.nodes[deriving->node].kind, value);
	AosiJsonOutput *output = &deriving->output;
	int steps = deriving->steps;

	/* A decimal's payload would not outlast the next. */
	if (item.type == AOSI_JSON_NUMBER && deriving->probe->form == AOSI_PROBE_NUMERIC)
	{
		if (!aosi_json_reserve(output, item.size))
			return false;
		output->next = (uint8_t *) memcpy(output->next, item.data, item.size) + item.size;
		item.data = aosi_json_finish(output).data;
	}
	item = aosi_probe_follow(deriving->probe, item, &steps);
	return aosi_probe_give(deriving->probe, item, steps, output, result);
}

/* Whether the answer may depend on the leaves below the node. */
static bool
needs_leaves(const Deriving *deriving)
{
	const AosiProbe *probe = deriving->probe;

	return deriving->shreds->tree.nodes[deriving->node].kind == AOSI_JSON_BRANCH &&
		   deriving->steps == probe->step_count &&
		   (probe->form == AOSI_PROBE_DOCUMENT || probe->form == AOSI_PROBE_TEXT ||
			probe->form == AOSI_PROBE_PRUNED || probe->form == AOSI_PROBE_CONTAINS ||
			probe->gives_rest);
}

static bool
answer_by_remainder(Deriving *deriving, AosiValue remainder, uint32_t row, AosiValue *result)
{
	int steps = 0;
	AosiJson item = aosi_probe_follow(deriving->probe, aosi_json_root(remainder), &steps);

	if (needs_leaves(deriving) && steps == deriving->steps)
		item = aosi_shreds_complete(deriving->shreds, deriving->node, row, item, &deriving->output);
	return deriving->shreds->input.status == AOSI_OK &&
		   aosi_probe_give(deriving->probe, item, steps, &deriving->output, result);
}

static bool
answer_by_subcolumns(Deriving *deriving)
{
	AosiShreds *shreds = deriving->shreds;
	const AosiVector *leaf = NULL;

	if (shreds->tree.nodes[deriving->node].kind != AOSI_JSON_BRANCH)
	{
		leaf = aosi_shreds_vector(shreds, deriving->node);
		if (leaf == NULL ||
			!answer_rows(deriving, leaf, NULL, codes_to_recall(leaf), answer_by_leaf))
			return false;
		if (leaf->zone.null_count == shreds->tree.nodes[0].zone.null_count)
			return true;
	}

	const AosiVector *remainders = aosi_shreds_vector(shreds, 0);

	return remainders != NULL &&
		   answer_rows(deriving, remainders, leaf,
					   needs_leaves(deriving) ? 0 : codes_to_recall(remainders),
					   answer_by_remainder);
}

AosiStatus
aosi_probe_shreds(const AosiProbe *probe, AosiShreds *shreds, AosiVector **result)
{
	Deriving deriving;

	if (!start(&deriving, probe, shreds->rows, shreds->input.scratch))
		return AOSI_NO_MEMORY;
	deriving.shreds = shreds;
	descend(&deriving);
	if (!answer_by_subcolumns(&deriving))
		aosi_input_fail(&shreds->input, AOSI_NO_MEMORY);
	return shreds->input.status == AOSI_OK ? finish(&deriving, result) : shreds->input.status;
}
