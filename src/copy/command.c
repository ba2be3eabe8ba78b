#include "postgres.h"

#include "access/sysattr.h"
#include "access/table.h"
#include "access/xact.h"
#include "access/xlog.h"
#include "catalog/namespace.h"
#include "catalog/pg_authid.h"
#include "catalog/pg_inherits.h"
#include "commands/defrem.h"
#include "nodes/makefuncs.h"
#include "optimizer/optimizer.h"
#include "parser/parse_clause.h"
#include "parser/parse_collate.h"
#include "parser/parse_relation.h"
#include "tcop/utility.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/rls.h"
#include "utils/syscache.h"

#include "copy/command.h"
#include "copy/from_compat.h"
#include "copy/hooks.h"
#include "copy/input.h"
#include "copy/load.h"
#include "copy/skip.h"
#include "table/base/shell.h"

typedef struct SkipOptions
{
	bool skip;
	int64 limit; /* 0 for none */
	AosiCopyVerbosity verbosity;
} SkipOptions;

typedef enum SkipOption
{
	ON_ERROR,
	REJECT_LIMIT,
	LOG_VERBOSITY,
	SKIP_OPTIONS
} SkipOption;

typedef struct Load
{
	ParseState *parse;
	const CopyStmt *statement;
	Relation relation;
	SkipOptions options;
	QueryCompletion *completion;
} Load;

static ProcessUtility_hook_type next_utility;

/* COPY has no hook of its own, but its error context leads to its state. */
void
aosi_copy_accelerate(void)
{
	if (error_context_stack != NULL && error_context_stack->callback == CopyFromErrorCallback)
		aosi_copy_use_quick_input(error_context_stack->arg);
}

/* SKIP_OPTIONS for any other option. */
static SkipOption
which_option(const DefElem *option)
{
	static const char *const names[SKIP_OPTIONS] = {"on_error", "reject_limit", "log_verbosity"};
	SkipOption which = 0;

	while (which < SKIP_OPTIONS && strcmp(option->defname, names[which]) != 0)
		which++;
	return which;
}

static bool
has_skip_option(const CopyStmt *statement)
{
	ListCell *cell;

	foreach (cell, statement->options)
		if (which_option(lfirst(cell)) != SKIP_OPTIONS)
			return true;
	return false;
}

/* The place of the option's value among `words`. */
static int
choose_word(ParseState *parse, DefElem *option, const char *name, const char *const *words,
			const char *hint)
{
	for (int i = 0; words[i] != NULL; i++)
		if (pg_strcasecmp(defGetString(option), words[i]) == 0)
			return i;
	ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
			errmsg("COPY %s \"%s\" not recognized", name, defGetString(option)),
			errhint("%s", hint), parser_errposition(parse, option->location));
}

static int64
read_limit(DefElem *option, bool skip)
{
	bool quoted = option->arg != NULL && IsA(option->arg, String);
	int64 limit = quoted ? pg_strtoint64(strVal(option->arg)) : defGetInt64(option);

	if (limit <= 0)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("REJECT_LIMIT (%lld) must be greater than zero", (long long) limit),
				errhint("Leave out ON_ERROR to stop at the first bad row."));
	if (!skip)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("COPY REJECT_LIMIT requires ON_ERROR to be set to IGNORE"));
	return limit;
}

