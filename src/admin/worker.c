/*
 * The purge worker: one visit to one database.  Each table gets transactions
 * of its own, so an error or a kill costs only the step in hand.
 */
#include "postgres.h"

#include "access/relation.h"
#include "access/xact.h"
#include "storage/proc.h"
#include "utils/lsyscache.h"
#include "utils/snapmgr.h"
#include "utils/timeout.h"
#include "utils/timestamp.h"
#include "utils/wait_event.h"

#include "admin/access.h"
#include "admin/launcher.h"
#include "compat.h"
#include "memory/activity.h"
#include "table/base/background.h"
#include "table/base/relation.h"
#include "table/option/catalog.h"
#include "table/policy/retention.h"
#include "table/purge/round.h"
#include "table/write/writer.h"

#define CHECK_MILLISECONDS 500
#define WAIT_CLASS_MASK 0xFF000000U

/* No page is freed while a round merges, and each would have more to merge than the one before. */
#define PATIENCE_INTERVALS 3
#define MIN_PATIENCE_MS 100

static List *
list_tables(uint64 since)
{
	List *tables = NIL;
	ListCell *cell;

	foreach (cell, aosi_tables_to_visit())
	{
		if (aosi_activity_in_table(lfirst_oid(cell), since))
			tables = lappend_oid(tables, lfirst_oid(cell));
	}
	return tables;
}

/* Time alone makes work for a table with retention, so it asks for every round. */
static void
expire(Relation relation)
{
	Interval retention;

	if (!aosi_option_retention(relation, &retention))
		return;
	aosi_activity_note(RelationGetRelid(relation));
	aosi_apply_retention(relation);
}

static void
purge(Relation relation)
{
	AosiPurge round = {
		relation, .give_way = true,
		.patience_ms = Max((int64) PATIENCE_INTERVALS * aosi_purge_interval_ms, MIN_PATIENCE_MS)};

	aosi_flush_table(relation);
	aosi_purge(&round);
	aosi_purge_hasten_reuse(&round);
	if (round.unfinished)
		aosi_activity_note(RelationGetRelid(relation));
}

/*
 * Cleaning an index waits for an idle cursor's pin, and no timeout covers that
 * wait.  It would hold up DDL on the table, and occupy a worker.  Nor do
 * retention's triggers ask whether someone wants to drop the database.
 *
 * The timer also fires while the process exits, when there is no MyProc.
 */
static void
cancel_if_in_the_way(void)
{
	if ((*my_wait_event_info & WAIT_CLASS_MASK) == PG_WAIT_BUFFERPIN ||
		aosi_activity_database_is_claimed(MyDatabaseId))
	{
		QueryCancelPending = true;
		InterruptPending = true;
	}
}

static void
name_table(void *table)
{
	errcontext("aosi purge of table with OID %u", *(Oid *) table);
}

static void
run_locked(Oid table, void (*step)(Relation))
{
	Relation relation;

	if (!ConditionalLockRelationOid(table, ShareUpdateExclusiveLock))
	{
		aosi_activity_note(table);
		return;
	}
	relation = try_relation_open(table, NoLock);
	if (relation == NULL)
		return;
	if (aosi_is_table(relation))
	{
		AosiSavedUser saved;

		pgstat_report_activity(STATE_RUNNING,
							   psprintf("aosi purge: %s", RelationGetRelationName(relation)));
		PushActiveSnapshot(GetTransactionSnapshot());
		saved = aosi_become_owner(relation);
		step(relation);
		aosi_restore_user(saved);
		PopActiveSnapshot();
	}
	relation_close(relation, NoLock);
}

static void
run_in_transaction(Oid table, void (*step)(Relation))
{
	ErrorContextCallback context = {error_context_stack, name_table, &table};

	SetCurrentStatementStartTimestamp();
	StartTransactionCommand();
	error_context_stack = &context;
	PG_TRY();
	{
		run_locked(table, step);
		CommitTransactionCommand();
	}
	PG_CATCH();
	{
		HOLD_INTERRUPTS();
		if (geterrcode() != ERRCODE_LOCK_NOT_AVAILABLE && geterrcode() != ERRCODE_QUERY_CANCELED)
			EmitErrorReport();
		AbortOutOfAnyTransaction();
		FlushErrorState();
		RESUME_INTERRUPTS();
		aosi_activity_note(table);
	}
	PG_END_TRY();
	error_context_stack = context.previous;
}

/* Only a hint: the table's lock is what keeps two workers apart. */
static bool
is_in_hand(Oid table)
{
	for (int slot = 0; slot < AOSI_MAX_PURGE_WORKERS; slot++)
	{
		if (aosi_visits[slot].table == table && aosi_visits[slot].database == MyDatabaseId)
			return true;
	}
	return false;
}

void
aosi_worker_main(Datum argument)
{
	volatile AosiVisit *visit;
	bool is_complete = true;
	AosiOrder order;
	ListCell *cell;

	memcpy(&order, MyBgworkerEntry->bgw_extra, sizeof(order));
	visit = &aosi_visits[order.slot];
	aosi_connect_worker(order.database);
	enable_timeout_every(RegisterTimeout(USER_TIMEOUT, cancel_if_in_the_way),
						 TimestampTzPlusMilliseconds(GetCurrentTimestamp(), CHECK_MILLISECONDS),
						 CHECK_MILLISECONDS);
	foreach (cell, list_tables(order.since))
	{
		if (aosi_activity_database_is_claimed(MyDatabaseId))
			return;
		if (is_in_hand(lfirst_oid(cell)))
		{
			is_complete = false;
			continue;
		}
		visit->table = lfirst_oid(cell);
		run_in_transaction(lfirst_oid(cell), expire);
		run_in_transaction(lfirst_oid(cell), purge);
		visit->table = InvalidOid;
	}
	if (is_complete)
		visit->finished = order.round;
	pgstat_report_stat(true);
}
