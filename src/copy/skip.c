/*
 * COPY calls out at three points while it reads a row: to the input functions,
 * to the defaults, and to the WHERE condition.  A guard around each input
 * function catches a bad value.  For the rest of that row the guards and the
 * defaults do nothing, and a condition that is false makes COPY drop it.
 *
 * PostgreSQL 17 can skip rows by itself, but has no limit and gives no reason.
 */
#include "postgres.h"

#include "access/xact.h"
#include "commands/copyfrom_internal.h"
#include "commands/progress.h"
#include "mb/pg_wchar.h"
#include "utils/fmgroids.h"
#include "utils/resowner.h"

#include "copy/from_compat.h"
#include "copy/skip.h"

#define ROWS_SHOWN 10
#define REASON_BYTES 200

typedef struct Skipper
{
	CopyFromState copy;
	int64 limit;
	AosiCopyVerbosity verbosity;
	int64 skipped;
	StringInfoData first_rows;

	bool row_is_bad;
	ExprState drop; /* the condition for a bad row */

	/* What a bad row displaces in `copy`. */
	Node *where;
	ExprState *condition;
	int columns;
} Skipper;

typedef struct Guard
{
	Skipper *skipper;
	FmgrInfo input;
} Guard;

typedef struct GuardedDefault
{
	ExprState state;
	Skipper *skipper;
	ExprState *original;
} GuardedDefault;

#if AOSI_SOFT_INPUT_ERRORS

/* Returns why the text is refused, or NULL. */
static ErrorData *
try_input(FmgrInfo *input, char *text, Oid parameter, int32 typmod, Datum *result)
{
	ErrorSaveContext errors = {.type = T_ErrorSaveContext, .details_wanted = true};

	if (InputFunctionCallSafe(input, text, parameter, typmod, (Node *) &errors, result))
		return NULL;
	return errors.error_data;
}

#else

/* These hold nothing but memory when they fail, and so need no subtransaction. */
static bool
fails_cleanly(Oid function)
{
	static const Oid clean[] = {F_BOOLIN,    F_INT2IN,       F_INT4IN,         F_INT8IN,
								F_FLOAT4IN,  F_FLOAT8IN,     F_NUMERIC_IN,     F_TEXTIN,
								F_VARCHARIN, F_BPCHARIN,     F_BYTEAIN,        F_DATE_IN,
								F_TIME_IN,   F_TIMESTAMP_IN, F_TIMESTAMPTZ_IN, F_INTERVAL_IN,
								F_UUID_IN,   F_INET_IN,      F_JSON_IN,        F_JSONB_IN};

	for (size_t i = 0; i < lengthof(clean); i++)
		if (function == clean[i])
			return true;
	return false;
}

/* As opposed to a cancel, a lack of memory and the like. */
static bool
blames_the_value(int code)
{
	int category = ERRCODE_TO_CATEGORY(code);

	return category == ERRCODE_DATA_EXCEPTION ||
		   category == ERRCODE_INTEGRITY_CONSTRAINT_VIOLATION ||
		   (category == ERRCODE_SYNTAX_ERROR_OR_ACCESS_RULE_VIOLATION &&
			code != ERRCODE_INSUFFICIENT_PRIVILEGE);
}

/* An abort ends the report of progress, even if only a subtransaction's. */
static void
roll_back_keeping_progress(void)
{
	PgBackendStatus before = *MyBEEntry;

	RollbackAndReleaseCurrentSubTransaction();
	pgstat_progress_start_command(before.st_progress_command, before.st_progress_command_target);
	for (int i = 0; i < PGSTAT_NUM_PROGRESS_PARAM; i++)
		pgstat_progress_update_param(i, before.st_progress_param[i]);
}

static ErrorData *
try_input(FmgrInfo *input, char *text, Oid parameter, int32 typmod, Datum *result)
{
	MemoryContext context = CurrentMemoryContext;
	ResourceOwner owner = CurrentResourceOwner;
	volatile bool isolated = !fails_cleanly(input->fn_oid);
	ErrorData *volatile error = NULL;

	if (isolated)
		BeginInternalSubTransaction(NULL);
	MemoryContextSwitchTo(context);
	PG_TRY();
	{
		*result = InputFunctionCall(input, text, parameter, typmod);
		if (isolated)
			ReleaseCurrentSubTransaction();
	}
	PG_CATCH();
	{
		MemoryContextSwitchTo(context);
		error = CopyErrorData();
		FlushErrorState();
		if (isolated)
			roll_back_keeping_progress();
	}
	PG_END_TRY();
	MemoryContextSwitchTo(context);
	CurrentResourceOwner = owner;
	if (error != NULL && !blames_the_value(error->sqlerrcode))
		ReThrowError(error);
	return error;
}

#endif

