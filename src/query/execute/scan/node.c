/*
 * AosiScan: the plan node that reads one aosi table.
 */
#include "postgres.h"

#include "executor/executor.h"

#include "query/base/discretion.h"
#include "query/execute/scan/node.h"
#include "query/execute/scan/rows.h"

static void
begin_scan(AosiOperator *op, int eflags)
{
	op->is_discreet = aosi_needs_discretion(&op->css.ss);
}

static AosiStream *
next_scan(AosiOperator *op)
{
	AosiScanState *node = (AosiScanState *) op;

	if (node->has_given_stream)
		return NULL;
	node->has_given_stream = true;
	return aosi_table_stream(node, list_length(aosi_plan_of(op)->qual));
}

static void
reset_scan(AosiOperator *op)
{
	AosiScanState *node = (AosiScanState *) op;

	aosi_scan_rows_reset(node);
	node->has_given_stream = false;
}

static void
end_scan(AosiOperator *op)
{
	aosi_table_release((AosiScanState *) op);
}

static Size
estimate_shared(CustomScanState *state, ParallelContext *parallel)
{
	return sizeof(AosiScanCursor);
}

static void
initialize_shared(CustomScanState *state, ParallelContext *parallel, void *shared)
{
	((AosiScanState *) state)->cursor = shared;
	aosi_scan_cursor_init(shared);
}

static void
attach_shared(CustomScanState *state, shm_toc *toc, void *shared)
{
	((AosiScanState *) state)->cursor = shared;
}

static void
explain_skipped(const char *what, int64 all, int64 skipped, ExplainState *es)
{
	if (es->format == EXPLAIN_FORMAT_TEXT)
	{
		ExplainPropertyText(
			what, psprintf("read=" INT64_FORMAT " skipped=" INT64_FORMAT, all - skipped, skipped),
			es);
		return;
	}
	ExplainPropertyInteger(psprintf("%s Read", what), NULL, all - skipped, es);
	ExplainPropertyInteger(psprintf("%s Skipped", what), NULL, skipped, es);
}

static List *
explain_scan(AosiOperator *op, List *ancestors, ExplainState *es)
{
	AosiScanState *scan = (AosiScanState *) op;

	if (es->analyze && !op->is_discreet)
	{
		explain_skipped("Partitions", scan->partitions, scan->partitions_skipped, es);
		explain_skipped("Segments", scan->segments, scan->segments_skipped, es);
		if (scan->pieces_ruled_out > 0)
			ExplainPropertyInteger("Ruled Out by Join or Limit", NULL, scan->pieces_ruled_out, es);
	}
	return NIL;
}

static Node *
create_scan(CustomScan *plan)
{
	static CustomExecMethods exec = {.CustomName = "AosiScan",
									 .ExecCustomScan = aosi_scan_rows_execute,
									 .EstimateDSMCustomScan = estimate_shared,
									 .InitializeDSMCustomScan = initialize_shared,
									 .ReInitializeDSMCustomScan = initialize_shared,
									 .InitializeWorkerCustomScan = attach_shared};
	static const AosiOperatorMethods methods = {.next = next_scan,
												.begin = begin_scan,
												.passes_rows = true,
												.reset = reset_scan,
												.end = end_scan,
												.explain = explain_scan};

	return aosi_operator_create(sizeof(AosiScanState), &methods, &exec);
}

const CustomScanMethods aosi_scan_methods = {"AosiScan", create_scan};
