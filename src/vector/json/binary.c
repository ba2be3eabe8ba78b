/*
 * Finding values in the binary form of jsonb, and making small documents.
 */
#include "vector/json/binary.h"

#define MIN_BLOCK_BYTES ((size_t) 16 * 1024)
#define MAX_BLOCK_BYTES ((size_t) 1024 * 1024)

/* No vector holds more. */
#define MAX_OUTPUT_BYTES ((size_t) UINT32_MAX)

/* A numeric's header has one word or two. */
#define NUMERIC_IS_SHORT 0x8000
#define SHORT_IS_NEGATIVE 0x2000
#define LONG_IS_NEGATIVE 0x4000
#define LONG_SCALE 0x3FFF

AosiJsonCursor
aosi_json_seek(const AosiJsonContainer *container, uint32_t index)
{
	uint64_t offset = 0;

	for (uint32_t before = index; before-- > 0;)
	{
		uint32_t entry = aosi_json_word(container->entries + 4 * (size_t) before);

		offset += entry & AOSI_JSON_FIELD;
		if (entry & AOSI_JSON_HAS_END)
			break;
	}
	return (AosiJsonCursor){index, (uint32_t) aosi_min(offset, (uint64_t) container->size + 1)};
}

static AosiJson
member(const AosiJsonContainer *container, uint32_t index)
{
	AosiJsonCursor cursor = aosi_json_seek(container, index);

	return aosi_json_next(container, &cursor);
}

AosiJson
aosi_json_root(AosiValue document)
{
	if (document.isnull || document.size < 4)
		return AOSI_NO_JSON;

	AosiJson item = {document.data, document.size, AOSI_JSON_CONTAINER};

	return aosi_json_word(item.data) & AOSI_JSON_IS_SCALAR ? aosi_json_element(item, 0) : item;
}

AosiJson
aosi_json_field(AosiJson object, AosiJson key)
{
	AosiJsonContainer container;

	if (!aosi_json_open(object, &container) || !container.is_object)
		return AOSI_NO_JSON;
	for (uint32_t low = 0, high = container.count; low < high;)
	{
		uint32_t middle = (low + high) / 2;
		int order = aosi_json_compare_keys(member(&container, middle), key);

		if (order == 0)
			return member(&container, container.count + middle);
		if (order < 0)
			low = middle + 1;
		else
			high = middle;
	}
	return AOSI_NO_JSON;
}

AosiJson
aosi_json_element(AosiJson array, int32_t index)
{
	AosiJsonContainer container;

	if (!aosi_json_open(array, &container) || container.is_object)
		return AOSI_NO_JSON;

	int64_t place = index < 0 ? (int64_t) container.count + index : index;

	return place >= 0 && place < container.count ? member(&container, (uint32_t) place)
												 : AOSI_NO_JSON;
}

static bool
is_string(AosiJson item, AosiJson string)
{
	return item.type == AOSI_JSON_STRING && aosi_json_compare_keys(item, string) == 0;
}

bool
aosi_json_has_key(AosiJson item, AosiJson key)
{
	AosiJsonContainer container;
	AosiJsonCursor cursor = {0};

	if (!aosi_json_open(item, &container))
		return is_string(item, key);
	if (container.is_object)
		return aosi_json_field(item, key).type != AOSI_JSON_MISSING;
	while (cursor.index < container.count)
		if (is_string(aosi_json_next(&container, &cursor), key))
			return true;
	return false;
}

AosiJsonNumber
aosi_json_number(AosiJson item)
{
	uint16_t words[2] = {0};

	if (item.size > 0)
		memcpy(words, item.data, aosi_min(item.size, sizeof(words)));

	bool is_short = (words[0] & NUMERIC_IS_SHORT) != 0;
	uint32_t header = (uint32_t) aosi_min(item.size, is_short ? 2 : 4);

	return (AosiJsonNumber){
		.digits = item.data + header,
		.count = (item.size - header) / 2,
		.weight = is_short ? ((words[0] & 0x7F) ^ 0x40) - 0x40 : (int16_t) words[1],
		.scale = is_short ? words[0] >> 7 & 0x3F : words[0] & LONG_SCALE,
		.is_negative = (words[0] & (is_short ? SHORT_IS_NEGATIVE : LONG_IS_NEGATIVE)) != 0};
}

static bool
is_same_scalar(AosiJson item, AosiJson scalar)
{
	if (item.type != scalar.type)
		return false;
	if (item.type != AOSI_JSON_NUMBER)
		return item.type != AOSI_JSON_STRING || is_string(item, scalar);

	AosiJsonNumber a = aosi_json_number(item);
	AosiJsonNumber b = aosi_json_number(scalar);

	return a.count == b.count &&
		   (a.count == 0 || (a.weight == b.weight && a.is_negative == b.is_negative &&
							 memcmp(a.digits, b.digits, 2 * (size_t) a.count) == 0));
}

