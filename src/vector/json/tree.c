/*
 * The tree of a shredded chunk: its bytes, and the walk of a document along it.
 */
#include "vector/json/tree.h"

#define NODE_BOUND (8 * AOSI_MAX_VARINT_BYTES)

AosiType
aosi_json_subcolumn_type(AosiJsonKind kind)
{
	if (kind == AOSI_JSON_BOOLEANS)
		return (AosiType){AOSI_CLASS_INT, 1};
	return (AosiType){kind == AOSI_JSON_NUMBERS ? AOSI_CLASS_NUMERIC : AOSI_CLASS_BYTES, 0};
}

AosiValue
aosi_json_to_subcolumn(AosiJson item)
{
	if (item.type == AOSI_JSON_FALSE || item.type == AOSI_JSON_TRUE)
		return (AosiValue){.integer = item.type == AOSI_JSON_TRUE};
	return (AosiValue){
		.data = item.data, .size = item.size, .isnull = item.type == AOSI_JSON_MISSING};
}

AosiJson
aosi_json_from_subcolumn(AosiJsonKind kind, AosiValue value)
{
	if (value.isnull)
		return AOSI_NO_JSON;
	if (kind == AOSI_JSON_BOOLEANS)
		return (AosiJson){.type = value.integer != 0 ? AOSI_JSON_TRUE : AOSI_JSON_FALSE};
	if (kind == AOSI_JSON_NUMBERS)
		return (AosiJson){value.data, value.size, AOSI_JSON_NUMBER};
	return (AosiJson){value.data, value.size,
					  kind == AOSI_JSON_STRINGS ? AOSI_JSON_STRING : AOSI_JSON_CONTAINER};
}

size_t
aosi_json_tree_bound(const AosiJsonTree *tree)
{
	size_t bound = NODE_BOUND;

	for (uint32_t i = 0; i < tree->count; i++)
		bound += NODE_BOUND + tree->nodes[i].key.size;
	return bound;
}

uint8_t *
aosi_json_tree_write(const AosiJsonTree *tree, uint8_t *into)
{
	*into++ = AOSI_ENCODING_SHREDDED;
	into = aosi_store_varint(into, tree->bytes);
	into = aosi_store_varint(into, tree->largest);
	into = aosi_store_varint(into, tree->count);
	for (uint32_t i = 0; i < tree->count; i++)
	{
		const AosiJsonNode *node = &tree->nodes[i];

		into = aosi_store_varint(into, node->key.size);
		into = aosi_json_put(node->key, into, into);
		*into++ = (uint8_t) node->kind;
		if (node->kind == AOSI_JSON_BRANCH)
			into = aosi_store_varint(into, node->child_count);
		if (!aosi_json_has_subcolumn(tree, i))
			continue;
		into = aosi_store_varint(into, node->size);
		*into++ = (uint8_t) node->zone.kind;
		*into++ = (uint8_t) node->zone.scale;
		into = aosi_store_varint(into, node->zone.null_count);
		into = aosi_store_varint(into, aosi_zigzag(node->zone.min));
		into = aosi_store_varint(into, aosi_zigzag(node->zone.max));
	}
	return into;
}

/* `placed` counts the nodes that have a parent so far, and the root. */
static bool
read_node(AosiInput *input, AosiJsonTree *tree, uint32_t index, uint32_t *placed)
{
	AosiJsonNode *node = &tree->nodes[index];
	int depth = 0;

	node->key.size = (uint32_t) aosi_input_varint(input, AOSI_JSON_FIELD);
	node->key.data = aosi_input_bytes(input, node->key.size);
	node->kind = aosi_input_byte(input);
	if (node->kind > AOSI_JSON_CONTAINERS)
		return aosi_input_fail(input, AOSI_UNSUPPORTED);
	for (uint32_t above = index; above > 0; above = tree->nodes[above].parent)
		depth++;
	if (!aosi_input_check(input, index < *placed && depth <= AOSI_MAX_JSON_DEPTH &&
									 (index > 0 || node->kind == AOSI_JSON_BRANCH)))
		return false;
	node->first_child = *placed;
	if (node->kind == AOSI_JSON_BRANCH)
		node->child_count = (uint32_t) aosi_input_varint(input, tree->count - *placed);
	for (uint32_t i = 0; i < node->child_count; i++)
		tree->nodes[(*placed)++].parent = index;
	if (aosi_json_has_subcolumn(tree, index))
	{
		node->size = aosi_input_varint(input, input->size);
		node->zone.kind = aosi_input_byte(input);
		node->zone.scale = aosi_input_byte(input);
		node->zone.null_count = (uint32_t) aosi_input_varint(input, AOSI_MAX_VECTOR_ROWS);
		node->zone.min = aosi_unzigzag(aosi_input_varint(input, UINT64_MAX));
		node->zone.max = aosi_unzigzag(aosi_input_varint(input, UINT64_MAX));
	}
	return input->status == AOSI_OK;
}

