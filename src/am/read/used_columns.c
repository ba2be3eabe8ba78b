#include "postgres.h"

#include "access/sysattr.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"

#include "am/read/slot.h"
#include "am/read/used_columns.h"

static int
member_of(int attnum)
{
	return attnum - FirstLowInvalidHeapAttributeNumber;
}

/* What a node that looks rows up may evaluate on them, besides its qual and target list. */
static bool
is_lookup(const Plan *plan, List **rechecks)
{
	*rechecks = NIL;
	if (IsA(plan, IndexScan))
		*rechecks = list_make2(((const IndexScan *) plan)->indexqualorig,
							   ((const IndexScan *) plan)->indexorderbyorig);
	else if (IsA(plan, BitmapHeapScan))
		*rechecks = ((const BitmapHeapScan *) plan)->bitmapqualorig;
	else
		return IsA(plan, TidScan);
	return true;
}

/*
 * Beneath these nodes the planner has a scan give all columns, wanted or not.
 * Returns false for any other parent.
 */
static bool
find_used_outputs(const Plan *parent, int side, Bitmapset **used)
{
	ListCell *cell;

	if (IsA(parent, NestLoop))
	{
		pull_varattnos((Node *) ((const Join *) parent)->joinqual, side, used);
		foreach (cell, ((const NestLoop *) parent)->nestParams)
			pull_varattnos((Node *) lfirst_node(NestLoopParam, cell)->paramval, side, used);
	}
	else if (IsA(parent, Agg) && ((const Agg *) parent)->groupingSets == NIL)
	{
		for (int i = 0; i < ((const Agg *) parent)->numCols; i++)
			*used = bms_add_member(*used, member_of(((const Agg *) parent)->grpColIdx[i]));
	}
	else
		return false;
	pull_varattnos((Node *) parent->targetlist, side, used);
	pull_varattnos((Node *) parent->qual, side, used);
	return !bms_is_member(member_of(0), *used);
}

static void
note_lookup(ScanState *node, List *rechecks, const PlanState *parent)
{
	const Scan *plan = (const Scan *) node->ps.plan;
	Bitmapset *outputs = NULL;
	Bitmapset *used = NULL;
	bool is_side = parent != NULL &&
				   (outerPlanState(parent) == &node->ps || innerPlanState(parent) == &node->ps);
	bool gives_too_many =
		is_side &&
		find_used_outputs(parent->plan, outerPlanState(parent) == &node->ps ? OUTER_VAR : INNER_VAR,
						  &outputs);
	ListCell *cell;

	foreach (cell, plan->plan.targetlist)
	{
		const TargetEntry *entry = lfirst(cell);

		if (!gives_too_many || !IsA(entry->expr, Var) ||
			bms_is_member(member_of(entry->resno), outputs))
			pull_varattnos((Node *) entry->expr, plan->scanrelid, &used);
	}
	pull_varattnos((Node *) plan->plan.qual, plan->scanrelid, &used);
	pull_varattnos((Node *) rechecks, plan->scanrelid, &used);
	if (bms_is_member(member_of(0), used))
		return;

	int count = node->ss_ScanTupleSlot->tts_tupleDescriptor->natts;
	bool *is_used = MemoryContextAllocZero(node->ps.state->es_query_cxt, count * sizeof(bool));

	for (int member = member_of(0); (member = bms_next_member(used, member)) >= 0;)
		is_used[member - member_of(1)] = true;
	aosi_slot_narrow(node->ss_ScanTupleSlot, is_used);
}

static bool
note_node(PlanState *node, void *parent)
{
	List *rechecks;

	if (is_lookup(node->plan, &rechecks) && aosi_is_slot(((ScanState *) node)->ss_ScanTupleSlot))
		note_lookup((ScanState *) node, rechecks, parent);
	return planstate_tree_walker(node, note_node, node);
}

void
aosi_note_used_columns(PlanState *plan)
{
	note_node(plan, NULL);
}
