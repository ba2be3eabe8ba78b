/*
 * Sources: from plan nodes to a kernel pipeline, and waves of pinned pieces.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "miscadmin.h"
#include "optimizer/tlist.h"
#include "pgstat.h"
#include "utils/memutils.h"

#include "compat.h"
#include "query/base/backend.h"
#include "query/base/expression.h"
#include "query/execute/flow/source.h"

#define MAX_WAVE_PIECES 2048

/* Each worker's memo of each question may take this share of the hash memory limit. */
#define MEMO_SHARE 16
#define MIN_MEMO_BYTES ((Size) 256 * 1024)
#define MAX_MEMO_BYTES ((Size) 16 * 1024 * 1024)

typedef struct Step
{
	PlanState *state;
	int joins; /* how many the rows have been through when they leave it */
} Step;

static bool
is_source(const Plan *plan)
{
	ListCell *cell;

	if (IsA(plan, Result))
		return outerPlan(plan) != NULL && plan->qual == NIL && is_source(outerPlan(plan));
	if (!IsA(plan, Append))
		return aosi_plan_is(plan, &aosi_scan_methods) || aosi_plan_is(plan, &aosi_join_methods);
	foreach (cell, ((const Append *) plan)->appendplans)
		if (!is_source(lfirst(cell)))
			return false;
	return true;
}

Plan *
aosi_find_source(Plan *plan)
{
	while (plan != NULL && !is_source(plan))
		plan = outerPlan(plan);
	if (plan == NULL)
		elog(ERROR, "a vector aggregate has no vector node under it");
	return plan;
}

static AosiSource *
source_of_scan(AosiScanState *table, AosiPlanState *driver)
{
	AosiSource *source = palloc0(sizeof(AosiSource));
	Plan *plan = table->node.css.ss.ps.plan;

	source->driver = driver;
	source->table = table;
	source->quals = (List *) aosi_renumber((Node *) plan->qual, AOSI_TABLE_VARNO);
	if (driver != &table->node)
		source->outputs = (List *) aosi_renumber((Node *) get_tlist_exprs(plan->targetlist, true),
												 AOSI_TABLE_VARNO);
	return source;
}

static void
add_join(AosiSource *source, AosiJoinState *join)
{
	Plan *plan = join->node.css.ss.ps.plan;
	List *inner = aosi_vars_for(get_tlist_exprs(join->inner->plan->targetlist, true),
								AOSI_JOIN_VARNO(list_length(source->joins)));
	Node *columns = aosi_substitute((Node *) join->columns, OUTER_VAR, source->outputs);

	source->joins = lappend(source->joins, join);
	source->join_keys = lappend(
		source->join_keys, aosi_substitute((Node *) join->outer_keys, OUTER_VAR, source->outputs));
	source->columns = (List *) aosi_substitute(columns, INNER_VAR, inner);
	source->join_filters = lappend(
		source->join_filters, aosi_substitute((Node *) plan->qual, INDEX_VAR, source->columns));
	source->outputs = (List *) aosi_substitute((Node *) get_tlist_exprs(plan->targetlist, true),
											   INDEX_VAR, source->columns);
}

List *
aosi_sources_of(PlanState *top, AosiPlanState *driver)
{
	bool is_join = aosi_plan_is(top->plan, &aosi_join_methods);
	List *sources = NIL;
	ListCell *cell;

	if (IsA(top, AppendState))
		for (int i = 0; i < ((AppendState *) top)->as_nplans; i++)
			sources = list_concat(sources,
								  aosi_sources_of(((AppendState *) top)->appendplans[i], driver));
	else if (IsA(top, ResultState))
		sources = aosi_sources_of(outerPlanState(top), driver);
	else if (is_join)
		sources = aosi_sources_of(((AosiJoinState *) top)->outer, driver);
	else
		sources = list_make1(source_of_scan((AosiScanState *) top, driver));

	if (IsA(top, CustomScanState))
		((AosiPlanState *) top)->is_driven = top != (PlanState *) driver;
	foreach (cell, sources)
	{
		AosiSource *source = lfirst(cell);
		Step *step = palloc(sizeof(Step));

		if (is_join)
			add_join(source, (AosiJoinState *) top);
		else if (IsA(top, ResultState))
			source->outputs = (List *) aosi_substitute(
				(Node *) get_tlist_exprs(top->plan->targetlist, true), OUTER_VAR, source->outputs);
		*step = (Step){top, list_length(source->joins)};
		source->steps = lappend(source->steps, step);
	}
	return sources;
}

