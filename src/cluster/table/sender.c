#include "postgres.h"

#include "access/xact.h"
#include "utils/memutils.h"

#include "cluster/link/call.h"
#include "cluster/table/placement.h"
#include "cluster/table/sender.h"

/* For all of a table's shards.  A shard seals what it gets at once, so its share should be large.
 */
#define ALL_BATCHES_BYTES (8 * 1024 * 1024)
#define LEAST_BATCH_BYTES (1024 * 1024)

/* A smaller batch is not worth two more round trips, to work beside its shard. */
#define POSTED_BYTES (64 * 1024)

/*
 * A batch that is sent from inside a savepoint goes with that savepoint on the
 * shard.  If its rows are from outside, it is kept to be sent again.
 */
typedef struct Batch
{
	uint64 token;
	CommandId command;
	int depth;
	int sent_depth; /* 0 while it is to be sent */
	int rows_at;
	StringInfoData body;
} Batch;

/* Where one command's rows of one table go. */
typedef struct Route
{
	Oid table;
	CommandId command;
	int depth;
	AosiPlacement placement;
	AosiRowType layout;
	FmgrInfo hash;
	Datum *values; /* for a table with dropped columns */
	bool *nulls;
	Batch **filling; /* by shard */
} Route;

static MemoryContext route_context;
static List *routes;
static List *batches; /* oldest first */

static void
forget_routes(void)
{
	routes = NIL;
	if (route_context != NULL)
		MemoryContextReset(route_context);
}

static Route *
make_route(Relation relation, const AosiPlacement *placement, CommandId command)
{
	if (route_context == NULL)
		route_context =
			AllocSetContextCreate(TopMemoryContext, "aosi routes", ALLOCSET_SMALL_SIZES);

	MemoryContext caller = MemoryContextSwitchTo(route_context);
	TupleDesc descriptor = RelationGetDescr(relation);
	Route *route = palloc(sizeof(Route));

	if (placement == NULL)
	{
		aosi_check_unpublished(relation);
		placement = aosi_placement_of(RelationGetRelid(relation), NULL);
	}
	*route = (Route){RelationGetRelid(relation), command, GetCurrentTransactionNestLevel(),
					 *placement, aosi_layout_of(aosi_column_types(descriptor))};
	route->placement.part = pstrdup(placement->part);
	route->placement.tokens = memcpy(palloc(placement->shard_count * sizeof(uint64)),
									 placement->tokens, placement->shard_count * sizeof(uint64));
	fmgr_info(aosi_key_hash_function(TupleDescAttr(descriptor, placement->key - 1)->atttypid),
			  &route->hash);
	route->values = palloc(descriptor->natts * sizeof(Datum));
	route->nulls = palloc(descriptor->natts * sizeof(bool));
	route->filling = palloc0(placement->shard_count * sizeof(Batch *));
	routes = lappend(routes, route);
	MemoryContextSwitchTo(caller);
	return route;
}

static Route *
find_route(Relation relation, const AosiPlacement *placement, CommandId command)
{
	int depth = GetCurrentTransactionNestLevel();

	for (int i = list_length(routes) - 1; i >= 0; i--)
	{
		Route *route = list_nth(routes, i);

		if (route->table == RelationGetRelid(relation) && route->command == command &&
			route->depth == depth)
			return route;
	}
	return make_route(relation, placement, command);
}

static Batch *
start_batch(const Route *route, int shard)
{
	MemoryContext caller = MemoryContextSwitchTo(TopTransactionContext);
	Batch *batch = palloc(sizeof(Batch));

	*batch = (Batch){route->placement.tokens[shard], route->command, route->depth};
	initStringInfo(&batch->body);
	aosi_put_string(&batch->body, route->placement.part);
	aosi_put_layout(&batch->body, &route->layout);
	aosi_put_number(&batch->body, 0);
	batch->rows_at = batch->body.len;
	batches = lappend(batches, batch);
	MemoryContextSwitchTo(caller);
	return batch;
}

