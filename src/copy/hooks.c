/*
 * pg_stat_statements times the call that it passes down, and takes the query
 * from the text and the row count from the completion.  It does not read the
 * parse tree.  But all that it can call is PostgreSQL's own code, whose COPY
 * has no hook.  So it is handed a CLOSE with the COPY's text and identifier,
 * and the load runs as the cleanup of the portal that is closed.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/portal.h"
#include "utils/varlena.h"

#include "copy/hooks.h"

static ProcessUtility_hook_type next_utility;
static bool has_statistics;
static bool has_unknown;

/* For the portal that is about to be closed. */
static void (*pending_work)(void *);
static void *pending_argument;

static bool
is_library(const char *path, const char *name)
{
	const char *file = last_dir_separator(path) != NULL ? last_dir_separator(path) + 1 : path;

	return strcspn(file, ".") == strlen(name) && strncmp(file, name, strlen(name)) == 0;
}

void
aosi_copy_hooks_init(ProcessUtility_hook_type next)
{
	List *libraries = NIL;
	ListCell *cell;

	next_utility = next;
	if (next == standard_ProcessUtility)
		return;
	SplitDirectoriesString(pstrdup(shared_preload_libraries_string), ',', &libraries);
	foreach (cell, libraries)
	{
		if (is_library(lfirst(cell), "aosi"))
			break;
		if (is_library(lfirst(cell), "pg_stat_statements"))
			has_statistics = true;
		else if (!is_library(lfirst(cell), "auto_explain") &&
				 !is_library(lfirst(cell), "pg_prewarm"))
			has_unknown = true;
	}
}

bool
aosi_copy_hooks_need_statement(void)
{
	return has_unknown;
}

static void
run_pending(Portal portal)
{
	/* An abort must not run it again, nor a trigger's CLOSE ALL drop the portal. */
	portal->cleanup = NULL;
	portal->status = PORTAL_ACTIVE;
	PG_TRY();
	{
		pending_work(pending_argument);
	}
	PG_FINALLY();
	{
		portal->status = PORTAL_DONE;
	}
	PG_END_TRY();
}

void
aosi_copy_hooks_run(const AosiUtilityCall *call, void (*work)(void *), void *argument)
{
	/* A restricted operation may not CLOSE. */
	if (!has_statistics || InSecurityRestrictedOperation())
	{
		work(argument);
		return;
	}

	PlannedStmt *stand_in = copyObject(call->planned);
	ClosePortalStmt *statement = makeNode(ClosePortalStmt);
	Portal portal = CreateNewPortal();
	void (*outer_work)(void *) = pending_work;
	void *outer_argument = pending_argument;

	statement->portalname = pstrdup(portal->name);
	stand_in->utilityStmt = (Node *) statement;
	portal->visible = false;
	portal->status = PORTAL_DONE;
	portal->cleanup = run_pending;
	pending_work = work;
	pending_argument = argument;
	PG_TRY();
	{
		next_utility(stand_in, call->text, false, call->context, call->parameters,
					 call->environment, call->receiver, call->completion);
	}
	PG_FINALLY();
	{
		/* The portal is still there if the load failed, or a hook did before it. */
		portal = GetPortalByName(statement->portalname);
		if (portal != NULL)
			portal->cleanup = NULL;
		pending_work = outer_work;
		pending_argument = outer_argument;
	}
	PG_END_TRY();
}