void
aosi_source_compile(AosiSource *source, int qual_count)
{
	AosiCompiler *compiler = aosi_compiler_create(&source->driver->css.ss.ps);

	source->compiler = compiler;
	source->driver->compilers = lappend(source->driver->compilers, compiler);
	source->filters =
		aosi_compile_filters(compiler, list_truncate(list_copy(source->quals), qual_count));
	for (int j = 0; j < list_length(source->joins); j++)
	{
		AosiJoinState *join = list_nth(source->joins, j);
		List *keys = list_nth(source->join_keys, j);
		const AosiNode **nodes = palloc(list_length(keys) * sizeof(AosiNode *));

		compiler->inner[j] = &join->rows;
		for (int k = 0; k < list_length(keys); k++)
			nodes[k] = aosi_as_integer(
				compiler, aosi_compile(compiler, list_nth(keys, k), &join->symbols[k]));
		source->compiled_joins[j] = (AosiJoin){
			.kind = join->kind,
			.table = &join->table,
			.keys = nodes,
			.filters = aosi_compile_filters(compiler, list_nth(source->join_filters, j))};
	}
}

static bool
needs_a_match(AosiJoinKind kind)
{
	return kind == AOSI_JOIN_INNER || kind == AOSI_JOIN_SEMI;
}

/* Does, from the top down, what the driven nodes would before they read a row. */
static bool
enter_steps(AosiSource *source)
{
	for (int i = list_length(source->steps) - 1; i >= 0; i--)
	{
		PlanState *state = ((Step *) list_nth(source->steps, i))->state;

		if (state->chgParam != NULL && state != (PlanState *) source->driver)
			ExecReScan(state);
		if (IsA(state, ResultState) &&
			!ExecQualAndReset(((ResultState *) state)->resconstantqual, state->ps_ExprContext))
			return false;
		if (aosi_plan_is(state->plan, &aosi_join_methods))
		{
			AosiJoinState *join = (AosiJoinState *) state;

			if (!aosi_join_build(join))
			{
				source->driver->halt = AOSI_HALT_JOIN_LIMIT;
				return false;
			}
			if (join->table.rows == 0 && needs_a_match(join->kind))
				return false;
		}
	}
	return true;
}

static void
start_clocks(const AosiSource *source)
{
	ListCell *cell;

	foreach (cell, source->steps)
	{
		PlanState *state = ((Step *) lfirst(cell))->state;

		if (state->instrument != NULL && state != (PlanState *) source->driver)
			InstrStartNode(state->instrument);
	}
}

static void
stop_clocks(const AosiSource *source, const AosiRowCounts *counts)
{
	ListCell *cell;

	if (!source->table->node.is_discreet)
		InstrCountFiltered1(source->table, counts->read - counts->passed);
	foreach (cell, source->steps)
	{
		const Step *step = lfirst(cell);

		if (step->state->instrument != NULL && step->state != (PlanState *) source->driver)
			InstrStopNode(step->state->instrument,
						  step->joins == 0 ? counts->passed : counts->joined[step->joins - 1]);
		if (aosi_plan_is(step->state->plan, &aosi_join_methods))
			InstrCountFiltered1(step->state, counts->refused[step->joins - 1]);
	}
}

