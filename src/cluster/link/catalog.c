#include "postgres.h"

#include "access/xact.h"
#include "catalog/pg_type.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/inval.h"

#include "cluster/base/ledger.h"
#include "cluster/link/catalog.h"
#include "compat.h"

#define SHARDS "shards"
#define PLACEMENTS "placements"
#define DECISIONS "decisions"

static AosiLedger
find(const char *name, bool writes, StrategyNumber strategy, int64 key)
{
	AosiLedger ledger = aosi_ledger_open(AOSI_CLUSTER_SCHEMA, name, writes);

	aosi_ledger_find(&ledger, strategy, key, NULL);
	return ledger;
}

/* Replaces the rows that have the key, by none if `values` is NULL. */
static void
replace(const char *name, int64 key, Datum *values)
{
	AosiLedger ledger = find(name, true, BTEqualStrategyNumber, key);

	while (aosi_ledger_next(&ledger))
		aosi_ledger_delete(&ledger);
	if (values != NULL)
		aosi_ledger_add(&ledger, values);
	aosi_ledger_close(&ledger);
	CommandCounterIncrement();
}

Oid
aosi_shard_ledger(void)
{
	return aosi_ledger_oid(AOSI_CLUSTER_SCHEMA, SHARDS);
}

void
aosi_create_ledgers(void)
{
	aosi_ledger_create_schema(AOSI_CLUSTER_SCHEMA);
	aosi_ledger_create(AOSI_CLUSTER_SCHEMA, SHARDS,
					   "token bigint NOT NULL, name text NOT NULL, link regclass NOT NULL, "
					   "database oid NOT NULL, added bigint NOT NULL, leaving boolean NOT NULL");
	aosi_ledger_create(AOSI_CLUSTER_SCHEMA, PLACEMENTS,
					   "table_oid bigint NOT NULL, key smallint NOT NULL, part text NOT NULL, "
					   "epoch bigint NOT NULL, tokens bigint[] NOT NULL");
	aosi_ledger_create(AOSI_CLUSTER_SCHEMA, DECISIONS,
					   "token bigint NOT NULL, epoch bigint NOT NULL, nonce bigint NOT NULL");
}

/* On an object of its own, since vacuum takes this mode on the table. */
bool
aosi_lock_shards(bool wait)
{
	LOCKTAG tag;

	SET_LOCKTAG_OBJECT(tag, MyDatabaseId, RelationRelationId, InvalidOid, 1);
	if (LockAcquire(&tag, ExclusiveLock, false, !wait) == LOCKACQUIRE_NOT_AVAIL)
		return false;
	AcceptInvalidationMessages();
	return true;
}

static List *
read_shards(StrategyNumber strategy, int64 token)
{
	AosiLedger ledger = find(SHARDS, false, strategy, token);
	const Datum *values = ledger.values;
	List *shards = NIL;

	while (aosi_ledger_next(&ledger))
	{
		AosiShard *shard = palloc(sizeof(AosiShard));

		*shard = (AosiShard){DatumGetInt64(values[0]),    TextDatumGetCString(values[1]),
							 DatumGetObjectId(values[2]), DatumGetObjectId(values[3]),
							 DatumGetInt64(values[4]),    DatumGetBool(values[5])};
		shards = lappend(shards, shard);
	}
	aosi_ledger_close(&ledger);
	return shards;
}

static int
compare_shards(const ListCell *left, const ListCell *right)
{
	const AosiShard *a = lfirst(left);
	const AosiShard *b = lfirst(right);

	return a->added != b->added ? (a->added < b->added ? -1 : 1) : strcmp(a->name, b->name);
}

List *
aosi_list_shards(void)
{
	List *shards = read_shards(BTGreaterEqualStrategyNumber, PG_INT64_MIN);

	list_sort(shards, compare_shards);
	return shards;
}

AosiShard *
aosi_shard_by_token(uint64 token)
{
	List *shards = read_shards(BTEqualStrategyNumber, (int64) token);

	return shards != NIL ? linitial(shards) : NULL;
}

AosiShard *
aosi_shard_by_name(const char *name)
{
	ListCell *cell;

	foreach (cell, aosi_list_shards())
		if (strcmp(((AosiShard *) lfirst(cell))->name, name) == 0)
			return lfirst(cell);
	return NULL;
}

void
aosi_write_shard(const AosiShard *shard)
{
	replace(SHARDS, (int64) shard->token,
			(Datum[]){Int64GetDatum(shard->token), CStringGetTextDatum(shard->name),
					  ObjectIdGetDatum(shard->link), ObjectIdGetDatum(shard->database),
					  Int64GetDatum(shard->added), BoolGetDatum(shard->is_leaving)});
}

