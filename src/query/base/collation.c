/*
 * Collations that order strings by their bytes.
 */
#include "postgres.h"

#ifdef __GLIBC__
#include <gnu/libc-version.h>
#endif

#include "catalog/pg_collation.h"
#include "catalog/pg_database.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/syscache.h"

#include "query/base/collation.h"
#include "query/base/versions.h"

/* Since 2.35, glibc's strcoll() is strcmp() in C.UTF-8. */
static bool
locale_orders_bytes(const char *name)
{
#ifdef __GLIBC__
	return (pg_strcasecmp(name, "C.UTF-8") == 0 || pg_strcasecmp(name, "C.utf8") == 0) &&
		   strverscmp(gnu_get_libc_version(), "2.35") >= 0;
#else
	return false;
#endif
}

static bool
entry_orders_bytes(int cache, Oid key, AttrNumber provider_column, AttrNumber name_column)
{
	HeapTuple tuple = SearchSysCache1(cache, ObjectIdGetDatum(key));
	bool isnull;

	if (!HeapTupleIsValid(tuple))
		return false;

	char provider = DatumGetChar(SysCacheGetAttr(cache, tuple, provider_column, &isnull));
	Datum name = SysCacheGetAttr(cache, tuple, name_column, &isnull);
	bool result =
		provider == COLLPROVIDER_LIBC && !isnull && locale_orders_bytes(TextDatumGetCString(name));

	ReleaseSysCache(tuple);
	return result;
}

bool
aosi_collation_orders_bytes(Oid collation)
{
	if (aosi_collation_is_c(collation))
		return true;
	if (collation == DEFAULT_COLLATION_OID)
		return entry_orders_bytes(DATABASEOID, MyDatabaseId, Anum_pg_database_datlocprovider,
								  Anum_pg_database_datcollate);
	return entry_orders_bytes(COLLOID, collation, Anum_pg_collation_collprovider,
							  Anum_pg_collation_collcollate);
}