static void
begin_scan(AosiSource *source)
{
	AosiScanState *table = source->table;
	ScanState *state = &table->node.css.ss;
	Scan *plan = (Scan *) state->ps.plan;
	AosiPredicate *predicate = aosi_predicate_make(state->ss_currentRelation, plan->scanrelid,
												   plan->plan.qual, &state->ps);

	source->scan =
		aosi_scan_begin(state->ss_currentRelation, state->ps.state->es_snapshot, predicate);
	pgstat_count_heap_scan(state->ss_currentRelation);
	table->partitions += source->scan->partitions;
	table->partitions_skipped += source->scan->partitions_skipped;
	table->segments += source->scan->segments;
	table->segments_skipped += source->scan->segments_skipped;
}

static void
start_pipeline(AosiSource *source)
{
	AosiPipeline *pipeline = palloc0(sizeof(AosiPipeline));
	Size memo_bytes = get_hash_memory_limit() / MEMO_SHARE;

	source->blocks = aosi_blocks_create();
	source->pipeline = pipeline;
	pipeline->run.program = &source->compiler->program;
	pipeline->run.simd = aosi_chosen_simd();
	pipeline->run.owner = source->blocks;
	pipeline->run.memo_bytes = Min(Max(memo_bytes, MIN_MEMO_BYTES), MAX_MEMO_BYTES);
	pipeline->filters = source->filters;
	pipeline->join_count = list_length(source->joins);
	for (int j = 0; j < pipeline->join_count; j++)
	{
		pipeline->joins[j] = source->compiled_joins[j];
		pipeline->run.inner[j] = *source->compiler->inner[j];
	}
	aosi_run_start(&pipeline->run);
}

bool
aosi_source_open(AosiSource *source)
{
	if (!enter_steps(source))
		return false;
	source->context =
		AllocSetContextCreate(source->compiler->context, "aosi source", ALLOCSET_DEFAULT_SIZES);

	MemoryContext before = MemoryContextSwitchTo(source->context);

	start_clocks(source);
	begin_scan(source);
	start_pipeline(source);
	stop_clocks(source, &source->pipeline->counts);
	source->is_counted = true;
	source->input_capacity = Min(source->scan->piece_count, MAX_WAVE_PIECES);
	source->inputs = palloc(source->input_capacity * sizeof(AosiInput));
	MemoryContextSwitchTo(before);
	return true;
}

void
aosi_source_close(AosiSource *source)
{
	if (source->context == NULL)
		return;
	if (source->scan != NULL)
		aosi_scan_end(source->scan);
	MemoryContextDelete(source->context);
	source->context = NULL;
	source->scan = NULL;
	source->kept = NULL;
	source->input_count = 0;
	source->wave_rows = 0;
}

const AosiZone *
aosi_source_zone(const AosiSource *source, int piece, const AosiNode *node)
{
	const AosiNode *column = aosi_zoned_column(node);

	if (column == NULL)
		return NULL;
	return aosi_scan_zone(source->scan, piece,
						  list_nth_int(source->compiler->columns, column->index));
}

static bool
joins_may_match(const AosiSource *source, int piece)
{
	for (int j = 0; j < source->pipeline->join_count; j++)
	{
		const AosiJoin *join = &source->pipeline->joins[j];

		for (int k = 0; needs_a_match(join->kind) && k < join->table->keys.keys; k++)
		{
			const AosiZone *zone = aosi_source_zone(source, piece, join->keys[k]);

			if (zone != NULL &&
				(zone->null_count == source->scan->pieces[piece].rows ||
				 zone->max < join->table->min[k] || zone->min > join->table->max[k]))
				return false;
		}
	}
	return true;
}

