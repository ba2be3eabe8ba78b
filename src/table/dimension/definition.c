#include "postgres.h"

#include "miscadmin.h"
#include "utils/acl.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/rls.h"
#include "utils/typcache.h"

#include "table/base/datum.h"
#include "table/dimension/definition.h"

/* Only a dimension with a coding has the later one, so release 1.0 reads the others. */
#define FIRST_VERSION 1
#define CODED_VERSION 2

/* One dimension on disk.  The name of its time zone follows, without a terminator. */
typedef struct StoredDimension
{
	uint8 version;
	uint8 kind;
	uint8 family;
	uint8 unit;
	uint8 scale;
	uint8 zone_size;
	int16 attnum;
	AosiType type;
	uint8 coding;
	uint8 unused[3];
	int64 count;
} StoredDimension;

StaticAssertDecl(sizeof(StoredDimension) == 24, "a stored dimension has no padding");
StaticAssertDecl(AOSI_MAX_DIMENSIONS *(sizeof(StoredDimension) + AOSI_ZONE_NAME_BYTES) <=
					 AOSI_MAX_STORED_DIMENSIONS_BYTES,
				 "all dimensions fit in the metapage");

static const char *
coding_mismatch(AosiFamily family, AosiType type, AosiTimeCoding coding)
{
	if (coding == AOSI_CODING_UUIDV7)
		return family == AOSI_FAMILY_BINARY && type.class == AOSI_CLASS_FIXED
				   ? NULL
				   : "Times kept as uuidv7 need a uuid column.";
	if (family == AOSI_FAMILY_INTEGER &&
		(type.length == sizeof(int64) ||
		 (type.length == sizeof(int32) && coding == AOSI_CODING_SECONDS)))
		return NULL;
	return "Times kept as numbers need a bigint column, or for seconds an integer one.";
}

/* Why a rule cannot cut the values of a family, or NULL. */
static const char *
mismatch(AosiFamily family, AosiType type, const AosiRule *rule)
{
	if (rule->coding != AOSI_CODING_NONE)
		return coding_mismatch(family, type, rule->coding);
	if (rule->kind == AOSI_RULE_WIDTH)
	{
		if (family == AOSI_FAMILY_INTEGER)
			return rule->scale > 0 ? "The width of an integer range must be whole." : NULL;
		if (family == AOSI_FAMILY_FLOAT && rule->count > INT64CONST(1000000000000000))
			return "The width of a floating-point range can have at most 15 digits.";
		if (family != AOSI_FAMILY_FLOAT && family != AOSI_FAMILY_NUMERIC)
			return "A width needs an integer, numeric or floating-point column.";
	}
	else if (rule->kind == AOSI_RULE_CALENDAR)
	{
		if (family == AOSI_FAMILY_INTEGER)
			return "A calendar range of integers needs \"as\" and their unit: seconds, "
				   "milliseconds, microseconds or nanoseconds.";
		if (family == AOSI_FAMILY_BINARY && type.class == AOSI_CLASS_FIXED)
			return "A calendar range of UUIDs needs \"as uuidv7\".";
		if (!aosi_family_is_time(family))
			return "A calendar range needs a date, timestamp or timestamptz column.";
		if (family == AOSI_FAMILY_DATE && rule->unit < AOSI_UNIT_DAY)
			return "A range of dates must be counted in days or a longer unit.";
		if (family != AOSI_FAMILY_TIMESTAMPTZ && rule->zone[0] != '\0')
			return "A time zone needs a timestamptz column.";
	}
	return NULL;
}

void
aosi_dimension_check(Form_pg_attribute column, const AosiRule *rule)
{
	const char *problem =
		mismatch(aosi_type_family(column->atttypid), aosi_attribute_type(column), rule);

	/* Equal rows of a composite type need not be the same bytes. */
	if (type_is_rowtype(column->atttypid) ||
		!OidIsValid(lookup_type_cache(column->atttypid, TYPECACHE_EQ_OPR)->eq_opr))
		problem = "A dimension needs a type that has equality and is not composite.";
#ifdef ATTRIBUTE_GENERATED_VIRTUAL
	if (column->attgenerated == ATTRIBUTE_GENERATED_VIRTUAL)
		problem = "A virtual generated column is not stored.";
#endif
	if (problem != NULL)
		ereport(
			ERROR,
			(errcode(ERRCODE_INVALID_PARAMETER_VALUE),
			 errmsg("column \"%s\" of type %s does not suit its dimension",
					NameStr(column->attname), format_type_be(column->atttypid)),
			 errdetail_internal("%s", problem),
			 errhint(
				 "In aosi.dimensions, write \"column\" or \"column: hash 16\" for most types, "
				 "\"column: 100\" for numbers, \"column: 1 day\" for times, and \"column: 1 day as "
				 "milliseconds\" or \"as uuidv7\" for times kept as numbers or in ids.")));
}

