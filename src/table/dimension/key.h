/*
 * The inside of a partition's key: one part for each dimension, in order.
 *
 * A range carries its own bounds, so what a key says about its rows stays true
 * when the rules of a time zone change.
 */
#ifndef AOSI_TABLE_DIMENSION_KEY_H
#define AOSI_TABLE_DIMENSION_KEY_H

#include "datatype/timestamp.h"
#include "utils/jsonb.h"

#include "table/dimension/definition.h"

/* The first byte of a part.  These numbers are part of the disk format. */
typedef enum AosiPartTag
{
	AOSI_PART_NULL = 0,
	AOSI_PART_VALUE = 1, /* also the infinities and NaN of a dimension of ranges */
	AOSI_PART_BUCKET = 2,
	AOSI_PART_RANGE = 3,
	AOSI_PART_BELOW = 4, /* the first range, whose lower bound the type cannot hold */
	AOSI_PART_FROM = 5   /* the last range, likewise */
} AosiPartTag;

typedef struct AosiKeyPart
{
	AosiPartTag tag;
	AosiValue value; /* canonical; points into the key */
	uint32 bucket;

	/*
	 * [from, to), as the column stores them, times 10^scale for numerics and floats, or the
	 * ticks of UUIDs.  Those that have no ticks share the only range that starts at 0.
	 */
	int64 from;
	int64 to;
} AosiKeyPart;

/* Appends a row's key.  Runs for each row written, and leaks into the current memory context. */
extern void aosi_dimensions_key(AosiDimensions *dimensions, const Datum *values, const bool *isnull,
								StringInfo key);

/* Appends the part for one value. */
extern void aosi_key_append_part(const AosiDimensions *dimensions, AosiDimension *dimension,
								 Datum datum, bool isnull, StringInfo key);

extern void aosi_key_append_bucket(uint32 bucket, StringInfo key);

/* Appends the range of a width that starts at a number, or that of a coded time, or with NULL the
 * first of any ranges. */
extern void aosi_key_append_range(AosiDimension *dimension, const char *from, StringInfo key);

/* The length of the part at the start of `size` bytes, and never more than that. */
extern int aosi_part_size(bool by_value, const uint8 *bytes, int size);

extern void aosi_key_split(const AosiDimensions *dimensions, const uint8 *key, int size,
						   AosiKeyPart parts[AOSI_MAX_DIMENSIONS]);

static inline bool
aosi_part_is_range(const AosiKeyPart *part)
{
	return part->tag >= AOSI_PART_RANGE;
}

/* The first and last position in a range; for numerics, at the rule's scale. */
extern void aosi_range_positions(const AosiDimension *dimension, const AosiKeyPart *part,
								 int64 *first, int64 *last);

/* The last position that a key allows in a time dimension.  Returns false if it has NULL there. */
extern bool aosi_key_last_position(const AosiDimensions *dimensions, const AosiDimension *dimension,
								   const uint8 *key, int size, int64 *last);

/* The position in a time dimension that holds an instant.  A time without a zone is in UTC. */
extern int64 aosi_position_at(const AosiDimension *dimension, TimestampTz instant);

/* A WHERE condition for the positions of a time dimension up to and including `last`. */
extern char *aosi_condition_up_to(const AosiDimension *dimension, int64 last);

/* A range's bound as a datum of `*type`, which is the column's or a wider one. */
extern Datum aosi_bound_to_datum(const AosiDimension *dimension, int64 bound, Oid *type);

/* A partition's bounds, as aosi.partitions shows them. */
extern Jsonb *aosi_key_to_jsonb(const AosiDimensions *dimensions, const uint8 *key, int size);

#endif
