/*
 * Callbacks run in the reverse order of their registration.  Those that are
 * registered with the library thus follow postgres_fdw's, and those that are
 * registered after the first connection precede them.
 */
#include "postgres.h"

#include "access/parallel.h"
#include "access/xact.h"
#include "utils/builtins.h"
#include "utils/memutils.h"

#include "cluster/link/call.h"
#include "cluster/link/transport.h"
#include "cluster/link/wake.h"
#include "compat.h"
#include "epoch/status.h"
#include "storage/stop_point.h"

#define SERVE "SELECT aosi.serve($1)"

/* The commit closes so many cursors on a shard, which saves each a round trip. */
#define MAX_LEFT_OPEN 16

/* What the transaction has to do with one shard. */
typedef struct Link
{
	AosiShard shard;
	int depth;        /* of its savepoints there, the transaction included */
	bool is_busy;     /* so it stays after an error, until the shard rolls back */
	bool has_branch;  /* for certain */
	bool may_be_lost; /* a savepoint has been rolled back since the branch last answered */
	int left_open;    /* cursors that have given all */
	AosiCall *posted;
	List *calls;
} Link;

struct AosiCall
{
	Link *link;
	MemoryContext context;
	AosiCursor *cursor; /* NULL once its savepoint has been rolled back */
	int depth;
	bool is_of_branch;
};

static List *links;
static AosiBranchId branch;
static bool has_early_callbacks;
static ErrorContextCallback voting;
static void (*send_held_back)(void);

static void before_votes(XactEvent event, void *argument);
static void before_release(SubXactEvent event, SubTransactionId own, SubTransactionId parent,
						   void *argument);

static void
name_shard(void *link)
{
	errcontext("shard \"%s\"", ((Link *) link)->shard.name);
}

/* Runs `action` on the link's connection.  The scope's error context ends with an error too. */
#define ON_LINK(link, action)                                                                      \
	do                                                                                             \
	{                                                                                              \
		ErrorContextCallback where = {error_context_stack, name_shard, (link)};                    \
                                                                                                   \
		error_context_stack = &where;                                                              \
		(link)->is_busy = true;                                                                    \
		(action);                                                                                  \
		(link)->is_busy = false;                                                                   \
		error_context_stack = where.previous;                                                      \
	} while (0)

static void
check_link(const Link *link)
{
	if (link->is_busy)
		ereport(ERROR, errcode(ERRCODE_IN_FAILED_SQL_TRANSACTION),
				errmsg("the transaction has failed on shard \"%s\"", link->shard.name),
				errhint("Roll it back."));
}

static Link *
find_link(uint64 token)
{
	ListCell *cell;

	foreach (cell, links)
		if (((Link *) lfirst(cell))->shard.token == token)
			return lfirst(cell);

	if (IsolationIsSerializable())
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("a SERIALIZABLE transaction cannot use shards"),
				errhint("REPEATABLE READ sees one snapshot of all shards."));
	if (IsParallelWorker())
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("a parallel worker cannot use shards"),
				errhint("Declare a function that reads a distributed table PARALLEL RESTRICTED."));

	AosiShard *shard = aosi_shard_by_token(token);

	if (shard == NULL)
		ereport(ERROR, errcode(ERRCODE_UNDEFINED_OBJECT), errmsg("a shard has been removed"));
	if (shard->database != MyDatabaseId)
		ereport(
			ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
			errmsg("shard \"%s\" belongs to the database of which this one is a copy", shard->name),
			errhint("Copy a cluster with pg_dump."));

	MemoryContext caller = MemoryContextSwitchTo(TopTransactionContext);
	Link *link = palloc0(sizeof(Link));

	link->shard = *shard;
	link->shard.name = pstrdup(shard->name);
	links = lappend(links, link);
	MemoryContextSwitchTo(caller);
	return link;
}

