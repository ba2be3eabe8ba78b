/*
 * Column vectors in the form that kernels scan in place.
 *
 * A vector is immutable.  It holds one column of one segment or tail.  Its
 * arrays are aligned to 64 bytes and may be read up to the next multiple of
 * 64 rows, plus 64 bytes.  A NULL row holds code 0, or the float 0.
 */
#ifndef AOSI_VECTOR_VECTOR_H
#define AOSI_VECTOR_VECTOR_H

#include "vector/scratch.h"
#include "vector/value.h"

/* No vector has more rows. */
#define AOSI_MAX_VECTOR_ROWS 131072

/* Room for the payload of any numeric that a DECIMAL vector holds. */
#define AOSI_DECIMAL_BYTES 24

/* A compressed entry has at most so many phrases, of at most so many bytes. */
#define AOSI_MAX_PHRASES 1000
#define AOSI_PHRASE_BYTES 8

/* Room for a value that a vector holds in another form: a decimal, or a compressed entry. */
typedef struct AosiRoom
{
	uint8_t bytes[(AOSI_MAX_PHRASES + 1) * AOSI_PHRASE_BYTES];
} AosiRoom;

typedef enum AosiVectorKind
{
	/* Class INT.  value = base + code * stride, in wrapping 64-bit arithmetic. */
	AOSI_VECTOR_INT = 1,
	/* Class FLOAT.  `codes` is an array of float or double. */
	AOSI_VECTOR_FLOAT = 2,
	/*
	 * Class NUMERIC, when all values are finite, share one display scale and
	 * have at most 18 digits.  Like INT; the number is value / 10^scale.
	 */
	AOSI_VECTOR_DECIMAL = 3,
	/* Classes FIXED and BYTES, and every other NUMERIC.  Codes name entries. */
	AOSI_VECTOR_DICTIONARY = 4
} AosiVectorKind;

/*
 * Byte strings, no two alike, in no order.  Dictionaries of one lineage agree
 * on every code that both have, so what a query has learnt about a code holds
 * for all vectors of that lineage.  Lineage 0 is shared with no other vector.
 *
 * An entry may belong to no row that the reader can see, or even to a column
 * of another type that was rolled back: never interpret one that no visible
 * row uses.
 */
typedef struct AosiDictionary
{
	uint64_t lineage;
	uint32_t count;
	const uint32_t *offsets; /* entry i is bytes[offsets[i] .. offsets[i + 1]) */
	const uint8_t *bytes;    /* may be read 64 bytes past the last entry */

	/* Only the vectors that a query makes for itself have these set. */
	bool has_repeats;  /* two entries may be alike */
	bool is_transient; /* it ends before the query does, so what outlives a batch is copied */

	/* If set, the entries are compressed.  Only a segment's vector of lineage 0 may have it. */
	const struct AosiPhrases *phrases;
} AosiDictionary;

/*
 * What is known of a vector without reading it.  min and max count only if
 * some row is not NULL.  They are the values for INT and DECIMAL,
 * aosi_float_order() of them for FLOAT, and aosi_bytes_order() of them for
 * DICTIONARY.
 */
typedef struct AosiZone
{
	int64_t min;
	int64_t max;
	uint32_t null_count;
	uint16_t kind;  /* an AosiVectorKind */
	uint16_t scale; /* DECIMAL only */
} AosiZone;

typedef struct AosiVector
{
	AosiType type;
	uint32_t rows;
	AosiZone zone;
	uint32_t width;            /* bytes in an unsigned code: 1, 2, 4, 8, or 0 if all are 0 */
	int64_t base;              /* INT, DECIMAL: zone.min */
	uint64_t stride;           /* INT, DECIMAL: at least 1 */
	const void *codes;         /* NULL if width is 0 */
	const uint64_t *nulls;     /* bit set for a NULL row; NULL if there is none */
	AosiDictionary dictionary; /* DICTIONARY only */
} AosiVector;

static inline bool
aosi_vector_is_null(const AosiVector *vector, uint32_t row)
{
	return vector->nulls != NULL && ((vector->nulls[row / 64] >> (row % 64)) & 1) != 0;
}

static inline uint64_t
aosi_vector_code(const AosiVector *vector, uint32_t row)
{
	switch (vector->width)
	{
		case 1:
			return ((const uint8_t *) vector->codes)[row];
		case 2:
			return ((const uint16_t *) vector->codes)[row];
		case 4:
			return ((const uint32_t *) vector->codes)[row];
		case 8:
			return ((const uint64_t *) vector->codes)[row];
		default:
			return 0;
	}
}

/* An entry's bytes as they are held, so only for a dictionary that is not compressed. */
static inline AosiValue
aosi_dictionary_value(const AosiDictionary *dictionary, uint32_t code)
{
	return (AosiValue){.data = dictionary->bytes + dictionary->offsets[code],
					   .size = dictionary->offsets[code + 1] - dictionary->offsets[code]};
}

/* An entry of any dictionary.  It may be in `room`. */
extern AosiValue aosi_dictionary_entry(const AosiDictionary *dictionary, uint32_t code,
									   AosiRoom *room);

/* Orders doubles as PostgreSQL does: -0 equals 0, and every NaN is above Infinity. */
extern int64_t aosi_float_order(double value);

/* The first 8 bytes, such that memcmp order of two strings implies <= of these. */
extern int64_t aosi_bytes_order(const uint8_t *data, size_t size);

/* A row of an INT, DECIMAL or FLOAT vector, as its zone would have it. */
extern int64_t aosi_vector_order(const AosiVector *vector, uint32_t row);

/* One row's value.  It may be in `room`. */
extern AosiValue aosi_vector_value(const AosiVector *vector, uint32_t row, AosiRoom *room);

/* All rows' values, which last as the vector and the scratch do.  NULL if memory ran out. */
extern AosiValue *aosi_vector_values(const AosiVector *vector, AosiScratch *scratch);

/* The vector, or if it is compressed one with the same codes that is not.  NULL likewise. */
extern const AosiVector *aosi_vector_expand(const AosiVector *vector, AosiScratch *scratch);

/* Builds a vector that does not point into `values`.  Class NONE gives an INT of NULLs. */
extern AosiStatus aosi_vector_build(AosiType type, const AosiValue *values, uint32_t rows,
									AosiScratch *scratch, AosiVector **result);

/* The same for `rows` copies of one value. */
extern AosiStatus aosi_vector_constant(AosiType type, AosiValue value, uint32_t rows,
									   AosiScratch *scratch, AosiVector **result);

/* The same for rows that each repeat row picks[i] of `few`.  The zone's bounds are those of `few`.
 */
extern AosiStatus aosi_vector_spread(const AosiVector *few, const uint32_t *picks, uint32_t rows,
									 AosiScratch *scratch, AosiVector **result);

/*
 * Packs a vector into aosi_vector_packed_size() bytes at `memory`, which is
 * aligned to 64.  With `shared`, code c becomes recode[c] and the copy points
 * at that dictionary's arrays in place of holding its own.  `recode` is NULL
 * for a vector that has that very dictionary already.
 */
extern size_t aosi_vector_packed_size(const AosiVector *vector, const AosiDictionary *shared);
extern AosiVector *aosi_vector_pack(const AosiVector *vector, const AosiDictionary *shared,
									const uint32_t *recode, void *memory);

#endif
