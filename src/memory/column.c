#include "postgres.h"

#include "memory/arena.h"
#include "memory/column.h"
#include "vector/grams.h"
#include "vector/sieve.h"

#define SCRATCH_KEPT ((size_t) 16 * 1024 * 1024)

/* A smaller vector is mostly the fixed cost of a load. */
#define SMALL_BYTES 16384

/* A tail's piece keeps its key as it grows; its version tells which rows a vector has. */
AosiObjectKey
aosi_column_key(const AosiPiece *piece, uint32 column, AosiObjectKind kind)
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

static bool
find(const AosiPiece *piece, AosiObjectKey key, AosiColumn *result)
{
	AosiPin pin = aosi_cache_find(key);

	if (pin.object != NULL && pin.object->version != object_version(piece))
		aosi_cache_unpin(&pin);
	if (pin.object == NULL)
		return false;
	*result = (AosiColumn){.size = pin.object->size, .pin = pin};
	if (key.kind == AOSI_OBJECT_SIEVE)
		result->sieve = pin.object->data;
	else
		result->vector = pin.object->data;
	return true;
}

bool
aosi_column_find(const AosiPiece *piece, uint32 column, AosiColumn *result)
{
	return find(piece, aosi_column_key(piece, column, AOSI_OBJECT_VECTOR), result);
}

bool
aosi_column_find_sieve(const AosiPiece *piece, uint32 column, AosiColumn *result)
{
	return find(piece, aosi_column_key(piece, column, AOSI_OBJECT_SIEVE), result);
}

/* Numbers and codes are quickly unpacked.  Strings must be interned, and the rest computed. */
static AosiWorth
worth_of(const AosiPiece *piece, AosiObjectKey key, Size size)
{
	if (piece->segment == NULL || key.kind != AOSI_OBJECT_VECTOR ||
		key.column > AOSI_KEY_COLUMN_MASK || size < SMALL_BYTES ||
		(aosi_segment_zones(piece->segment)[key.column].kind == AOSI_VECTOR_DICTIONARY &&
		 aosi_piece_chunk_size(piece, key.column) > size))
		return AOSI_WORTH_DEAR;
	return AOSI_WORTH_PLAIN;
}

AosiPin
aosi_column_offer(const AosiPiece *piece, AosiObjectKey key, Size size, uint64 interval)
{
	return aosi_cache_offer(key, size, (AosiBid){interval, worth_of(piece, key, size)});
}

void *
aosi_column_memory(AosiObject *object)
{
	aosi_arena_prepare(object, object->size);
	return object->data;
}

void
aosi_column_publish(const AosiPiece *piece, AosiPin place, AosiColumn *column)
{
	place.object->version = object_version(piece);
	place.object->partition = piece->partition;
	if (column->pin.object != NULL)
		aosi_cache_depend(place.object, column->pin.object);
	aosi_cache_publish(place.object, true);
	aosi_cache_unpin(&column->pin);
	column->pin = place;
	column->size = place.object->size;
}

static void *
private_memory(AosiColumn *column)
{
	column->private_memory = palloc_extended(column->size + AOSI_VECTOR_ALIGNMENT, MCXT_ALLOC_HUGE);
	return (void *) TYPEALIGN(AOSI_VECTOR_ALIGNMENT, column->private_memory);
}

void
aosi_column_keep_private(const AosiVector *vector, AosiColumn *result)
{
	AosiColumn kept = {.size = aosi_vector_packed_size(vector, NULL)};

	kept.vector = aosi_vector_pack(vector, NULL, NULL, private_memory(&kept));
	*result = kept;
}

/* A tail's vectors are small, and soon wanted again. */
static void
keep(const AosiPiece *piece, AosiObjectKey key, const AosiVector *vector, AosiColumn *result)
{
	uint64 interval = piece->segment != NULL ? aosi_cache_recall(key) : AOSI_NEEDED_NOW;
	AosiInterned interned = {0};

	if (aosi_dictionary_is_worth_sharing(vector))
	{
		interned = aosi_dictionary_open(piece->file, key.column);
		interned.recode = palloc(vector->dictionary.count * sizeof(uint32));
		if (!aosi_dictionary_look_up(&interned, vector, interned.recode))
			aosi_dictionary_add(&interned, piece->file, key.column, vector, interval);
	}

	const AosiDictionary *shared = interned.pin.object != NULL ? &interned.dictionary : NULL;
	AosiColumn kept = {.size = aosi_vector_packed_size(vector, shared), .pin = interned.pin};
	AosiPin place = aosi_column_offer(piece, key, kept.size, interval);

	kept.vector = aosi_vector_pack(vector, shared, interned.recode,
								   place.object != NULL ? aosi_column_memory(place.object)
														: private_memory(&kept));
	if (place.object != NULL)
		aosi_column_publish(piece, place, &kept);
	if (interned.recode != NULL)
		pfree(interned.recode);
	*result = kept;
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
	keep(piece, aosi_column_key(piece, column, AOSI_OBJECT_VECTOR),
		 built != NULL ? built
					   : aosi_dictionary_prepare(
							 aosi_piece_decode(relation, piece, column, scratch), scratch),
		 result);
	aosi_scratch_reset(scratch, SCRATCH_KEPT);
}

