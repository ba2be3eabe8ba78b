/*
 * Finds the longest stretch of a backend's work in which it would not notice a cancel.
 *
 * A timer keeps raising an interrupt that has no cause.  CHECK_FOR_INTERRUPTS()
 * takes it back.  Stretches are counted in the thread's own processor time, so
 * a busy machine does not change them.
 */
#include "postgres.h"

#include <execinfo.h>
#include <signal.h>
#include <time.h>
#include <unistd.h>

#include "fmgr.h"
#include "miscadmin.h"

#define TICK_NANOSECONDS 200000
#define MAX_FRAMES 24

PG_MODULE_MAGIC;
PG_FUNCTION_INFO_V1(stopwatch_start);
PG_FUNCTION_INFO_V1(stopwatch_stop);

static timer_t timer;
static volatile double started;
static volatile double answered;
static volatile double longest;

/* Where the longest stretch was last seen. */
static void *frames[MAX_FRAMES];
static volatile int frame_count;

static double
now(void)
{
	struct timespec time;

	clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
	return (double) time.tv_sec + (double) time.tv_nsec / 1e9;
}

static void
tick(int signal)
{
	int saved = errno;

	if (!InterruptPending)
		answered = now();
	else if (now() - answered > longest)
	{
		longest = now() - answered;
		if (getenv("AOSI_STACKS") != NULL)
			frame_count = backtrace(frames, MAX_FRAMES);
	}
	InterruptPending = true;
	errno = saved;
}

Datum
stopwatch_start(PG_FUNCTION_ARGS)
{
	struct sigaction action = {.sa_handler = tick, .sa_flags = SA_RESTART};
	struct sigevent event = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGRTMIN};
	struct itimerspec often = {{0, TICK_NANOSECONDS}, {0, TICK_NANOSECONDS}};

	/* The first call loads a library, which a signal handler may not. */
	backtrace(frames, 1);
	frame_count = 0;
	started = answered = now();
	longest = 0;
	if (sigaction(SIGRTMIN, &action, NULL) != 0 ||
		timer_create(CLOCK_MONOTONIC, &event, &timer) != 0 ||
		timer_settime(timer, 0, &often, NULL) != 0)
		elog(ERROR, "could not start a timer: %m");
	PG_RETURN_VOID();
}

/* Returns the longest stretch's share of all the work.  With AOSI_STACKS, it logs its stack. */
Datum
stopwatch_stop(PG_FUNCTION_ARGS)
{
	timer_delete(timer);
	elog(LOG, "the longest stretch took %.1f of %.1f ms", longest * 1e3, (now() - started) * 1e3);
	backtrace_symbols_fd(frames, frame_count, STDERR_FILENO);
	PG_RETURN_FLOAT8(longest / (now() - started));
}
