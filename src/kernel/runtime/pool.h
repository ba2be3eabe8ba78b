/*
 * The process's helper threads.
 *
 * Threads are made on first need and then sleep between jobs.  They block all
 * signals, and a task calls nothing of PostgreSQL.  Only the backend's thread
 * calls these functions, and it waits for a job before it frees what the task
 * uses, lets an error unwind past it, or exits.  Several jobs may run at once.
 */
#ifndef AOSI_KERNEL_RUNTIME_POOL_H
#define AOSI_KERNEL_RUNTIME_POOL_H

#define AOSI_POOL_MAX_THREADS 64

/* `helper` counts from 1, which leaves 0 for the backend's own share of the work. */
typedef void (*AosiPoolTask)(void *context, int helper);

/* A zeroed job is one that has finished.  It must not move while it runs. */
typedef struct AosiPoolJob
{
	AosiPoolTask task;
	void *context;
	int running;
} AosiPoolJob;

/* Runs `task` on at most `helpers` threads, and returns on how many: perhaps none. */
extern int aosi_pool_start(AosiPoolJob *job, int helpers, AosiPoolTask task, void *context);

/* Takes the task back from the threads that have not yet begun it, and returns from how many. */
extern int aosi_pool_recall(AosiPoolJob *job);

/* Returns once every thread has returned from the task.  Interrupts are not served meanwhile. */
extern void aosi_pool_wait(AosiPoolJob *job);

#endif
