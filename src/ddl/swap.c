#include "postgres.h"

#include "access/htup_details.h"
#include "access/relation.h"
#include "access/table.h"
#include "access/xact.h"
#include "catalog/dependency.h"
#include "catalog/namespace.h"
#include "catalog/pg_namespace.h"
#include "commands/defrem.h"
#include "commands/extension.h"
#include "utils/fmgroids.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"
#include "utils/syscache.h"

#include "compat.h"
#include "ddl/rewrite.h"
#include "ddl/swap.h"
#include "storage/page.h"
#include "table/base/changes.h"
#include "table/base/relation.h"
#include "table/option/catalog.h"

/*
 * The relations that have changed, by anyone's doing, since this transaction
 * first wrote.  In the transaction's memory, with repeats.
 */
static List *changed;

static void
note_change(Datum argument, Oid relation)
{
	if (relation < FirstNormalObjectId || !IsTransactionState() ||
		!TransactionIdIsValid(GetTopTransactionIdIfAny()))
		return;

	MemoryContext caller = MemoryContextSwitchTo(TopTransactionContext);

	changed = lappend_oid(changed, relation);
	MemoryContextSwitchTo(caller);
}

static bool
was_replaced_by_us(HeapTupleHeader row)
{
	return (row->t_infomask & HEAP_XMAX_INVALID) == 0 &&
		   !HEAP_XMAX_IS_LOCKED_ONLY(row->t_infomask) &&
		   TransactionIdIsCurrentTransactionId(HeapTupleHeaderGetUpdateXid(row));
}

/* Whether it is a table, and this transaction has changed its file number. */
static bool
has_other_file(Oid table)
{
	HeapTuple tuple = SearchSysCache1(RELOID, ObjectIdGetDatum(table));
	ScanKeyData key;
	bool found = false;

	if (!HeapTupleIsValid(tuple))
		return false;

	Oid file = ((Form_pg_class) GETSTRUCT(tuple))->relfilenode;
	bool is_candidate = RELKIND_HAS_TABLE_AM(((Form_pg_class) GETSTRUCT(tuple))->relkind) &&
						TransactionIdIsCurrentTransactionId(HeapTupleHeaderGetXmin(tuple->t_data));

	ReleaseSysCache(tuple);
	if (!is_candidate)
		return false;
	ScanKeyInit(&key, Anum_pg_class_oid, BTEqualStrategyNumber, F_OIDEQ, ObjectIdGetDatum(table));

	Relation catalog = table_open(RelationRelationId, AccessShareLock);
	SysScanDesc scan = systable_beginscan(catalog, ClassOidIndexId, true, SnapshotAny, 1, &key);

	while (!found && HeapTupleIsValid(tuple = systable_getnext(scan)))
		found = ((Form_pg_class) GETSTRUCT(tuple))->relfilenode != file &&
				was_replaced_by_us(tuple->t_data);
	systable_endscan(scan);
	table_close(catalog, AccessShareLock);
	return found;
}

/* An empty file suits every access method. */
static bool
has_foreign_format(Relation relation)
{
	static const AosiStamp meta_stamp = {AOSI_PAGE_META, 0, 0};

	if (RelationGetNumberOfBlocks(relation) == 0)
		return false;

	Buffer buffer = ReadBuffer(relation, AOSI_META_BLOCK);
	Page page = BufferGetPage(buffer);

	LockBuffer(buffer, BUFFER_LOCK_SHARE);

	bool is_new = PageIsNew(page);
	bool is_aosi = memcmp(&aosi_page_header(page)->stamp, &meta_stamp, sizeof(AosiStamp)) == 0;

	UnlockReleaseBuffer(buffer);
	return !is_new && is_aosi != aosi_is_table(relation);
}

