/*
 * Puts shredded documents together again.
 */
#include "vector/json/assemble.h"

/* A subcolumn, as a reader's context. */
typedef struct Part
{
	const AosiInput *whole;
	size_t offset;
} Part;

AosiStatus
aosi_shreds_open(AosiShreds *shreds, AosiChunkReader read, void *context, size_t size,
				 AosiType type, uint32_t rows, const AosiZone *zone, AosiScratch *scratch)
{
	AosiInput *input = &shreds->input;

	*shreds =
		(AosiShreds){.input = {.size = size, .scratch = scratch, .read = read, .context = context},
					 .rows = rows};
	if (!aosi_json_tree_read(input, &shreds->tree))
		return input->status;
	aosi_input_check(input, type.class == AOSI_CLASS_BYTES && type.length == 0 &&
								rows <= AOSI_MAX_VECTOR_ROWS &&
								zone->kind == AOSI_VECTOR_DICTIONARY &&
								zone->null_count == shreds->tree.nodes[0].zone.null_count);

	size_t bytes = shreds->tree.count * sizeof(AosiVector *);
	void *vectors = aosi_input_alloc(input, bytes);

	shreds->room = aosi_input_alloc(input, sizeof(AosiRoom));
	if (vectors != NULL)
		shreds->vectors = (const AosiVector **) memset(vectors, 0, bytes);
	return input->status;
}

static const uint8_t *
chunk_of(AosiShreds *shreds, uint32_t node)
{
	AosiInput *input = &shreds->input;

	if (shreds->chunks != NULL)
		return aosi_input_check(input, shreds->chunks[node] != NULL) ? shreds->chunks[node] : NULL;
	input->position = shreds->tree.nodes[node].offset;
	return aosi_input_bytes(input, shreds->tree.nodes[node].size);
}

bool
aosi_shreds_gather(AosiShreds *shreds, const bool *is_needed)
{
	const uint8_t **chunks =
		(const uint8_t **) aosi_input_alloc(&shreds->input, shreds->tree.count * sizeof(uint8_t *));

	for (uint32_t node = 0; chunks != NULL && node < shreds->tree.count; node++)
		chunks[node] = is_needed[node] ? chunk_of(shreds, node) : NULL;
	shreds->chunks = chunks;
	return shreds->input.status == AOSI_OK;
}

const AosiVector *
aosi_shreds_subcolumn(AosiShreds *shreds, uint32_t node)
{
	const AosiJsonNode *stored = &shreds->tree.nodes[node];
	const uint8_t *bytes = chunk_of(shreds, node);
	AosiInput *input = &shreds->input;
	AosiVector *vector;

	if (bytes == NULL)
		return NULL;
	input->status = aosi_chunk_decode(bytes, stored->size, aosi_json_subcolumn_type(stored->kind),
									  shreds->rows, &stored->zone, input->scratch, &vector);
	return input->status == AOSI_OK ? vector : NULL;
}

const AosiVector *
aosi_shreds_vector(AosiShreds *shreds, uint32_t node)
{
	if (shreds->vectors[node] != NULL)
		return shreds->vectors[node];

	const AosiVector *stored = aosi_shreds_subcolumn(shreds, node);

	if (stored != NULL &&
		(shreds->vectors[node] = aosi_vector_expand(stored, shreds->input.scratch)) == NULL)
		aosi_input_fail(&shreds->input, AOSI_NO_MEMORY);
	return shreds->vectors[node];
}

static void
read_part(void *context, size_t offset, size_t size, void *into)
{
	const Part *part = context;

	part->whole->read(part->whole->context, part->offset + offset, size, into);
}

static AosiValue
value_of(AosiShreds *shreds, uint32_t node, uint32_t row)
{
	const AosiJsonNode *stored = &shreds->tree.nodes[node];
	AosiInput *input = &shreds->input;
	AosiValue value = {.isnull = true};

	if (shreds->vectors != NULL)
	{
		const AosiVector *vector = shreds->vectors[node];

		vector = vector != NULL ? vector : aosi_shreds_vector(shreds, node);
		return vector != NULL ? aosi_vector_value(vector, row, shreds->room) : value;
	}
	if (input->status == AOSI_OK)
		input->status = aosi_chunk_fetch(read_part, &(Part){input, stored->offset}, stored->size,
										 aosi_json_subcolumn_type(stored->kind), shreds->rows,
										 &stored->zone, row, input->scratch, &value);
	value.isnull |= input->status != AOSI_OK;
	return value;
}

