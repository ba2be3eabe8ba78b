/*
 * A crew: the backend's thread and some helpers, all running one task.
 */
#include "kernel/runtime/crew.h"

#include <setjmp.h>
#include <stdlib.h>
#include <time.h>

/* Most waits are shorter than it takes to sleep and wake. */
#define SPINS 1000
#define NAP_NANOSECONDS 10000000
#define NANOSECONDS_PER_SECOND 1000000000

typedef struct Escape
{
	jmp_buf target;
	AosiCrew *crew;
} Escape;

static const AosiBackend *backend;

/* NULL whenever PostgreSQL has control, so that its errors leave nothing behind. */
static _Thread_local Escape *escape;

void
aosi_crew_set_backend(const AosiBackend *services)
{
	backend = services;
}

void
aosi_launch(uint64_t rows, AosiTask task, void *context)
{
	backend->launch(rows, task, context);
}

static void
wake(AosiCrew *crew)
{
	if (atomic_load(&crew->sleepers) == 0)
		return;
	pthread_mutex_lock(&crew->lock);
	pthread_cond_broadcast(&crew->changed);
	pthread_mutex_unlock(&crew->lock);
}

static inline void
relax(void)
{
#if defined(__x86_64__)
	__builtin_ia32_pause();
#elif defined(__aarch64__)
	__asm__ __volatile__("yield");
#endif
}

/* Waits for `ready`, but not for long, since a signal does not end the wait. */
static void
nap(AosiWorker *worker, bool (*ready)(AosiWorker *worker))
{
	AosiCrew *crew = worker->crew;
	struct timespec until;

	for (int i = 0; i < SPINS; i++)
	{
		if (ready(worker))
			return;
		relax();
	}
	clock_gettime(CLOCK_REALTIME, &until);
	until.tv_nsec += NAP_NANOSECONDS;
	until.tv_sec += until.tv_nsec / NANOSECONDS_PER_SECOND;
	until.tv_nsec %= NANOSECONDS_PER_SECOND;

	pthread_mutex_lock(&crew->lock);
	atomic_fetch_add(&crew->sleepers, 1);
	if (!ready(worker))
		pthread_cond_timedwait(&crew->changed, &crew->lock, &until);
	atomic_fetch_sub(&crew->sleepers, 1);
	pthread_mutex_unlock(&crew->lock);
}

static bool
is_answered(AosiWorker *worker)
{
	return !atomic_load(&worker->asking) || atomic_load(&worker->crew->abandoned);
}

static bool
backend_is_needed(AosiWorker *worker)
{
	AosiCrew *crew = worker->crew;

	return atomic_load(&crew->requests) > 0 || atomic_load(&crew->working) == 0 ||
		   atomic_load(&crew->halt) != AOSI_HALT_NONE;
}

static void
set_halt(AosiCrew *crew, AosiHalt reason)
{
	int none = AOSI_HALT_NONE;

	atomic_compare_exchange_strong(&crew->halt, &none, reason);
}

_Noreturn void
aosi_halt(AosiHalt reason)
{
	if (escape == NULL)
	{
		backend->out_of_memory();
		abort();
	}
	set_halt(escape->crew, reason);
	longjmp(escape->target, 1);
}

static void
call_backend(AosiRequest request, void *argument)
{
	Escape *saved = escape;

	escape = NULL;
	request(argument);
	escape = saved;
}

static void
serve(void *argument)
{
	AosiCrew *crew = argument;

	if (*backend->interrupt_pending)
		backend->serve_interrupts();
	for (int i = 1; i < crew->size; i++)
	{
		AosiWorker *worker = &crew->workers[i];

		if (!atomic_load(&worker->asking))
			continue;
		worker->request(worker->argument);
		atomic_fetch_sub(&crew->requests, 1);
		atomic_store(&worker->asking, false);
		wake(crew);
	}
}

void
aosi_poll(AosiWorker *worker)
{
	if (worker == NULL)
	{
		backend->serve_interrupts();
		return;
	}

	AosiCrew *crew = worker->crew;

	if (atomic_load_explicit(&crew->halt, memory_order_relaxed) != AOSI_HALT_NONE)
		aosi_halt(AOSI_HALT_STOPPED);
	if (worker->index == 0 && (atomic_load_explicit(&crew->requests, memory_order_relaxed) > 0 ||
							   *backend->interrupt_pending))
		call_backend(serve, crew);
}

void
aosi_ask(AosiWorker *worker, AosiRequest request, void *argument)
{
	if (worker == NULL || worker->index == 0)
	{
		call_backend(request, argument);
		return;
	}

	AosiCrew *crew = worker->crew;

	worker->request = request;
	worker->argument = argument;
	atomic_store(&worker->asking, true);
	atomic_fetch_add(&crew->requests, 1);
	wake(crew);

	/* A halt alone is no reason to leave: the backend may be using `argument`. */
	while (!is_answered(worker))
		nap(worker, is_answered);
	if (atomic_load(&crew->abandoned))
		aosi_halt(AOSI_HALT_STOPPED);
}

static void
work(AosiWorker *worker)
{
	AosiCrew *crew = worker->crew;
	Escape here;

	here.crew = crew;
	escape = &here;
	if (setjmp(here.target) == 0)
		crew->task(crew->context, worker);
	escape = NULL;
}

static void
help(void *context, int helper)
{
	AosiCrew *crew = context;

	work(&crew->workers[helper]);
	atomic_fetch_sub(&crew->working, 1);
	wake(crew);
}

AosiHalt
aosi_crew_run(AosiCrew *crew, int helpers, AosiTask task, void *context)
{
	AosiWorker *self = &crew->workers[0];

	crew->task = task;
	crew->context = context;
	crew->job = (AosiPoolJob){0};
	crew->size = helpers + 1;
	pthread_mutex_init(&crew->lock, NULL);
	pthread_cond_init(&crew->changed, NULL);
	atomic_init(&crew->halt, AOSI_HALT_NONE);
	atomic_init(&crew->requests, 0);
	atomic_init(&crew->working, helpers);
	atomic_init(&crew->sleepers, 0);
	atomic_init(&crew->abandoned, false);
	for (int i = 0; i < crew->size; i++)
	{
		crew->workers[i].crew = crew;
		crew->workers[i].index = i;
		atomic_init(&crew->workers[i].asking, false);
	}

	if (helpers > 0)
		atomic_fetch_sub(&crew->working,
						 helpers - aosi_pool_start(&crew->job, helpers, help, crew));
	work(self);
	if (helpers > 0)
		atomic_fetch_sub(&crew->working, aosi_pool_recall(&crew->job));
	while (atomic_load(&crew->working) > 0 && atomic_load(&crew->halt) == AOSI_HALT_NONE)
	{
		nap(self, backend_is_needed);
		serve(crew);
	}

	AosiHalt halt = atomic_load(&crew->halt);

	aosi_crew_stop(crew);
	return halt;
}

void
aosi_crew_stop(AosiCrew *crew)
{
	if (atomic_load(&crew->abandoned))
		return;
	set_halt(crew, AOSI_HALT_STOPPED);
	atomic_store(&crew->abandoned, true);
	wake(crew);
	aosi_pool_wait(&crew->job);
	pthread_cond_destroy(&crew->changed);
	pthread_mutex_destroy(&crew->lock);
}
