/*
 * A table's label holds "name = value" pairs, separated by semicolons.  Each
 * dimension is a label on its column, such as "dimension 1: 1 day", so that it
 * follows a rename and goes when the column does.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/table.h"
#include "catalog/pg_seclabel.h"
#include "commands/seclabel.h"
#include "parser/parse_relation.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/inval.h"

#include "storage/meta.h"
#include "table/base/changes.h"
#include "table/option/catalog.h"

#define COLUMN_PREFIX "dimension "

/* The options that are asked for with each changed row. */
typedef struct Switches
{
	Oid table;
	bool append_only;
	bool publish;
} Switches;

static Switches remembered[16];

static uint64 invalidations;

static void
refuse_label(const char *label)
{
	ereport(ERROR,
			(errcode(ERRCODE_INVALID_PARAMETER_VALUE),
			 errmsg("invalid aosi security label \"%s\"", label),
			 errhint("Set the table's options with ALTER TABLE ... SET (aosi.option = ...).")));
}

void
aosi_parse_table_label(const char *label, AosiOptions *options)
{
	for (char *item = pstrdup(label), *next; item != NULL; item = next)
	{
		if ((next = strstr(item, "; ")) != NULL)
		{
			*next = '\0';
			next += strlen("; ");
		}

		char *value = strstr(item, " = ");

		if (strcmp(item, "inherit = off") == 0)
		{
			options->inherit = false;
			continue;
		}
		if (value == NULL)
			refuse_label(label);
		*value = '\0';

		AosiOption option = aosi_option_by_name(item);

		if (option == AOSI_OPTION_DIMENSIONS)
			refuse_label(label);
		aosi_option_set(options, option, value + strlen(" = "));
	}
}

/* Returns the dimension's place among the others, from 1. */
int
aosi_parse_column_label(const char *label, AosiRule *rule)
{
	size_t at = strlen(COLUMN_PREFIX);

	if (strncmp(label, COLUMN_PREFIX, at) != 0 || label[at] < '1' ||
		label[at] > '0' + AOSI_MAX_DIMENSIONS || aosi_parse_rule(label + at + 1, rule) != NULL)
		refuse_label(label);
	return label[at] - '0';
}

AosiOptions
aosi_options_read(Relation relation)
{
	Oid rewritten = relation->rd_rel->relrewrite;
	AosiOptions options = AOSI_DEFAULT_OPTIONS;
	int places[AOSI_MAX_DIMENSIONS];
	ScanKeyData keys[2];
	HeapTuple tuple;

	ScanKeyInit(&keys[0], Anum_pg_seclabel_objoid, BTEqualStrategyNumber, F_OIDEQ,
				ObjectIdGetDatum(OidIsValid(rewritten) ? rewritten : RelationGetRelid(relation)));
	ScanKeyInit(&keys[1], Anum_pg_seclabel_classoid, BTEqualStrategyNumber, F_OIDEQ,
				ObjectIdGetDatum(RelationRelationId));

	Relation catalog = table_open(SecLabelRelationId, AccessShareLock);
	SysScanDesc scan = systable_beginscan(catalog, SecLabelObjectIndexId, true, NULL, 2, keys);

	while (HeapTupleIsValid(tuple = systable_getnext(scan)))
	{
		Datum values[Natts_pg_seclabel];
		bool isnull[Natts_pg_seclabel];

		heap_deform_tuple(tuple, RelationGetDescr(catalog), values, isnull);
		if (strcmp(TextDatumGetCString(values[Anum_pg_seclabel_provider - 1]),
				   AOSI_LABEL_PROVIDER) != 0)
			continue;

		int attnum = DatumGetInt32(values[Anum_pg_seclabel_objsubid - 1]);
		char *label = TextDatumGetCString(values[Anum_pg_seclabel_label - 1]);
		AosiRule rule;

		if (attnum == 0)
		{
			aosi_parse_table_label(label, &options);
			continue;
		}

		int place = aosi_parse_column_label(label, &rule);
		int at = options.dimension_count++;

		if (attnum < 0 || attnum > RelationGetNumberOfAttributes(relation) ||
			at == AOSI_MAX_DIMENSIONS)
			refuse_label(label);
		for (; at > 0 && places[at - 1] > place; at--)
		{
			places[at] = places[at - 1];
			options.dimensions[at] = options.dimensions[at - 1];
		}
		places[at] = place;
		options.dimensions[at].column =
			TupleDescAttr(RelationGetDescr(relation), attnum - 1)->attname;
		options.dimensions[at].rule = rule;
	}
	systable_endscan(scan);
	table_close(catalog, AccessShareLock);
	return options;
}

