#include "postgres.h"

#include "access/xact.h"
#include "commands/progress.h"
#include "storage/ipc.h"
#include "storage/proc.h"
#include "storage/shmem.h"
#include "storage/spin.h"
#include "utils/timestamp.h"

#include "compat.h"
#include "table/purge/progress.h"

typedef struct Slot
{
	slock_t mutex;
	AosiProgress progress;
} Slot;

static const struct
{
	const char *name;
	int vacuum_phase; /* the nearest of heap's */
} phases[] = {
	[AOSI_PHASE_STARTING] = {"starting"},
	[AOSI_PHASE_EXPIRING] = {"applying retention"},
	[AOSI_PHASE_FREEZING] = {"freezing", PROGRESS_VACUUM_PHASE_SCAN_HEAP},
	[AOSI_PHASE_COMPACTING] = {"compacting", PROGRESS_VACUUM_PHASE_VACUUM_HEAP},
	[AOSI_PHASE_FORGETTING] = {"forgetting partitions", PROGRESS_VACUUM_PHASE_VACUUM_HEAP},
	[AOSI_PHASE_INDEXES] = {"cleaning indexes", PROGRESS_VACUUM_PHASE_VACUUM_INDEX},
	[AOSI_PHASE_CHECKPOINTING] = {"writing a checkpoint", PROGRESS_VACUUM_PHASE_FINAL_CLEANUP},
	[AOSI_PHASE_SWEEPING] = {"freeing pages", PROGRESS_VACUUM_PHASE_FINAL_CLEANUP},
	[AOSI_PHASE_OFF] = {"off"},
	[AOSI_PHASE_SLEEPING] = {"sleeping"},
	[AOSI_PHASE_NO_WORKER] = {"waiting for a free worker"},
};

static Slot *slots;
static AosiProgress mine;
static uint32 vacuum_blocks;

const char *
aosi_phase_name(AosiPhase phase)
{
	return phases[phase].name;
}

void
aosi_progress_start_vacuum(Oid table, uint32 blocks)
{
	vacuum_blocks = blocks;
	pgstat_progress_start_command(PROGRESS_COMMAND_VACUUM, table);
	pgstat_progress_update_param(PROGRESS_VACUUM_TOTAL_HEAP_BLKS, blocks);
}

/* Freezing looks at the whole table at once, and compacting is what takes time. */
static void
show_as_vacuum(void)
{
	double vacuumed = mine.phase > AOSI_PHASE_COMPACTING;

	if (mine.phase == AOSI_PHASE_COMPACTING && mine.total > 0)
		vacuumed = (double) mine.done / (double) mine.total;
	pgstat_progress_update_param(PROGRESS_VACUUM_PHASE, phases[mine.phase].vacuum_phase);
	pgstat_progress_update_param(PROGRESS_VACUUM_HEAP_BLKS_SCANNED,
								 mine.phase > AOSI_PHASE_FREEZING ? vacuum_blocks : 0);
	pgstat_progress_update_param(PROGRESS_VACUUM_HEAP_BLKS_VACUUMED,
								 (int64) (vacuumed * vacuum_blocks));
	if (mine.phase != AOSI_PHASE_INDEXES)
		return;
	pgstat_progress_update_param(PROGRESS_VACUUM_NUM_INDEX_VACUUMS,
								 mine.total > 0 && mine.done == mine.total);
#ifdef PROGRESS_VACUUM_INDEXES_TOTAL
	pgstat_progress_update_param(PROGRESS_VACUUM_INDEXES_TOTAL, (int64) mine.total);
	pgstat_progress_update_param(PROGRESS_VACUUM_INDEXES_PROCESSED, (int64) mine.done);
#endif
}

static void
show(void)
{
	Slot *slot = &slots[AOSI_PROC_NUMBER];

	SpinLockAcquire(&slot->mutex);
	slot->progress = mine;
	SpinLockRelease(&slot->mutex);
	if (mine.pid != 0 && MyBEEntry != NULL &&
		MyBEEntry->st_progress_command == PROGRESS_COMMAND_VACUUM)
		show_as_vacuum();
}

static void
end_from_level(int nest_level)
{
	if (mine.pid != 0 && mine.nest_level >= nest_level)
		aosi_progress_end((AosiProgress){0});
}

static void
at_exit(int code, Datum argument)
{
	end_from_level(0);
}

AosiProgress
aosi_progress_begin(Oid table)
{
	static bool is_registered;
	AosiProgress outer = mine;

	if (!is_registered)
		on_shmem_exit(at_exit, 0);
	is_registered = true;
	mine = (AosiProgress){MyProcPid, GetCurrentTransactionNestLevel(), MyDatabaseId, table,
						  GetCurrentTimestamp()};
	show();
	return outer;
}

void
aosi_progress_end(AosiProgress outer)
{
	mine = outer;
	show();
}

void
aosi_progress_phase(AosiPhase phase)
{
	mine.phase = phase;
	aosi_progress_expect(0);
}

void
aosi_progress_expect(uint64 total)
{
	mine.done = 0;
	mine.total = total;
	show();
}

/* Writers may have added to the work since it was measured. */
void
aosi_progress_advance(uint64 done)
{
	mine.done += done;
	mine.total = Max(mine.total, mine.done);
	show();
}

AosiProgress
aosi_progress_of(int process)
{
	AosiProgress progress;

	SpinLockAcquire(&slots[process].mutex);
	progress = slots[process].progress;
	SpinLockRelease(&slots[process].mutex);
	return progress;
}

static void
at_transaction_end(XactEvent event, void *argument)
{
	if (event == XACT_EVENT_ABORT)
		end_from_level(1);
}

static void
at_subtransaction_end(SubXactEvent event, SubTransactionId own, SubTransactionId parent,
					  void *argument)
{
	if (event == SUBXACT_EVENT_ABORT_SUB)
		end_from_level(GetCurrentTransactionNestLevel());
}

Size
aosi_progress_shmem_size(void)
{
	return MaxBackends * sizeof(Slot);
}

void
aosi_progress_shmem_init(void)
{
	bool found;

	slots = ShmemInitStruct("aosi progress", aosi_progress_shmem_size(), &found);
	for (int i = 0; !found && i < MaxBackends; i++)
	{
		slots[i].progress = (AosiProgress){0};
		SpinLockInit(&slots[i].mutex);
	}
}

void
aosi_progress_init(void)
{
	RegisterXactCallback(at_transaction_end, NULL);
	RegisterSubXactCallback(at_subtransaction_end, NULL);
}
