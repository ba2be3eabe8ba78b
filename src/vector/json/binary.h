/*
 * The binary form of jsonb, which pg_upgrade keeps from changing.
 *
 * A container is a header, an entry for each member, and the members' bytes.
 * An object has all its keys first, ordered by size and then by their bytes.
 * Nothing here trusts its input: what breaks the form reads as missing.
 */
#ifndef AOSI_VECTOR_JSON_BINARY_H
#define AOSI_VECTOR_JSON_BINARY_H

#include "vector/bytes.h"
#include "vector/vector.h"

/* In a header, above the count. */
#define AOSI_JSON_IS_SCALAR 0x10000000U
#define AOSI_JSON_IS_OBJECT 0x20000000U
#define AOSI_JSON_IS_ARRAY 0x40000000U

/* An entry has a member's type above its size, or now and then above where it ends. */
#define AOSI_JSON_TYPE_SHIFT 28
#define AOSI_JSON_FIELD 0x0FFFFFFFU
#define AOSI_JSON_HAS_END 0x80000000U
#define AOSI_JSON_END_STRIDE 32

/* A member takes at most this much more than its item's size: padding, and a number's header. */
#define AOSI_JSON_MEMBER_OVERHEAD 7

/* The types of entries, and one more. */
typedef enum AosiJsonType
{
	AOSI_JSON_STRING,
	AOSI_JSON_NUMBER,
	AOSI_JSON_FALSE,
	AOSI_JSON_TRUE,
	AOSI_JSON_NULL,
	AOSI_JSON_CONTAINER,
	AOSI_JSON_MISSING
} AosiJsonType;

/* A value, without padding.  The bytes of a number are a numeric's payload. */
typedef struct AosiJson
{
	const uint8_t *data;
	uint32_t size;
	AosiJsonType type;
} AosiJson;

#define AOSI_NO_JSON ((AosiJson){.type = AOSI_JSON_MISSING})

typedef struct AosiJsonContainer
{
	const uint8_t *entries;
	const uint8_t *data;
	uint32_t size;  /* of `data` */
	uint32_t count; /* of elements, or of pairs */
	bool is_object;
} AosiJsonContainer;

/* The next member of a container, and where its bytes start. */
typedef struct AosiJsonCursor
{
	uint32_t index;
	uint32_t offset;
} AosiJsonCursor;

/* A number is the sum of digit i times 10,000^(weight - i).  No digit at either end is 0. */
typedef struct AosiJsonNumber
{
	const uint8_t *digits; /* of two bytes each */
	uint32_t count;
	int weight;
	int scale;
	bool is_negative;
} AosiJsonNumber;

/* Values are written one after another, in blocks that `allocate` gives, or fails to. */
typedef struct AosiJsonOutput
{
	uint8_t *start; /* of the value in hand */
	uint8_t *next;
	uint8_t *end;
	void *(*allocate)(void *context, size_t size);
	void *context;
	size_t bytes; /* of all blocks */
} AosiJsonOutput;

static inline uint32_t
aosi_json_word(const uint8_t *from)
{
	uint32_t word;

	memcpy(&word, from, sizeof(word));
	return word;
}

static inline void
aosi_json_set_word(uint8_t *into, uint32_t word)
{
	memcpy(into, &word, sizeof(word));
}

/* PostgreSQL's long header for a payload of this size. */
static inline uint32_t
aosi_json_number_header(uint32_t size)
{
	return __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? size + 4 : (size + 4) << 2;
}

static inline bool
aosi_json_open(AosiJson item, AosiJsonContainer *container)
{
	if (item.type != AOSI_JSON_CONTAINER || item.size < 4)
		return false;

	uint32_t header = aosi_json_word(item.data);
	bool is_object = (header & AOSI_JSON_IS_OBJECT) != 0;
	uint64_t start = 4 + (uint64_t) (header & AOSI_JSON_FIELD) * (is_object ? 8 : 4);

	if (start > item.size)
		return false;
	*container = (AosiJsonContainer){item.data + 4, item.data + start, item.size - (uint32_t) start,
									 header & AOSI_JSON_FIELD, is_object};
	return true;
}

static inline bool
aosi_json_is_object(AosiJson item)
{
	AosiJsonContainer container;

	return aosi_json_open(item, &container) && container.is_object;
}

