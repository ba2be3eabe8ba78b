/*
 * Kernels for dates and times.
 *
 * Most functions of a timestamp depend only on its local day or hour.  For
 * those a kernel picks one sample of each, and PostgreSQL is asked about that.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "optimizer/optimizer.h"
#include "parser/scansup.h"
#include "pgtime.h"
#include "utils/builtins.h"
#include "utils/date.h"
#include "utils/datetime.h"
#include "utils/fmgroids.h"
#include "utils/timestamp.h"

#include "query/compile/internal.h"
#include "table/dimension/calendar.h"

/* Kernels take timestamps between these, and steps below MAX_STEP, so that nothing overflows. */
#define MAX_STEP (INT64CONST(1) << 50)
#define EARLIEST (MIN_TIMESTAMP + 4 * MAX_STEP)
#define LATEST (INT64CONST(1) << 61)

#define UNIX_EPOCH ((int64) (UNIX_EPOCH_JDATE - POSTGRES_EPOCH_JDATE) * USECS_PER_DAY)
#define EPOCH_SCALE 6

/* The changes of a zone's offset are listed for this many seconds around the year 2000. */
#define LISTED_SECONDS (INT64CONST(100) * 366 * SECS_PER_DAY)
#define MAX_SPANS 1024

static bool
is_timestamp(Oid type)
{
	return type == TIMESTAMPOID || type == TIMESTAMPTZOID;
}

/* With NULL, the zone of timestamps that have none. */
static const AosiTimeZone *
load_zone(pg_tz *tz)
{
	AosiTimeZone *zone = palloc(sizeof(AosiTimeZone));
	long offset = 0;
	bool is_fixed = tz == NULL || pg_get_timezone_offset(tz, &offset);
	int most = is_fixed ? 1 : MAX_SPANS;
	int64_t *starts = palloc((most + 1) * sizeof(int64_t));
	int64_t *offsets = palloc(most * sizeof(int64_t));

	*zone = (AosiTimeZone){.count = is_fixed, .starts = starts, .offsets = offsets};
	starts[0] = is_fixed ? EARLIEST : -LISTED_SECONDS * USECS_PER_SEC;
	starts[1] = LATEST;
	offsets[0] = offset * USECS_PER_SEC;
	while (zone->count < most && starts[zone->count] < LISTED_SECONDS * USECS_PER_SEC)
	{
		pg_time_t time = timestamptz_to_time_t(starts[zone->count]);
		pg_time_t change;
		long next_offset;
		int is_summer;
		int found =
			pg_next_dst_boundary(&time, &offset, &is_summer, &change, &next_offset, &is_summer, tz);

		if (found < 0)
			break;
		offsets[zone->count++] = offset * USECS_PER_SEC;
		starts[zone->count] =
			found ? time_t_to_timestamptz(change) : LISTED_SECONDS * USECS_PER_SEC;
	}
	return zone;
}

static char *
known_text(AosiCompiler *compiler, const AosiCall *call, int arg)
{
	Datum value;

	if (call->types[arg] != TEXTOID ||
		!aosi_known_value(compiler, list_nth(call->args, arg), &value))
		return NULL;
	return TextDatumGetCString(value);
}

static pg_tz *
known_zone(AosiCompiler *compiler, const AosiCall *call, int arg)
{
	return aosi_zone_of_argument(known_text(compiler, call, arg));
}

/* A DTK_ value, or -1.  Only extract takes the special words, such as "epoch" and "mm". */
static int
known_unit(AosiCompiler *compiler, const AosiCall *call, bool takes_special)
{
	char *name = known_text(compiler, call, 0);
	int unit;

	if (name == NULL)
		return -1;
	name = downcase_truncate_identifier(name, strlen(name), false);
	if (DecodeUnits(0, name, &unit) == UNITS)
		return unit;
	if (!takes_special)
		return -1;

	int kind = DecodeSpecial(0, name, &unit);

	return kind == UNITS || (kind == RESERV && unit == DTK_EPOCH) ? unit : -1;
}

