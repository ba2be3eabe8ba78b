/*
 * Operators: the one interface of the engine's plan nodes.
 *
 * An operator gives its rows as streams.  One that only passes rows on adds a
 * step to each stream of its input.  One that needs all of an input first runs
 * those streams into a sink of its own, and then makes streams from what it has.
 * So a plan falls into pipelines by itself, and an operator can choose its way by
 * the sizes that it finds.  No input is ever read twice.
 *
 * An input is any plan node.  An operator whose parent is not one is a root: its
 * reader collects its streams, and hands PostgreSQL one row at a time.
 */
#ifndef AOSI_QUERY_EXECUTE_FLOW_OPERATOR_H
#define AOSI_QUERY_EXECUTE_FLOW_OPERATOR_H

#include "nodes/extensible.h"

#include "query/base/plan.h"
#include "query/base/temp_file.h"
#include "query/base/versions.h"
#include "query/execute/flow/stream.h"

typedef struct AosiOperator AosiOperator;

/* An operator's hold on one of its inputs. */
typedef struct AosiChild AosiChild;

typedef struct AosiOperatorMethods
{
	/*
	 * The next stream, whose outputs are the scan tuple; or NULL, from then on.
	 * The one before has been closed.  It is called in the operator's `context`.
	 */
	AosiStream *(*next)(AosiOperator *op);

	/* The rest is optional.  This is called once, when its inputs have been started. */
	void (*begin)(AosiOperator *op, int eflags);

	/*
	 * Before the first stream: no row is wanted whose column of the scan tuple,
	 * counted from 0, fails the screen.  The operator may hand that to an input,
	 * which may drop any of the rows that fail it.  Since that can leave a group
	 * incomplete, its own streams are then screened too, unless it `passes_rows`.
	 */
	void (*screen)(AosiOperator *op, int column, const AosiScreen *screen);
	bool passes_rows;

	/* Goes back to its first stream and returns true, if it can keep what it has made. */
	bool (*rewind)(AosiOperator *op);
	bool rewinds_screened; /* else it is not asked to if it has had a screen */

	/* Closes its open streams and forgets an execution, whose context and workspace then end. */
	void (*reset)(AosiOperator *op);

	/* Follows the last reset. */
	void (*end)(AosiOperator *op);

	/* Prints its own lines, and returns the expressions that it evaluates. */
	List *(*explain)(AosiOperator *op, List *ancestors, ExplainState *es);
} AosiOperatorMethods;

typedef struct AosiScreening
{
	int column;
	const AosiScreen *screen;
} AosiScreening;

/* Each kind's state starts with this. */
struct AosiOperator
{
	CustomScanState css;
	const AosiOperatorMethods *methods;
	AosiChild *outer;
	AosiChild *inner;
	bool is_driven;       /* it is an input */
	bool is_discreet;     /* a scan that must not count what it skips or filters out */
	AosiSession *session; /* its root's */
	AosiSession own_session;

	/* Of one execution, from the first stream or screen on. */
	MemoryContext context;
	AosiWorkspace *workspace;
	AosiTempFile file;
	List *screenings;
	struct AosiReader *reader;

	/* For EXPLAIN. */
	Size peak_bytes;
	uint64 disk_bytes;
};

static inline Plan *
aosi_plan_of(const AosiOperator *op)
{
	return op->css.ss.ps.plan;
}

static inline void *
aosi_own(const AosiOperator *op, int member)
{
	return aosi_private(aosi_plan_of(op), member);
}

/* The expressions of the scan tuple, and of a plan's target list. */
extern List *aosi_scan_exprs(const AosiOperator *op);
extern List *aosi_plan_exprs(const Plan *plan);

/* For CreateCustomScanState.  `exec` is the kind's own, zeroed but for its name at first. */
extern Node *aosi_operator_create(Size size, const AosiOperatorMethods *methods,
								  CustomExecMethods *exec);

extern bool aosi_is_operator(const PlanState *state);

/* Gives the operator its context and workspace, if it lacks them. */
extern void aosi_operator_open(AosiOperator *op);

/* A stream that starts at this operator, with a column for each of `columns`. */
extern AosiStream *aosi_operator_stream(AosiOperator *op, List *columns);

/* Adds a step for each of its `screenings`.  The outputs are its scan tuple. */
extern void aosi_operator_screen(AosiOperator *op, AosiStream *stream);

/* Its next stream, through its first `quals` quals; the outputs are still the scan tuple. */
extern AosiStream *aosi_operator_next(AosiOperator *op, int quals);

/* Filters by the quals that are left, and projects.  `next` fills the scan tuple, if there is one.
 */
extern TupleTableSlot *aosi_operator_project(AosiOperator *op, bool (*next)(AosiOperator *op));

/* How many of its quals may be evaluated before their rows are asked for. */
extern int aosi_eager_quals(const AosiOperator *op);

/* In child.c.  A child's streams have the columns of its target list. */
extern AosiChild *aosi_child_create(AosiOperator *parent, PlanState *state);
extern PlanState *aosi_child_state(const AosiChild *child);
extern AosiStream *aosi_child_next(AosiChild *child);
extern void aosi_child_screen(AosiChild *child, AttrNumber attnum, const AosiScreen *screen);
extern void aosi_child_rescan(AosiChild *child);
extern void aosi_child_end(AosiChild *child);

/* Runs all its streams into a collector, with all their columns, and finishes that. */
extern void aosi_child_collect(AosiChild *child, AosiCollector *collector);

/* In reader.c. */
extern TupleTableSlot *aosi_reader_execute(CustomScanState *state);
extern void aosi_reader_reset(AosiOperator *op);

/* In explain.c.  `keys` are as plan.h has them. */
extern void aosi_explain_operator(CustomScanState *state, List *ancestors, ExplainState *es);
extern void aosi_explain_exprs(AosiOperator *op, const char *label, List *exprs, List *ancestors,
							   ExplainState *es);
extern void aosi_explain_keys(AosiOperator *op, const char *label, List *keys, bool shows_order,
							  List *ancestors, ExplainState *es);

#endif