AosiObjectKey
aosi_derived_key(const AosiPiece *piece, const AosiDerivation *derivation)
{
	AosiObjectKey key = aosi_column_key(piece, derivation->column, AOSI_OBJECT_VECTOR);

	key.id ^= derivation->name[0];
	key.column |= ((uint32) derivation->name[1] | 1) * (AOSI_KEY_COLUMN_MASK + 1);
	return key;
}

bool
aosi_derived_find(const AosiPiece *piece, const AosiDerivation *derivation, AosiColumn *result)
{
	return find(piece, aosi_derived_key(piece, derivation), result);
}

void
aosi_derived_keep(const AosiPiece *piece, const AosiDerivation *derivation,
				  const AosiVector *vector, AosiColumn *result)
{
	keep(piece, aosi_derived_key(piece, derivation), vector, result);
}

void
aosi_column_release(AosiColumn *column)
{
	aosi_cache_unpin(&column->pin);
	if (column->private_memory != NULL)
		pfree(column->private_memory);
	if (column->landing != NULL && --column->landing->columns == 0)
	{
		aosi_blocks_free(&column->landing->blocks);
		pfree(column->landing);
	}
	*column = (AosiColumn){0};
}

AosiPin
aosi_column_pin_dictionary(const AosiColumn *column)
{
	AosiObject *object = column->pin.object;

	if (object != NULL && !aosi_column_is_private(column))
		object = object->needs;
	return object != NULL ? aosi_cache_pin(object) : (AosiPin){0};
}

/* Pins the sieve or the grams that a key names.  Builds them if need be, and there is a source. */
static AosiPin
pin_filter(const AosiPiece *piece, AosiObjectKey key, const AosiVector *source)
{
	AosiPin pin = aosi_cache_find(key);

	if (pin.object != NULL || source == NULL)
		return pin;

	int length = key.kind == AOSI_OBJECT_SHORT_GRAMS ? AOSI_SHORT_GRAM : AOSI_LONG_GRAM;
	bool is_sieve = key.kind == AOSI_OBJECT_SIEVE;
	bool *used = palloc0(is_sieve ? 0 : source->dictionary.count * sizeof(bool));
	Size size = is_sieve ? aosi_sieve_size(source) : aosi_grams_size(source, length, used);

	pin = aosi_cache_create(key, size);
	if (pin.object != NULL)
	{
		if (is_sieve)
			aosi_sieve_build(source, pin.object->data);
		else
			aosi_grams_build(source, length, used, size, pin.object->data);
		pin.object->partition = piece->partition;
		aosi_cache_publish(pin.object, true);
	}
	pfree(used);
	return pin;
}

bool
aosi_filters_pass(const AosiPiece *piece, AosiObjectKey key, AosiSought sought,
				  const AosiVector *source)
{
	static const int lengths[] = {AOSI_SHORT_GRAM, AOSI_LONG_GRAM};
	bool result = true;
	AosiPin pin;

	if (!sought.is_substring)
	{
		key.kind = AOSI_OBJECT_SIEVE;
		pin = pin_filter(piece, key, source);
		result = pin.object == NULL || aosi_sieve_may_contain(pin.object->data, sought.value);
		aosi_cache_unpin(&pin);
		return result;
	}
	for (int i = 0; i < lengthof(lengths) && result && sought.value.size >= lengths[i]; i++)
	{
		key.kind = i == 0 ? AOSI_OBJECT_SHORT_GRAMS : AOSI_OBJECT_LONG_GRAMS;
		pin = pin_filter(piece, key, source);
		result =
			pin.object == NULL || aosi_grams_may_hold(pin.object->data, sought.value, sought.folds);
		aosi_cache_unpin(&pin);
	}
	return result;
}

/* A search that stops at its first rows must not wait for all segments to be loaded. */
bool
aosi_column_may_hold(const AosiPiece *piece, uint32 column, AosiValue substring, bool folds,
					 bool may_build)
{
	AosiObjectKey key = aosi_column_key(piece, column, AOSI_OBJECT_VECTOR);
	AosiSought sought = {substring, true, folds};
	bool result = aosi_filters_pass(piece, key, sought, NULL);
	AosiColumn source;

	if (!result || !may_build || !aosi_column_find(piece, column, &source))
		return result;
	result = aosi_filters_pass(piece, key, sought, source.vector);
	aosi_column_release(&source);
	return result;
}

static void
forget(const AosiPiece *piece, uint32 column, AosiObjectKind kind)
{
	AosiPin pin = aosi_cache_find(aosi_column_key(piece, column, kind));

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
	uint32 columns = piece->segment != NULL ? piece->segment->columns : piece->layout.columns;

	for (uint32 column = 0; column < columns; column++)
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
	const AosiValue *values = aosi_vector_values(stored, scratch);

	if (values == NULL)
		return AOSI_NO_MEMORY;
	return aosi_vector_build(type, values, stored->rows, scratch, result);
}