static void
await_post(Link *link)
{
	AosiCall *call = link->posted;

	check_link(link);
	link->posted = NULL;
	if (call != NULL)
		aosi_call_await(call);
}

/* postgres_fdw is about to make the savepoints that the shard lacks. */
static Link *
claim_link(uint64 token)
{
	Link *link = find_link(token);

	await_post(link);
	link->depth = GetCurrentTransactionNestLevel();
	return link;
}

static void
note_connection(void)
{
	if (has_early_callbacks)
		return;
	RegisterXactCallback(before_votes, NULL);
	RegisterSubXactCallback(before_release, NULL);
	has_early_callbacks = true;
}

static AosiEpochSet
epochs_of(Snapshot snapshot)
{
	/* A standby lists all as subtransactions. */
	const TransactionId *xids = snapshot->takenDuringRecovery ? snapshot->subxip : snapshot->xip;
	int count = snapshot->takenDuringRecovery ? snapshot->subxcnt : (int) snapshot->xcnt;
	uint64 *running = palloc(count * sizeof(uint64));
	uint64 xmax = aosi_epoch_of_xid(snapshot->xmax);

	for (int i = 0; i < count; i++)
		running[i] = xmax + (int32) (xids[i] - snapshot->xmax);
	return (AosiEpochSet){xmax + (int32) (snapshot->xmin - snapshot->xmax), xmax, count, running};
}

bool
aosi_sees_epoch(Snapshot snapshot, uint64 epoch)
{
	AosiEpochSet epochs = epochs_of(snapshot);

	return epoch == U64FromFullTransactionId(GetTopFullTransactionIdIfAny()) ||
		   aosi_epoch_set_has(&epochs, epoch);
}

static bool
is_of_branch(AosiMessage message)
{
	return message.kind <= AOSI_REQUEST_CONFIRM;
}

static text *
compose(const Link *link, AosiMessage message)
{
	AosiHeader request = {0};
	AosiEpochSet epochs =
		message.snapshot != NULL ? epochs_of(message.snapshot) : (AosiEpochSet){0};
	StringInfoData decisions = {0};
	StringInfoData text;

	if (is_of_branch(message) && branch.epoch == 0)
	{
		if (!pg_strong_random(&branch.nonce, sizeof(branch.nonce)))
			elog(ERROR, "could not make a random number");
		branch.epoch = U64FromFullTransactionId(GetTopFullTransactionId());
	}
	request.dialect = AOSI_WIRE_DIALECT;
	request.kind = message.kind;
	request.token = link->shard.token;
	request.branch = is_of_branch(message) ? branch : (AosiBranchId){0};
	request.command = message.snapshot != NULL ? message.snapshot->curcid : message.command;
	request.continues = link->has_branch;
	request.is_read_committed = !IsolationUsesXactSnapshot();
	if (message.kind != AOSI_REQUEST_SURVEY)
		decisions = aosi_read_decisions(link->shard.token,
										message.kind == AOSI_REQUEST_QUERY ? &epochs : NULL);

	/* Inside a savepoint the shard may have to wait for the resolver. */
	if (decisions.len > 0 && link->has_branch)
		aosi_wake_resolver(false);
	initStringInfo(&text);
	aosi_put_block(&text, &request, sizeof(request));
	aosi_put_block(&text, decisions.data, decisions.len);
	aosi_put_epochs(&text, &epochs);
	if (message.body != NULL)
		appendBinaryStringInfo(&text, message.body->data, message.body->len);

	struct varlena *encoded = aosi_wire_encode(&text);

	pfree(text.data);
	return encoded;
}

static AosiPart
read_part(Datum encoded)
{
	StringInfoData message = aosi_wire_decode(encoded);
	AosiPart part = {*(const AosiReply *) aosi_get_struct(&message, sizeof(AosiReply))};

	part.body = aosi_get_block(&message);
	return part;
}

