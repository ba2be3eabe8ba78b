#include "postgres.h"

#include "utils/datetime.h"

#include "table/dimension/calendar.h"

/* No real zone is a day away from UTC, so changes further off than this do not matter. */
#define NEAR_SECONDS ((int64) 2 * SECS_PER_DAY)

/* The calendar repeats after 400 years. */
#define CYCLE_MONTHS ((int64) 400 * MONTHS_PER_YEAR)
#define CYCLE_DAYS 146097

static const struct
{
	int64 seconds;
	int64 origin;
	int64 months;
} units[] = {
	[AOSI_UNIT_MINUTE] = {.seconds = SECS_PER_MINUTE},
	[AOSI_UNIT_HOUR] = {.seconds = SECS_PER_HOUR},
	[AOSI_UNIT_DAY] = {.seconds = SECS_PER_DAY},
	/* 2000-01-03 was a Monday. */
	[AOSI_UNIT_WEEK] = {.seconds = (int64) 7 * SECS_PER_DAY, .origin = (int64) 2 * SECS_PER_DAY},
	[AOSI_UNIT_MONTH] = {.months = 1},
	[AOSI_UNIT_QUARTER] = {.months = 3},
	[AOSI_UNIT_YEAR] = {.months = MONTHS_PER_YEAR},
};

int64
aosi_calendar_number(const AosiRule *rule, int64 local)
{
	if (units[rule->unit].months == 0)
		return aosi_floor_divide(local - units[rule->unit].origin,
								 units[rule->unit].seconds * rule->count);

	int64 days = aosi_floor_divide(local, SECS_PER_DAY);
	int64 cycles = aosi_floor_divide(days, CYCLE_DAYS);
	int year, month, day;

	j2date((int) (days - cycles * CYCLE_DAYS) + POSTGRES_EPOCH_JDATE, &year, &month, &day);
	return aosi_floor_divide(cycles * CYCLE_MONTHS + (int64) (year - 2000) * MONTHS_PER_YEAR +
								 month - 1,
							 units[rule->unit].months * rule->count);
}

int64
aosi_calendar_start(const AosiRule *rule, int64 number)
{
	if (units[rule->unit].months == 0)
		return units[rule->unit].origin + number * units[rule->unit].seconds * rule->count;

	int64 months = number * units[rule->unit].months * rule->count;
	int64 cycles = aosi_floor_divide(months, CYCLE_MONTHS);
	int month = (int) (months - cycles * CYCLE_MONTHS);
	int day = date2j(2000 + month / MONTHS_PER_YEAR, month % MONTHS_PER_YEAR + 1, 1);

	return (cycles * CYCLE_DAYS + day - POSTGRES_EPOCH_JDATE) * SECS_PER_DAY;
}

/* The offset at an instant, and the instant at which it next changes. */
static int64
offset_at(const pg_tz *zone, int64 instant, int64 *until)
{
	pg_time_t time = instant + AOSI_UNIX_EPOCH_SECONDS;
	pg_time_t boundary;
	long before, after;
	int before_is_dst, after_is_dst;
	int found = pg_next_dst_boundary(&time, &before, &before_is_dst, &boundary, &after,
									 &after_is_dst, zone);

	if (found < 0)
		ereport(ERROR, (errcode(ERRCODE_DATETIME_VALUE_OUT_OF_RANGE),
						errmsg("timestamp is out of range for its time zone")));
	*until = found == 0 ? PG_INT64_MAX : boundary - AOSI_UNIX_EPOCH_SECONDS;
	return before;
}

/* The first instant at which the zone's clocks show a local time or a later one. */
static int64
first_instant(const pg_tz *zone, int64 local)
{
	/* A zone written as a POSIX rule can be a week away from UTC. */
	for (int64 from = local - (int64) 8 * SECS_PER_DAY, until;; from = until)
	{
		int64 instant = local - offset_at(zone, from, &until);

		if (instant < until)
			return Max(instant, from);
	}
}

void
aosi_calendar_range(const AosiRule *rule, const pg_tz *zone, int64 instant, int64 *start,
					int64 *end)
{
	int64 until;
	int64 number = aosi_calendar_number(
		rule, zone == NULL ? instant : instant + offset_at(zone, instant, &until));

	*end = aosi_calendar_start(rule, number);
	if (zone != NULL)
		*end = first_instant(zone, *end);

	/* When clocks go back, the repeated time stays in the range that they had reached. */
	do
	{
		*start = *end;
		*end = aosi_calendar_start(rule, ++number);
		if (zone != NULL)
			*end = first_instant(zone, *end);
	} while (*end <= instant);
}

bool
aosi_offsets_near(const pg_tz *zone, int64 time, int64 *least, int64 *greatest)
{
	*least = PG_INT64_MAX;
	*greatest = PG_INT64_MIN;
	for (int64 from = time - NEAR_SECONDS; from <= time + NEAR_SECONDS;)
	{
		int64 offset = offset_at(zone, from, &from);

		*least = Min(*least, offset);
		*greatest = Max(*greatest, offset);
	}
	return *least > -SECS_PER_DAY && *greatest < SECS_PER_DAY;
}

pg_tz *
aosi_zone_of_argument(const char *name)
{
	/* Abbreviations are looked up before zones, and none has a slash. */
	if (name == NULL || (strchr(name, '/') == NULL && pg_strcasecmp(name, "UTC") != 0))
		return NULL;

	pg_tz *zone = pg_tzset(name);

	/* Those functions, unlike SET timezone, take zones that count leap seconds. */
	return zone != NULL && pg_tz_acceptable(zone) ? zone : NULL;
}
