/*
 * aosi.add_shard(), aosi.remove_shard(), aosi.abandon_shard() and aosi.shards.
 */
#include "postgres.h"

#include "access/xact.h"
#include "catalog/pg_authid.h"
#include "executor/spi.h"
#include "funcapi.h"
#include "utils/builtins.h"
#include "utils/timestamp.h"

#include "cluster/link/call.h"
#include "cluster/link/wake.h"
#include "cluster/manage/move.h"
#include "cluster/manage/server.h"
#include "compat.h"
#include "table/base/attempt.h"

PG_FUNCTION_INFO_V1(aosi_add_shard);
PG_FUNCTION_INFO_V1(aosi_remove_shard);
PG_FUNCTION_INFO_V1(aosi_abandon_shard);
PG_FUNCTION_INFO_V1(aosi_shard_report);

/* Two anchors, and room for transactions. */
#define LEAST_PREPARED "10"

/* A shard must give `wanted`, or if that is NULL what the coordinator gives. */
static const struct
{
	const char *sql;
	const char *wanted;
	const char *problem;
	const char *cure;
} requirements[] = {
	{"pg_catalog.current_setting('is_superuser')", "on", "does not connect as a superuser",
	 "Name a superuser of the shard in the connection string."},
	{"pg_catalog.current_setting('server_version_num')::int / 10000", NULL,
	 "runs another major version of PostgreSQL", "Use the coordinator's major version."},
	{"pg_catalog.pg_is_in_recovery()", "false", "is a standby", "Name its primary."},
	{"pg_catalog.current_setting('max_prepared_transactions')::int >= " LEAST_PREPARED, "true",
	 "cannot prepare enough transactions",
	 "Set max_prepared_transactions there to its max_connections, and to at least " LEAST_PREPARED
	 ", and restart it."},
	{"(SELECT extversion FROM pg_catalog.pg_extension WHERE extname = 'aosi')", NULL,
	 "lacks the coordinator's version of the extension",
	 "Run CREATE EXTENSION aosi, or ALTER EXTENSION aosi UPDATE, in its database."},
	{"(SELECT pg_catalog.concat_ws(' ', pg_catalog.pg_encoding_to_char(encoding), datlocprovider, "
	 "datcollate, datctype, pg_catalog.to_jsonb(d) ->> 'daticulocale', "
	 "pg_catalog.to_jsonb(d) ->> 'datlocale', pg_catalog.to_jsonb(d) ->> 'daticurules') "
	 "FROM pg_catalog.pg_database d WHERE datname = pg_catalog.current_database())",
	 NULL, "has another encoding or locale",
	 "Create its database with the coordinator's encoding and locale."},
};

#define IDENTITY                                                                                   \
	"pg_catalog.concat((pg_catalog.pg_control_system()).system_identifier, ' ', "                  \
	"EXTRACT(epoch FROM pg_catalog.pg_postmaster_start_time()))"

static char *
as_query(const char *expression)
{
	return psprintf("SELECT COALESCE((%s)::pg_catalog.text, 'none')", expression);
}

static char *
ask_here(const char *expression)
{
	MemoryContext caller = CurrentMemoryContext;
	int level = NewGUCNestLevel();

	RestrictSearchPath();
	SPI_connect();
	if (SPI_execute(as_query(expression), true, 0) != SPI_OK_SELECT)
		elog(ERROR, "could not evaluate %s", expression);

	char *answer =
		MemoryContextStrdup(caller, SPI_getvalue(SPI_tuptable->vals[0], SPI_tuptable->tupdesc, 1));

	SPI_finish();
	AtEOXact_GUC(true, level);
	return answer;
}

static void
check_requirements(const AosiShard *shard)
{
	for (int i = 0; i < lengthof(requirements); i++)
	{
		const char *wanted = requirements[i].wanted;
		const char *there = aosi_call_sql(shard->token, as_query(requirements[i].sql));
		const char *here = wanted != NULL ? wanted : ask_here(requirements[i].sql);

		if (strcmp(there, here) != 0)
			ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
					errmsg("shard \"%s\" %s", shard->name, requirements[i].problem),
					wanted == NULL ? errdetail("It has %s, and the coordinator %s.", there, here)
								   : 0,
					errhint("%s", requirements[i].cure));
	}

	/* Its anchors would hold back the very horizon that lets them move. */
	if (strcmp(aosi_call_sql(shard->token, as_query(IDENTITY)), ask_here(IDENTITY)) == 0)
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("shard \"%s\" is on the coordinator's own server", shard->name),
				errhint("Start another server for it."));
}

static void
require_superuser(const char *function)
{
	if (!superuser())
		ereport(ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
				errmsg("only a superuser may call %s", function));
	PreventCommandIfReadOnly(function);
	PreventCommandIfParallelMode(function);
	aosi_lock_shards(true);
}

/* The statement may hold a password. */
static void
hide_statement(void *argument)
{
	errhidestmt(true);
}