/* An interval that is a fixed and modest number of microseconds, if days are. */
static bool
known_step(AosiCompiler *compiler, Expr *expr, bool takes_days, int64 *step)
{
	Datum value;

	if (!aosi_known_value(compiler, expr, &value))
		return false;

	Interval *interval = DatumGetIntervalP(value);

	if (interval->month != 0 || (interval->day != 0 && !takes_days) ||
		interval->time <= -MAX_STEP / 2 || interval->time >= MAX_STEP / 2 ||
		llabs(interval->day) >= MAX_STEP / 2 / USECS_PER_DAY)
		return false;
	*step = interval->day * USECS_PER_DAY + interval->time;
	return true;
}

/* A node over argument `arg`, which asks `question` where it is in doubt. */
static AosiNode *
node_over_time(AosiCompiler *compiler, const AosiCall *call, int arg, AosiOp op, AosiLaneType type,
			   Expr *question)
{
	List *exprs = list_make1(list_nth(call->args, arg));
	List *nodes = aosi_compile_each(compiler, exprs);
	AosiNode *node = aosi_add_node(compiler, op, type, nodes);

	aosi_set_question(node, question, exprs, nodes);
	return node;
}

static AosiNode *
time_node(AosiCompiler *compiler, const AosiCall *call, int arg, pg_tz *tz, AosiTime time)
{
	AosiNode *node = node_over_time(compiler, call, arg, AOSI_OP_TIME, AOSI_LANE_INT, call->expr);

	node->time = time;
	node->time.zone = load_zone(call->types[arg] == TIMESTAMPTZOID ? tz : NULL);
	return node;
}

/* The call gives the same for all timestamps of one local `unit`. */
static const AosiNode *
sampled(AosiCompiler *compiler, const AosiCall *call, int arg, pg_tz *tz, int64 unit)
{
	AosiNode *sample =
		time_node(compiler, call, arg, tz, (AosiTime){.mode = AOSI_TIME_SAMPLE, .unit = unit});
	AosiNode *node = aosi_wrap(compiler, AOSI_OP_ASK, aosi_value_type(call->result).lane, sample);

	aosi_set_question(node, call->expr, list_make1(list_nth(call->args, arg)), list_make1(sample));
	return node;
}

/* The length of a unit that is shorter than a day, or 0. */
static int64
short_unit(int unit)
{
	switch (unit)
	{
		case DTK_MICROSEC:
			return 1;
		case DTK_MILLISEC:
			return 1000;
		case DTK_SECOND:
			return USECS_PER_SEC;
		case DTK_MINUTE:
			return USECS_PER_MINUTE;
		case DTK_HOUR:
			return USECS_PER_HOUR;
		default:
			return 0;
	}
}

static const AosiNode *
compile_trunc(AosiCompiler *compiler, const AosiCall *call)
{
	pg_tz *tz = list_length(call->args) == 3 ? known_zone(compiler, call, 2) : session_timezone;
	int unit = known_unit(compiler, call, false);
	int64 length = short_unit(unit);
	long offset;

	if (tz == NULL || unit < 0)
		return NULL;
	if (unit == DTK_DAY && (call->types[1] == TIMESTAMPOID || pg_get_timezone_offset(tz, &offset)))
		length = USECS_PER_DAY;
	if (length == 0)
		return sampled(compiler, call, 1, tz, USECS_PER_DAY);
	return time_node(compiler, call, 1, tz, (AosiTime){.mode = AOSI_TIME_FLOOR, .unit = length});
}

/* Some older servers put a bin's first instant in the bin before, ahead of the origin. */
static bool
server_bins_exactly(void)
{
	Interval step = {.time = 2};

	return DatumGetTimestamp(DirectFunctionCall3(timestamp_bin, IntervalPGetDatum(&step),
												 TimestampGetDatum(-2), TimestampGetDatum(0))) ==
		   -2;
}