void
aosi_dimension_store(Form_pg_attribute column, const AosiRule *rule, StringInfo stored)
{
	StoredDimension header = {
		.version = rule->coding != AOSI_CODING_NONE ? CODED_VERSION : FIRST_VERSION,
		.kind = rule->kind,
		.family = aosi_type_family(column->atttypid),
		.unit = rule->unit,
		.scale = rule->scale,
		.zone_size = strlen(rule->zone),
		.attnum = column->attnum,
		.type = aosi_attribute_type(column),
		.coding = rule->coding,
		.count = rule->count,
	};

	aosi_dimension_check(column, rule);
	appendBinaryStringInfo(stored, (const char *) &header, sizeof(header));
	appendBinaryStringInfo(stored, rule->zone, header.zone_size);
}

/* Returns how many bytes it took, or 0 if they are not a dimension. */
static int
decode(Relation relation, const uint8 *stored, int size, AosiDimension *dimension)
{
	StoredDimension header;

	if (stored[0] != FIRST_VERSION && stored[0] != CODED_VERSION)
		ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
						errmsg("table \"%s\" has a dimension of unknown version %d",
							   RelationGetRelationName(relation), stored[0]),
						errhint("A newer version of aosi may have written the table.")));
	if (size < (int) sizeof(header))
		return 0;
	memcpy(&header, stored, sizeof(header));
	if (header.zone_size >= AOSI_ZONE_NAME_BYTES || header.zone_size > size - sizeof(header))
		return 0;

	*dimension = (AosiDimension){
		.attnum = header.attnum,
		.rule = {header.kind, header.count, header.scale, header.unit, header.coding},
		.type = header.type,
		.family = header.family,
		.recent = {.first = 1, .last = 0},
	};
	memcpy(dimension->rule.zone, stored + sizeof(header), header.zone_size);
	if (header.attnum < 1 || header.attnum > RelationGetNumberOfAttributes(relation) ||
		aosi_rule_problem(&dimension->rule) != NULL ||
		mismatch(dimension->family, dimension->type, &dimension->rule) != NULL)
		return 0;
	return (int) sizeof(header) + header.zone_size;
}

AosiDimensions *
aosi_dimensions_open(Relation relation, const uint8 *stored, int size)
{
	int most = Min(size / (int) sizeof(StoredDimension), AOSI_MAX_DIMENSIONS);
	AosiDimensions *dimensions =
		palloc(offsetof(AosiDimensions, items) + most * sizeof(AosiDimension));

	dimensions->table_name = pstrdup(RelationGetRelationName(relation));
	dimensions->count = 0;
	for (int at = 0; at < size;)
	{
		AosiDimension dimension;
		int taken = decode(relation, stored + at, size - at, &dimension);

		if (taken == 0 || dimensions->count == most)
			ereport(ERROR, (errcode(ERRCODE_DATA_CORRUPTED),
							errmsg("invalid dimensions in block 0 of table \"%s\"",
								   dimensions->table_name)));
		at += taken;

		Form_pg_attribute column = TupleDescAttr(RelationGetDescr(relation), dimension.attnum - 1);

		dimension.dropped = column->attisdropped;
		if (!dimension.dropped && aosi_type_equal(aosi_attribute_type(column), dimension.type) &&
			aosi_type_family(column->atttypid) == dimension.family)
		{
			dimension.name = pstrdup(NameStr(column->attname));
			dimension.base_type = getBaseType(column->atttypid);
		}
		dimensions->items[dimensions->count++] = dimension;
	}
	return dimensions;
}

bool
aosi_dimensions_use_column(const AosiDimensions *dimensions, AttrNumber attnum)
{
	for (int i = 0; i < dimensions->count; i++)
		if (dimensions->items[i].attnum == attnum)
			return true;
	return false;
}

bool
aosi_keys_are_readable(Relation relation, const AosiDimensions *dimensions)
{
	Oid table = RelationGetRelid(relation);

	if (check_enable_rls(table, InvalidOid, true) == RLS_ENABLED)
		return false;
	if (pg_class_aclcheck(table, GetUserId(), ACL_SELECT) == ACLCHECK_OK)
		return true;
	for (int i = 0; i < dimensions->count; i++)
		if (dimensions->items[i].dropped ||
			pg_attribute_aclcheck(table, dimensions->items[i].attnum, GetUserId(), ACL_SELECT) !=
				ACLCHECK_OK)
			return false;
	return true;
}
