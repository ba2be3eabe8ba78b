#include "postgres.h"

#include <math.h>

#include "access/heapam.h"
#include "access/relation.h"
#include "catalog/objectaddress.h"
#include "catalog/pg_inherits.h"
#include "executor/spi.h"
#include "storage/bufmgr.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/rls.h"

#include "advisor/source.h"
#include "compat.h"

/* The count of rows is then within a few percent. */
#define SAMPLED_BLOCKS 2000

typedef struct Leaf
{
	const char *name;
	BlockNumber blocks;
} Leaf;

void
aosi_run_sql(const char *format, ...)
{
	StringInfoData sql;
	va_list arguments;
	int status;

	initStringInfo(&sql);
	for (int needed = 1; needed > 0;)
	{
		enlargeStringInfo(&sql, needed);
		va_start(arguments, format);
		needed = appendStringInfoVA(&sql, format, arguments);
		va_end(arguments);
	}
	status = SPI_execute(sql.data, false, 0);
	if (status < 0)
		elog(ERROR, "could not run \"%s\": %s", sql.data, SPI_result_code_string(status));
}

char *
aosi_sql_text(int column)
{
	return SPI_processed > 0
			   ? SPI_getvalue(SPI_tuptable->vals[0], SPI_tuptable->tupdesc, column + 1)
			   : NULL;
}

double
aosi_sql_number(int column)
{
	const char *text = aosi_sql_text(column);

	return text != NULL ? strtod(text, NULL) : 0;
}

void
aosi_give_reason(AosiSource *source, const char *format, ...)
{
	va_list arguments;

	if (source->reasons.len > 0)
		appendStringInfoChar(&source->reasons, '\n');
	for (int needed = 1; needed > 0;)
	{
		enlargeStringInfo(&source->reasons, needed);
		va_start(arguments, format);
		needed = appendStringInfoVA(&source->reasons, format, arguments);
		va_end(arguments);
	}
}

static const char *
full_name(Relation relation)
{
	return quote_qualified_identifier(get_namespace_name(RelationGetNamespace(relation)),
									  RelationGetRelationName(relation));
}

/* Before the table is locked, so that nobody holds up DDL on a table that they may not read. */
static void
require_all_rows(Oid table)
{
	if (get_rel_name(table) == NULL)
		ereport(ERROR, errcode(ERRCODE_UNDEFINED_TABLE),
				errmsg("relation with OID %u does not exist", table));
	if (pg_class_aclcheck(table, GetUserId(), ACL_SELECT) != ACLCHECK_OK)
		aclcheck_error(ACLCHECK_NO_PRIV, get_relkind_objtype(get_rel_relkind(table)),
					   get_rel_name(table));
	if (check_enable_rls(table, InvalidOid, true) == RLS_ENABLED)
		ereport(ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
				errmsg("cannot sample table \"%s\" under row security", get_rel_name(table)),
				errhint("Ask as a role that sees all of its rows."));
}

static void
add_leaf(AosiSource *source, Oid table)
{
	Relation relation = relation_open(table, NoLock);

	if (relation->rd_rel->relkind != RELKIND_PARTITIONED_TABLE)
	{
		Leaf *leaf = palloc(sizeof(Leaf));

		if (relation->rd_tableam != GetHeapamTableAmRoutine() ||
			relation->rd_rel->relkind == RELKIND_SEQUENCE)
			ereport(ERROR, errcode(ERRCODE_WRONG_OBJECT_TYPE),
					errmsg("\"%s\" is not a heap table", RelationGetRelationName(relation)),
					errhint("aosi.advise() takes a heap table, or a partitioned table of those."));
		require_all_rows(table);
		*leaf = (Leaf){full_name(relation), RelationGetNumberOfBlocks(relation)};
		source->leaves = lappend(source->leaves, leaf);
		source->blocks += leaf->blocks;
		aosi_run_sql("SELECT pg_table_size(%u)", table);
		source->bytes += aosi_sql_number(0);
	}
	relation_close(relation, NoLock);
}

AosiSource *
aosi_source_open(Oid table)
{
	AosiSource *source = palloc0(sizeof(AosiSource));
	ListCell *cell;

	require_all_rows(table);
	source->relation = relation_open(table, AccessShareLock);
	source->name = full_name(source->relation);
	initStringInfo(&source->reasons);
	foreach (cell, find_all_inheritors(table, AccessShareLock, NULL))
		add_leaf(source, lfirst_oid(cell));

	double share = SAMPLED_BLOCKS / fmax(source->blocks, SAMPLED_BLOCKS);

	source->sample =
		psprintf("%s TABLESAMPLE SYSTEM (%g) REPEATABLE (0)", source->name, 100 * share);
	aosi_run_sql("SELECT count(*) FROM %s", source->sample);
	source->sampled_rows = aosi_sql_number(0);
	source->rows = rint(source->sampled_rows / share);
	if (source->rows == 0)
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("found no rows to sample in table \"%s\"", get_rel_name(table)),
				errhint("Load some typical rows first."));
	return source;
}

Form_pg_attribute
aosi_source_column(const AosiSource *source, AttrNumber attnum)
{
	Form_pg_attribute column = TupleDescAttr(RelationGetDescr(source->relation), attnum - 1);

#ifdef ATTRIBUTE_GENERATED_VIRTUAL
	if (column->attgenerated == ATTRIBUTE_GENERATED_VIRTUAL)
		return NULL;
#endif
	return column->attisdropped ? NULL : column;
}

const char *
aosi_source_column_name(const AosiSource *source, AttrNumber attnum)
{
	return quote_identifier(NameStr(aosi_source_column(source, attnum)->attname));
}

char *
aosi_source_stretch(const AosiSource *source, const char *columns, int stretch, int stretches)
{
	double first = floor(source->blocks * stretch / stretches);
	double end = fmax(floor(source->blocks * (stretch + 1) / stretches), first + 1);
	StringInfoData query;
	ListCell *cell;

	initStringInfo(&query);
	foreach (cell, source->leaves)
	{
		const Leaf *leaf = lfirst(cell);

		if (end > 0 && first < leaf->blocks)
			appendStringInfo(
				&query, "%sSELECT %s FROM ONLY %s WHERE ctid >= '(%.0f,0)' AND ctid < '(%.0f,0)'",
				query.len > 0 ? " UNION ALL " : "", columns, leaf->name, fmax(first, 0),
				fmin(end, leaf->blocks));
		first -= leaf->blocks;
		end -= leaf->blocks;
	}
	return query.data;
}
