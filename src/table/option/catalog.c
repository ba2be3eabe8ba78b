/*
 * A table's label holds "name = value" pairs, separated by semicolons.  Each
 * dimension and sort key is in a label on its column, such as "dimension 1: 1 day;
 * order 2 DESC", so that it follows a rename and goes when the column does.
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

#define DIMENSION_PREFIX "dimension "
#define KEY_PREFIX "order "

/* The options that are asked for with each changed row. */
typedef struct Switches
{
	Oid table;
	bool append_only;
	bool publish;
	AosiRowOrder order;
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

		if (option == AOSI_OPTION_DIMENSIONS || option == AOSI_OPTION_ORDER_BY)
			refuse_label(label);
		aosi_option_set(options, option, value + strlen(" = "));
	}
}

/* Takes a prefix and the digit after it, or returns 0. */
static int
take_place(char **item, const char *prefix, int most)
{
	size_t at = strlen(prefix);

	if (strncmp(*item, prefix, at) != 0 || (*item)[at] < '1' || (*item)[at] > '0' + most)
		return 0;
	*item += at + 1;
	return (*item)[-1] - '0';
}

AosiColumnLabel
aosi_parse_column_label(const char *label)
{
	AosiColumnLabel parsed = {0};
	char *item = pstrdup(label);

	parsed.dimension_place = take_place(&item, DIMENSION_PREFIX, AOSI_MAX_DIMENSIONS);
	if (parsed.dimension_place != 0)
	{
		char *end = strstr(item, "; ");

		if (end != NULL)
			*end = '\0';
		if (aosi_parse_rule(item, &parsed.rule) != NULL)
			refuse_label(label);
		if (end == NULL)
			return parsed;
		item = end + strlen("; ");
	}
	parsed.key_place = take_place(&item, KEY_PREFIX, AOSI_MAX_ORDER_KEYS);
	if (parsed.key_place == 0 || aosi_parse_direction(item, &parsed.key) != NULL)
		refuse_label(label);
	return parsed;
}

/* Makes room in a list that is in the order of `places`, and returns the index. */
static int
insert_at_place(void *items, Size size, int *places, int *count, int place)
{
	int at = (*count)++;

	for (; at > 0 && places[at - 1] > place; at--)
	{
		places[at] = places[at - 1];
		memcpy((char *) items + at * size, (char *) items + (at - 1) * size, size);
	}
	places[at] = place;
	return at;
}

typedef struct Places
{
	int dimensions[AOSI_MAX_DIMENSIONS];
	int keys[AOSI_MAX_ORDER_KEYS];
} Places;

static void
add_column_label(AosiOptions *options, Places *places, Relation relation, int attnum,
				 const char *label)
{
	AosiColumnLabel parsed = aosi_parse_column_label(label);

	if (attnum < 0 || attnum > RelationGetNumberOfAttributes(relation) ||
		(parsed.dimension_place != 0 && options->dimension_count == AOSI_MAX_DIMENSIONS))
		refuse_label(label);

	NameData name = TupleDescAttr(RelationGetDescr(relation), attnum - 1)->attname;

	if (parsed.dimension_place != 0)
	{
		int at =
			insert_at_place(options->dimensions, sizeof(options->dimensions[0]), places->dimensions,
							&options->dimension_count, parsed.dimension_place);

		options->dimensions[at] = (struct AosiNamedDimension){name, parsed.rule};
	}

	/* Labels that were set by hand may name too many keys, and none is worth an error. */
	if (parsed.key_place != 0 && options->key_count < AOSI_MAX_ORDER_KEYS)
	{
		int at = insert_at_place(options->keys, sizeof(options->keys[0]), places->keys,
								 &options->key_count, parsed.key_place);

		parsed.key.column = attnum - 1;
		options->keys[at] = (struct AosiNamedKey){name, parsed.key};
	}
}

AosiOptions
aosi_options_read(Relation relation)
{
	Oid rewritten = relation->rd_rel->relrewrite;
	AosiOptions options = AOSI_DEFAULT_OPTIONS;
	Places places;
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

		if (attnum == 0)
			aosi_parse_table_label(label, &options);
		else
			add_column_label(&options, &places, relation, attnum, label);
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
	StringInfoData label;

	initStringInfo(&label);
	for (int i = 0; i < options->dimension_count; i++)
		if (namestrcmp(&column->attname, NameStr(options->dimensions[i].column)) == 0)
		{
			aosi_format_rule(&options->dimensions[i].rule, rule);
			appendStringInfo(&label, "; " DIMENSION_PREFIX "%d%s", i + 1, rule);
		}
	for (int i = 0; i < options->key_count; i++)
		if (namestrcmp(&column->attname, NameStr(options->keys[i].column)) == 0)
			appendStringInfo(&label, "; " KEY_PREFIX "%d%s", i + 1,
							 aosi_direction_text(options->keys[i].key));
	return label.len > 0 ? label.data + strlen("; ") : NULL;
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

static Form_pg_attribute
named_column(Relation relation, const char *name, const char *option)
{
	int attnum = attnameAttNum(relation, name, false);

	if (attnum == InvalidAttrNumber)
		ereport(ERROR,
				(errcode(ERRCODE_UNDEFINED_COLUMN),
				 errmsg("column \"%s\" named in aosi.%s does not exist", name, option),
				 errhint("Names are folded to lower case unless they are in double quotes.")));
	return TupleDescAttr(RelationGetDescr(relation), attnum - 1);
}

Form_pg_attribute
aosi_option_column(Relation relation, const char *name)
{
	return named_column(relation, name, "dimensions");
}

void
aosi_option_check_order(Relation relation, const AosiOptions *options)
{
	for (int i = 0; i < options->key_count; i++)
		named_column(relation, NameStr(options->keys[i].column), "order_by");
}

static void
forget(Datum unused, Oid table)
{
	invalidations++;
	for (size_t i = 0; i < lengthof(remembered); i++)
		if (!OidIsValid(table) || remembered[i].table == table)
			remembered[i].table = InvalidOid;
}

/* It lasts until the next call. */
static const Switches *
switches_of(Relation relation)
{
	static bool registered = false;
	Oid table = RelationGetRelid(relation);
	size_t slot = table % lengthof(remembered);

	if (remembered[slot].table == table)
		return &remembered[slot];
	if (!registered)
		aosi_on_relation_change(forget);
	registered = true;

	uint64 before = invalidations;
	AosiOptions options = aosi_options_read(relation);

	remembered[slot] = (Switches){invalidations == before ? table : InvalidOid,
								  options.append_only,
								  options.publish,
								  {options.key_count}};
	for (int i = 0; i < options.key_count; i++)
		remembered[slot].order.keys[i] = options.keys[i].key;
	return &remembered[slot];
}

bool
aosi_option_append_only(Relation relation)
{
	/* Only REFRESH CONCURRENTLY can change a materialized view's rows, and it must be able to. */
	return relation->rd_rel->relkind != RELKIND_MATVIEW && switches_of(relation)->append_only;
}

bool
aosi_option_publish(Relation relation)
{
	return switches_of(relation)->publish;
}

AosiRowOrder
aosi_option_order(Relation relation)
{
	return switches_of(relation)->order;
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