bool
aosi_source_add_piece(AosiSource *source, int piece)
{
	const AosiScanPiece *listed = &source->scan->pieces[piece];
	List *columns = source->compiler->columns;

	CHECK_FOR_INTERRUPTS();
	if (!joins_may_match(source, piece))
	{
		source->table->pieces_ruled_out += source->is_counted;
		return true;
	}

	const AosiVector **vectors = aosi_pile_alloc(&source->pipeline->run.wave_pile,
												 list_length(columns) * sizeof(AosiVector *));
	MemoryContext before = MemoryContextSwitchTo(source->context);

	for (int c = 0; c < list_length(columns); c++)
		vectors[c] = aosi_scan_vector(source->scan, piece, list_nth_int(columns, c));
	MemoryContextSwitchTo(before);
	source->inputs[source->input_count++] = (AosiInput){.piece = piece,
														.number = source->first_number + piece,
														.rows = listed->rows,
														.visible = listed->visible,
														.is_proven = listed->all_match,
														.vectors = vectors};
	source->wave_rows += listed->rows;
	return source->input_count < source->input_capacity && !aosi_scan_is_full(source->scan);
}

/* Starts a node's symbols from the fullest dictionary of the lineage that most rows seem to have.
 */
static void
adopt_dictionary(AosiSource *source, const AosiNode *node)
{
	const AosiDictionary *best = NULL;
	uint64 lineage = 0;
	int64 lead = 0;
	int piece = -1;

	for (int i = 0; i < source->input_count; i++)
	{
		uint64 ours = source->inputs[i].vectors[node->args[0]->index]->dictionary.lineage;

		if (ours == 0)
			continue;
		lead += ours == lineage ? (int64) source->inputs[i].rows : -(int64) source->inputs[i].rows;
		if (lead < 0)
		{
			lineage = ours;
			lead = -lead;
		}
	}
	for (int i = 0; lineage != 0 && i < source->input_count; i++)
	{
		const AosiDictionary *ours = &source->inputs[i].vectors[node->args[0]->index]->dictionary;

		if (ours->lineage == lineage && (best == NULL || ours->count > best->count))
		{
			best = ours;
			piece = source->inputs[i].piece;
		}
	}
	if (best == NULL)
		return;

	MemoryContext before = MemoryContextSwitchTo(source->context);

	node->symbols->base = *best;
	source->kept = bms_add_member(source->kept, piece);
	MemoryContextSwitchTo(before);
}

void
aosi_source_begin_wave(AosiSource *source, AosiSink *sink)
{
	const AosiProgram *program = &source->compiler->program;

	for (int i = 0; i < program->node_count; i++)
	{
		const AosiNode *node = program->nodes[i];

		if (node->op == AOSI_OP_SYMBOL && !node->symbols->is_closed &&
			aosi_symbols_is_empty(node->symbols))
			adopt_dictionary(source, node);
	}
	aosi_pipeline_begin_wave(source->pipeline, source->inputs, source->input_count, sink);
}

AosiHalt
aosi_source_run(AosiSource *source, bool wants_helpers, int *done)
{
	AosiPipeline *pipeline = source->pipeline;
	AosiPlanState *driver = source->driver;

	pipeline->counts = (AosiRowCounts){0};
	start_clocks(source);

	AosiHalt halt = aosi_pipeline_run(pipeline, wants_helpers, done);

	stop_clocks(source, source->is_counted ? &pipeline->counts : &(AosiRowCounts){0});
	if (source->is_counted && source->scan->relation->pgstat_info != NULL)
		AOSI_ROWS_RETURNED(source->scan->relation) += pipeline->counts.read;
	driver->threads = Max(driver->threads, aosi_last_crew_size());
	driver->questions += pipeline->run.questions;
	pipeline->run.questions = 0;
	return halt;
}

void
aosi_source_end_wave(AosiSource *source)
{
	for (int i = 0; i < source->input_count; i++)
		if (!bms_is_member(source->inputs[i].piece, source->kept))
			aosi_scan_release(source->scan, source->inputs[i].piece);
	aosi_run_end_wave(&source->pipeline->run);
	source->input_count = 0;
	source->wave_rows = 0;
}

AosiHalt
aosi_source_run_wave(AosiSource *source, AosiSink *sink)
{
	int done;

	aosi_source_begin_wave(source, sink);

	AosiHalt halt = aosi_source_run(source, true, &done);

	aosi_source_end_wave(source);
	return halt;
}
