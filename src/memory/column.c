#include "postgres.h"

#include "memory/column.h"
#include "vector/grams.h"
#include "vector/sieve.h"

#define SCRATCH_KEPT ((size_t) 16 * 1024 * 1024)
#define VECTOR_ALIGNMENT 64

/* A tail's piece keeps its key as it grows; its version tells which rows a vector has. */
static AosiObjectKey
object_key(const AosiPiece *piece, uint32 column, AosiObjectKind kind)
{
	uint64 id = piece->segment != NULL ? piece->segment->id
									   : piece->slices[0].token ^ (piece->partition << 32) ^
											 (piece->span.first * UINT64CONST(0x9E3779B97F4A7C15));

	return (AosiObjectKey){piece->file, id, column, kind};
}

static uint64
object_version(const AosiPiece *piece)
{
	return piece->segment != NULL ? 0 : piece->slices[piece->slice_count - 1].token + piece->rows;
}

AosiScratch *
aosi_backend_scratch(void)
{
	static AosiScratch scratch;

	aosi_scratch_reset(&scratch, SCRATCH_KEPT);
	return &scratch;
}

static void
hold(AosiPin pin, AosiColumn *result)
{
	*result = (AosiColumn){*(AosiVector **) pin.object->data, pin.object->size, pin};
}

static bool
find(const AosiPiece *piece, AosiObjectKey key, AosiColumn *result)
{
	AosiPin pin = aosi_cache_find(key);

	if (pin.object != NULL && pin.object->version != object_version(piece))
		aosi_cache_unpin(&pin);
	if (pin.object != NULL)
		hold(pin, result);
	return pin.object != NULL;
}

bool
aosi_column_find(const AosiPiece *piece, uint32 column, AosiColumn *result)
{
	return find(piece, object_key(piece, column, AOSI_OBJECT_VECTOR), result);
}

void
aosi_column_keep_private(const AosiVector *vector, AosiColumn *result)
{
	Size size = aosi_vector_packed_size(vector, NULL) + VECTOR_ALIGNMENT;
	void *memory = palloc_extended(size, MCXT_ALLOC_HUGE);

	*result = (AosiColumn){
		aosi_vector_pack(vector, NULL, NULL, (void *) TYPEALIGN(VECTOR_ALIGNMENT, memory)), size,
		.private_memory = memory};
}

static void
keep(const AosiPiece *piece, AosiObjectKey key, const AosiVector *vector, AosiColumn *result)
{
	AosiInterned interned = aosi_dictionary_intern(piece->file, key.column, vector);
	const AosiDictionary *shared = interned.pin.object != NULL ? &interned.dictionary : NULL;
	AosiPin pin =
		aosi_cache_create(key, VECTOR_ALIGNMENT + aosi_vector_packed_size(vector, shared));

	if (pin.object == NULL)
		aosi_column_keep_private(vector, result);
	else
	{
		/* The object starts with a pointer to the vector. */
		*(AosiVector **) pin.object->data = aosi_vector_pack(
			vector, shared, interned.recode, (char *) pin.object->data + VECTOR_ALIGNMENT);
		pin.object->version = object_version(piece);
		pin.object->partition = piece->partition;
		if (shared != NULL)
			aosi_cache_depend(pin.object, interned.pin.object);
		aosi_cache_publish(pin.object, true);
		hold(pin, result);
	}
	aosi_dictionary_done(&interned);
}

void
aosi_column_load(Relation relation, const AosiPiece *piece, uint32 column, const AosiValue *values,
				 AosiColumn *result)
{
	AosiScratch *scratch = aosi_backend_scratch();
	AosiVector *built = NULL;

	if (piece->segment == NULL)
		aosi_check_status(
			relation, aosi_piece_block(piece, column),
			aosi_vector_build(piece->layout.types[column], values, piece->rows, scratch, &built));
	keep(piece, object_key(piece, column, AOSI_OBJECT_VECTOR),
		 built != NULL ? built : aosi_piece_decode(relation, piece, column, scratch), result);
	aosi_scratch_reset(scratch, SCRATCH_KEPT);
}

static AosiObjectKey
derived_key(const AosiPiece *piece, const AosiDerivation *derivation)
{
	AosiObjectKey key = object_key(piece, derivation->column, AOSI_OBJECT_VECTOR);

	key.id ^= derivation->name[0];
	key.column |= ((uint32) derivation->name[1] | 1) * (AOSI_KEY_COLUMN_MASK + 1);
	return key;
}

bool
aosi_derived_find(const AosiPiece *piece, const AosiDerivation *derivation, AosiColumn *result)
{
	return find(piece, derived_key(piece, derivation), result);
}

void
aosi_derived_keep(const AosiPiece *piece, const AosiDerivation *derivation,
				  const AosiVector *vector, AosiColumn *result)
{
	keep(piece, derived_key(piece, derivation), vector, result);
}

