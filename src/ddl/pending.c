#include "postgres.h"

#include "miscadmin.h"

#include "ddl/pending.h"

static AosiPending *current;

void
aosi_pending_set(AosiPending *pending)
{
	current = pending;
}

void
aosi_ddl_dimensions_changed(Oid table)
{
	/* Outside a command a column can only go with a temporary type.  It then counts as NULL. */
	if (current == NULL)
		return;

	MemoryContext caller = MemoryContextSwitchTo(current->context);

	current->changed_tables = list_append_unique_oid(current->changed_tables, table);
	MemoryContextSwitchTo(caller);
}

void
aosi_ddl_advise_later(Oid table, int topics)
{
	if (current == NULL || topics == 0 || IsBinaryUpgrade)
		return;

	MemoryContext caller = MemoryContextSwitchTo(current->context);

	if (current->advice == NIL || ((AosiPendingAdvice *) llast(current->advice))->table != table)
		current->advice = lappend(current->advice, palloc0(sizeof(AosiPendingAdvice)));

	AosiPendingAdvice *advice = llast(current->advice);

	*advice = (AosiPendingAdvice){table, advice->topics | topics};
	MemoryContextSwitchTo(caller);
}

bool
aosi_ddl_converts(Oid table)
{
	return current != NULL && current->converted == table;
}