/* Even a query must not go to a connection that has lost the transaction's changes. */
static void
confirm(Link *link)
{
	if (link->may_be_lost && link->has_branch)
		aosi_call(link->shard.token, (AosiMessage){AOSI_REQUEST_CONFIRM});
}

AosiPart
aosi_call(uint64 token, AosiMessage message)
{
	if (!is_of_branch(message))
		confirm(find_link(token));

	Link *link = claim_link(token);
	text *request = compose(link, message);
	List *parts;

	ON_LINK(link, parts = aosi_transport_run(link->shard.link, SERVE, request));
	note_connection();
	pfree(request);
	if (is_of_branch(message))
	{
		link->has_branch = true;
		link->may_be_lost = false;
	}
	if (list_length(parts) != 1)
		elog(ERROR, "reply has %d parts", list_length(parts));
	return read_part(PointerGetDatum(linitial(parts)));
}

char *
aosi_call_sql(uint64 token, const char *sql)
{
	Link *link = claim_link(token);
	List *rows;

	ON_LINK(link, rows = aosi_transport_run(link->shard.link, sql, NULL));
	note_connection();
	return rows != NIL ? text_to_cstring(linitial(rows)) : "";
}

AosiCall *
aosi_call_open(uint64 token, AosiMessage message)
{
	if (!is_of_branch(message))
		confirm(find_link(token));

	Link *link = claim_link(token);
	MemoryContext caller = MemoryContextSwitchTo(TopTransactionContext);
	AosiCall *call = palloc(sizeof(AosiCall));

	*call = (AosiCall){
		link, AllocSetContextCreate(TopTransactionContext, "aosi call", ALLOCSET_SMALL_SIZES), NULL,
		link->depth, is_of_branch(message)};
	link->calls = lappend(link->calls, call);
	MemoryContextSwitchTo(call->context);

	text *request = compose(link, message);

	ON_LINK(link, call->cursor = aosi_transport_open(link->shard.link, SERVE, request));
	note_connection();
	MemoryContextSwitchTo(caller);
	return call;
}

void
aosi_call_ask(AosiCall *call)
{
	Link *link = call->link;

	if (call->cursor == NULL)
		ereport(ERROR, errcode(ERRCODE_INVALID_CURSOR_STATE),
				errmsg("the cursor's rows on shard \"%s\" went with a savepoint", link->shard.name),
				errhint("Fetch from the cursor once before the savepoint is made."));
	await_post(link);

	MemoryContext caller = MemoryContextSwitchTo(call->context);

	ON_LINK(link, aosi_transport_ask(call->cursor));
	MemoryContextSwitchTo(caller);

	/* If an error elsewhere leaves the answer unread, only a rollback can clear the line. */
	link->is_busy = true;
}

AosiPart
aosi_call_await(AosiCall *call)
{
	Link *link = call->link;
	Datum encoded;

	ON_LINK(link, encoded = aosi_transport_await(call->cursor));

	AosiPart part = read_part(encoded);

	link->has_branch |= call->is_of_branch;
	if (part.reply.is_last && !call->is_of_branch && link->left_open < MAX_LEFT_OPEN)
	{
		link->left_open++;
		MemoryContextDelete(call->context);
		call->cursor = NULL;
	}
	if (part.reply.is_last)
		aosi_call_close(call);
	return part;
}

void
aosi_call_close(AosiCall *call)
{
	Link *link = call->link;

	if (call->cursor != NULL)
	{
		await_post(link);
		ON_LINK(link, aosi_transport_close(call->cursor));
		MemoryContextDelete(call->context);
	}
	link->calls = list_delete_ptr(link->calls, call);
	pfree(call);
}

void
aosi_post(uint64 token, AosiMessage message)
{
	AosiCall *call = aosi_call_open(token, message);

	aosi_call_ask(call);
	call->link->is_busy = false;
	call->link->posted = call;
}

void
aosi_await_posts(void)
{
	ListCell *cell;

	foreach (cell, links)
		if (((Link *) lfirst(cell))->posted != NULL)
			await_post(lfirst(cell));
}

