#include "postgres.h"

#include "port/pg_bswap.h"
#include "utils/timestamp.h"

#include "table/dimension/calendar.h"
#include "table/dimension/coding.h"

/* A position is a UUID's first 64 bits: the ticks, 4 bits of version, and 12 more. */
#define UUID_TICKS_END (INT64CONST(1) << 48)
#define UUID_TICKS_SHIFT 16
#define UUID_VERSION_MASK 0xF000
#define UUID_VERSION_7 0x7000
#define POSITION_SIGN (UINT64CONST(1) << 63)

#define FIRST_LIKELY_SECOND INT64CONST(978307200)
#define END_LIKELY_SECOND INT64CONST(4102444800)

PG_FUNCTION_INFO_V1(aosi_uuidv7_floor);

int64
aosi_ticks_per_second(AosiTimeCoding coding)
{
	static const int64 ticks[] = {
		[AOSI_CODING_SECONDS] = 1,
		[AOSI_CODING_MILLISECONDS] = 1000,
		[AOSI_CODING_MICROSECONDS] = 1000000,
		[AOSI_CODING_NANOSECONDS] = 1000000000,
		[AOSI_CODING_UUIDV7] = 1000,
	};

	return ticks[coding];
}

static int64
least_ticks(AosiTimeCoding coding)
{
	return coding == AOSI_CODING_UUIDV7 ? 0 : PG_INT64_MIN;
}

static int64
greatest_ticks(AosiTimeCoding coding)
{
	return coding == AOSI_CODING_UUIDV7 ? UUID_TICKS_END - 1 : PG_INT64_MAX;
}

int64
aosi_ticks_at(AosiTimeCoding coding, TimestampTz instant)
{
	int128 scaled = ((int128) instant + (int128) AOSI_UNIX_EPOCH_SECONDS * USECS_PER_SEC) *
					aosi_ticks_per_second(coding);
	int128 ticks = scaled / USECS_PER_SEC - (scaled % USECS_PER_SEC < 0);

	return (int64) Max(least_ticks(coding), Min(ticks, greatest_ticks(coding)));
}

void
aosi_ticks_range(const AosiRule *rule, const pg_tz *zone, int64 ticks, int64 *from, int64 *to)
{
	const int64 first_second = MIN_TIMESTAMP / USECS_PER_SEC;
	const int64 end_second = END_TIMESTAMP / USECS_PER_SEC;
	int64 per_second = aosi_ticks_per_second(rule->coding);
	int128 second = (int128) aosi_floor_divide(ticks, per_second) - AOSI_UNIX_EPOCH_SECONDS;
	int64 start, end;

	aosi_calendar_range(rule, zone, (int64) Max(first_second, Min(second, end_second - 1)), &start,
						&end);

	int128 low = (int128) (start + AOSI_UNIX_EPOCH_SECONDS) * per_second;
	int128 high = (int128) (end + AOSI_UNIX_EPOCH_SECONDS) * per_second;

	*from = start > first_second && low > least_ticks(rule->coding) ? (int64) low : PG_INT64_MIN;
	*to = end < end_second && high <= greatest_ticks(rule->coding) ? (int64) high : PG_INT64_MAX;
}

AosiTimeCoding
aosi_likely_coding(int64 ticks)
{
	for (int coding = AOSI_CODING_SECONDS; coding <= AOSI_CODING_NANOSECONDS; coding++)
	{
		int64 second = ticks / aosi_ticks_per_second(coding);

		if (second >= FIRST_LIKELY_SECOND && second < END_LIKELY_SECOND)
			return coding;
	}
	return AOSI_CODING_NONE;
}

static uint64
first_bits(const pg_uuid_t *uuid)
{
	uint64 bits;

	memcpy(&bits, uuid->data, sizeof(bits));
	return pg_ntoh64(bits);
}

static pg_uuid_t *
make_uuid(uint64 bits, int other_bytes)
{
	pg_uuid_t *uuid = palloc(sizeof(pg_uuid_t));

	bits = pg_hton64(bits);
	memset(uuid->data, other_bytes, UUID_LEN);
	memcpy(uuid->data, &bits, sizeof(bits));
	return uuid;
}

int64
aosi_uuid_prefix(const pg_uuid_t *uuid)
{
	return (int64) (first_bits(uuid) >> UUID_TICKS_SHIFT);
}

int64
aosi_uuid_ticks(const pg_uuid_t *uuid)
{
	return (first_bits(uuid) & UUID_VERSION_MASK) == UUID_VERSION_7 ? aosi_uuid_prefix(uuid)
																	: AOSI_NO_TICKS;
}

pg_uuid_t *
aosi_uuid_at(int64 ticks)
{
	return make_uuid((uint64) ticks << UUID_TICKS_SHIFT, 0);
}

int64
aosi_uuid_first_position(int64 ticks)
{
	return (int64) (((uint64) ticks << UUID_TICKS_SHIFT | UUID_VERSION_7) ^ POSITION_SIGN);
}

int64
aosi_uuid_last_position(int64 ticks)
{
	return aosi_uuid_first_position(ticks) | (PG_UINT16_MAX & ~UUID_VERSION_MASK);
}

pg_uuid_t *
aosi_uuid_up_to(int64 position)
{
	return make_uuid((uint64) position ^ POSITION_SIGN, PG_UINT8_MAX);
}

Datum
aosi_uuidv7_floor(PG_FUNCTION_ARGS)
{
	PG_RETURN_UUID_P(aosi_uuid_at(aosi_ticks_at(AOSI_CODING_UUIDV7, PG_GETARG_TIMESTAMPTZ(0))));
}
