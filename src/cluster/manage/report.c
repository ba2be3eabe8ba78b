#include "postgres.h"

#include "access/relation.h"
#include "catalog/objectaddress.h"
#include "catalog/pg_type.h"
#include "executor/spi.h"
#include "funcapi.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/rls.h"
#include "utils/snapmgr.h"

#include "cluster/manage/expiry.h"
#include "cluster/manage/report.h"
#include "cluster/table/placement.h"
#include "cluster/table/reader.h"
#include "cluster/table/sender.h"
#include "compat.h"
#include "table/base/attempt.h"
#include "table/option/catalog.h"

typedef struct Report
{
	Relation relation;
	const char *function;
	ReturnSetInfo *result;
	bool shows_figures;
	uint64 expired;
} Report;

static bool
has_column(const Report *report, const char *name)
{
	return SPI_fnumber(report->result->setDesc, name) > 0;
}

/* The rows of a query on each shard, and after their columns the shard's name. */
static void
register_rows(const Report *report, const char *name, const char *function, TupleDesc columns)
{
	const AosiPlacement *placement =
		aosi_placement_of(RelationGetRelid(report->relation), GetActiveSnapshot());
	EphemeralNamedRelation rows = palloc0(sizeof(EphemeralNamedRelationData));
	TupleDesc descriptor = CreateTemplateTupleDesc(columns->natts + 1);
	Datum *values = palloc(descriptor->natts * sizeof(Datum));
	bool *nulls = palloc0(descriptor->natts * sizeof(bool));
	StringInfoData list;

	initStringInfo(&list);
	for (int i = 1; i <= columns->natts; i++)
	{
		TupleDescCopyEntry(descriptor, (AttrNumber) i, columns, (AttrNumber) i);
		appendStringInfo(&list, "%s%s", i > 1 ? ", " : "", quote_identifier(SPI_fname(columns, i)));
	}
	TupleDescInitEntry(descriptor, (AttrNumber) descriptor->natts, "shard", TEXTOID, -1, 0);
	rows->md = (EphemeralNamedRelationMetadataData){pstrdup(name), InvalidOid, descriptor,
													ENR_NAMED_TUPLESTORE, 1};
	rows->reldata = tuplestore_begin_heap(false, false, MAX_KILOBYTES);

	AosiStatement statement = {psprintf("SELECT %s FROM aosi.%s(%s)", list.data, function,
										quote_literal_cstr(aosi_part_name(placement))),
							   aosi_column_types(columns)};

	for (int i = 0; i < placement->shard_count; i++)
	{
		bool *chosen = palloc0(placement->shard_count * sizeof(bool));

		chosen[i] = true;

		AosiReader *reader = aosi_reader_open(&statement, placement, chosen, GetActiveSnapshot());

		values[columns->natts] =
			CStringGetTextDatum(aosi_shard_by_token(placement->tokens[i])->name);
		while (aosi_reader_next(reader, values, nulls))
			tuplestore_putvalues(rows->reldata, descriptor, values, nulls);
		aosi_reader_close(reader);
	}
	SPI_register_relation(rows);
}

/* What the coordinator knows by itself, as SQL, or NULL. */
static const char *
own_value(const Report *report, const char *name)
{
	AosiOptions options = aosi_options_read(report->relation);

	if (strcmp(name, "table_name") == 0)
		return psprintf("%u", RelationGetRelid(report->relation));
	if (strcmp(name, "rows_expired") == 0 && report->shows_figures)
		return psprintf("%llu", (unsigned long long) report->expired);
	if (strcmp(name, "append_only") == 0)
		return options.append_only ? "true" : "false";
	for (AosiOption option = 0; option < AOSI_OPTION_COUNT; option++)
		if (strcmp(name, aosi_option_name(option)) == 0)
			return aosi_option_text(&options, option) != NULL
					   ? quote_literal_cstr(aosi_option_text(&options, option))
					   : "NULL";
	return NULL;
}

static const char *
merged_value(const Report *report, const char *name, Oid type)
{
	if (strcmp(name, "problem") == 0)
		return "format('shard \"%s\": %s', shard, problem)";
	if (!report->shows_figures)
		return "NULL";
	if (strcmp(name, "partitions") == 0)
		return "(SELECT count(DISTINCT key) FROM keys)";
	if (strcmp(name, "partition") == 0)
		return "row_number() OVER (ORDER BY key)";
	if (strcmp(name, "key") == 0 || strcmp(name, "column_name") == 0)
		return name;
	if (strcmp(name, "last_error") == 0)
		return "min('shard \"' || shard || '\": ' || last_error)";
	return psprintf(type == INT8OID          ? "sum(%s)"
					: type == TIMESTAMPTZOID ? "max(%s)"
											 : "aosi.first(%s, shard)",
					quote_identifier(name));
}

