/*
 * Physical types and single values, as every layer sees them.
 *
 * A physical type says how a column's values are laid out and nothing about
 * their meaning, so stored data never depends on a type's OID.  The numbers of
 * the classes are part of the disk format.
 */
#ifndef AOSI_VECTOR_VALUE_H
#define AOSI_VECTOR_VALUE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef enum AosiStatus
{
	AOSI_OK = 0,
	AOSI_NO_MEMORY,
	AOSI_CORRUPT,    /* the bytes break the format */
	AOSI_UNSUPPORTED /* an encoding or tag that this version does not know */
} AosiStatus;

typedef enum AosiClass
{
	AOSI_CLASS_NONE = 0,   /* a dropped column: always NULL */
	AOSI_CLASS_INT = 1,    /* passed by value, 1, 2, 4 or 8 bytes, sign-extended */
	AOSI_CLASS_FLOAT = 2,  /* float4 or float8 */
	AOSI_CLASS_FIXED = 3,  /* passed by reference, `length` bytes */
	AOSI_CLASS_BYTES = 4,  /* a varlena's payload: no header, never compressed */
	AOSI_CLASS_NUMERIC = 5 /* like BYTES, and the payload is a numeric's */
} AosiClass;

typedef struct AosiType
{
	uint16_t class;  /* an AosiClass */
	uint16_t length; /* 0 for NONE, BYTES and NUMERIC */
} AosiType;

/* One value.  Its type says which fields count. */
typedef struct AosiValue
{
	union
	{
		int64_t integer;     /* INT; FLOAT's bits, sign-extended for float4 */
		const uint8_t *data; /* FIXED, BYTES, NUMERIC; not aligned */
	};
	uint32_t size; /* of data */
	bool isnull;
} AosiValue;

static inline bool
aosi_type_equal(AosiType a, AosiType b)
{
	return a.class == b.class && a.length == b.length;
}

static inline bool
aosi_type_by_value(AosiType type)
{
	return type.class == AOSI_CLASS_INT || type.class == AOSI_CLASS_FLOAT;
}

/* Whether a type read from disk is one that can exist. */
extern bool aosi_type_valid(AosiType type);

#endif
