/*
 * The utility hooks beneath aosi's, which are those of the libraries before it
 * in shared_preload_libraries.  A COPY that aosi runs never reaches them.
 */
#ifndef AOSI_COPY_HOOKS_H
#define AOSI_COPY_HOOKS_H

#include "tcop/utility.h"

/* The arguments of a utility hook. */
typedef struct AosiUtilityCall
{
	PlannedStmt *planned;
	const char *text;
	ProcessUtilityContext context;
	ParamListInfo parameters;
	QueryEnvironment *environment;
	DestReceiver *receiver;
	QueryCompletion *completion;
} AosiUtilityCall;

extern void aosi_copy_hooks_init(ProcessUtility_hook_type next);

/* Whether a hook beneath may want to read or change a COPY, as an audit does. */
extern bool aosi_copy_hooks_need_statement(void);

/* Calls `work`, in such a way that pg_stat_statements counts it as the statement of `call`. */
extern void aosi_copy_hooks_run(const AosiUtilityCall *call, void (*work)(void *), void *argument);

#endif