/* Takes our options out of the statement. */
static SkipOptions
take_options(ParseState *parse, CopyStmt *statement)
{
	DefElem *given[SKIP_OPTIONS] = {0};
	CopyFormatOptions format = {0};
	SkipOptions options = {0};
	ListCell *cell;

	foreach (cell, statement->options)
	{
		SkipOption which = which_option(lfirst(cell));

		if (which == SKIP_OPTIONS)
			continue;
		if (given[which] != NULL)
			errorConflictingDefElem(lfirst(cell), parse);
		given[which] = lfirst(cell);
		statement->options = foreach_delete_current(statement->options, cell);
	}
	if (given[ON_ERROR] != NULL)
		options.skip =
			choose_word(parse, given[ON_ERROR], "ON_ERROR",
						(const char *[]){"stop", "ignore", NULL}, "Use stop or ignore.") == 1;
	if (given[LOG_VERBOSITY] != NULL)
		options.verbosity = choose_word(parse, given[LOG_VERBOSITY], "LOG_VERBOSITY",
										(const char *[]){"default", "silent", "verbose", NULL},
										"Use default, silent or verbose.");
	if (given[REJECT_LIMIT] != NULL)
		options.limit = read_limit(given[REJECT_LIMIT], options.skip);

	ProcessCopyOptions(parse, &format, true, statement->options);
	if (options.skip && format.binary)
		ereport(ERROR, errcode(ERRCODE_SYNTAX_ERROR),
				errmsg("only ON_ERROR STOP is allowed in BINARY mode"));
	return options;
}

/* Whether the target is an aosi table or, for our options, a partitioned table that has one. */
static bool
concerns_aosi(const CopyStmt *statement)
{
	Oid table = RangeVarGetRelid(statement->relation, NoLock, true);
	Oid method = get_table_am_oid("aosi", true);
	Oid distributed = get_table_am_oid(AOSI_DISTRIBUTED_METHOD, true);
	bool descend =
		has_skip_option(statement) && get_rel_relkind(table) == RELKIND_PARTITIONED_TABLE;
	List *tables = descend ? find_all_inheritors(table, NoLock, NULL) : list_make1_oid(table);
	bool found = false;
	ListCell *cell;

	foreach (cell, tables)
	{
		HeapTuple tuple = SearchSysCache1(RELOID, ObjectIdGetDatum(lfirst_oid(cell)));

		if (!HeapTupleIsValid(tuple))
			continue;

		Oid its = ((Form_pg_class) GETSTRUCT(tuple))->relam;

		found |= OidIsValid(its) && (its == method || its == distributed);
		ReleaseSysCache(tuple);
	}
	return found;
}

static bool
may_read_source(const CopyStmt *statement)
{
	Oid role = statement->is_program ? ROLE_PG_EXECUTE_SERVER_PROGRAM : ROLE_PG_READ_SERVER_FILES;

	return statement->filename == NULL || has_privs_of_role(GetUserId(), role);
}

/* Neither system columns nor generated ones have their values when the condition is tested. */
static void
check_condition_columns(Relation relation, Node *condition)
{
	TupleDesc descriptor = RelationGetDescr(relation);
	ListCell *cell;

	foreach (cell, pull_var_clause(condition, 0))
	{
		AttrNumber number = ((Var *) lfirst(cell))->varattno;
		bool unset = number < 0;

		for (int i = 0; i < descriptor->natts; i++)
			if (number == InvalidAttrNumber || number == i + 1)
				unset |= TupleDescAttr(descriptor, i)->attgenerated != '\0';
		if (unset)
			ereport(ERROR, errcode(ERRCODE_INVALID_COLUMN_REFERENCE),
					errmsg("generated and system columns are not supported in COPY FROM WHERE "
						   "conditions"));
	}
}

static Node *
prepare_condition(ParseState *parse, ParseNamespaceItem *item, Relation relation, Node *raw)
{
	if (raw == NULL)
		return NULL;
	addNSItemToQuery(parse, item, false, true, true);

	Node *condition = transformWhereClause(parse, raw, EXPR_KIND_COPY_WHERE, "WHERE");

	assign_expr_collations(parse, condition);
	check_condition_columns(relation, condition);
	return (Node *) make_ands_implicit(
		canonicalize_qual((Expr *) eval_const_expressions(NULL, condition), false));
}

