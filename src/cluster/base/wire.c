#include "postgres.h"

#include "access/tupmacs.h"
#include "catalog/pg_type.h"
#include "fmgr.h"
#include "port/pg_bswap.h"
#include "utils/lsyscache.h"

#include "cluster/base/wire.h"
#include "compat.h"

/* Each character carries six bits, and a group of eight is one word. */
#define GROUP_BYTES 6
#define GROUP_CHARACTERS 8
#define FIRST_CHARACTERS UINT64CONST(0x3030303030303030)

#define LONG_MESSAGE_BYTES (512 * 1024)
#define LARGEST_KEPT_BLOCK (30 * 1024 * 1024)

#ifdef WORDS_BIGENDIAN
#define little_endian(word) pg_bswap64(word)
#else
#define little_endian(word) (word)
#endif

bool
aosi_epoch_set_has(const AosiEpochSet *set, uint64 epoch)
{
	if (epoch < set->xmin || epoch >= set->xmax)
		return epoch < set->xmin;
	for (int i = 0; i < set->running_count; i++)
		if (set->running[i] == epoch)
			return false;
	return true;
}

AosiRowType
aosi_layout_of(List *types)
{
	AosiRowType layout = {list_length(types),
						  palloc(list_length(types) * sizeof(struct AosiRowColumn))};

	for (int i = 0; i < layout.count; i++)
	{
		struct AosiRowColumn *column = &layout.columns[i];

		column->type = getBaseType(list_nth_oid(types, i));
		get_typlenbyval(column->type, &column->length, &column->by_value);
		column->is_packable = get_typstorage(column->type) != TYPSTORAGE_PLAIN;
	}
	return layout;
}

static inline char *
reserve(StringInfo message, Size size)
{
	if (unlikely(message->len + size >= (Size) message->maxlen))
		enlargeStringInfo(message, (int) Min(size, (Size) PG_INT32_MAX));
	message->len += (int) size;
	return message->data + message->len - size;
}

/* With zeros, which no short header of a value is. */
static inline void
pad(StringInfo message)
{
	Size size = MAXALIGN(message->len) - message->len;

	memset(reserve(message, size), 0, size);
}

static inline char *
take(StringInfo message, Size size)
{
	if (unlikely(message->cursor > message->len || size > (Size) (message->len - message->cursor)))
		ereport(ERROR, errcode(ERRCODE_PROTOCOL_VIOLATION),
				errmsg("message between aosi servers is cut short"));
	message->cursor += (int) size;
	return message->data + message->cursor - size;
}

void
aosi_put_number(StringInfo message, uint64 number)
{
	memcpy(reserve(message, sizeof(number)), &number, sizeof(number));
}

uint64
aosi_get_number(StringInfo message)
{
	uint64 number;

	memcpy(&number, take(message, sizeof(number)), sizeof(number));
	return number;
}

void
aosi_put_block(StringInfo message, const void *data, Size size)
{
	aosi_put_number(message, size);
	if (size > 0)
		memcpy(reserve(message, size), data, size);
	pad(message);
}

StringInfoData
aosi_get_block(StringInfo message)
{
	uint64 size = aosi_get_number(message);
	StringInfoData block = {take(message, size), (int) size};

	message->cursor = (int) MAXALIGN(message->cursor);
	return block;
}

const void *
aosi_get_array(StringInfo message, Size item_size, int *count)
{
	StringInfoData block = aosi_get_block(message);

	*count = (int) (block.len / item_size);
	return block.data;
}

const void *
aosi_get_struct(StringInfo message, Size size)
{
	StringInfoData block = aosi_get_block(message);

	return take(&block, size);
}

void
aosi_put_string(StringInfo message, const char *string)
{
	aosi_put_block(message, string, strlen(string));
}

char *
aosi_get_string(StringInfo message)
{
	StringInfoData block = aosi_get_block(message);

	return pnstrdup(block.data, block.len);
}

void
aosi_put_layout(StringInfo message, const AosiRowType *layout)
{
	aosi_put_number(message, layout->count);
	for (int i = 0; i < layout->count; i++)
		aosi_put_number(message, layout->columns[i].type);
}

AosiRowType
aosi_get_layout(StringInfo message)
{
	List *types = NIL;

	for (uint64 count = aosi_get_number(message); count > 0; count--)
		types = lappend_oid(types, (Oid) aosi_get_number(message));
	return aosi_layout_of(types);
}

void
aosi_put_epochs(StringInfo message, const AosiEpochSet *set)
{
	aosi_put_number(message, set->xmin);
	aosi_put_number(message, set->xmax);
	aosi_put_block(message, set->running, set->running_count * sizeof(uint64));
}

AosiEpochSet
aosi_get_epochs(StringInfo message)
{
	AosiEpochSet set;

	set.xmin = aosi_get_number(message);
	set.xmax = aosi_get_number(message);
	set.running = aosi_get_array(message, sizeof(uint64), &set.running_count);
	return set;
}

static inline void
put_varlena(StringInfo rows, struct varlena *given, bool is_packable)
{
	struct varlena *value = VARATT_IS_EXTERNAL(given) || VARATT_IS_COMPRESSED(given)
								? pg_detoast_datum_packed(given)
								: given;

	if (is_packable && VARATT_CAN_MAKE_SHORT(value))
	{
		Size size = VARATT_CONVERTED_SHORT_SIZE(value);
		char *place = reserve(rows, size);

		SET_VARSIZE_SHORT(place, size);
		memcpy(place + 1, VARDATA(value), size - 1);
	}
	else
	{
		if (!VARATT_IS_SHORT(value))
			pad(rows);
		memcpy(reserve(rows, VARSIZE_ANY(value)), value, VARSIZE_ANY(value));
	}
	if (value != given)
		pfree(value);
}

