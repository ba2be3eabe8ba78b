#include "postgres.h"

#include "nodes/pg_list.h"
#include "utils/memutils.h"

#include "table/base/changes.h"

static List *callbacks;

static void
call_all(Datum argument, Oid relation)
{
	ListCell *cell;

	foreach (cell, callbacks)
		((RelcacheCallbackFunction) lfirst(cell))(argument, relation);
}

void
aosi_on_relation_change(RelcacheCallbackFunction callback)
{
	MemoryContext caller = MemoryContextSwitchTo(TopMemoryContext);

	if (callbacks == NIL)
		CacheRegisterRelcacheCallback(call_all, (Datum) 0);
	callbacks = lappend(callbacks, (void *) callback);
	MemoryContextSwitchTo(caller);
}