/* With `error`, only what the coordinator knows. */
static void
add_rows(const Report *report, const char *error)
{
	TupleDesc columns = report->result->setDesc;
	int level = NewGUCNestLevel();
	StringInfoData sql;

	RestrictSearchPath();
	SPI_connect();
	initStringInfo(&sql);
	for (int i = 1; i <= columns->natts; i++)
	{
		const char *name = SPI_fname(columns, i);
		const char *value = own_value(report, name);

		if (value == NULL && error != NULL)
			value = strcmp(name, "last_error") == 0 && error[0] != '\0' ? quote_literal_cstr(error)
																		: "NULL";
		else if (value == NULL)
			value = merged_value(report, name, SPI_gettypeid(columns, i));
		appendStringInfo(&sql, "%s(%s)::%s", i > 1 ? ", " : "SELECT ", value,
						 format_type_be(SPI_gettypeid(columns, i)));
	}
	if (error == NULL)
	{
		register_rows(report, "parts", report->function, columns);
		appendStringInfo(&sql, " FROM parts%s",
						 has_column(report, "problem")       ? ""
						 : has_column(report, "key")         ? " GROUP BY key"
						 : has_column(report, "column_name") ? " GROUP BY column_name"
															 : " GROUP BY ()");
	}
	if (error == NULL && has_column(report, "partitions"))
	{
		TupleDesc key = CreateTemplateTupleDesc(1);

		TupleDescInitEntry(key, 1, "key", JSONBOID, -1, 0);
		register_rows(report, "keys", "partition_figures", key);
	}
	if (SPI_execute(sql.data, true, 0) != SPI_OK_SELECT)
		elog(ERROR, "could not add up the shards' figures");
	for (uint64 i = 0; i < SPI_processed; i++)
		tuplestore_puttuple(report->result->setResult, SPI_tuptable->vals[i]);
	SPI_finish();
	AtEOXact_GUC(true, level);
}

static void
try_adding_rows(void *report)
{
	add_rows(report, NULL);
}

static bool
open_report(FunctionCallInfo call, Report *report)
{
	Oid table = DatumGetObjectId(call->args[0].value);

	if (!OidIsValid(aosi_shard_ledger()) || aosi_find_placement(table) == NULL)
		return false;
	InitMaterializedSRF(call, 0);
	*report =
		(Report){NULL, get_func_name(call->flinfo->fn_oid), (ReturnSetInfo *) call->resultinfo,
				 check_enable_rls(table, InvalidOid, true) != RLS_ENABLED};
	return true;
}

bool
aosi_view_from_shards(FunctionCallInfo call)
{
	Oid table = DatumGetObjectId(call->args[0].value);
	bool is_missing = false;
	Report report;

	if (!open_report(call, &report))
		return false;

	bool reads_all =
		pg_class_aclcheck_ext(table, GetUserId(), ACL_SELECT, &is_missing) == ACLCHECK_OK;
	bool is_of_table = has_column(&report, "partitions");

	if (reads_all || (!is_missing && pg_attribute_aclcheck_all(table, GetUserId(), ACL_SELECT,
															   ACLMASK_ANY) == ACLCHECK_OK))
		report.relation = try_relation_open(table, AccessShareLock);
	if (report.relation == NULL)
		return true;
	report.shows_figures &= reads_all;

	/* Rows that cannot be sent must fail their transaction. */
	aosi_send_all();

	const ErrorData *error = report.shows_figures ? aosi_attempt(try_adding_rows, &report) : NULL;

	if (is_of_table && (error != NULL || !report.shows_figures))
		add_rows(&report, error != NULL ? error->message : "");
	if (error != NULL && !has_column(&report, "last_error"))
		ereport(WARNING, errcode(error->sqlerrcode),
				errmsg("could not read the figures of table \"%s\": %s",
					   RelationGetRelationName(report.relation), error->message));
	relation_close(report.relation, AccessShareLock);
	return true;
}

bool
aosi_work_on_shards(FunctionCallInfo call)
{
	Oid table = DatumGetObjectId(call->args[0].value);
	Report report;

	if (!open_report(call, &report))
		return false;
	if (!aosi_owns_table(table))
		aclcheck_error(ACLCHECK_NOT_OWNER, OBJECT_TABLE, get_rel_name(table));
	report.relation = relation_open(table, AccessShareLock);
	if (has_column(&report, "rows_expired"))
	{
		PreventCommandIfReadOnly("aosi.purge()");
		report.expired = aosi_expire_on_shards(report.relation);
	}
	add_rows(&report, NULL);
	relation_close(report.relation, NoLock);
	return true;
}

bool
aosi_prewarm_shards(Oid table, int64 *rows)
{
	Datum count;
	bool isnull;

	if (!OidIsValid(aosi_shard_ledger()) || aosi_find_placement(table) == NULL)
		return false;
	LockRelationOid(table, AccessShareLock);

	const AosiPlacement *placement = aosi_placement_of(table, GetActiveSnapshot());
	AosiStatement statement = {
		psprintf("SELECT aosi.prewarm(%s)", quote_literal_cstr(aosi_part_name(placement))),
		list_make1_oid(INT8OID)};
	AosiReader *reader = aosi_reader_open(&statement, placement, NULL, GetActiveSnapshot());

	while (aosi_reader_next(reader, &count, &isnull))
		*rows += DatumGetInt64(count);
	aosi_reader_close(reader);
	return true;
}