static char *
table_label(const AosiOptions *options)
{
	StringInfoData label;

	initStringInfo(&label);
	if (options->retention != NULL)
		appendStringInfo(&label, "; retention = %s", options->retention);
	if (!options->append_only)
		appendStringInfoString(&label, "; append_only = off");
	if (!options->publish)
		appendStringInfoString(&label, "; publish = off");
	if (!options->inherit)
		appendStringInfoString(&label, "; inherit = off");
	return label.len > 0 ? label.data + strlen("; ") : NULL;
}

static char *
column_label(const AosiOptions *options, Form_pg_attribute column)
{
	char rule[AOSI_RULE_TEXT_BYTES];

	for (int i = 0; i < options->dimension_count; i++)
		if (namestrcmp(&column->attname, NameStr(options->dimensions[i].column)) == 0)
		{
			aosi_format_rule(&options->dimensions[i].rule, rule);
			return psprintf(COLUMN_PREFIX "%d%s", i + 1, rule);
		}
	return NULL;
}

void
aosi_options_write(Relation relation, const AosiOptions *options)
{
	ObjectAddress object;

	ObjectAddressSet(object, RelationRelationId, RelationGetRelid(relation));
	SetSecurityLabel(&object, AOSI_LABEL_PROVIDER, table_label(options));
	for (int i = 0; i < RelationGetNumberOfAttributes(relation); i++)
	{
		object.objectSubId = i + 1;
		SetSecurityLabel(&object, AOSI_LABEL_PROVIDER,
						 column_label(options, TupleDescAttr(RelationGetDescr(relation), i)));
	}
	CacheInvalidateRelcache(relation);
}

Form_pg_attribute
aosi_option_column(Relation relation, const char *name)
{
	int attnum = attnameAttNum(relation, name, false);

	if (attnum == InvalidAttrNumber)
		ereport(ERROR,
				(errcode(ERRCODE_UNDEFINED_COLUMN),
				 errmsg("column \"%s\" named in aosi.dimensions does not exist", name),
				 errhint("Names are folded to lower case unless they are in double quotes.")));
	return TupleDescAttr(RelationGetDescr(relation), attnum - 1);
}

static void
forget(Datum unused, Oid table)
{
	invalidations++;
	for (size_t i = 0; i < lengthof(remembered); i++)
		if (!OidIsValid(table) || remembered[i].table == table)
			remembered[i].table = InvalidOid;
}

static Switches
switches_of(Relation relation)
{
	static bool registered = false;
	Oid table = RelationGetRelid(relation);
	size_t slot = table % lengthof(remembered);

	if (remembered[slot].table == table)
		return remembered[slot];
	if (!registered)
		aosi_on_relation_change(forget);
	registered = true;

	uint64 before = invalidations;
	AosiOptions options = aosi_options_read(relation);

	remembered[slot] = (Switches){invalidations == before ? table : InvalidOid, options.append_only,
								  options.publish};
	return remembered[slot];
}

bool
aosi_option_append_only(Relation relation)
{
	/* Only REFRESH CONCURRENTLY can change a materialized view's rows, and it must be able to. */
	return relation->rd_rel->relkind != RELKIND_MATVIEW && switches_of(relation).append_only;
}

bool
aosi_option_publish(Relation relation)
{
	return switches_of(relation).publish;
}

bool
aosi_option_retention(Relation relation, Interval *retention)
{
	const char *text = aosi_options_read(relation).retention;

	if (text != NULL)
		*retention = aosi_parse_retention(text);
	return text != NULL;
}

char *
aosi_option_dimensions_text(Relation relation)
{
	AosiOptions options = aosi_options_read(relation);

	return aosi_option_text(&options, AOSI_OPTION_DIMENSIONS);
}

void
aosi_option_stored_dimensions(Relation relation, StringInfo stored)
{
	AosiOptions options = aosi_options_read(relation);

	for (int i = 0; i < options.dimension_count; i++)
		aosi_dimension_store(aosi_option_column(relation, NameStr(options.dimensions[i].column)),
							 &options.dimensions[i].rule, stored);
}

AosiDimensions *
aosi_dimensions_of_file(Relation relation)
{
	StringInfoData stored;
	AosiMeta meta;

	if (aosi_meta_read(relation, &meta))
		return aosi_dimensions_open(relation, meta.dimensions, (int) meta.dimensions_size);
	initStringInfo(&stored);
	aosi_option_stored_dimensions(relation, &stored);
	return aosi_dimensions_open(relation, (const uint8 *) stored.data, stored.len);
}