static void
check_file(Relation relation)
{
	const char *problem = NULL;

	if (has_foreign_format(relation))
		problem = aosi_is_table(relation) ? "It is an aosi table, and the file is not aosi's."
										  : "It is not an aosi table, and the file is aosi's.";
	else if (aosi_is_table(relation) && aosi_file_has_other_dimensions(relation))
		problem = "The file was written with other aosi.dimensions.";
	if (problem != NULL)
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("cannot give table \"%s\" the file of a different kind of table",
					   RelationGetRelationName(relation)),
				errdetail_internal("%s", problem),
				errhint("Make the copy with the table's access method and dimensions, or rebuild "
						"the table with VACUUM FULL or CLUSTER."));
}

static void
check_changed_tables(void)
{
	ListCell *cell;

	/* Announces the last command's changes. */
	CommandCounterIncrement();

	List *tables = changed;

	changed = NIL;
	list_sort(tables, list_oid_cmp);
	list_deduplicate_oid(tables);
	foreach (cell, tables)
	{
		if (!has_other_file(lfirst_oid(cell)))
			continue;

		Relation relation = relation_open(lfirst_oid(cell), AccessShareLock);

		/* PostgreSQL marks the files that it assigns itself, and those come from the callbacks. */
		if (AOSI_FIRST_NEW_FILE(relation) == InvalidSubTransactionId)
			check_file(relation);
		relation_close(relation, NoLock);
	}
}

static void
end_transaction(XactEvent event, void *argument)
{
	if (event != XACT_EVENT_PRE_COMMIT && event != XACT_EVENT_PRE_PREPARE)
		changed = NIL;
	else if (TransactionIdIsValid(GetTopTransactionIdIfAny()) && !IsBinaryUpgrade)
		check_changed_tables();
}

void
aosi_swap_init(void)
{
	aosi_on_relation_change(note_change);
	RegisterXactCallback(end_transaction, NULL);
}

static bool
is_in_repack_schema(const RangeVar *name)
{
	if (name->schemaname == NULL || strcmp(name->schemaname, "repack") != 0)
		return false;

	Oid extension = getExtensionOfObject(NamespaceRelationId, get_namespace_oid("repack", true));

	return OidIsValid(extension) && extension == get_extension_oid("pg_repack", true);
}

/* The number in a name such as "table_16384", or InvalidOid. */
static Oid
oid_after(const char *name, const char *prefix)
{
	return strncmp(name, prefix, strlen(prefix)) == 0 ? atooid(name + strlen(prefix)) : InvalidOid;
}

/* pg_repack names no access method.  It changes single rows of both its log and its copy. */
void
aosi_swap_prepare(const RangeVar *name, char **method, AosiSettings *settings)
{
	if (*method != NULL || !is_in_repack_schema(name))
		return;

	bool is_default = strcmp(default_table_access_method, "aosi") == 0;
	Oid table = oid_after(name->relname, "table_");
	Relation original = OidIsValid(table) ? try_relation_open(table, AccessShareLock) : NULL;

	if (is_default && OidIsValid(oid_after(name->relname, "log_")))
		*method = pstrdup("heap");
	if (original == NULL)
		return;
	if (is_default || aosi_is_table(original))
		*method = get_am_name(original->rd_rel->relam);
	if (aosi_is_table(original))
	{
		AosiOptions options = aosi_options_read(original);

		settings->any = settings->named[AOSI_OPTION_ORDER_BY] = true;
		settings->text[AOSI_OPTION_ORDER_BY] = aosi_option_text(&options, AOSI_OPTION_ORDER_BY);
		settings->named[AOSI_OPTION_DIMENSIONS] = settings->named[AOSI_OPTION_APPEND_ONLY] = true;
		settings->text[AOSI_OPTION_DIMENSIONS] = aosi_option_dimensions_text(original);
		settings->text[AOSI_OPTION_APPEND_ONLY] = pstrdup("off");
		settings->named[AOSI_OPTION_PUBLISH] = true;
		settings->text[AOSI_OPTION_PUBLISH] = aosi_option_publish(original) ? NULL : pstrdup("off");
	}
	relation_close(original, NoLock);
}