static AosiJson
give(void *context, uint32_t leaf, AosiJson item)
{
	AosiShreds *shreds = context;

	if (item.type != AOSI_JSON_NULL)
		return item;

	AosiJson part = aosi_json_from_subcolumn(shreds->tree.nodes[leaf].kind,
											 value_of(shreds, leaf, shreds->row));

	if (part.type == AOSI_JSON_MISSING)
		return item;
	shreds->parts++;
	return part;
}

/* What no leaf adds to is left as it is, since it need not be sound. */
AosiJson
aosi_shreds_complete(AosiShreds *shreds, uint32_t branch, uint32_t row, AosiJson rest,
					 AosiJsonOutput *output)
{
	size_t room = shreds->tree.largest + AOSI_JSON_SPLICE_SLACK;

	if (!aosi_json_reserve(output, room))
	{
		aosi_input_fail(&shreds->input, AOSI_NO_MEMORY);
		return rest;
	}
	shreds->row = row;

	uint64_t parts = shreds->parts;
	uint8_t *end = aosi_json_splice(&shreds->tree, branch, rest, give, shreds, output->next,
									output->next + room);

	if (shreds->parts == parts || !aosi_input_check(&shreds->input, end != NULL))
		return rest;
	output->next = end;

	AosiValue whole = aosi_json_finish(output);

	return (AosiJson){whole.data, whole.size, AOSI_JSON_CONTAINER};
}

static AosiValue
document_of(AosiShreds *shreds, uint32_t row, AosiJsonOutput *output)
{
	AosiValue rest = value_of(shreds, 0, row);

	if (rest.isnull)
		return rest;
	return aosi_json_to_subcolumn(aosi_shreds_complete(
		shreds, 0, row, (AosiJson){rest.data, rest.size, AOSI_JSON_CONTAINER}, output));
}

static uint64_t
count_parts(const AosiShreds *shreds)
{
	uint64_t parts = 0;

	for (uint32_t node = 1; node < shreds->tree.count; node++)
		if (aosi_json_has_subcolumn(&shreds->tree, node))
			parts += (uint64_t) shreds->rows - shreds->tree.nodes[node].zone.null_count;
	return parts;
}

/* A value of a leaf that no document takes is damage, since a probe would find it. */
AosiStatus
aosi_shreds_decode(AosiShreds *shreds, AosiVector **result)
{
	AosiInput *input = &shreds->input;
	AosiJsonOutput output = aosi_json_output(input->scratch);
	AosiValue *values = aosi_input_alloc(input, shreds->rows * sizeof(AosiValue));
	size_t bytes = 0;

	shreds->parts = 0;
	if (values == NULL || !aosi_json_reserve(&output, shreds->tree.bytes + shreds->tree.largest +
														  AOSI_JSON_SPLICE_SLACK))
		aosi_input_fail(input, AOSI_NO_MEMORY);
	for (uint32_t row = 0; values != NULL && row < shreds->rows; row++)
	{
		if (!aosi_input_check(input, bytes <= shreds->tree.bytes))
			break;
		values[row] = document_of(shreds, row, &output);
		bytes += values[row].isnull ? 0 : values[row].size;
	}
	if (!aosi_input_check(input,
						  bytes == shreds->tree.bytes && shreds->parts == count_parts(shreds)))
		return input->status;
	return aosi_vector_build((AosiType){AOSI_CLASS_BYTES, 0}, values, shreds->rows, input->scratch,
							 result);
}

AosiStatus
aosi_shreds_fetch(AosiShreds *shreds, uint32_t row, AosiValue *result)
{
	AosiJsonOutput output = aosi_json_output(shreds->input.scratch);
	const AosiVector **vectors = shreds->vectors;

	shreds->vectors = NULL;
	*result = document_of(shreds, row, &output);
	shreds->vectors = vectors;
	return shreds->input.status;
}