static const AosiNode *
compile_bin(AosiCompiler *compiler, const AosiCall *call)
{
	Datum origin;
	int64 step;

	if (!known_step(compiler, linitial(call->args), true, &step) || step <= 0 ||
		!aosi_known_value(compiler, lthird(call->args), &origin) ||
		DatumGetTimestamp(origin) < EARLIEST || DatumGetTimestamp(origin) > LATEST ||
		!server_bins_exactly())
		return NULL;
	return time_node(
		compiler, call, 1, NULL,
		(AosiTime){.mode = AOSI_TIME_FLOOR, .unit = step, .origin = DatumGetTimestamp(origin)});
}

static const AosiNode *
compile_extract(AosiCompiler *compiler, const AosiCall *call)
{
	bool is_numeric = call->result == NUMERICOID;
	int unit = known_unit(compiler, call, true);
	AosiNode *node;

	if (unit == DTK_HOUR || unit == DTK_MINUTE)
	{
		node = time_node(compiler, call, 1, session_timezone,
						 (AosiTime){.mode = AOSI_TIME_FIELD,
									.unit = short_unit(unit),
									.modulus = unit == DTK_HOUR ? HOURS_PER_DAY : MINS_PER_HOUR});
		((AosiNodeQuestion *) node->question)->expr = (Expr *) makeFuncExpr(
			is_numeric ? F_INT8_NUMERIC : F_INT8_FLOAT8, INT8OID, list_make1(call->expr),
			InvalidOid, InvalidOid, COERCE_EXPLICIT_CAST);
		return aosi_wrap(compiler, AOSI_OP_CONVERT, is_numeric ? AOSI_LANE_NUMBER : AOSI_LANE_FLOAT,
						 node);
	}
	if (unit == DTK_EPOCH && is_numeric)
	{
		node = node_over_time(compiler, call, 1, AOSI_OP_CONVERT, AOSI_LANE_NUMBER, call->expr);
		node->shift = -UNIX_EPOCH;
		node->scale = EPOCH_SCALE;
		node->limits_arguments = true;
		node->low = EARLIEST;
		node->high = LATEST;
		return node;
	}
	if (unit < 0 || unit == DTK_EPOCH || unit == DTK_JULIAN || short_unit(unit) > 0)
		return NULL;
	return sampled(compiler, call, 1, session_timezone, USECS_PER_DAY);
}

static bool
mentions(const char *format, const char *const *fields)
{
	for (; *format != '\0'; format++)
		for (int i = 0; fields[i] != NULL; i++)
			if (pg_strncasecmp(format, fields[i], strlen(fields[i])) == 0)
				return true;
	return false;
}

static const AosiNode *
compile_to_char(AosiCompiler *compiler, const AosiCall *call)
{
	static const char *const of_second[] = {"SS", "MS", "US", "FF", NULL};
	static const char *const of_minute[] = {"MI", NULL};
	static const char *const of_hour[] = {"HH", "AM", "PM", "A.M", "P.M", NULL};
	char *format = known_text(compiler, call, 1);

	if (format == NULL || mentions(format, of_second))
		return NULL;
	return sampled(compiler, call, 0, session_timezone,
				   mentions(format, of_minute) ? USECS_PER_MINUTE
				   : mentions(format, of_hour) ? USECS_PER_HOUR
											   : USECS_PER_DAY);
}

static AosiNode *
interval_node(AosiNode *node, AosiIntervalMode mode)
{
	node->interval = mode;
	node->low = EARLIEST;
	node->high = LATEST;
	return node;
}

/* Whether all days of a timestamp of this type have 24 hours, and then its zone's offset. */
static bool
has_even_days(Oid type, int64 *offset)
{
	long seconds = 0;
	bool is_fixed = type == TIMESTAMPOID || pg_get_timezone_offset(session_timezone, &seconds);

	*offset = seconds * USECS_PER_SEC;
	return is_fixed;
}

