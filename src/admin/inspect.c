#include "postgres.h"

#include "access/relation.h"

#include "admin/access.h"
#include "admin/inspect.h"
#include "table/base/attempt.h"
#include "table/write/writer.h"

typedef struct Inspection
{
	Relation relation;
	void (*step)(Relation, void *);
	void *argument;
	MemoryContext context;
} Inspection;

static void
run_step(void *argument)
{
	const Inspection *inspection = argument;

	MemoryContextSwitchTo(inspection->context);
	inspection->step(inspection->relation, inspection->argument);
}

static bool
is_fault_of_session(int code)
{
	int category = ERRCODE_TO_CATEGORY(code);

	return category == ERRCODE_TRANSACTION_ROLLBACK || category == ERRCODE_INSUFFICIENT_RESOURCES ||
		   category == ERRCODE_OPERATOR_INTERVENTION || code == ERRCODE_LOCK_NOT_AVAILABLE;
}

ErrorData *
aosi_inspect(Relation relation, void (*step)(Relation, void *), void *argument)
{
	Inspection inspection = {relation, step, argument, CurrentMemoryContext};
	ErrorData *error;

	/* Rows that cannot be written must fail their transaction. */
	aosi_flush_table(relation);
	error = aosi_attempt(run_step, &inspection);
	if (error != NULL && is_fault_of_session(error->sqlerrcode))
		ReThrowError(error);
	return error;
}

void
aosi_warn_of_unreadable(Relation relation, const ErrorData *error)
{
	ereport(WARNING, errcode(error->sqlerrcode),
			errmsg("could not read the figures of table \"%s\": %s",
				   RelationGetRelationName(relation), error->message));
}

Datum
aosi_inspect_for_view(FunctionCallInfo call, void (*step)(Relation, void *))
{
	AosiResult result = aosi_result_begin(call);
	Relation relation = aosi_open_for_view(DatumGetObjectId(call->args[0].value));
	const ErrorData *error;

	if (relation == NULL)
		return (Datum) 0;
	error = aosi_inspect(relation, step, &result);
	if (error != NULL)
	{
		tuplestore_clear(result.set->setResult);
		aosi_warn_of_unreadable(relation, error);
	}
	relation_close(relation, AccessShareLock);
	return (Datum) 0;
}
