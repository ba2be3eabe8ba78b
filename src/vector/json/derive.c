/*
 * Each distinct value of a subcolumn is probed once, and the answers are then
 * spread over the rows.  Often the subcolumn is the answer as it stands.
 */
#include "vector/json/derive.h"

/* About how much larger a subcolumn's values are than its chunk. */
#define GROWTH 3

/* Where a path ends in a tree. */
typedef struct End
{
	uint32_t node;
	int steps; /* that lead to it */
	bool is_leaf;
	bool is_complete;  /* the leaf has a value for each document */
	bool needs_leaves; /* the answer may depend on those below the node */
} End;

typedef struct Deriving
{
	const AosiProbe *probe;
	AosiScratch *scratch;
	AosiJsonOutput output;
	uint32_t rows;
	uint32_t *picks;    /* each row's answer */
	AosiValue *answers; /* of which the first is NULL */
	uint32_t count;

	AosiShreds *shreds;
	End end;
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

static bool
has_answers(const Deriving *deriving)
{
	for (uint32_t i = 0; i < deriving->count; i++)
		if (!deriving->answers[i].isnull)
			return true;
	return false;
}

static AosiStatus
finish(const Deriving *deriving, AosiVector **result)
{
	if (!has_answers(deriving))
		return aosi_vector_constant(aosi_probe_type(deriving->probe), deriving->answers[0],
									deriving->rows, deriving->scratch, result);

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

static End
find_end(const AosiProbe *probe, const AosiJsonTree *tree)
{
	const AosiJsonNode *nodes = tree->nodes;
	End end = {0};

	for (; end.steps < probe->step_count; end.steps++)
	{
		AosiJson key = probe->steps[end.steps].key;
		uint32_t child = nodes[end.node].first_child;
		uint32_t last = child + nodes[end.node].child_count;

		while (child < last && aosi_json_compare_keys(nodes[child].key, key) != 0)
			child++;
		if (child == last || key.type == AOSI_JSON_MISSING)
			break;
		end.node = child;
	}
	end.is_leaf = nodes[end.node].kind != AOSI_JSON_BRANCH;
	end.is_complete = end.is_leaf && nodes[end.node].zone.null_count == nodes[0].zone.null_count;
	end.needs_leaves = !end.is_leaf && end.steps == probe->step_count &&
					   (probe->form == AOSI_PROBE_DOCUMENT || probe->form == AOSI_PROBE_TEXT ||
						probe->form == AOSI_PROBE_PRUNED || probe->form == AOSI_PROBE_CONTAINS ||
						probe->gives_rest);
	return end;
}

size_t
aosi_probe_needs(const AosiProbe *probe, const AosiJsonTree *tree, bool *is_needed)
{
	End end = probe != NULL ? find_end(probe, tree) : (End){.needs_leaves = true};
	size_t bytes = 0;

	/* A node comes after its parent. */
	for (uint32_t node = 0; node < tree->count; node++)
		is_needed[node] = node == end.node ? end.is_leaf || end.needs_leaves
										   : node > 0 && is_needed[tree->nodes[node].parent];
	is_needed[0] = !end.is_complete;
	for (uint32_t node = 0; node < tree->count; node++)
		bytes += is_needed[node] ? tree->nodes[node].size : 0;
	return end.needs_leaves ? tree->bytes : GROWTH * bytes;
}

static bool
answer_by_leaf(Deriving *deriving, AosiValue value, uint32_t row, AosiValue *result)
{
	AosiJson item =
		aosi_json_from_subcolumn(deriving->shreds->tree.nodes[deriving->end.node].kind, value);
	AosiJsonOutput *output = &deriving->output;
	int steps = deriving->end.steps;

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

static bool
answer_by_remainder(Deriving *deriving, AosiValue remainder, uint32_t row, AosiValue *result)
{
	int steps = 0;
	AosiJson item = aosi_probe_follow(deriving->probe, aosi_json_root(remainder), &steps);

	if (deriving->end.needs_leaves && steps == deriving->end.steps)
		item = aosi_shreds_complete(deriving->shreds, deriving->end.node, row, item,
									&deriving->output);
	return deriving->shreds->input.status == AOSI_OK &&
		   aosi_probe_give(deriving->probe, item, steps, &deriving->output, result);
}

/* Whether the probe's form, if not its rest, gives each of a leaf's values as the leaf has it. */
static bool
keeps_values(const AosiProbe *probe, const AosiJsonNode *leaf)
{
	const AosiZone *zone = &leaf->zone;

	switch (probe->form)
	{
		case AOSI_PROBE_DOCUMENT:
			return leaf->kind == AOSI_JSON_CONTAINERS;
		case AOSI_PROBE_TEXT:
		case AOSI_PROBE_STRING:
			return leaf->kind == AOSI_JSON_STRINGS;
		case AOSI_PROBE_BOOLEAN:
			return leaf->kind == AOSI_JSON_BOOLEANS && zone->min >= 0 && zone->max <= 1;
		case AOSI_PROBE_NUMERIC:
			return leaf->kind == AOSI_JSON_NUMBERS;
		case AOSI_PROBE_INT2:
		case AOSI_PROBE_INT4:
		case AOSI_PROBE_INT8:
			return zone->kind == AOSI_VECTOR_DECIMAL && zone->scale == 0 &&
				   zone->min >= -aosi_probe_limit(probe) && zone->max <= aosi_probe_limit(probe);
		default:
			return false;
	}
}

static AosiStatus
give_leaf(const Deriving *deriving, const AosiVector *leaf, AosiVector **result)
{
	*result = aosi_scratch_alloc(deriving->scratch, sizeof(AosiVector));
	if (*result == NULL)
		return AOSI_NO_MEMORY;
	**result = *leaf;
	(*result)->type = aosi_probe_type(deriving->probe);
	if ((*result)->type.class == AOSI_CLASS_INT)
		(*result)->zone.kind = AOSI_VECTOR_INT;
	return AOSI_OK;
}

/* For the rows that the leaf, if there is one, lacks. */
static bool
answer_by_remainders(Deriving *deriving, const AosiVector *leaf)
{
	const AosiVector *remainders = aosi_shreds_vector(deriving->shreds, 0);

	return remainders != NULL &&
		   answer_rows(deriving, remainders, leaf,
					   deriving->end.needs_leaves ? 0 : codes_to_recall(remainders),
					   answer_by_remainder);
}

static AosiStatus
failure(AosiShreds *shreds)
{
	aosi_input_fail(&shreds->input, AOSI_NO_MEMORY);
	return shreds->input.status;
}

AosiStatus
aosi_probe_shreds(const AosiProbe *probe, AosiShreds *shreds, AosiVector **result)
{
	End end = find_end(probe, &shreds->tree);
	const AosiVector *leaf = end.is_leaf ? aosi_shreds_subcolumn(shreds, end.node) : NULL;
	Deriving deriving;

	if ((end.is_leaf && leaf == NULL) ||
		!start(&deriving, probe, shreds->rows, shreds->input.scratch))
		return failure(shreds);
	deriving.shreds = shreds;
	deriving.end = end;
	if (!end.is_complete && !answer_by_remainders(&deriving, leaf))
		return failure(shreds);

	bool is_kept = leaf != NULL && end.steps == probe->step_count &&
				   keeps_values(probe, &shreds->tree.nodes[end.node]);

	if (is_kept && !probe->gives_rest && !has_answers(&deriving))
		return give_leaf(&deriving, leaf, result);
	if (leaf != NULL && !(is_kept && probe->gives_rest) &&
		((leaf = aosi_vector_expand(leaf, deriving.scratch)) == NULL ||
		 !answer_rows(&deriving, leaf, NULL, codes_to_recall(leaf), answer_by_leaf)))
		return failure(shreds);
	return finish(&deriving, result);
}
