#include "postgres.h"

#include "access/genam.h"
#include "access/relation.h"
#include "access/table.h"
#include "catalog/indexing.h"
#include "catalog/pg_seclabel.h"
#include "commands/seclabel.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/inval.h"

#include "ddl/advice.h"
#include "ddl/label.h"
#include "ddl/options.h"
#include "ddl/pending.h"
#include "table/dimension/definition.h"

static void
check_column_label(Relation relation, int attnum, const char *label)
{
	AosiColumnLabel parsed = aosi_parse_column_label(label);

	if (parsed.dimension_place == 0)
		return;
	aosi_resolve_zone(&parsed.rule);
	aosi_dimension_check(TupleDescAttr(RelationGetDescr(relation), attnum - 1), &parsed.rule);
}

/*
 * PostgreSQL has checked that the user owns the object.  A dump sets a table's
 * labels one by one, so each must do without the others.
 */
static void
check_label(const ObjectAddress *object, const char *label)
{
	if (object->classId != RelationRelationId || object->objectSubId < 0)
		ereport(ERROR, (errcode(ERRCODE_WRONG_OBJECT_TYPE),
						errmsg("aosi security labels are only for tables and their columns")));

	Relation relation = relation_open(object->objectId, AccessShareLock);
	AosiOptions options = AOSI_DEFAULT_OPTIONS;

	if (!aosi_takes_options(relation))
		aosi_refuse_options(relation);
	if (label != NULL && object->objectSubId == 0)
		aosi_parse_table_label(label, &options);
	else if (label != NULL)
		check_column_label(relation, object->objectSubId, label);

	if (object->objectSubId > 0)
		aosi_ddl_dimensions_changed(object->objectId);
	aosi_ddl_advise_later(object->objectId, AOSI_ADVISE_ON_EXPIRY);
	CacheInvalidateRelcache(relation);
	relation_close(relation, NoLock);
}

bool
aosi_label_is_dimension(Oid table, AttrNumber attnum)
{
	ObjectAddress column = {RelationRelationId, table, attnum};
	const char *label = GetSecurityLabel(&column, AOSI_LABEL_PROVIDER);

	return label != NULL && aosi_parse_column_label(label).dimension_place != 0;
}

void
aosi_label_forget(Oid table)
{
	ScanKeyData keys[2];
	HeapTuple tuple;

	ScanKeyInit(&keys[0], Anum_pg_seclabel_objoid, BTEqualStrategyNumber, F_OIDEQ,
				ObjectIdGetDatum(table));
	ScanKeyInit(&keys[1], Anum_pg_seclabel_provider, BTEqualStrategyNumber, F_TEXTEQ,
				CStringGetTextDatum(AOSI_LABEL_PROVIDER));

	Relation catalog = table_open(SecLabelRelationId, RowExclusiveLock);
	SysScanDesc scan = OidIsValid(table)
						   ? systable_beginscan(catalog, SecLabelObjectIndexId, true, NULL, 2, keys)
						   : systable_beginscan(catalog, InvalidOid, false, NULL, 1, &keys[1]);

	while (HeapTupleIsValid(tuple = systable_getnext(scan)))
		CatalogTupleDelete(catalog, &tuple->t_self);
	systable_endscan(scan);
	table_close(catalog, RowExclusiveLock);
}

void
aosi_label_init(void)
{
	register_label_provider(AOSI_LABEL_PROVIDER, check_label);
}