static uint64
run_copy(ParseState *parse, const CopyStmt *statement, Relation relation, SkipOptions options)
{
	ParseNamespaceItem *item =
		addRangeTableEntryForRelation(parse, relation, RowExclusiveLock, NULL, false, false);
	Node *condition = prepare_condition(parse, item, relation, statement->whereClause);
	Bitmapset *columns = NULL;
	ListCell *cell;

	foreach (cell, CopyGetAttnums(RelationGetDescr(relation), relation, statement->attlist))
		columns = bms_add_member(columns, lfirst_int(cell) - FirstLowInvalidHeapAttributeNumber);
	AOSI_PERMISSIONS_OF(item)->requiredPerms = ACL_INSERT;
	AOSI_PERMISSIONS_OF(item)->insertedCols = columns;
	AOSI_CHECK_PERMISSIONS(parse);

	CopyFromState copy =
		BeginCopyFrom(parse, relation, condition, statement->filename, statement->is_program, NULL,
					  statement->attlist, statement->options);

	aosi_copy_use_quick_input(copy);

	AosiCopyLoop loop =
		aosi_copy_can_load(relation, statement->options) ? aosi_copy_load : CopyFrom;
	uint64 loaded = options.skip ? aosi_copy_skipping(copy, loop, options.limit, options.verbosity)
								 : loop(copy);

	EndCopyFrom(copy);
	return loaded;
}

static void
run_load(void *argument)
{
	const Load *load = argument;
	uint64 loaded = run_copy(load->parse, load->statement, load->relation, load->options);

	if (load->completion != NULL)
		SetQueryCompletion(load->completion, CMDTAG_COPY, loaded);
	CommandCounterIncrement();
}

/* Speed alone is no reason to hide a statement from another extension's hook, such as an audit. */
static bool
gains_speed(const CopyStmt *statement, Relation relation)
{
	return !aosi_copy_hooks_need_statement() && statement->whereClause == NULL &&
		   aosi_copy_can_load(relation, statement->options);
}

/*
 * Returns false if the rest is for PostgreSQL: because we would add nothing,
 * or because it will refuse the statement, in its own words.  The load of a
 * shell is for the extension that owns it.
 */
static bool
try_copy(ParseState *parse, const AosiUtilityCall *call)
{
	CopyStmt *statement = (CopyStmt *) call->planned->utilityStmt;
	SkipOptions options =
		has_skip_option(statement) ? take_options(parse, statement) : (SkipOptions){0};

	if (RecoveryInProgress() || IsInParallelMode() || !may_read_source(statement))
		return false;

	Relation relation = table_openrv(statement->relation, RowExclusiveLock);
	bool is_shell = aosi_is_shell(RelationGetRelid(relation));
	bool ours = !is_shell && (options.skip || gains_speed(statement, relation)) &&
				(!XactReadOnly || relation->rd_islocaltemp) &&
				check_enable_rls(RelationGetRelid(relation), InvalidOid, true) != RLS_ENABLED;

	if (is_shell && options.skip)
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("COPY cannot skip rows for distributed table \"%s\"",
					   RelationGetRelationName(relation)),
				errhint("Load a local table with ON_ERROR, and then use INSERT ... SELECT."));
	if (ours)
		aosi_copy_hooks_run(call, run_load,
							&(Load){parse, statement, relation, options, call->completion});
	table_close(relation, NoLock);
	return ours;
}

static void
process_utility(PlannedStmt *planned, const char *text, bool read_only_tree,
				ProcessUtilityContext context, ParamListInfo parameters,
				QueryEnvironment *environment, DestReceiver *receiver, QueryCompletion *completion)
{
	CopyStmt *statement = (CopyStmt *) planned->utilityStmt;

	if (IsA(statement, CopyStmt) && statement->is_from && concerns_aosi(statement))
	{
		ParseState *parse = make_parsestate(NULL);

		parse->p_sourcetext = text;
		parse->p_queryEnv = environment;
		planned = copyObject(planned);
		if (try_copy(parse, &(AosiUtilityCall){planned, text, context, parameters, environment,
											   receiver, completion}))
			return;
	}
	next_utility(planned, text, read_only_tree, context, parameters, environment, receiver,
				 completion);
}

void
aosi_copy_init(void)
{
	next_utility = ProcessUtility_hook != NULL ? ProcessUtility_hook : standard_ProcessUtility;
	ProcessUtility_hook = process_utility;
	aosi_copy_hooks_init(next_utility);
}