void
aosi_erase_shard(uint64 token)
{
	replace(SHARDS, (int64) token, NULL);
}

static List *
read_placements(StrategyNumber strategy, Oid table)
{
	AosiLedger ledger = find(PLACEMENTS, false, strategy, table);
	const Datum *values = ledger.values;
	List *placements = NIL;

	while (aosi_ledger_next(&ledger))
	{
		AosiPlacement *placement = palloc(sizeof(AosiPlacement));
		ArrayType *tokens = DatumGetArrayTypePCopy(values[4]);

		*placement = (AosiPlacement){(Oid) DatumGetInt64(values[0]),
									 DatumGetInt16(values[1]),
									 TextDatumGetCString(values[2]),
									 DatumGetInt64(values[3]),
									 ArrayGetNItems(ARR_NDIM(tokens), ARR_DIMS(tokens)),
									 (uint64 *) ARR_DATA_PTR(tokens)};
		placements = lappend(placements, placement);
	}
	aosi_ledger_close(&ledger);
	return placements;
}

AosiPlacement *
aosi_find_placement(Oid table)
{
	List *placements = read_placements(BTEqualStrategyNumber, table);

	return placements != NIL ? linitial(placements) : NULL;
}

List *
aosi_list_placements(void)
{
	return read_placements(BTGreaterEqualStrategyNumber, InvalidOid);
}

void
aosi_write_placement(const AosiPlacement *placement)
{
	Datum *tokens = palloc(placement->shard_count * sizeof(Datum));

	for (int i = 0; i < placement->shard_count; i++)
		tokens[i] = Int64GetDatum(placement->tokens[i]);
	replace(PLACEMENTS, placement->table,
			(Datum[]){
				Int64GetDatum(placement->table), Int16GetDatum(placement->key),
				CStringGetTextDatum(placement->part), Int64GetDatum(placement->epoch),
				PointerGetDatum(construct_array(tokens, placement->shard_count, INT8OID,
												sizeof(int64), FLOAT8PASSBYVAL, TYPALIGN_DOUBLE))});
}

void
aosi_erase_placement(Oid table)
{
	replace(PLACEMENTS, table, NULL);
}

bool
aosi_placement_has(const AosiPlacement *placement, uint64 token)
{
	for (int i = 0; i < placement->shard_count; i++)
		if (placement->tokens[i] == token)
			return true;
	return false;
}

void
aosi_write_decision(uint64 token, AosiBranchId branch)
{
	AosiLedger ledger = aosi_ledger_open(AOSI_CLUSTER_SCHEMA, DECISIONS, true);

	aosi_ledger_add(&ledger, (Datum[]){Int64GetDatum(token), Int64GetDatum(branch.epoch),
									   Int64GetDatum(branch.nonce)});
	aosi_ledger_close(&ledger);
}

static AosiBranchId
branch_of(const AosiLedger *ledger)
{
	return (AosiBranchId){DatumGetInt64(ledger->values[1]), DatumGetInt64(ledger->values[2])};
}

StringInfoData
aosi_read_decisions(uint64 token, const AosiEpochSet *epochs)
{
	AosiLedger ledger = find(DECISIONS, false, BTEqualStrategyNumber, (int64) token);
	StringInfoData decisions;

	initStringInfo(&decisions);
	while (aosi_ledger_next(&ledger))
	{
		AosiBranchId branch = branch_of(&ledger);

		if (epochs == NULL || aosi_epoch_set_has(epochs, branch.epoch))
			appendBinaryStringInfo(&decisions, (char *) &branch, sizeof(branch));
	}
	aosi_ledger_close(&ledger);
	return decisions;
}

bool
aosi_is_among(const StringInfoData *decisions, AosiBranchId branch)
{
	for (Size at = 0; at < (Size) decisions->len; at += sizeof(branch))
		if (memcmp(decisions->data + at, &branch, sizeof(branch)) == 0)
			return true;
	return false;
}

void
aosi_erase_decisions(uint64 token, const StringInfoData *decisions)
{
	AosiLedger ledger = find(DECISIONS, true, BTEqualStrategyNumber, (int64) token);

	while (aosi_ledger_next(&ledger))
		if (decisions == NULL || aosi_is_among(decisions, branch_of(&ledger)))
			aosi_ledger_delete(&ledger);
	aosi_ledger_close(&ledger);
	CommandCounterIncrement();
}
