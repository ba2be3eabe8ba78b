/*
 * aosi.lock_partitions(): from a key in JSON to a partition lock.
 */
#include "postgres.h"

#include "access/relation.h"
#include "miscadmin.h"
#include "tcop/utility.h"
#include "utils/acl.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"

#include "admin/access.h"
#include "table/dimension/key.h"
#include "table/isolation/partition_lock.h"
#include "table/option/catalog.h"
#include "table/write/writer.h"

PG_FUNCTION_INFO_V1(aosi_lock_partitions);

static void
refuse_key(const char *problem)
{
	ereport(ERROR,
			(errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg("invalid partition key"),
			 errdetail_internal("%s", problem),
			 errhint("Give a value for some of the dimensions, as in {\"ts\": \"2026-01-05\"}, "
					 "or a key from aosi.partitions.")));
}

static char *
scalar_text(const JsonbValue *value)
{
	if (value->type == jbvString)
		return pnstrdup(value->val.string.val, value->val.string.len);
	if (value->type == jbvNumeric)
		return DatumGetCString(
			DirectFunctionCall1(numeric_out, NumericGetDatum(value->val.numeric)));
	if (value->type != jbvBool)
		refuse_key("A value must be a string, a number, a boolean or null.");
	return value->val.boolean ? "true" : "false";
}

static void
part_of_scalar(Relation relation, AosiDimensions *single, const JsonbValue *value, StringInfo part)
{
	AosiDimension *dimension = &single->items[0];
	Form_pg_attribute column = TupleDescAttr(RelationGetDescr(relation), dimension->attnum - 1);
	Datum datum = 0;

	if (value->type != jbvNull)
	{
		int32 typmod = column->atttypmod;
		Oid input, parameter;

		getTypeInputInfo(getBaseTypeAndTypmod(column->atttypid, &typmod), &input, &parameter);
		datum = OidInputFunctionCall(input, scalar_text(value), parameter, typmod);
	}
	aosi_key_append_part(single, dimension, datum, value->type == jbvNull, part);
}

/* A range or a bucket, which must be just as aosi.partitions would show it. */
static void
part_of_object(Relation relation, AosiDimensions *single, JsonbContainer *object, StringInfo part)
{
	AosiDimension *dimension = &single->items[0];
	bool is_hash = dimension->rule.kind == AOSI_RULE_HASH;
	const char *field = is_hash ? "bucket" : "from";
	JsonbValue *value = JsonContainerIsObject(object)
							? getKeyJsonValueFromContainer(object, field, (int) strlen(field), NULL)
							: NULL;

	if (value != NULL && is_hash)
	{
		uint32 bucket = pg_strtoint32(scalar_text(value));

		if (bucket < dimension->rule.count)
			aosi_key_append_bucket(bucket, part);
	}
	else if (value != NULL && value->type == jbvNull && dimension->rule.kind != AOSI_RULE_VALUE)
		aosi_key_append_range(dimension, NULL, part);
	else if (value != NULL && (dimension->rule.kind == AOSI_RULE_WIDTH ||
							   dimension->rule.coding != AOSI_CODING_NONE))
		aosi_key_append_range(dimension, scalar_text(value), part);
	else if (value != NULL)
		part_of_scalar(relation, single, value, part);

	JsonbValue *shown =
		part->len == 0
			? NULL
			: getKeyJsonValueFromContainer(
				  &aosi_key_to_jsonb(single, (const uint8 *) part->data, part->len)->root,
				  dimension->name, (int) strlen(dimension->name), NULL);

	if (shown == NULL || shown->type != jbvBinary ||
		compareJsonbContainers(shown->val.binary.data, object) != 0)
		refuse_key(
			psprintf("The value of \"%s\" is not one of its ranges or buckets.", dimension->name));
}

static AosiKeyPattern
read_pattern(Relation relation, Jsonb *key)
{
	AosiDimensions *dimensions = aosi_dimensions_of_file(relation);
	AosiDimensions *single = palloc(offsetof(AosiDimensions, items) + sizeof(AosiDimension));
	AosiKeyPattern pattern = aosi_pattern_of_all(dimensions);
	uint32 used = 0;

	if (!JB_ROOT_IS_OBJECT(key))
		refuse_key("The key must be a JSON object.");
	*single = (AosiDimensions){dimensions->table_name, 1};
	for (int i = 0; i < dimensions->count; i++)
	{
		const char *name = dimensions->items[i].name;
		JsonbValue *value =
			name != NULL ? getKeyJsonValueFromContainer(&key->root, name, (int) strlen(name), NULL)
						 : NULL;
		StringInfoData part;

		if (value == NULL)
			continue;
		initStringInfo(&part);
		single->items[0] = dimensions->items[i];
		if (value->type == jbvBinary)
			part_of_object(relation, single, value->val.binary.data, &part);
		else
			part_of_scalar(relation, single, value, &part);
		aosi_pattern_require(&pattern, i, &part);
		used++;
	}
	if (used < JB_ROOT_COUNT(key))
		refuse_key("It names a column that is not a dimension of the table.");
	return pattern;
}

Datum
aosi_lock_partitions(PG_FUNCTION_ARGS)
{
	if (PG_ARGISNULL(0) || PG_ARGISNULL(1) || PG_ARGISNULL(2))
		ereport(ERROR, (errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED),
						errmsg("the table, key and mode of a partition lock cannot be null")));

	Oid table = PG_GETARG_OID(0);
	char *mode = text_to_cstring(PG_GETARG_TEXT_PP(2));
	bool exclusive = pg_strcasecmp(mode, "exclusive") == 0;

	if (!exclusive && pg_strcasecmp(mode, "share") != 0)
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("invalid partition lock mode \"%s\"", mode),
						errhint("The modes are \"share\" and \"exclusive\".")));
	PreventCommandDuringRecovery("aosi.lock_partitions()");

	/* What LOCK TABLE asks of someone who would hold up writers. */
	if (pg_class_aclmask(table, GetUserId(), ACL_UPDATE | ACL_DELETE | ACL_TRUNCATE, ACLMASK_ANY) ==
		0)
		aclcheck_error(ACLCHECK_NO_PRIV, OBJECT_TABLE, get_rel_name(table));

	/* The table's lock keeps its dimensions as they are. */
	Relation relation = aosi_open_table(table, RowShareLock);
	AosiKeyPattern pattern = read_pattern(relation, PG_GETARG_JSONB_P(1));

	aosi_flush_table(relation);
	aosi_partition_lock(relation, &pattern, exclusive);
	relation_close(relation, NoLock);
	PG_RETURN_VOID();
}
