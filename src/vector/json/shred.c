/*
 * Takes documents apart along a tree, and encodes the parts.
 */
#include "vector/json/shred.h"

#include "vector/decimal.h"
#include "vector/json/survey.h"

#define RUN_VALUES 256

/* Some of a leaf's values.  Most leaves lack most rows, so only those that they have are kept. */
typedef struct Run
{
	struct Run *older;
	uint32_t count;
	uint32_t rows[RUN_VALUES];
	AosiJson items[RUN_VALUES];
} Run;

typedef struct Shredder
{
	AosiJsonTree tree;
	AosiScratch *scratch;
	Run *runs[AOSI_MAX_JSON_NODES];
	const uint8_t *chunks[AOSI_MAX_JSON_NODES];

	/* What has been taken from the document in hand. */
	uint32_t count;
	uint32_t given_back;
	uint32_t leaves[AOSI_MAX_JSON_NODES];
	AosiJson items[AOSI_MAX_JSON_NODES];
} Shredder;

static bool
belongs(const AosiJsonNode *leaf, AosiJson item)
{
	int64_t number;
	int scale;

	if (aosi_json_kind_of(item) != leaf->kind)
		return false;
	return leaf->kind != AOSI_JSON_NUMBERS || leaf->zone.scale == AOSI_ANY_SCALE ||
		   (aosi_decimal_from_numeric(item.data, item.size, &number, &scale) &&
			scale == leaf->zone.scale);
}

static AosiJson
take(void *context, uint32_t leaf, AosiJson item)
{
	Shredder *shredder = context;
	const AosiJsonNode *node = &shredder->tree.nodes[leaf];

	if (!belongs(node, item))
		return item;
	shredder->leaves[shredder->count] = leaf;
	shredder->items[shredder->count++] =
		aosi_json_from_subcolumn(node->kind, aosi_json_to_subcolumn(item));
	return (AosiJson){.type = AOSI_JSON_NULL};
}

/* Does what a reader will. */
static AosiJson
give_back(void *context, uint32_t leaf, AosiJson item)
{
	Shredder *shredder = context;

	if (item.type != AOSI_JSON_NULL || shredder->given_back == shredder->count ||
		shredder->leaves[shredder->given_back] != leaf)
		return item;
	return shredder->items[shredder->given_back++];
}

/* Writes the remainder.  Returns the position after it, or NULL if the document must stay whole. */
static uint8_t *
take_apart(Shredder *shredder, AosiValue document, uint8_t *into, uint8_t *proof)
{
	size_t room = (size_t) document.size + AOSI_JSON_SPLICE_SLACK;
	AosiJson whole = {document.data, document.size, AOSI_JSON_CONTAINER};

	shredder->count = shredder->given_back = 0;

	uint8_t *end = aosi_json_splice(&shredder->tree, 0, whole, take, shredder, into, into + room);

	if (end == NULL || shredder->count == 0 || end > into + document.size)
		return NULL;

	AosiJson rest = {into, (uint32_t) (end - into), AOSI_JSON_CONTAINER};
	bool is_proven = aosi_json_splice(&shredder->tree, 0, rest, give_back, shredder, proof,
									  proof + room) == proof + document.size &&
					 shredder->given_back == shredder->count &&
					 memcmp(proof, document.data, document.size) == 0;

	return is_proven ? end : NULL;
}

static bool
keep_taken(Shredder *shredder, uint32_t row)
{
	for (uint32_t i = 0; i < shredder->count; i++)
	{
		Run **newest = &shredder->runs[shredder->leaves[i]];
		Run *run = *newest;

		if (run == NULL || run->count == RUN_VALUES)
		{
			run = aosi_scratch_alloc(shredder->scratch, sizeof(Run));
			if (run == NULL)
				return false;
			run->older = *newest;
			run->count = 0;
			*newest = run;
		}
		run->rows[run->count] = row;
		run->items[run->count++] = shredder->items[i];
	}
	return true;
}

static bool
take_all_apart(Shredder *shredder, const AosiValue *values, uint32_t rows, AosiValue *remainders)
{
	AosiJsonOutput output = aosi_json_output(shredder->scratch);
	uint8_t *proof =
		aosi_scratch_alloc(shredder->scratch, shredder->tree.largest + AOSI_JSON_SPLICE_SLACK);
	AosiValue last = {0};

	for (uint32_t row = 0; row < rows; row++)
	{
		remainders[row] = values[row];
		if (values[row].isnull)
			continue;
		if (proof == NULL ||
			!aosi_json_reserve(&output, (size_t) values[row].size + AOSI_JSON_SPLICE_SLACK))
			return false;

		uint8_t *end = take_apart(shredder, values[row], output.next, proof);

		if (end == NULL)
			continue;
		if (!keep_taken(shredder, row))
			return false;

		/* Neighbours tend to leave the same, which then takes no more memory. */
		if (last.data == NULL || last.size != end - output.next ||
			memcmp(last.data, output.next, last.size) != 0)
		{
			output.next = end;
			last = aosi_json_finish(&output);
		}
		remainders[row] = last;
	}
	return true;
}

