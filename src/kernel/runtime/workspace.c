/*
 * A workspace: one operator's memory, the account of it, and its temporary file.
 */
#include "kernel/runtime/workspace.h"

/* Loans change by multiples of this, so that few reservations touch shared memory. */
#define LOAN_UNIT ((size_t) 1024 * 1024)

/* So much is read or written between two polls. */
#define TRANSFER_BYTES ((size_t) 4 * 1024 * 1024)

static size_t
loan_for(const AosiWorkspace *workspace, size_t reserved)
{
	if (reserved <= workspace->share)
		return 0;
	return (reserved - workspace->share + LOAN_UNIT - 1) / LOAN_UNIT * LOAN_UNIT;
}

static bool
reserve(AosiWorkspace *workspace, size_t bytes, bool insists)
{
	if (bytes > SIZE_MAX / 4)
		return false;
	pthread_mutex_lock(&workspace->lock);

	size_t loan = loan_for(workspace, workspace->reserved + bytes);
	bool is_covered = loan <= workspace->loan;

	if (!is_covered && workspace->lender != NULL &&
		workspace->lender->borrow(loan - workspace->loan))
	{
		workspace->loan = loan;
		is_covered = true;
	}
	if (is_covered || insists)
		workspace->reserved += bytes;
	if (workspace->reserved > workspace->peak)
		workspace->peak = workspace->reserved;
	pthread_mutex_unlock(&workspace->lock);
	return is_covered;
}

bool
aosi_reserve(AosiWorkspace *workspace, size_t bytes)
{
	return reserve(workspace, bytes, false);
}

bool
aosi_could_reserve(AosiWorkspace *workspace, size_t bytes)
{
	if (bytes > SIZE_MAX / 4)
		return false;
	pthread_mutex_lock(&workspace->lock);

	size_t more = loan_for(workspace, workspace->reserved + bytes) - workspace->loan;
	bool could = more == 0 || (workspace->lender != NULL && workspace->lender->borrow(more));

	if (could && more > 0)
		workspace->lender->repay(more);
	pthread_mutex_unlock(&workspace->lock);
	return could;
}

void
aosi_reserve_anyway(AosiWorkspace *workspace, size_t bytes)
{
	reserve(workspace, bytes, true);
}

void
aosi_unreserve(AosiWorkspace *workspace, size_t bytes)
{
	pthread_mutex_lock(&workspace->lock);
	workspace->reserved -= bytes;

	size_t loan = loan_for(workspace, workspace->reserved);

	if (loan < workspace->loan)
	{
		workspace->lender->repay(workspace->loan - loan);
		workspace->loan = loan;
	}
	pthread_mutex_unlock(&workspace->lock);
}

void
aosi_workspace_clear(AosiWorkspace *workspace)
{
	aosi_blocks_free(&workspace->blocks);
	aosi_unreserve(workspace, workspace->reserved);
}

typedef struct Transfer
{
	AosiSpillFile *file;
	uint64_t offset;
	char *bytes;
	size_t size;
} Transfer;

static void
serve_read(void *argument)
{
	Transfer *transfer = argument;

	transfer->file->read(transfer->file, transfer->offset, transfer->bytes, transfer->size);
}

static void
serve_write(void *argument)
{
	Transfer *transfer = argument;

	transfer->file->write(transfer->file, transfer->offset, transfer->bytes, transfer->size);
}

static void
transfer(AosiRequest serve, AosiWorker *worker, Transfer whole)
{
	for (size_t done = 0; done < whole.size; done += TRANSFER_BYTES)
	{
		Transfer part = {whole.file, whole.offset + done, whole.bytes + done,
						 whole.size - done < TRANSFER_BYTES ? whole.size - done : TRANSFER_BYTES};

		if (serve != serve_read ||
			!part.file->try_read(part.file, part.offset, part.bytes, part.size))
			aosi_ask(worker, serve, &part);
		aosi_poll(worker);
	}
}

void
aosi_spill_write(AosiSpillFile *file, AosiWorker *worker, uint64_t offset, const void *bytes,
				 size_t size)
{
	transfer(serve_write, worker, (Transfer){file, offset, (char *) bytes, size});
}

void
aosi_spill_read(AosiSpillFile *file, AosiWorker *worker, uint64_t offset, void *bytes, size_t size)
{
	transfer(serve_read, worker, (Transfer){file, offset, bytes, size});
}