Datum
aosi_add_shard(PG_FUNCTION_ARGS)
{
	ErrorContextCallback discretion = {error_context_stack, hide_statement};
	AosiShard shard = {.name = text_to_cstring(PG_GETARG_TEXT_PP(0)), .database = MyDatabaseId};

	error_context_stack = &discretion;
	require_superuser("aosi.add_shard()");
	if (shard.name[0] == '\0' || strlen(shard.name) >= NAMEDATALEN)
		ereport(ERROR, errcode(ERRCODE_INVALID_NAME),
				errmsg("a shard's name must have 1 to %d bytes", NAMEDATALEN - 1));
	if (aosi_shard_by_name(shard.name) != NULL)
		ereport(ERROR, errcode(ERRCODE_DUPLICATE_OBJECT),
				errmsg("shard \"%s\" already exists", shard.name));
	if (!pg_strong_random(&shard.token, sizeof(shard.token)))
		elog(ERROR, "could not make a random number");
	shard.link = aosi_create_server(shard.name, text_to_cstring(PG_GETARG_TEXT_PP(1)), shard.token);
	shard.added = U64FromFullTransactionId(GetTopFullTransactionId());
	aosi_write_shard(&shard);
	check_requirements(&shard);
	aosi_call(shard.token, (AosiMessage){AOSI_REQUEST_JOIN});
	aosi_mark_coordinator(true);
	error_context_stack = discretion.previous;
	PG_RETURN_VOID();
}

static AosiShard *
find_shard(const text *name)
{
	AosiShard *shard = aosi_shard_by_name(text_to_cstring(name));

	if (shard == NULL)
		ereport(ERROR, errcode(ERRCODE_UNDEFINED_OBJECT),
				errmsg("shard \"%s\" does not exist", text_to_cstring(name)));
	return shard;
}

static void
move_tables_off(AosiShard *shard, bool is_lost)
{
	ListCell *cell;

	shard->is_leaving = true;
	aosi_write_shard(shard);
	foreach (cell, aosi_list_placements())
	{
		Oid table = ((AosiPlacement *) lfirst(cell))->table;

		if (!aosi_placement_has(lfirst(cell), shard->token))
			continue;

		/* It may have been dropped, or brought back, while we waited. */
		LockRelationOid(table, AccessExclusiveLock);
		if (aosi_find_placement(table) != NULL)
			aosi_rebalance_table(table, is_lost ? shard : NULL);
	}
}

/* The resolver lets the shard go when it has settled all there. */
Datum
aosi_remove_shard(PG_FUNCTION_ARGS)
{
	require_superuser("aosi.remove_shard()");
	move_tables_off(find_shard(PG_GETARG_TEXT_PP(0)), false);
	aosi_mark_coordinator(true);
	PG_RETURN_VOID();
}

static void
ask_nothing(void *shard)
{
	aosi_call(((AosiShard *) shard)->token, (AosiMessage){AOSI_REQUEST_SURVEY});
}

Datum
aosi_abandon_shard(PG_FUNCTION_ARGS)
{
	require_superuser("aosi.abandon_shard()");

	AosiShard *shard = find_shard(PG_GETARG_TEXT_PP(0));
	const ErrorData *error = aosi_attempt(ask_nothing, shard);

	if (error != NULL && error->sqlerrcode == ERRCODE_FEATURE_NOT_SUPPORTED)
		ReThrowError((ErrorData *) error);
	if (error == NULL)
		ereport(ERROR, errcode(ERRCODE_OBJECT_IN_USE), errmsg("shard \"%s\" answers", shard->name),
				errhint("aosi.remove_shard() keeps its rows."));
	move_tables_off(shard, true);
	aosi_drop_server(shard);
	PG_RETURN_VOID();
}

typedef struct Survey
{
	uint64 token;
	int in_doubt;
	TimestampTz oldest;
} Survey;

static void
take_survey(void *argument)
{
	Survey *survey = argument;
	StringInfoData body = aosi_call(survey->token, (AosiMessage){AOSI_REQUEST_SURVEY}).body;

	survey->in_doubt = (int) (body.len / sizeof(AosiDoubt));
	for (int i = 0; i < survey->in_doubt; i++)
		survey->oldest = Min(survey->oldest, ((AosiDoubt *) body.data)[i].prepared_at);
}

Datum
aosi_shard_report(PG_FUNCTION_ARGS)
{
	ReturnSetInfo *result = (ReturnSetInfo *) fcinfo->resultinfo;
	bool is_trusted = has_privs_of_role(GetUserId(), ROLE_PG_READ_ALL_STATS);
	List *placements = aosi_list_placements();
	ListCell *cell;
	ListCell *placement;

	InitMaterializedSRF(fcinfo, 0);
	foreach (cell, aosi_list_shards())
	{
		const AosiShard *shard = lfirst(cell);

		/* The resolver may just have let it go. */
		LockRelationOid(shard->link, AccessShareLock);
		if (aosi_shard_by_token(shard->token) == NULL)
			continue;

		Survey survey = {shard->token, 0, GetCurrentTimestamp()};
		const ErrorData *error = aosi_attempt(take_survey, &survey);
		int tables = 0;

		foreach (placement, placements)
			tables += aosi_placement_has(lfirst(placement), shard->token);

		Datum values[] = {
			CStringGetTextDatum(shard->name),
			CStringGetTextDatum(aosi_server_address(shard)),
			BoolGetDatum(error == NULL),
			Int32GetDatum(survey.in_doubt),
			DirectFunctionCall2(timestamp_mi, TimestampTzGetDatum(GetCurrentTimestamp()),
								TimestampTzGetDatum(survey.oldest)),
			Int32GetDatum(tables),
			BoolGetDatum(shard->is_leaving),
			CStringGetTextDatum(error == NULL ? ""
								: error->detail != NULL
									? psprintf("%s: %s", error->message, error->detail)
									: error->message)};
		bool nulls[] = {false,
						!is_trusted,
						false,
						error != NULL,
						survey.in_doubt == 0,
						false,
						false,
						error == NULL || !is_trusted};

		tuplestore_putvalues(result->setResult, result->setDesc, values, nulls);
	}
	PG_RETURN_VOID();
}
