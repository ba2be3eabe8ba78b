#include "postgres.h"

#include "catalog/pg_type.h"
#include "fmgr.h"
#include "utils/expandeddatum.h"
#include "utils/lsyscache.h"

#include "compat.h"
#include "table/base/datum.h"

StaticAssertDecl(sizeof(Datum) == 8, "aosi needs a 64-bit build");

typedef struct LentValue
{
	ExpandedObjectHeader header;
	AosiValue value;
} LentValue;

static Size
lent_size(ExpandedObjectHeader *header)
{
	return VARHDRSZ + (Size) ((LentValue *) header)->value.size;
}

static void
copy_lent(ExpandedObjectHeader *header, void *into, Size size)
{
	SET_VARSIZE(into, size);
	memcpy(VARDATA(into), ((LentValue *) header)->value.data, size - VARHDRSZ);
}

static const ExpandedObjectMethods lent_methods = {lent_size, copy_lent};

Datum
aosi_lend_value(AosiValue value)
{
	LentValue *lent = palloc(sizeof(LentValue));

	EOH_init_header(&lent->header, &lent_methods, CurrentMemoryContext);
	lent->value = value;
	return EOHPGetRODatum(&lent->header);
}

AosiType
aosi_attribute_type(Form_pg_attribute attribute)
{
	Oid type = attribute->atttypid;

	if (attribute->attisdropped)
		return (AosiType){AOSI_CLASS_NONE, 0};
	if (type >= FirstGenbkiObjectId)
		type = getBaseType(type);
	if (attribute->attbyval)
		return (AosiType){type == FLOAT4OID || type == FLOAT8OID ? AOSI_CLASS_FLOAT
																 : AOSI_CLASS_INT,
						  attribute->attlen};
	if (attribute->attlen > 0)
		return (AosiType){AOSI_CLASS_FIXED, attribute->attlen};
	if (attribute->attlen != -1)
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("column \"%s\" is stored as a C string, which aosi tables do not support",
					   NameStr(attribute->attname)),
				errhint("Use a type with a length header, such as text."));
	return (AosiType){type == NUMERICOID ? AOSI_CLASS_NUMERIC : AOSI_CLASS_BYTES, 0};
}

AosiValue
aosi_datum_to_value(AosiType type, Datum datum, bool isnull)
{
	/* The shifts sign-extend a narrow value. */
	int unused_bits = 64 - 8 * type.length;
	const struct varlena *plain;

	if (isnull || type.class == AOSI_CLASS_NONE)
		return (AosiValue){.isnull = true};
	if (aosi_type_by_value(type))
		return (AosiValue){.integer = (int64) ((uint64) datum << unused_bits) >> unused_bits};
	if (type.class == AOSI_CLASS_FIXED)
		return (AosiValue){.data = (const uint8 *) DatumGetPointer(datum), .size = type.length};
	if (VARATT_IS_EXTERNAL_EXPANDED(DatumGetPointer(datum)) &&
		DatumGetEOHP(datum)->eoh_methods == &lent_methods)
		return ((LentValue *) DatumGetEOHP(datum))->value;
	plain = PG_DETOAST_DATUM_PACKED(datum);
	return (AosiValue){.data = (const uint8 *) VARDATA_ANY(plain),
					   .size = VARSIZE_ANY_EXHDR(plain)};
}

Datum
aosi_value_to_datum(AosiType type, AosiValue value)
{
	struct varlena *copy;

	if (aosi_type_by_value(type))
		return Int64GetDatum(value.integer);
	if (type.class == AOSI_CLASS_FIXED)
		return PointerGetDatum(memcpy(palloc(value.size), value.data, value.size));
	copy = palloc(VARHDRSZ + (Size) value.size);
	SET_VARSIZE(copy, VARHDRSZ + value.size);
	memcpy(VARDATA(copy), value.data, value.size);
	return PointerGetDatum(copy);
}

bool
aosi_type_fits(AosiType stored, Form_pg_attribute attribute)
{
	return stored.class != AOSI_CLASS_NONE && !attribute->attisdropped &&
		   aosi_type_by_value(stored) == attribute->attbyval &&
		   stored.length == Max(attribute->attlen, 0);
}