/* A date as a timestamp of `type`.  It asks `question` where it is in doubt. */
static AosiNode *
midnight(AosiCompiler *compiler, Expr *date, Oid type, Expr *question)
{
	int64 offset;

	if (!is_timestamp(type) || !has_even_days(type, &offset))
		return NULL;

	List *nodes = aosi_compile_each(compiler, list_make1(date));
	AosiNode *node = aosi_add_node(compiler, AOSI_OP_INTERVAL, AOSI_LANE_INT, nodes);

	aosi_set_question(node, question, list_make1(date), nodes);
	node->shift = -offset;
	return interval_node(node, AOSI_INTERVAL_MIDNIGHT);
}

static const AosiNode *
compile_interval_epoch(AosiCompiler *compiler, const AosiCall *call)
{
	if (known_unit(compiler, call, true) != DTK_EPOCH)
		return NULL;
	return interval_node(node_over_time(compiler, call, 1, AOSI_OP_INTERVAL,
										aosi_value_type(call->result).lane, call->expr),
						 AOSI_INTERVAL_SECONDS);
}

/* Sums and differences whose interval is no constant. */
static const AosiNode *
compile_interval_arithmetic(AosiCompiler *compiler, const AosiCall *call, AosiArithmetic arithmetic)
{
	Oid type = call->types[0];
	AosiIntervalMode mode;
	Datum known;
	int64 offset;

	if (is_timestamp(type) && call->types[1] == type)
		mode = AOSI_INTERVAL_BETWEEN;
	else if (type == INTERVALOID && call->types[1] == INTERVALOID)
		mode = AOSI_INTERVAL_COMBINE;
	else if (is_timestamp(type) && call->types[1] == INTERVALOID &&
			 (!aosi_known_value(compiler, lsecond(call->args), &known) ||
			  (DatumGetIntervalP(known)->month == 0 && has_even_days(type, &offset))))
		mode = AOSI_INTERVAL_SHIFT;
	else
		return NULL;

	AosiNode *node = interval_node(aosi_strict_node(compiler, call, AOSI_OP_INTERVAL), mode);

	node->arithmetic = arithmetic;
	node->time.unit = has_even_days(type, &offset) ? USECS_PER_DAY : 0;
	return node;
}

static const AosiNode *
compile_cast(AosiCompiler *compiler, const AosiCall *call)
{
	if (strcmp(call->name, "date") == 0)
		return sampled(compiler, call, 0, session_timezone, USECS_PER_DAY);
	if (strcmp(call->name, "time") == 0)
		return time_node(compiler, call, 0, session_timezone,
						 (AosiTime){.mode = AOSI_TIME_FIELD, .unit = 1, .modulus = USECS_PER_DAY});
	if (strcmp(call->name, "timestamp") == 0)
		return time_node(compiler, call, 0, session_timezone, (AosiTime){.mode = AOSI_TIME_LOCAL});
	return NULL;
}

static const AosiNode *
compile_shift(AosiCompiler *compiler, const AosiCall *call, AosiArithmetic arithmetic)
{
	AosiNode *node;
	int64 step;

	if (call->types[0] == DATEOID && (call->types[1] == INT4OID || call->types[1] == DATEOID))
	{
		node = aosi_strict_node(compiler, call, AOSI_OP_CALCULATE);
		node->low = DATETIME_MIN_JULIAN - POSTGRES_EPOCH_JDATE;
		node->high = DATE_END_JULIAN - POSTGRES_EPOCH_JDATE - 1;
	}
	else if (is_timestamp(call->types[0]) && call->types[1] == INTERVALOID &&
			 known_step(compiler, lsecond(call->args), call->types[0] == TIMESTAMPOID, &step))
	{
		Const *word =
			makeConst(INT8OID, -1, InvalidOid, sizeof(int64), Int64GetDatum(step), false, true);
		List *nodes = aosi_compile_each(compiler, list_make2(linitial(call->args), word));

		node = aosi_add_node(compiler, AOSI_OP_CALCULATE, AOSI_LANE_INT, nodes);
		aosi_set_question(node, call->expr, list_make1(linitial(call->args)),
						  list_make1(linitial(nodes)));
		node->low = EARLIEST;
		node->high = LATEST;
	}
	else
		return compile_interval_arithmetic(compiler, call, arithmetic);
	node->arithmetic = arithmetic;
	node->limits_arguments = true;
	return node;
}