bool
aosi_json_tree_read(AosiInput *input, AosiJsonTree *tree)
{
	uint32_t placed = 1;

	aosi_input_check(input, aosi_input_byte(input) == AOSI_ENCODING_SHREDDED);
	tree->bytes = aosi_input_varint(input, AOSI_MAX_SHREDDED_BYTES);
	tree->largest = aosi_input_varint(input, tree->bytes);
	tree->count = (uint32_t) aosi_input_varint(input, AOSI_MAX_JSON_NODES);
	aosi_input_check(input, tree->count > 0);
	tree->nodes = aosi_input_alloc(input, tree->count * sizeof(AosiJsonNode));
	if (tree->nodes == NULL)
		return false;
	memset(tree->nodes, 0, tree->count * sizeof(AosiJsonNode));
	for (uint32_t i = 0; i < tree->count; i++)
		if (!read_node(input, tree, i, &placed))
			return false;
	for (uint32_t i = 0; i < tree->count; i++)
		tree->nodes[i].offset = aosi_input_skip(input, tree->nodes[i].size);
	return aosi_input_check(input, input->position == input->size);
}

/* Moves past the children up to a key.  Returns the one that has it, or 0. */
static inline uint32_t
match_child(const AosiJsonTree *tree, uint32_t *next, uint32_t end, AosiJson key)
{
	for (; *next < end; ++*next)
	{
		int order = aosi_json_compare_keys(tree->nodes[*next].key, key);

		if (order >= 0)
			return order == 0 ? (*next)++ : 0;
	}
	return 0;
}

uint8_t *
aosi_json_splice(const AosiJsonTree *tree, uint32_t branch, AosiJson object, AosiJsonSwap swap,
				 void *context, uint8_t *into, const uint8_t *end)
{
	uint32_t next_child = tree->nodes[branch].first_child;
	uint32_t children_end = next_child + tree->nodes[branch].child_count;
	AosiJsonContainer from;

	if (!aosi_json_open(object, &from) || !from.is_object)
		return NULL;

	AosiJsonCursor keys = {0};
	AosiJsonCursor values = aosi_json_seek(&from, from.count);
	size_t head = (size_t) (from.data - object.data);

	if (values.offset > from.size || head + values.offset > (size_t) (end - into))
		return NULL;

	uint8_t *entries = into + 4;
	uint8_t *data = into + head;

	memcpy(into, object.data, head + values.offset);
	into = data + values.offset;
	for (uint32_t index = from.count; index < 2 * from.count; index++)
	{
		uint32_t child = match_child(tree, &next_child, children_end, aosi_json_next(&from, &keys));
		AosiJson item = aosi_json_next(&from, &values);
		bool is_branch = child > 0 && tree->nodes[child].kind == AOSI_JSON_BRANCH;
		size_t start = (size_t) (into - data);

		if (child > 0 && !is_branch)
			item = swap(context, child, item);
		if (item.type == AOSI_JSON_MISSING ||
			(size_t) item.size + AOSI_JSON_MEMBER_OVERHEAD > (size_t) (end - into))
			return NULL;
		if (is_branch && aosi_json_is_object(item))
			into =
				aosi_json_splice(tree, child, item, swap, context, aosi_json_pad(data, into), end);
		else
			into = aosi_json_put(item, data, into);
		if (into == NULL)
			return NULL;
		aosi_json_set_word(entries + 4 * (size_t) index,
						   aosi_json_entry(item.type, index, start, (size_t) (into - data)));
	}
	return into;
}