static void
count_bad_row(Skipper *skipper, const char *reason)
{
	CopyFromState copy = skipper->copy;
	int length = (int) strlen(reason);
	int shown = pg_mbcliplen(reason, length, REASON_BYTES);

	skipper->skipped++;
	AOSI_REPORT_SKIPPED_ROWS(skipper->skipped);
	if (skipper->skipped <= ROWS_SHOWN)
		appendStringInfo(&skipper->first_rows, "%sLine %llu, column \"%s\": %.*s%s",
						 skipper->skipped > 1 ? "\n" : "", (unsigned long long) copy->cur_lineno,
						 copy->cur_attname, shown, reason, shown < length ? "..." : "");
	if (skipper->limit > 0 && skipper->skipped > skipper->limit)
		ereport(
			ERROR, errcode(ERRCODE_INVALID_TEXT_REPRESENTATION),
			errmsg("skipped more than REJECT_LIMIT (%lld) rows due to data type incompatibility",
				   (long long) skipper->limit),
			errdetail_internal("%s", skipper->first_rows.data),
			errhint("No row was loaded. Correct the data, or raise REJECT_LIMIT."));
	if (skipper->verbosity == AOSI_COPY_VERBOSE)
		ereport(NOTICE,
				errmsg("skipping line %llu, column \"%s\": %.*s",
					   (unsigned long long) copy->cur_lineno, copy->cur_attname, shown, reason));
}

static void
begin_bad_row(Skipper *skipper)
{
	CopyFromState copy = skipper->copy;

	skipper->row_is_bad = true;
	skipper->where = copy->whereClause;
	skipper->condition = copy->qualexpr;
	skipper->columns = list_length(copy->attnumlist);
	copy->whereClause = (Node *) &skipper->drop;
	copy->qualexpr = &skipper->drop;

	/*
	 * End COPY's loop over the columns, so that a line of garbage is not also
	 * found too short.  A server with assertions insists on the whole loop.
	 */
#ifndef USE_ASSERT_CHECKING
	copy->attnumlist->length = 1;
#endif
}

static Datum
drop_bad_row(ExprState *state, ExprContext *context, bool *isnull)
{
	Skipper *skipper = state->evalfunc_private;

	skipper->row_is_bad = false;
	skipper->copy->whereClause = skipper->where;
	skipper->copy->qualexpr = skipper->condition;
	skipper->copy->attnumlist->length = skipper->columns;
	*isnull = false;
	return BoolGetDatum(false);
}

static Datum
guarded_input(PG_FUNCTION_ARGS)
{
	Guard *guard = fcinfo->flinfo->fn_extra;
	char *text = PG_GETARG_CSTRING(0);
	Datum result = 0;

	/* COPY wants a NULL for a NULL and for nothing else.  It never reads a bad row's values. */
	fcinfo->isnull = text == NULL;
	if (guard->skipper->row_is_bad)
		return result;

	ErrorData *error =
		try_input(&guard->input, text, PG_GETARG_OID(1), PG_GETARG_INT32(2), &result);

	if (error != NULL)
	{
		count_bad_row(guard->skipper, error->message);
		begin_bad_row(guard->skipper);
	}
	return result;
}

/* A bad row takes no number from a sequence. */
static Datum
guarded_default(ExprState *state, ExprContext *context, bool *isnull)
{
	GuardedDefault *guard = (GuardedDefault *) state;

	*isnull = true;
	return guard->skipper->row_is_bad ? (Datum) 0 : ExecEvalExpr(guard->original, context, isnull);
}

static void
place_guards(Skipper *skipper)
{
	CopyFromState copy = skipper->copy;
	ListCell *cell;

	foreach (cell, copy->attnumlist)
	{
		FmgrInfo *input = &copy->in_functions[lfirst_int(cell) - 1];
		Guard *guard = palloc(sizeof(Guard));

		*guard = (Guard){skipper, *input};
		input->fn_addr = guarded_input;
		input->fn_extra = guard;
	}
	for (int i = 0; i < copy->num_defaults; i++)
	{
		GuardedDefault *guard = palloc(sizeof(GuardedDefault));

		*guard = (GuardedDefault){{.type = T_ExprState, .evalfunc = guarded_default},
								  skipper,
								  AOSI_COPY_DEFAULT_AT(copy, i)};
		AOSI_COPY_DEFAULT_AT(copy, i) = &guard->state;
	}
}

uint64
aosi_copy_skipping(CopyFromState copy, AosiCopyLoop loop, int64 limit, AosiCopyVerbosity verbosity)
{
	Skipper *skipper = palloc(sizeof(Skipper));

	*skipper = (Skipper){.copy = copy,
						 .limit = limit,
						 .verbosity = verbosity,
						 .drop = {.type = T_ExprState,
								  .flags = EEO_FLAG_IS_QUAL,
								  .evalfunc = drop_bad_row,
								  .evalfunc_private = skipper}};
	initStringInfo(&skipper->first_rows);
	place_guards(skipper);

	uint64 loaded = loop(copy);

	if (skipper->skipped > 0 && verbosity != AOSI_COPY_SILENT)
		ereport(NOTICE,
				errmsg_plural("%lld row was skipped due to data type incompatibility",
							  "%lld rows were skipped due to data type incompatibility",
							  skipper->skipped, (long long) skipper->skipped),
				errdetail_internal("%s", skipper->first_rows.data));
	return loaded;
}