bool
aosi_calls_are_ready(void)
{
	return has_early_callbacks;
}

/* postgres_fdw does not say which of them has failed. */
static void
name_voters(void *argument)
{
	StringInfoData names;
	ListCell *cell;

	initStringInfo(&names);
	foreach (cell, links)
		appendStringInfo(&names, "%s\"%s\"", names.len > 0 ? ", " : "",
						 ((Link *) lfirst(cell))->shard.name);
	errcontext("commit on shards %s", names.data);
}

static void
before_votes(XactEvent event, void *argument)
{
	ListCell *cell;

	if (event != XACT_EVENT_PRE_COMMIT && event != XACT_EVENT_PRE_PREPARE)
		return;
	send_held_back();
	foreach (cell, links)
	{
		await_post(lfirst(cell));
		confirm(lfirst(cell));
	}
	if (branch.epoch != 0)
		aosi_stop_point("coordinator-before-votes");
	if (event == XACT_EVENT_PRE_COMMIT && links != NIL)
	{
		voting = (ErrorContextCallback){error_context_stack, name_voters};
		error_context_stack = &voting;
	}
}

static void
before_release(SubXactEvent event, SubTransactionId own, SubTransactionId parent, void *argument)
{
	ListCell *cell;

	foreach (cell, event == SUBXACT_EVENT_PRE_COMMIT_SUB ? links : NIL)
		if (((Link *) lfirst(cell))->depth >= GetCurrentTransactionNestLevel())
			await_post(lfirst(cell));
}

static void
end_savepoint(Link *link, int depth, bool is_abort)
{
	ListCell *cell;

	if (link->depth < depth)
		return;
	link->depth = depth - 1;
	if (is_abort)
	{
		link->is_busy = false;
		link->may_be_lost = true;
		link->posted = NULL;
	}
	foreach (cell, link->calls)
	{
		AosiCall *call = lfirst(cell);

		if (call->depth < depth)
			continue;
		call->depth = is_abort ? 0 : depth - 1;
		if (is_abort)
		{
			call->cursor = NULL;
			MemoryContextDelete(call->context);
			link->calls = foreach_delete_current(link->calls, cell);
		}
	}
}

static void
after_savepoint(SubXactEvent event, SubTransactionId own, SubTransactionId parent, void *argument)
{
	ListCell *cell;

	if (event == SUBXACT_EVENT_COMMIT_SUB || event == SUBXACT_EVENT_ABORT_SUB)
		foreach (cell, links)
			end_savepoint(lfirst(cell), GetCurrentTransactionNestLevel(),
						  event == SUBXACT_EVENT_ABORT_SUB);
}

static void
decide(void)
{
	ListCell *cell;

	aosi_stop_point("coordinator-after-votes");
	foreach (cell, links)
		if (((Link *) lfirst(cell))->has_branch)
			aosi_write_decision(((Link *) lfirst(cell))->shard.token, branch);

	/* A shard may act on the decision as soon as others see it. */
	ForceSyncCommit();
	aosi_stop_point("coordinator-before-commit");
}

static void
after_votes(XactEvent event, void *argument)
{
	if (error_context_stack == &voting)
		error_context_stack = voting.previous;
	if (event == XACT_EVENT_PRE_COMMIT && branch.epoch != 0)
		decide();
	if (event != XACT_EVENT_COMMIT && event != XACT_EVENT_ABORT && event != XACT_EVENT_PREPARE)
		return;
	if (branch.epoch != 0)
		aosi_wake_resolver(event == XACT_EVENT_ABORT);
	links = NIL;
	branch = (AosiBranchId){0};
}

void
aosi_calls_init(void (*before_commit)(void))
{
	send_held_back = before_commit;
	RegisterXactCallback(after_votes, NULL);
	RegisterSubXactCallback(after_savepoint, NULL);
}