static void
free_batch(Batch *batch)
{
	batches = list_delete_ptr(batches, batch);
	pfree(batch->body.data);
	pfree(batch);
}

static void
send_batch(Batch *batch)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "aosi batch", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	AosiMessage message = {AOSI_REQUEST_INSERT, &batch->body, .command = batch->command};
	uint64 size = batch->body.len - batch->rows_at;

	memcpy(batch->body.data + batch->rows_at - sizeof(size), &size, sizeof(size));
	batch->sent_depth = GetCurrentTransactionNestLevel();
	if (size < POSTED_BYTES)
		aosi_call(batch->token, message);
	else
		aosi_post(batch->token, message);
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
	if (batch->sent_depth <= batch->depth)
		free_batch(batch);
}

void
aosi_send_row(Relation relation, const AosiPlacement *placement, TupleTableSlot *row,
			  CommandId command)
{
	Route *route = find_route(relation, placement, command);
	TupleDesc descriptor = RelationGetDescr(relation);
	int key = route->placement.key - 1;

	slot_getallattrs(row);

	int shard =
		aosi_shard_of(&route->placement, &route->hash, row->tts_values[key], row->tts_isnull[key]);
	bool has_dropped = route->layout.count < descriptor->natts;

	for (int i = 0, kept = 0; has_dropped && i < descriptor->natts; i++)
	{
		route->values[kept] = row->tts_values[i];
		route->nulls[kept] = row->tts_isnull[i];
		kept += !TupleDescAttr(descriptor, i)->attisdropped;
	}
	if (route->filling[shard] == NULL)
		route->filling[shard] = start_batch(route, shard);

	Batch *batch = route->filling[shard];

	aosi_put_row(&batch->body, &route->layout, has_dropped ? route->values : row->tts_values,
				 has_dropped ? route->nulls : row->tts_isnull);
	if (batch->body.len >=
			Max(ALL_BATCHES_BYTES / route->placement.shard_count, LEAST_BATCH_BYTES) -
				POSTED_BYTES ||
		!aosi_calls_are_ready())
	{
		route->filling[shard] = NULL;
		send_batch(batch);
	}
}

void
aosi_send_all(void)
{
	forget_routes();
	for (int i = 0; i < list_length(batches);)
	{
		Batch *batch = list_nth(batches, i);

		if (batch->sent_depth != 0)
			i++;
		else
			send_batch(batch);
	}
	aosi_await_posts();
}

bool
aosi_has_unsent_rows(CommandId command)
{
	ListCell *cell;

	foreach (cell, routes)
		if (((Route *) lfirst(cell))->command >= command)
			return true;
	return false;
}

static void
end_savepoint(SubXactEvent event, SubTransactionId own, SubTransactionId parent, void *argument)
{
	int depth = GetCurrentTransactionNestLevel();
	bool is_abort = event == SUBXACT_EVENT_ABORT_SUB;

	if (event != SUBXACT_EVENT_COMMIT_SUB && !is_abort)
		return;
	while (routes != NIL && ((Route *) llast(routes))->depth >= depth)
		routes = list_delete_last(routes);
	for (int i = list_length(batches) - 1; i >= 0; i--)
	{
		Batch *batch = list_nth(batches, i);
		bool is_aborted = is_abort && batch->depth >= depth;

		batch->depth = Min(batch->depth, depth - 1);
		if (batch->sent_depth >= depth)
			batch->sent_depth = is_abort ? 0 : depth - 1;
		if (is_aborted || (batch->sent_depth != 0 && batch->sent_depth <= batch->depth))
			free_batch(batch);
	}
}

static void
end_transaction(XactEvent event, void *argument)
{
	if (event != XACT_EVENT_COMMIT && event != XACT_EVENT_ABORT && event != XACT_EVENT_PREPARE)
		return;
	forget_routes();
	batches = NIL;
}

void
aosi_sender_init(void)
{
	aosi_calls_init(aosi_send_all);
	RegisterXactCallback(end_transaction, NULL);
	RegisterSubXactCallback(end_savepoint, NULL);
}
