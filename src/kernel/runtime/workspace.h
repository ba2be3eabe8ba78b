/*
 * A workspace: one operator's memory, the account of it, and its temporary file.
 *
 * The operator reserves what grows with its input before it allocates it, and
 * spills when that is refused.  Past its own share, a reservation is borrowed
 * from the server's allowance, without waiting.  Any thread may call these.
 */
#ifndef AOSI_KERNEL_RUNTIME_WORKSPACE_H
#define AOSI_KERNEL_RUNTIME_WORKSPACE_H

#include "kernel/runtime/blocks.h"
#include "kernel/runtime/crew.h"
#include "kernel/simd/loops.h"

/* A temporary file.  `write` and `read` run on the backend's thread. */
typedef struct AosiSpillFile
{
	void (*write)(struct AosiSpillFile *file, uint64_t offset, const void *bytes, size_t size);
	void (*read)(struct AosiSpillFile *file, uint64_t offset, void *bytes, size_t size);

	/* Any thread may try this first, and leave it to `read` to report a failure. */
	bool (*try_read)(const struct AosiSpillFile *file, uint64_t offset, void *bytes, size_t size);

	_Atomic uint64_t size;
} AosiSpillFile;

/* The server's allowance.  Its functions are safe on any thread. */
typedef struct AosiLender
{
	bool (*borrow)(size_t bytes);
	void (*repay)(size_t bytes);
} AosiLender;

typedef struct AosiWorkspace
{
	/* Set by the owner, in a struct that is otherwise zeroed. */
	const AosiSimd *simd;
	AosiSpillFile *file;
	const AosiLender *lender; /* NULL if there is none */
	size_t share;
	int max_workers;
	pthread_mutex_t lock;

	AosiBlocks blocks;
	size_t reserved;
	size_t loan;
	size_t peak;
} AosiWorkspace;

/* Returns false, and reserves nothing, if the memory is not to be had. */
extern bool aosi_reserve(AosiWorkspace *workspace, size_t bytes);

/* Whether it would be granted now. */
extern bool aosi_could_reserve(AosiWorkspace *workspace, size_t bytes);

/* For the least with which an operator can go on.  It is never refused. */
extern void aosi_reserve_anyway(AosiWorkspace *workspace, size_t bytes);

extern void aosi_unreserve(AosiWorkspace *workspace, size_t bytes);

/* Frees all blocks and repays the loan.  No task may be running. */
extern void aosi_workspace_clear(AosiWorkspace *workspace);

/* In these, `worker` is NULL outside a task.  A writer takes its offset from the file's `size`. */
extern void aosi_spill_write(AosiSpillFile *file, AosiWorker *worker, uint64_t offset,
							 const void *bytes, size_t size);
extern void aosi_spill_read(AosiSpillFile *file, AosiWorker *worker, uint64_t offset, void *bytes,
							size_t size);

#endif
