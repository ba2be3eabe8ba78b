/*
 * The process's helper threads.
 */
#include "kernel/runtime/pool.h"

#include <pthread.h>
#include <signal.h>
#include <stdbool.h>
#include <stddef.h>

#define STACK_BYTES (1024 * 1024)

typedef struct Thread
{
	pthread_cond_t wake;
	AosiPoolJob *job; /* NULL while idle */
	int helper;
	bool begun;
} Thread;

/* Guards the threads' fields and each job's `running`. */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t finished = PTHREAD_COND_INITIALIZER;
static Thread threads[AOSI_POOL_MAX_THREADS];
static int thread_count;

static void *
thread_main(void *argument)
{
	Thread *thread = argument;

	pthread_mutex_lock(&lock);
	for (;;)
	{
		while (thread->job == NULL)
			pthread_cond_wait(&thread->wake, &lock);

		AosiPoolJob *job = thread->job;

		thread->begun = true;
		pthread_mutex_unlock(&lock);
		job->task(job->context, thread->helper);
		pthread_mutex_lock(&lock);
		thread->job = NULL;
		if (--job->running == 0)
			pthread_cond_signal(&finished);
	}
	return NULL;
}

/* A thread inherits its maker's signal mask, so it never has a moment with signals open. */
static bool
thread_create(Thread *thread)
{
	pthread_attr_t attributes;
	pthread_t id;
	sigset_t all;
	sigset_t before;

	if (pthread_attr_init(&attributes) != 0)
		return false;
	pthread_attr_setstacksize(&attributes, STACK_BYTES);
	pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
	pthread_cond_init(&thread->wake, NULL);

	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &before);
	bool created = pthread_create(&id, &attributes, thread_main, thread) == 0;
	pthread_sigmask(SIG_SETMASK, &before, NULL);

	pthread_attr_destroy(&attributes);
	if (!created)
		pthread_cond_destroy(&thread->wake);
	return created;
}

int
aosi_pool_start(AosiPoolJob *job, int helpers, AosiPoolTask task, void *context)
{
	int started = 0;

	pthread_mutex_lock(&lock);
	job->task = task;
	job->context = context;
	for (int i = 0; i < AOSI_POOL_MAX_THREADS && started < helpers; i++)
	{
		Thread *thread = &threads[i];

		if (i == thread_count)
		{
			if (!thread_create(thread))
				break;
			thread_count++;
		}
		if (thread->job != NULL)
			continue;
		thread->job = job;
		thread->begun = false;
		thread->helper = ++started;
		pthread_cond_signal(&thread->wake);
	}
	job->running = started;
	pthread_mutex_unlock(&lock);
	return started;
}

int
aosi_pool_recall(AosiPoolJob *job)
{
	int recalled = 0;

	pthread_mutex_lock(&lock);
	for (int i = 0; i < thread_count; i++)
		if (threads[i].job == job && !threads[i].begun)
		{
			threads[i].job = NULL;
			recalled++;
		}
	job->running -= recalled;
	pthread_mutex_unlock(&lock);
	return recalled;
}

void
aosi_pool_wait(AosiPoolJob *job)
{
	pthread_mutex_lock(&lock);
	while (job->running > 0)
		pthread_cond_wait(&finished, &lock);
	pthread_mutex_unlock(&lock);
}
