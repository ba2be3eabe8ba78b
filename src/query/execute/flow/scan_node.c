/*
 * AosiScan: the plan node that reads one aosi table.
 */
#include "postgres.h"

#include "executor/executor.h"

#include "query/base/discretion.h"
#include "query/execute/flow/reader.h"

/* The first call may come from a node that drives this one, so all else waits for it. */
static void
begin_scan(CustomScanState *state, EState *estate, int eflags)
{
	((AosiPlanState *) state)->is_discreet = aosi_needs_discretion(&state->ss);
}

static TupleTableSlot *
exec_scan(CustomScanState *state)
{
	aosi_reader_prepare((AosiPlanState *) state);
	return aosi_node_execute((AosiPlanState *) state, aosi_reader_next);
}

static void
reset_scan(CustomScanState *state)
{
	aosi_reader_reset((AosiPlanState *) state);
	aosi_forget_shared_subplans(&state->ss.ps);
	ExecClearTuple(state->ss.ss_ScanTupleSlot);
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

static void
explain_scan(CustomScanState *state, List *ancestors, ExplainState *es)
{
	AosiScanState *scan = (AosiScanState *) state;

	aosi_reader_prepare(&scan->node);
	if (es->verbose)
		aosi_explain_exprs(&scan->node, "Filtered by Row", scan->node.row_quals, ancestors, es);
	if (es->analyze && !scan->node.is_discreet)
	{
		explain_skipped("Partitions", scan->partitions, scan->partitions_skipped, es);
		explain_skipped("Segments", scan->segments, scan->segments_skipped, es);
		if (scan->pieces_ruled_out > 0)
			ExplainPropertyInteger("Ruled Out by Join or Limit", NULL, scan->pieces_ruled_out, es);
	}
	aosi_explain_node(&scan->node, ancestors, es);
}

static Node *
create_scan(CustomScan *plan)
{
	static const CustomExecMethods methods = {.CustomName = "AosiScan",
											  .BeginCustomScan = begin_scan,
											  .ExecCustomScan = exec_scan,
											  .EndCustomScan = reset_scan,
											  .ReScanCustomScan = reset_scan,
											  .EstimateDSMCustomScan = estimate_shared,
											  .InitializeDSMCustomScan = initialize_shared,
											  .ReInitializeDSMCustomScan = initialize_shared,
											  .InitializeWorkerCustomScan = attach_shared,
											  .ExplainCustomScan = explain_scan};

	return aosi_node_create(sizeof(AosiScanState), &methods);
}

const CustomScanMethods aosi_scan_methods = {"AosiScan", create_scan};