void
aosi_column_release(AosiColumn *column)
{
	aosi_cache_unpin(&column->pin);
	if (column->private_memory != NULL)
		pfree(column->private_memory);
	*column = (AosiColumn){0};
}

static AosiPin
build_sieve(Relation relation, const AosiPiece *piece, uint32 column)
{
	AosiColumn source;
	AosiPin pin;

	if (!aosi_column_find(piece, column, &source))
		aosi_column_load(relation, piece, column, NULL, &source);
	pin = aosi_cache_create(object_key(piece, column, AOSI_OBJECT_SIEVE),
							VECTOR_ALIGNMENT + aosi_sieve_size(source.vector));
	if (pin.object != NULL)
	{
		*(AosiSieve **) pin.object->data =
			aosi_sieve_build(source.vector, (char *) pin.object->data + VECTOR_ALIGNMENT);
		pin.object->partition = piece->partition;
		aosi_cache_publish(pin.object, true);
	}
	aosi_column_release(&source);
	return pin;
}

bool
aosi_column_may_contain(Relation relation, const AosiPiece *piece, uint32 column, AosiValue value)
{
	AosiPin pin = aosi_cache_find(object_key(piece, column, AOSI_OBJECT_SIEVE));
	bool result;

	if (pin.object == NULL)
		pin = build_sieve(relation, piece, column);
	result = pin.object == NULL || aosi_sieve_may_contain(*(AosiSieve **) pin.object->data, value);
	aosi_cache_unpin(&pin);
	return result;
}

/* A search that stops at its first rows must not wait for all segments to be loaded. */
static AosiPin
build_grams(const AosiPiece *piece, uint32 column, AosiObjectKind kind, int length)
{
	AosiColumn source;

	if (!aosi_column_find(piece, column, &source))
		return (AosiPin){0};

	bool *used = palloc0(source.vector->dictionary.count * sizeof(bool));
	Size size = aosi_grams_size(source.vector, length, used);
	AosiPin pin = aosi_cache_create(object_key(piece, column, kind), size);

	if (pin.object != NULL)
	{
		aosi_grams_build(source.vector, length, used, size, pin.object->data);
		pin.object->partition = piece->partition;
		aosi_cache_publish(pin.object, true);
	}
	pfree(used);
	aosi_column_release(&source);
	return pin;
}

bool
aosi_column_may_hold(const AosiPiece *piece, uint32 column, AosiValue substring, bool folds)
{
	static const int lengths[] = {AOSI_SHORT_GRAM, AOSI_LONG_GRAM};
	bool result = true;

	for (int i = 0; i < lengthof(lengths) && result && substring.size >= lengths[i]; i++)
	{
		AosiObjectKind kind = i == 0 ? AOSI_OBJECT_SHORT_GRAMS : AOSI_OBJECT_LONG_GRAMS;
		AosiPin pin = aosi_cache_find(object_key(piece, column, kind));

		if (pin.object == NULL)
			pin = build_grams(piece, column, kind, lengths[i]);
		result = pin.object == NULL || aosi_grams_may_hold(pin.object->data, substring, folds);
		aosi_cache_unpin(&pin);
	}
	return result;
}

static void
forget(const AosiPiece *piece, uint32 column, AosiObjectKind kind)
{
	AosiPin pin = aosi_cache_find(object_key(piece, column, kind));

	if (pin.object == NULL)
		return;
	if (piece->segment != NULL && pin.object->needs != NULL)
		aosi_dictionary_note_drop(pin.object->needs);
	aosi_cache_drop(pin.object);
	aosi_cache_unpin(&pin);
}

void
aosi_columns_forget(const AosiPiece *piece)
{
	for (uint32 column = 0; column < piece->layout.columns; column++)
	{
		forget(piece, column, AOSI_OBJECT_VECTOR);
		if (piece->segment == NULL)
			continue;
		forget(piece, column, AOSI_OBJECT_SIEVE);
		forget(piece, column, AOSI_OBJECT_SHORT_GRAMS);
		forget(piece, column, AOSI_OBJECT_LONG_GRAMS);
	}
}

AosiStatus
aosi_vector_rebuild(const AosiVector *stored, AosiType type, AosiScratch *scratch,
					AosiVector **result)
{
	AosiValue *values = aosi_scratch_alloc(scratch, stored->rows * sizeof(AosiValue));
	uint8 *decimals = aosi_scratch_alloc(scratch, (Size) stored->rows * AOSI_DECIMAL_BYTES);

	if (values == NULL || decimals == NULL)
		return AOSI_NO_MEMORY;
	for (uint32 row = 0; row < stored->rows; row++)
		values[row] = aosi_vector_value(stored, row, decimals + (Size) row * AOSI_DECIMAL_BYTES);
	return aosi_vector_build(type, values, stored->rows, scratch, result);
}
