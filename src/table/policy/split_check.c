#include "postgres.h"

#include "access/relation.h"
#include "access/xact.h"
#include "utils/hsearch.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "table/dimension/key.h"
#include "table/policy/split_check.h"
#include "table/read/partition.h"
#include "table/write/delete.h"

typedef struct TouchedKey
{
	uint64 table;
	uint64 incarnation; /* partitions are numbered anew after TRUNCATE */
	uint64 partition;
} TouchedKey;

typedef struct Touched
{
	TouchedKey key;
	AosiRanges rows; /* that the statement saw */
	SubTransactionId subtransaction;
	int depth;
} Touched;

/* In a child of the transaction's context.  NULL when there is nothing to check. */
static HTAB *touched;
static MemoryContext touched_context;
static int deepest;

void
aosi_split_check_note(Relation relation, uint64 incarnation, uint64 partition, Snapshot snapshot,
					  int depth)
{
	TouchedKey key = {RelationGetRelid(relation), incarnation, partition};
	Touched item = {key, {0}, GetCurrentSubTransactionId(), depth};
	MemoryContext old;
	AosiView view;

	if (touched == NULL)
	{
		HASHCTL control = {.keysize = sizeof(TouchedKey), .entrysize = sizeof(Touched)};

		control.hcxt = touched_context =
			AllocSetContextCreate(TopTransactionContext, "aosi deletes", ALLOCSET_DEFAULT_SIZES);
		touched = hash_create("aosi deletes", 16, &control, HASH_ELEM | HASH_BLOBS | HASH_CONTEXT);
	}
	if (hash_search(touched, &key, HASH_FIND, NULL) != NULL)
		return;
	old = MemoryContextSwitchTo(touched_context);
	aosi_view_open(relation, &view);
	item.rows = aosi_visible_rows(aosi_partition_by_id(view.directory, partition), snapshot);
	aosi_view_close(&view);
	MemoryContextSwitchTo(old);
	*(Touched *) hash_search(touched, &key, HASH_ENTER, NULL) = item;
	deepest = Max(deepest, depth);
}

/* The hint must not lead to deleting a row that the statement would have spared. */
static void
report_split(Relation relation, uint64 partition, uint64 left)
{
	AosiPartitionList list = aosi_partition_list(relation);
	const char *name = RelationGetRelationName(relation);
	const AosiPartitionKey *key = list.items;
	char *bounds = NULL;

	while (key->id != partition)
		key++;
	if (key->key_size > 0 && aosi_keys_are_readable(relation, list.dimensions))
	{
		Jsonb *json = aosi_key_to_jsonb(list.dimensions, key->key, key->key_size);

		bounds = JsonbToCString(NULL, &json->root, 0);
	}
	ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
			bounds != NULL
				? errmsg("DELETE would split partition %s of aosi table \"%s\"", bounds, name)
				: errmsg("DELETE would split a partition of aosi table \"%s\"", name),
			bounds != NULL ? errdetail_plural("It would leave %llu row of the partition.",
											  "It would leave %llu rows of the partition.", left,
											  (unsigned long long) left)
			: key->key_size == 0
				? errdetail("A table without aosi.dimensions is one partition.")
				: errdetail("An append-only table loses all of a partition's rows or none."),
			key->key_size > 0
				? errhint("Narrow the condition so that it takes only whole partitions, or allow "
						  "row changes with ALTER TABLE ... SET (aosi.append_only = off).")
				: errhint("Allow row changes with ALTER TABLE ... SET (aosi.append_only = off)."));
}

/* The table may have been emptied or dropped since, by C code that runs no statement. */
static void
check(const Touched *item)
{
	Relation relation = try_relation_open(item->key.table, AccessShareLock);
	const AosiPartition *partition;
	uint64 left = 0;
	AosiView view;

	if (relation == NULL)
		return;
	aosi_view_open(relation, &view);
	partition = aosi_partition_by_id(view.directory, item->key.partition);
	if (partition != NULL && view.directory->incarnation == item->key.incarnation)
	{
		AosiRanges now = aosi_visible_rows(partition, SnapshotSelf);
		AosiRanges gone = aosi_ranges_subtract(&item->rows, &now);

		left = aosi_ranges_total(&item->rows) - aosi_ranges_total(&gone);
	}
	aosi_view_close(&view);
	if (left > 0)
		report_split(relation, item->key.partition, left);
	relation_close(relation, AccessShareLock);
}

void
aosi_split_check(int depth)
{
	HASH_SEQ_STATUS status;
	MemoryContext old;
	Touched *item;

	if (touched == NULL || depth > deepest)
		return;
	old = MemoryContextSwitchTo(touched_context);
	hash_seq_init(&status, touched);
	while ((item = hash_seq_search(&status)) != NULL)
	{
		if (item->depth < depth)
			continue;
		check(item);
		hash_search(touched, &item->key, HASH_REMOVE, NULL);
	}
	MemoryContextSwitchTo(old);
	deepest = Max(depth - 1, 0);
	if (hash_get_num_entries(touched) == 0)
	{
		MemoryContextDelete(touched_context);
		touched = NULL;
	}
}

static void
end_transaction(XactEvent event, void *argument)
{
	if (event == XACT_EVENT_PRE_COMMIT || event == XACT_EVENT_PRE_PREPARE)
		aosi_split_check(0);
	touched = NULL;
}

static void
end_subtransaction(SubXactEvent event, SubTransactionId ending, SubTransactionId parent,
				   void *argument)
{
	HASH_SEQ_STATUS status;
	Touched *item;

	if (touched == NULL || event != SUBXACT_EVENT_ABORT_SUB)
		return;
	hash_seq_init(&status, touched);
	while ((item = hash_seq_search(&status)) != NULL)
	{
		if (item->subtransaction >= ending)
			hash_search(touched, &item->key, HASH_REMOVE, NULL);
	}
}

void
aosi_split_check_init(void)
{
	RegisterXactCallback(end_transaction, NULL);
	RegisterSubXactCallback(end_subtransaction, NULL);
}