static AosiStatus
encode_subcolumn(Shredder *shredder, uint32_t index, const AosiValue *values, uint32_t rows,
				 AosiScratch *passing)
{
	AosiJsonNode *node = &shredder->tree.nodes[index];
	AosiVector *vector;
	const uint8_t *chunk;
	AosiStatus status =
		aosi_vector_build(aosi_json_subcolumn_type(node->kind), values, rows, passing, &vector);

	if (status == AOSI_OK)
		status = aosi_chunk_encode(vector, false, passing, &chunk, &node->size);
	if (status != AOSI_OK)
		return status;

	uint8_t *copy = aosi_scratch_alloc(shredder->scratch, node->size);

	if (copy == NULL)
		return AOSI_NO_MEMORY;
	shredder->chunks[index] = memcpy(copy, chunk, node->size);
	node->zone = vector->zone;
	return AOSI_OK;
}

/* `values` has the remainders at first. */
static AosiStatus
encode_subcolumns(Shredder *shredder, AosiValue *values, uint32_t rows)
{
	AosiScratch passing = {0};
	AosiStatus status = encode_subcolumn(shredder, 0, values, rows, &passing);

	for (uint32_t node = 1; node < shredder->tree.count && status == AOSI_OK; node++)
	{
		if (!aosi_json_has_subcolumn(&shredder->tree, node))
			continue;
		for (uint32_t row = 0; row < rows; row++)
			values[row] = (AosiValue){.isnull = true};
		for (const Run *run = shredder->runs[node]; run != NULL; run = run->older)
			for (uint32_t i = 0; i < run->count; i++)
				values[run->rows[i]] = aosi_json_to_subcolumn(run->items[i]);
		aosi_scratch_reset(&passing, SIZE_MAX);
		status = encode_subcolumn(shredder, node, values, rows, &passing);
	}
	aosi_scratch_reset(&passing, 0);
	return status;
}

static AosiStatus
write_chunk(const Shredder *shredder, const uint8_t **bytes, size_t *size)
{
	const AosiJsonTree *tree = &shredder->tree;
	size_t bound = aosi_json_tree_bound(tree);

	for (uint32_t i = 0; i < tree->count; i++)
		bound += tree->nodes[i].size;

	uint8_t *chunk = aosi_scratch_alloc(shredder->scratch, bound);

	if (chunk == NULL)
		return AOSI_NO_MEMORY;

	uint8_t *next = aosi_json_tree_write(tree, chunk);

	for (uint32_t i = 0; i < tree->count; i++)
		if (aosi_json_has_subcolumn(tree, i))
			next = (uint8_t *) memcpy(next, shredder->chunks[i], tree->nodes[i].size) +
				   tree->nodes[i].size;
	*bytes = chunk;
	*size = (size_t) (next - chunk);
	return AOSI_OK;
}

/* The zone is that of a vector of the whole documents. */
static void
measure(const AosiValue *values, uint32_t rows, AosiJsonTree *tree, AosiZone *zone)
{
	*zone = (AosiZone){.min = INT64_MAX, .max = INT64_MIN, .kind = AOSI_VECTOR_DICTIONARY};
	for (uint32_t row = 0; row < rows; row++)
	{
		zone->null_count += values[row].isnull;
		if (values[row].isnull)
			continue;

		int64_t order = aosi_bytes_order(values[row].data, values[row].size);

		zone->min = order < zone->min ? order : zone->min;
		zone->max = order > zone->max ? order : zone->max;
		tree->bytes += values[row].size;
		tree->largest = aosi_max(tree->largest, values[row].size);
	}
}

AosiStatus
aosi_shred(const AosiValue *values, uint32_t rows, AosiScratch *scratch, const uint8_t **bytes,
		   size_t *size, AosiZone *zone)
{
	AosiJsonTree tree;

	*bytes = NULL;
	if (!aosi_json_survey(values, rows, scratch, &tree))
		return AOSI_NO_MEMORY;
	if (tree.count == 0)
		return AOSI_OK;
	measure(values, rows, &tree, zone);
	if (tree.bytes > AOSI_MAX_SHREDDED_BYTES)
		return AOSI_OK;

	Shredder *shredder = aosi_scratch_alloc(scratch, sizeof(Shredder));
	AosiValue *parts = aosi_scratch_alloc(scratch, rows * sizeof(AosiValue));

	if (shredder == NULL || parts == NULL)
		return AOSI_NO_MEMORY;
	*shredder = (Shredder){.tree = tree, .scratch = scratch};
	if (!take_all_apart(shredder, values, rows, parts))
		return AOSI_NO_MEMORY;

	AosiStatus status = encode_subcolumns(shredder, parts, rows);

	return status == AOSI_OK ? write_chunk(shredder, bytes, size) : status;
}