/* The caller sees to it that there is a member left. */
static inline AosiJson
aosi_json_next(const AosiJsonContainer *container, AosiJsonCursor *cursor)
{
	uint32_t entry = aosi_json_word(container->entries + 4 * (size_t) cursor->index++);
	AosiJsonType type = (entry & ~AOSI_JSON_HAS_END) >> AOSI_JSON_TYPE_SHIFT;
	uint32_t start = cursor->offset;
	uint32_t end = (entry & AOSI_JSON_FIELD) + (entry & AOSI_JSON_HAS_END ? 0 : start);

	if (start > end || end > container->size || type >= AOSI_JSON_MISSING)
		return AOSI_NO_JSON;
	cursor->offset = end;
	if (type == AOSI_JSON_NUMBER || type == AOSI_JSON_CONTAINER)
	{
		start = (start + 3) & ~3U;
		if (start + 3 > end)
			return AOSI_NO_JSON;
	}
	if (type == AOSI_JSON_NUMBER)
		start += start + 4 <= end && aosi_json_word(container->data + start) ==
										 aosi_json_number_header(end - start - 4)
					 ? 4
					 : 1;
	return (AosiJson){container->data + start, end - start, type};
}

/* In the order of an object's keys. */
static inline int
aosi_json_compare_keys(AosiJson a, AosiJson b)
{
	if (a.size != b.size)
		return a.size < b.size ? -1 : 1;
	for (uint32_t i = 0; i < a.size; i++)
		if (a.data[i] != b.data[i])
			return a.data[i] - b.data[i];
	return 0;
}

/* The entry of the member that lies from `start` to `end` in its container's bytes. */
static inline uint32_t
aosi_json_entry(AosiJsonType type, uint32_t index, size_t start, size_t end)
{
	uint32_t field = index % AOSI_JSON_END_STRIDE == 0 ? (uint32_t) end | AOSI_JSON_HAS_END
													   : (uint32_t) (end - start);

	return (uint32_t) type << AOSI_JSON_TYPE_SHIFT | field;
}

/* Pads a container whose bytes start at `data`.  Writes 4 bytes in any case. */
static inline uint8_t *
aosi_json_pad(const uint8_t *data, uint8_t *into)
{
	aosi_json_set_word(into, 0);
	return into + ((size_t) (data - into) & 3);
}

/* Writes a member of such a container, and returns the position after it. */
static inline uint8_t *
aosi_json_put(AosiJson item, const uint8_t *data, uint8_t *into)
{
	if (item.type == AOSI_JSON_NUMBER || item.type == AOSI_JSON_CONTAINER)
		into = aosi_json_pad(data, into);
	if (item.type == AOSI_JSON_NUMBER)
	{
		aosi_json_set_word(into, aosi_json_number_header(item.size));
		into += 4;
	}
	if (item.size > 0)
		memcpy(into, item.data, item.size);
	return into + item.size;
}

/* An object's values follow its keys, so the first has the index `count`. */
extern AosiJsonCursor aosi_json_seek(const AosiJsonContainer *container, uint32_t index);

/* What a jsonb's payload holds.  NULL is missing. */
extern AosiJson aosi_json_root(AosiValue document);

extern AosiJson aosi_json_field(AosiJson object, AosiJson key);

/* A negative index counts from the end. */
extern AosiJson aosi_json_element(AosiJson array, int32_t index);

/* As the operator `?` has it. */
extern bool aosi_json_has_key(AosiJson item, AosiJson key);

/* As the operator `@>` has it.  It recurses as deep as `wanted` is. */
extern bool aosi_json_contains(AosiJson item, AosiJson wanted);

extern AosiJsonNumber aosi_json_number(AosiJson item);

extern AosiJsonOutput aosi_json_output(AosiScratch *scratch);

/* Makes room for so many more bytes, which may move the value in hand.  False if there is none. */
extern bool aosi_json_reserve(AosiJsonOutput *output, size_t size);

/* Ends the value in hand. */
extern AosiValue aosi_json_finish(AosiJsonOutput *output);

/* These return false if memory ran out.  The first gives a jsonb's payload. */
extern bool aosi_json_document(AosiJson item, AosiJsonOutput *output, AosiValue *result);

/* Replaces an item with an object that has it under a key; or, if it is missing, an empty one. */
extern bool aosi_json_enclose(AosiJson key, AosiJson *item, AosiJsonOutput *output);

#endif