const AosiNode *
aosi_compile_time_call(AosiCompiler *compiler, const AosiCall *call)
{
	const char *name = call->name;
	pg_tz *tz;

	if (strcmp(name, "+") == 0 || strcmp(name, "-") == 0)
		return compile_shift(compiler, call, name[0] == '+' ? AOSI_ADD : AOSI_SUBTRACT);
	if (is_timestamp(call->types[0]) && list_length(call->args) == 1)
		return compile_cast(compiler, call);
	if (is_timestamp(call->types[0]) && strcmp(name, "to_char") == 0)
		return compile_to_char(compiler, call);
	if (call->types[0] == DATEOID && list_length(call->args) == 1 &&
		(strcmp(name, "timestamp") == 0 || strcmp(name, "timestamptz") == 0))
		return midnight(compiler, linitial(call->args), call->result, call->expr);
	if (call->types[1] == INTERVALOID &&
		(strcmp(name, "extract") == 0 || strcmp(name, "date_part") == 0))
		return compile_interval_epoch(compiler, call);
	if (!is_timestamp(call->types[1]))
		return NULL;
	if (strcmp(name, "date_trunc") == 0)
		return compile_trunc(compiler, call);
	if (strcmp(name, "date_bin") == 0)
		return compile_bin(compiler, call);
	if (strcmp(name, "extract") == 0 || strcmp(name, "date_part") == 0)
		return compile_extract(compiler, call);
	if (strcmp(name, "timezone") == 0 && call->types[1] == TIMESTAMPTZOID &&
		(tz = known_zone(compiler, call, 0)) != NULL)
		return time_node(compiler, call, 1, tz, (AosiTime){.mode = AOSI_TIME_LOCAL});
	return NULL;
}

/* What is out of range compares as beyond every finite timestamp, but not beyond infinity. */
static Datum
clamp(Timestamp time, int overflow)
{
	return TimestampGetDatum(overflow == 0 ? time : overflow > 0 ? DT_NOEND - 1 : DT_NOBEGIN + 1);
}

static Datum
date_as_timestamp(void *argument, Datum datum)
{
	int overflow;
	Timestamp time = date2timestamp_opt_overflow(DatumGetDateADT(datum), &overflow);

	return clamp(time, overflow);
}

static Datum
date_as_timestamptz(void *argument, Datum datum)
{
	int overflow;
	Timestamp time = date2timestamptz_opt_overflow(DatumGetDateADT(datum), &overflow);

	return clamp(time, overflow);
}

static Datum
timestamp_as_timestamptz(void *argument, Datum datum)
{
	int overflow;
	Timestamp time = timestamp2timestamptz_opt_overflow(DatumGetTimestamp(datum), &overflow);

	return clamp(time, overflow);
}

const AosiNode *
aosi_compile_time_bound(AosiCompiler *compiler, Expr *expr, Oid other)
{
	Oid type = aosi_value_type(exprType((Node *) expr)).base;
	AosiConverter converter = NULL;
	long offset;

	if (type == DATEOID && is_timestamp(other))
		converter = other == TIMESTAMPOID ? date_as_timestamp : date_as_timestamptz;
	else if (type == TIMESTAMPOID && other == TIMESTAMPTZOID)
		converter = timestamp_as_timestamptz;
	else if (type == TIMESTAMPTZOID && other == TIMESTAMPOID &&
			 pg_get_timezone_offset(session_timezone, &offset) && offset == 0)
		return aosi_compile(compiler, expr, NULL);
	else
		return NULL;

	AosiNode *node =
		contain_var_clause((Node *) expr) ? midnight(compiler, expr, other, expr) : NULL;

	if (node == NULL)
		return aosi_compile_converted(compiler, expr, other, converter, NULL, NULL);
	aosi_set_converter(node, other, converter, NULL);
	return node;
}
