/*
 * The server-wide budget of helper threads.
 *
 * A backend takes helpers before it puts threads to work, and gives them back
 * when they have stopped.  Those still held are given back when the
 * transaction or the process ends.
 */
#ifndef AOSI_MEMORY_HELPERS_H
#define AOSI_MEMORY_HELPERS_H

extern int aosi_max_threads;        /* for one query, the backend included */
extern int aosi_max_helper_threads; /* in the whole server */

/* Returns how many it got, within both limits.  Never waits. */
extern int aosi_helpers_take(int wanted);
extern void aosi_helpers_give_back(int count);

extern Size aosi_helpers_shmem_size(void);
extern void aosi_helpers_shmem_init(void);
extern void aosi_helpers_init(void);

#endif