/* A bitmap of NULLs, of at least one byte, and then the other values. */
void
aosi_put_row(StringInfo rows, const AosiRowType *layout, const Datum *values, const bool *nulls)
{
	int bitmap = rows->len;
	Size bitmap_size = layout->count / 8 + 1;

	memset(reserve(rows, bitmap_size), 0, bitmap_size);
	for (int i = 0; i < layout->count; i++)
	{
		const struct AosiRowColumn *column = &layout->columns[i];

		if (nulls[i])
			rows->data[bitmap + i / 8] |= (char) (1 << i % 8);
		else if (column->by_value)
		{
			Datum stored = 0;

			store_att_byval(&stored, values[i], column->length);
			memcpy(reserve(rows, sizeof(stored)), &stored, sizeof(stored));
			rows->len -= (int) sizeof(stored) - column->length;
		}
		else if (column->length > 0)
		{
			pad(rows);
			memcpy(reserve(rows, column->length), DatumGetPointer(values[i]), column->length);
		}
		else
			put_varlena(rows, (struct varlena *) DatumGetPointer(values[i]), column->is_packable);
	}
}

/* A decoded message has a word to spare at its end. */
bool
aosi_get_row(StringInfo rows, const AosiRowType *layout, Datum *values, bool *nulls)
{
	if (rows->cursor >= rows->len)
		return false;

	const char *bitmap = take(rows, layout->count / 8 + 1);

	for (int i = 0; i < layout->count; i++)
	{
		const struct AosiRowColumn *column = &layout->columns[i];

		values[i] = (Datum) 0;
		nulls[i] = (bitmap[i / 8] >> i % 8 & 1) != 0;
		if (nulls[i])
			continue;
		if (column->by_value)
		{
			Datum stored;

			memcpy(&stored, take(rows, column->length), sizeof(stored));
			values[i] = fetch_att(&stored, true, column->length);
			continue;
		}
		if (column->length > 0 || rows->data[rows->cursor] == 0)
			rows->cursor = (int) MAXALIGN(rows->cursor);
		values[i] = PointerGetDatum(take(
			rows, column->length > 0 ? column->length : VARSIZE_ANY(rows->data + rows->cursor)));
	}
	return true;
}

static inline uint64
spread(uint64 bits)
{
	bits = (bits & 0xFFFFFF) | (bits >> 24 & 0xFFFFFF) << 32;
	bits = (bits & UINT64CONST(0x00000FFF00000FFF)) | (bits & UINT64CONST(0x00FFF00000FFF000)) << 4;
	bits = (bits & UINT64CONST(0x003F003F003F003F)) | (bits & UINT64CONST(0x0FC00FC00FC00FC0)) << 2;
	return bits + FIRST_CHARACTERS;
}

static inline uint64
gather(uint64 bits)
{
	bits -= FIRST_CHARACTERS;
	bits = (bits & UINT64CONST(0x003F003F003F003F)) | (bits >> 2 & UINT64CONST(0x0FC00FC00FC00FC0));
	bits = (bits & UINT64CONST(0x00000FFF00000FFF)) | (bits >> 4 & UINT64CONST(0x00FFF00000FFF000));
	return (bits & 0xFFFFFF) | (bits >> 32) << 24;
}

/*
 * A long message is copied several times on its way, into blocks that glibc would
 * return to the kernel after each.  It keeps twice the largest that it has freed.
 */
static void
keep_freed_blocks(Size size)
{
	static bool is_done;

	if (size >= LONG_MESSAGE_BYTES && !is_done)
		pfree(palloc(LARGEST_KEPT_BLOCK));
	is_done |= size >= LONG_MESSAGE_BYTES;
}

text *
aosi_wire_encode(const StringInfoData *message)
{
	keep_freed_blocks(message->len);

	Size size = message->len;
	Size groups = (size + GROUP_BYTES - 1) / GROUP_BYTES;
	text *encoded = palloc(VARHDRSZ + groups * GROUP_CHARACTERS);

	SET_VARSIZE(encoded, VARHDRSZ + groups * GROUP_CHARACTERS);
	for (Size group = 0; group < groups; group++)
	{
		Size at = group * GROUP_BYTES;
		uint64 word = 0;

		if (likely(at + sizeof(word) <= size))
			memcpy(&word, message->data + at, sizeof(word));
		else
			memcpy(&word, message->data + at, size - at);
		word = little_endian(spread(little_endian(word)));
		memcpy(VARDATA(encoded) + group * GROUP_CHARACTERS, &word, sizeof(word));
	}
	return encoded;
}

StringInfoData
aosi_wire_decode(Datum datum)
{
	const text *encoded = DatumGetTextPP(datum);
	const char *characters = VARDATA_ANY(encoded);
	Size groups = VARSIZE_ANY_EXHDR(encoded) / GROUP_CHARACTERS;
	char *data = palloc(groups * GROUP_BYTES + 2 * sizeof(uint64));

	keep_freed_blocks(groups * GROUP_BYTES);
	for (Size group = 0; group < groups; group++)
	{
		uint64 word;

		memcpy(&word, characters + group * GROUP_CHARACTERS, sizeof(word));
		word = little_endian(gather(little_endian(word)));
		memcpy(data + group * GROUP_BYTES, &word, sizeof(word));
	}
	memset(data + groups * GROUP_BYTES, 0, 2 * sizeof(uint64));
	return (StringInfoData){data, (int) (groups * GROUP_BYTES)};
}
