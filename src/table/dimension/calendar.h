/*
 * Calendar ranges and time zone offsets.
 *
 * Times are in seconds from 2000-01-01, which leaves room beyond the first and
 * last dates that PostgreSQL knows.  A rule numbers its ranges consecutively.
 */
#ifndef AOSI_TABLE_DIMENSION_CALENDAR_H
#define AOSI_TABLE_DIMENSION_CALENDAR_H

#include "datatype/timestamp.h"
#include "pgtime.h"

#include "table/dimension/syntax.h"

/* From 1970 to 2000. */
#define AOSI_UNIX_EPOCH_SECONDS ((int64) (POSTGRES_EPOCH_JDATE - UNIX_EPOCH_JDATE) * SECS_PER_DAY)

/* `divisor` is positive. */
static inline int64
aosi_floor_divide(int64 dividend, int64 divisor)
{
	return dividend / divisor - (dividend % divisor < 0);
}

/* The range that holds a local time, and the local time at which a range starts. */
extern int64 aosi_calendar_number(const AosiRule *rule, int64 local);
extern int64 aosi_calendar_start(const AosiRule *rule, int64 number);

/* The range [start, end) that holds an instant.  `zone` is NULL for UTC. */
extern void aosi_calendar_range(const AosiRule *rule, const pg_tz *zone, int64 instant,
								int64 *start, int64 *end);

/*
 * The least and greatest offset, east of UTC, that can apply near a time,
 * whether that is local or an instant.  Returns false if it cannot tell.
 */
extern bool aosi_offsets_near(const pg_tz *zone, int64 time, int64 *least, int64 *greatest);

/*
 * The zone that SQL's functions mean by a name, if its offsets are all there is
 * to know of it.  Else NULL, as for a NULL name.
 */
extern pg_tz *aosi_zone_of_argument(const char *name);

#endif
