/*
 * Times that a column keeps as integers or in UUIDs.
 *
 * Either way a time is a number of ticks since 1970, and a tick of a UUID is a
 * millisecond.  `coding` is never AOSI_CODING_NONE here.
 */
#ifndef AOSI_TABLE_DIMENSION_CODING_H
#define AOSI_TABLE_DIMENSION_CODING_H

#include "datatype/timestamp.h"
#include "pgtime.h"
#include "utils/uuid.h"

#include "table/dimension/syntax.h"

/* The ticks of a UUID of another version than 7, which has no time. */
#define AOSI_NO_TICKS (-1)

extern int64 aosi_ticks_per_second(AosiTimeCoding coding);

/* The tick that holds an instant, or the first or last that the coding has. */
extern int64 aosi_ticks_at(AosiTimeCoding coding, TimestampTz instant);

/*
 * The calendar range [from, to) that holds a tick.  All times beyond PostgreSQL's calendar lie in
 * its first or last range.  A bound is PG_INT64_MIN or PG_INT64_MAX if no value lies beyond it.
 */
extern void aosi_ticks_range(const AosiRule *rule, const pg_tz *zone, int64 ticks, int64 *from,
							 int64 *to);

/* The coding in which an integer is a time between 2001 and 2100, or AOSI_CODING_NONE. */
extern AosiTimeCoding aosi_likely_coding(int64 ticks);

/* A UUID's first 48 bits, whatever its version; and the same, or AOSI_NO_TICKS. */
extern int64 aosi_uuid_prefix(const pg_uuid_t *uuid);
extern int64 aosi_uuid_ticks(const pg_uuid_t *uuid);

/* The least UUID of any version that starts with these ticks. */
extern pg_uuid_t *aosi_uuid_at(int64 ticks);

/* The first and the last position that a UUID of version 7 with these ticks can have. */
extern int64 aosi_uuid_first_position(int64 ticks);
extern int64 aosi_uuid_last_position(int64 ticks);

/* The greatest UUID at a position. */
extern pg_uuid_t *aosi_uuid_up_to(int64 position);

#endif
