/*
 * A crew: the backend's thread and some helpers, all running one task.
 *
 * A task leaves early through aosi_halt(), which unwinds every worker, so
 * kernel code checks no status.  It therefore holds no lock while it polls,
 * asks or allocates.  Whatever needs PostgreSQL is passed to aosi_ask(), which
 * runs it on the backend's thread.  An error there leaves aosi_crew_run() by
 * longjmp, and whoever catches it must call aosi_crew_stop() first of all.
 */
#ifndef AOSI_KERNEL_RUNTIME_CREW_H
#define AOSI_KERNEL_RUNTIME_CREW_H

#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

#include "kernel/runtime/pool.h"

#define AOSI_MAX_WORKERS AOSI_POOL_MAX_THREADS

typedef enum AosiHalt
{
	AOSI_HALT_NONE,
	AOSI_HALT_STOPPED, /* by aosi_crew_stop() */
	AOSI_HALT_NO_MEMORY
} AosiHalt;

typedef struct AosiCrew AosiCrew;
typedef void (*AosiRequest)(void *argument);

typedef struct AosiWorker
{
	_Alignas(64) AosiCrew *crew;
	int index; /* 0 is the backend's thread */
	AosiRequest request;
	void *argument;
	atomic_bool asking;
} AosiWorker;

typedef void (*AosiTask)(void *context, AosiWorker *worker);

/* What the backend does for the kernel.  Each function may longjmp. */
typedef struct AosiBackend
{
	volatile sig_atomic_t *interrupt_pending;
	void (*serve_interrupts)(void);
	void (*out_of_memory)(void); /* does not return */

	/* Runs a task on a crew of the size that so many rows' worth of work deserves.  A halt is an
	 * error. */
	void (*launch)(uint64_t rows, AosiTask task, void *context);
} AosiBackend;

struct AosiCrew
{
	AosiTask task;
	void *context;
	AosiPoolJob job;
	pthread_mutex_t lock;
	pthread_cond_t changed;
	atomic_int halt; /* an AosiHalt */
	atomic_int requests;
	atomic_int working; /* helpers that have not left the task */
	atomic_int sleepers;
	atomic_bool abandoned; /* no request will be served any more */
	int size;
	AosiWorker workers[AOSI_MAX_WORKERS];
};

/* Comes before any other use of the kernel. */
extern void aosi_crew_set_backend(const AosiBackend *services);

/* The backend's `launch`. */
extern void aosi_launch(uint64_t rows, AosiTask task, void *context);

/*
 * Runs the task here and on at most `helpers` threads.  A helper that is slow
 * to start may not run it at all, so workers take their work from a counter.
 */
extern AosiHalt aosi_crew_run(AosiCrew *crew, int helpers, AosiTask task, void *context);

/* Returns when no helper runs the task. */
extern void aosi_crew_stop(AosiCrew *crew);

/*
 * To be called every few microseconds: serves requests and interrupts, and
 * notices a halt.  Here and in aosi_ask(), `worker` is NULL outside a task.
 */
extern void aosi_poll(AosiWorker *worker);

extern void aosi_ask(AosiWorker *worker, AosiRequest request, void *argument);

/* Outside a task, and inside a request, the only reason is AOSI_HALT_NO_MEMORY. */
extern _Noreturn void aosi_halt(AosiHalt reason);

#endif