static bool covers(AosiJson item, AosiJson wanted);

static bool
has_covering_element(const AosiJsonContainer *array, AosiJson wanted)
{
	for (AosiJsonCursor cursor = {0}; cursor.index < array->count;)
		if (covers(aosi_json_next(array, &cursor), wanted))
			return true;
	return false;
}

/* Containment beneath the top, where no array contains a scalar. */
static bool
covers(AosiJson item, AosiJson wanted)
{
	AosiJsonContainer ours;
	AosiJsonContainer theirs;

	if (!aosi_json_open(wanted, &theirs))
		return is_same_scalar(item, wanted);
	if (!aosi_json_open(item, &ours) || ours.is_object != theirs.is_object)
		return false;

	AosiJsonCursor members = {0};
	AosiJsonCursor values = aosi_json_seek(&theirs, theirs.is_object ? theirs.count : 0);

	while (members.index < theirs.count)
	{
		AosiJson next = aosi_json_next(&theirs, &members);

		if (theirs.is_object
				? !covers(aosi_json_field(item, next), aosi_json_next(&theirs, &values))
				: !has_covering_element(&ours, next))
			return false;
	}
	return true;
}

bool
aosi_json_contains(AosiJson item, AosiJson wanted)
{
	AosiJsonContainer array;

	if (wanted.type != AOSI_JSON_CONTAINER && aosi_json_open(item, &array) && !array.is_object)
		return has_covering_element(&array, wanted);
	return covers(item, wanted);
}

static void *
allocate_scratch(void *scratch, size_t size)
{
	return aosi_scratch_alloc(scratch, size);
}

AosiJsonOutput
aosi_json_output(AosiScratch *scratch)
{
	return (AosiJsonOutput){.allocate = allocate_scratch, .context = scratch};
}

bool
aosi_json_reserve(AosiJsonOutput *output, size_t size)
{
	if (output->next != NULL && (size_t) (output->end - output->next) >= size)
		return true;

	size_t used = output->next != NULL ? (size_t) (output->next - output->start) : 0;
	size_t usual = aosi_min(aosi_max(output->bytes, MIN_BLOCK_BYTES), MAX_BLOCK_BYTES);
	size_t capacity = 2 * used + size + usual;

	output->bytes += capacity;

	uint8_t *block =
		output->bytes <= MAX_OUTPUT_BYTES ? output->allocate(output->context, capacity) : NULL;

	if (block == NULL)
		return false;
	if (used > 0)
		memcpy(block, output->start, used);
	output->start = block;
	output->next = block + used;
	output->end = block + capacity;
	return true;
}

AosiValue
aosi_json_finish(AosiJsonOutput *output)
{
	AosiValue value = {.data = output->start, .size = (uint32_t) (output->next - output->start)};

	output->start = output->next;
	return value;
}

/* A container of one element or pair, or of none. */
static bool
write_container(uint32_t header, const AosiJson *members, uint32_t count, AosiJsonOutput *output)
{
	size_t size = 4;

	for (uint32_t i = 0; i < count; i++)
		size += 4 + AOSI_JSON_MEMBER_OVERHEAD + members[i].size;
	if (!aosi_json_reserve(output, size))
		return false;

	uint8_t *entries = output->next + 4;
	uint8_t *data = entries + 4 * (size_t) count;

	aosi_json_set_word(output->next, header | (count > 0));
	output->next = data;
	for (uint32_t i = 0; i < count; i++)
	{
		size_t start = (size_t) (output->next - data);

		output->next = aosi_json_put(members[i], data, output->next);
		aosi_json_set_word(
			entries + 4 * (size_t) i,
			aosi_json_entry(members[i].type, i, start, (size_t) (output->next - data)));
	}
	return true;
}

bool
aosi_json_document(AosiJson item, AosiJsonOutput *output, AosiValue *result)
{
	*result =
		(AosiValue){.data = item.data, .size = item.size, .isnull = item.type == AOSI_JSON_MISSING};
	if (item.type >= AOSI_JSON_CONTAINER)
		return true;
	if (!write_container(AOSI_JSON_IS_ARRAY | AOSI_JSON_IS_SCALAR, &item, 1, output))
		return false;
	*result = aosi_json_finish(output);
	return true;
}

bool
aosi_json_enclose(AosiJson key, AosiJson *item, AosiJsonOutput *output)
{
	AosiJson pair[] = {key, *item};

	if (!write_container(AOSI_JSON_IS_OBJECT, pair, item->type == AOSI_JSON_MISSING ? 0 : 2,
						 output))
		return false;
	*item = aosi_json_root(aosi_json_finish(output));
	return true;
}
