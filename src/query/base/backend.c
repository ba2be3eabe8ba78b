/*
 * What the backend provides for kernels.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "storage/ipc.h"

#include "memory/helpers.h"
#include "memory/loans.h"
#include "query/base/backend.h"
#include "query/base/settings.h"
#include "query/base/versions.h"

/* A thread is worth waking for this many rows. */
#define ROWS_PER_WORKER 65536

/* Between queries a backend keeps as much as one hash table may take, within these. */
#define MIN_KEPT_BYTES ((size_t) 16 * 1024 * 1024)
#define MAX_KEPT_BYTES ((size_t) 256 * 1024 * 1024)

typedef struct Launch
{
	AosiCrew crew;
	struct Launch *outer; /* a request may run a query of its own */
} Launch;

typedef struct OwnedBlocks
{
	AosiBlocks blocks;
	MemoryContextCallback callback;
} OwnedBlocks;

typedef struct OwnedWorkspace
{
	AosiWorkspace workspace;
	MemoryContextCallback callback;
} OwnedWorkspace;

static Launch *running;
static int last_crew_size;

static void
serve_interrupts(void)
{
	CHECK_FOR_INTERRUPTS();
}

static void
out_of_memory(void)
{
	ereport(ERROR, (errcode(ERRCODE_OUT_OF_MEMORY), errmsg("out of memory"),
					errdetail("The vector path could not allocate memory for a query."),
					errhint("Lower aosi.query_memory, work_mem or aosi.max_threads.")));
}

static void
stop_crews(int code, Datum argument)
{
	for (; running != NULL; running = running->outer)
		aosi_crew_stop(&running->crew);
}

/*
 * FATAL does not unwind.  It runs the exit callbacks, newest first, and some of
 * those abort the transaction and free what the helpers read: that of temporary
 * tables, for one.  So crews are stopped as soon as the error is reported.
 * Unlike the log's hook, a context callback runs whatever is logged.
 */
static void
stop_crews_if_fatal(void *argument)
{
	MemoryContext old = MemoryContextSwitchTo(TopMemoryContext);
	ErrorData *error = CopyErrorData();

	if (error->elevel == FATAL)
		stop_crews(0, 0);
	FreeErrorData(error);
	MemoryContextSwitchTo(old);
}

/*
 * For an exit that reports nothing.  PG_ENSURE_ERROR_CLEANUP would be newest of
 * all, but it fails if a request registers a callback of its own.
 */
static void
stop_crews_at_exit(void)
{
	static bool is_registered = false;

	if (!is_registered)
		before_shmem_exit(stop_crews, 0);
	is_registered = true;
}

static AosiHalt
run_with_helpers(Launch *launch, int helpers, int taken, AosiTask task, void *context)
{
	ErrorContextCallback on_report = {error_context_stack, stop_crews_if_fatal};
	volatile AosiHalt halt = AOSI_HALT_NONE;

	launch->outer = running;
	running = launch;
	PG_TRY();
	{
		error_context_stack = &on_report;
		halt = aosi_crew_run(&launch->crew, helpers, task, context);
	}
	PG_FINALLY();
	{
		aosi_crew_stop(&launch->crew);
		running = launch->outer;
		aosi_helpers_give_back(taken);
	}
	PG_END_TRY();
	return halt;
}

static void
launch_crew(uint64_t rows, AosiTask task, void *context)
{
	int wanted = (int) Min(rows / ROWS_PER_WORKER, (uint64) aosi_max_workers()) - 1;
	Launch launch;

	stop_crews_at_exit();

	/* A query that answers a question has the places of the helpers that wait for it. */
	int waiting = running != NULL ? Min(Max(wanted, 0), running->crew.size - 1) : 0;
	int taken = wanted > waiting ? aosi_helpers_take(wanted - waiting) : 0;
	int helpers = waiting + taken;
	AosiHalt halt = helpers == 0 ? aosi_crew_run(&launch.crew, 0, task, context)
								 : run_with_helpers(&launch, helpers, taken, task, context);

	last_crew_size = helpers + 1;
	if (halt == AOSI_HALT_NO_MEMORY)
		out_of_memory();
	if (halt != AOSI_HALT_NONE)
		elog(ERROR, "a vector task halted for reason %d", (int) halt);
}

void
aosi_backend_init(void)
{
	static const AosiBackend backend = {.interrupt_pending = &InterruptPending,
										.serve_interrupts = serve_interrupts,
										.out_of_memory = out_of_memory,
										.launch = launch_crew};

	aosi_crew_set_backend(&backend);
}

const AosiSimd *
aosi_chosen_simd(void)
{
	if (aosi_simd_setting == AOSI_SIMD_SETTING_PORTABLE)
		return aosi_simd(AOSI_SIMD_PORTABLE);
	return aosi_simd(aosi_simd_setting == AOSI_SIMD_SETTING_AVX2 ? AOSI_SIMD_AVX2
																 : AOSI_SIMD_AVX512);
}

int
aosi_max_workers(void)
{
	return Max(Min(aosi_max_threads, AOSI_MAX_WORKERS), 1);
}

int
aosi_last_crew_size(void)
{
	return last_crew_size;
}

static void
free_blocks(void *blocks)
{
	aosi_blocks_free(blocks);
}

AosiBlocks *
aosi_blocks_create(void)
{
	OwnedBlocks *owned = palloc0(sizeof(OwnedBlocks));

	owned->callback.func = free_blocks;
	owned->callback.arg = &owned->blocks;
	MemoryContextRegisterResetCallback(CurrentMemoryContext, &owned->callback);
	aosi_blocks_keep(Min(Max(get_hash_memory_limit(), MIN_KEPT_BYTES), MAX_KEPT_BYTES));
	return &owned->blocks;
}

static void
clear_workspace(void *workspace)
{
	aosi_workspace_clear(workspace);
}

AosiWorkspace *
aosi_workspace_create(AosiSpillFile *file)
{
	OwnedWorkspace *owned = palloc(sizeof(OwnedWorkspace));

	owned->workspace = (AosiWorkspace){.simd = aosi_chosen_simd(),
									   .file = file,
									   .lender = aosi_lender(),
									   .share = get_hash_memory_limit(),
									   .max_workers = aosi_max_workers(),
									   .lock = PTHREAD_MUTEX_INITIALIZER};
	owned->callback = (MemoryContextCallback){.func = clear_workspace, .arg = &owned->workspace};
	MemoryContextRegisterResetCallback(CurrentMemoryContext, &owned->callback);
	return &owned->workspace;
}
