#include "postgres.h"

#include "access/transam.h"
#include "access/xact.h"
#include "miscadmin.h"
#include "storage/lwlock.h"
#include "utils/memutils.h"

#include "epoch/status.h"
#include "memory/arena.h"
#include "memory/replay.h"
#include "memory/resident.h"
#include "storage/file_lock.h"
#include "storage/stop_point.h"
#include "storage/wait.h"

#define MAX_PRIVATE_RESIDENTS 8

/* A private directory is given up for another try at the arena after this long, per byte. */
#define PRIVATE_MICROSECONDS_PER_BYTE 10

/* Replaying more than this of checkpoint and log takes long. */
#define LONG_REPLAY_BYTES ((uint64) 256 * 1024)
#define QUICK_TRIES 4
#define WAIT_MICROSECONDS 1000

typedef struct AosiResident
{
	LWLock lock;
	bool loaded;
	bool broken;           /* set while replaying, so that an error leaves it set */
	volatile bool is_busy; /* with a long replay */
	AosiDirectory directory;

	/* For a private one. */
	MemoryContext context;
	TimestampTz made_at;
} AosiResident;

/*
 * Replay cannot stop halfway for want of memory.  When the arena is full it
 * goes on in private memory, and the directory is then thrown away.
 */
typedef struct ResidentAllocator
{
	AosiAllocator base;
	AosiObject *object;
	MemoryContext context;
	bool spilled;
} ResidentAllocator;

typedef enum Outcome
{
	UP_TO_DATE,
	START_AFRESH,
	ARENA_FULL,
	CANCELLED, /* between two records, so the next user goes on from there */
	FAR_BEHIND
} Outcome;

static const AosiDirectory empty_directory;
static const AosiDirectory *substitute;
static List *private_residents;
static MemoryContext replay_context;

static void *
allocate(AosiAllocator *base, Size size)
{
	ResidentAllocator *self = (ResidentAllocator *) base;

	if (self->object != NULL && !self->spilled)
	{
		void *memory = aosi_cache_allocate_part(self->object, size);

		if (memory != NULL)
			return memory;
		self->spilled = true;
	}
	return MemoryContextAllocExtended(self->context, size, MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO);
}

static void
deallocate(AosiAllocator *base, void *memory)
{
	if (aosi_arena_contains(memory))
		aosi_cache_free_part(((ResidentAllocator *) base)->object, memory);
	else
		pfree(memory);
}

/* A page may be gone because purge has trimmed the log since.  If it has not, that is damage. */
static Outcome
lost_page(Relation relation, const AosiMeta *meta, BlockNumber block)
{
	AosiMeta now;

	if (aosi_meta_read(relation, &now) && now.checkpoint_id == meta->checkpoint_id)
		aosi_report_damage(relation, block, "The page does not continue the table's log.");
	return START_AFRESH;
}

static Outcome
read_checkpoint(Relation relation, const AosiMeta *meta, uint8 *bytes)
{
	AosiBlob blob = aosi_log_checkpoint(meta);
	BlockNumber bad = InvalidBlockNumber;
	AosiMeta now;

	for (uint64 page = 0; page < aosi_checkpoint_pages(meta->checkpoint_size); page++)
	{
		if (aosi_is_cancelled())
			return START_AFRESH;
		if (!aosi_checkpoint_read_page(relation, &blob, meta->checkpoint_size, page, bytes, &bad))
			return lost_page(relation, meta, bad);
	}
	if (bad != InvalidBlockNumber && aosi_meta_read(relation, &now) && now.checkpoint_id == blob.id)
		ereport(WARNING, errcode(ERRCODE_DATA_CORRUPTED),
				errmsg("aosi table \"%s\" is damaged at block %u",
					   RelationGetRelationName(relation), bad),
				errdetail("The checkpoint has another copy of the page, so nothing is lost."),
				errhint("VACUUM restores the page."));
	return UP_TO_DATE;
}

static Outcome
load_checkpoint(Relation relation, const AosiMeta *meta, AosiDirectory *directory,
				ResidentAllocator *allocator)
{
	AosiReplay replay = {directory, &allocator->base};
	const uint8 *at = palloc_extended(meta->checkpoint_size, MCXT_ALLOC_HUGE);
	const uint8 *end = at + meta->checkpoint_size;
	Outcome outcome = read_checkpoint(relation, meta, unconstify(uint8 *, at));

	directory->file = aosi_file_id(relation);
	directory->incarnation = meta->incarnation;
	directory->at = meta->replay;
	directory->counters.next_partition = 1;
	while (at < end && outcome == UP_TO_DATE)
	{
		aosi_check_status(relation, meta->checkpoint_extents[0].first,
						  aosi_replay_next(&replay, &at, end));
		if (allocator->spilled)
			outcome = ARENA_FULL;
		else if (aosi_is_cancelled())
			outcome = START_AFRESH;
	}
	return outcome;
}

static Outcome
replay_log(Relation relation, const AosiMeta *meta, AosiResident *resident,
		   ResidentAllocator *allocator)
{
	AosiDirectory *directory = &resident->directory;
	bool fresh = !resident->loaded;
	AosiLogReader reader;

	if (fresh)
	{
		Outcome outcome = load_checkpoint(relation, meta, directory, allocator);

		if (outcome != UP_TO_DATE)
			return outcome;
		resident->loaded = true;
	}
	else if (directory->at.position < meta->start.position)
		return START_AFRESH;

	aosi_log_reader_init(&reader, relation, meta->incarnation, directory->at);
	while (reader.at.position < meta->end.position && !allocator->spilled)
	{
		AosiRecord record;

		if (aosi_is_cancelled())
			return CANCELLED;
		MemoryContextReset(replay_context);
		if (!aosi_log_read_record(&reader, meta->end.position, &record))
			break;
		directory->at = reader.at;
		aosi_check_status(relation, record.blocks[0],
						  aosi_replay(directory, &allocator->base, &record));
	}
	if (allocator->spilled)
		return ARENA_FULL;
	if (directory->at.position == meta->end.position && directory->at.token == meta->end.token)
		return UP_TO_DATE;

	/* An old directory may be that of another copy of the file, which has diverged. */
	return fresh ? lost_page(relation, meta, reader.at.block) : START_AFRESH;
}

/*
 * Replays `own`, which ends where `meta` does, or without one the log.  The
 * caller holds the resident's lock exclusively, or is alone with it.
 */
static Outcome
advance(Relation relation, const AosiMeta *meta, const AosiRecord *own, AosiResident *resident,
		AosiObject *object)
{
	ResidentAllocator allocator = {{allocate, deallocate}, object, resident->context};
	MemoryContext old;
	Outcome outcome;

	if (replay_context == NULL)
		replay_context =
			AllocSetContextCreate(TopMemoryContext, "aosi replay", ALLOCSET_DEFAULT_SIZES);
	if (object != NULL)
		allocator.context = replay_context;

	resident->broken = true;
	old = MemoryContextSwitchTo(replay_context);
	if (own != NULL)
	{
		resident->directory.at =
			(AosiLogPoint){meta->end.position, meta->end.token, meta->end.block};
		aosi_check_status(relation, own->blocks[0],
						  aosi_replay(&resident->directory, &allocator.base, own));
	}
	outcome = replay_log(relation, meta, resident, &allocator);
	MemoryContextSwitchTo(old);
	MemoryContextReset(replay_context);
	resident->broken = outcome != UP_TO_DATE && outcome != CANCELLED;
	return outcome;
}

static bool
is_far_behind(const AosiResident *resident, const AosiMeta *meta)
{
	if (!resident->loaded)
		return meta->checkpoint_size + meta->end.position - meta->replay.position >
			   LONG_REPLAY_BYTES;
	return meta->end.position > resident->directory.at.position + LONG_REPLAY_BYTES;
}

static Outcome
catch_up(Relation relation, AosiMeta *meta, AosiResident *resident, AosiObject *object,
		 bool only_if_quick)
{
	Outcome outcome;

	/* Read under the lock, the metapage cannot be older than the directory. */
	resident->is_busy = false;
	if (resident->broken || !aosi_meta_read(relation, meta) ||
		(resident->loaded && meta->incarnation != resident->directory.incarnation))
		return START_AFRESH;
	if (only_if_quick && is_far_behind(resident, meta))
		return FAR_BEHIND;
	resident->is_busy = is_far_behind(resident, meta);
	if (resident->is_busy)
		aosi_stop_point("long-replay");
	outcome = advance(relation, meta, NULL, resident, object);
	resident->is_busy = false;
	return outcome;
}

static void
drop_private(AosiResident *resident)
{
	private_residents = list_delete_ptr(private_residents, resident);
	MemoryContextDelete(resident->context);
}

static AosiResident *
make_private(Relation relation)
{
	MemoryContext context;
	MemoryContext old;
	AosiResident *resident;

	if (list_length(private_residents) >= MAX_PRIVATE_RESIDENTS)
		drop_private(linitial(private_residents));
	context = AllocSetContextCreate(TopMemoryContext, "aosi directory", ALLOCSET_DEFAULT_SIZES);
	resident = MemoryContextAllocZero(context, sizeof(AosiResident));
	LWLockInitialize(&resident->lock, aosi_arena_tranche());
	resident->context = context;
	resident->made_at = GetCurrentStatementStartTimestamp();
	resident->directory.file = aosi_file_id(relation);
	old = MemoryContextSwitchTo(TopMemoryContext);
	private_residents = lappend(private_residents, resident);
	MemoryContextSwitchTo(old);
	return resident;
}

static AosiResident *
find_private(uint64 file)
{
	ListCell *cell;

	foreach (cell, private_residents)
	{
		AosiResident *resident = lfirst(cell);

		if (resident->directory.file != file)
			continue;
		if (GetCurrentStatementStartTimestamp() - resident->made_at <=
			(int64) MemoryContextMemAllocated(resident->context, false) *
				PRIVATE_MICROSECONDS_PER_BYTE)
			return resident;
		drop_private(resident);
		break;
	}
	return NULL;
}

/* A new one is published empty, so that backends wait for one load and do not each start theirs. */
static AosiPin
find_shared(uint64 file, uint64 incarnation)
{
	AosiObjectKey key = {file, incarnation, 0, AOSI_OBJECT_DIRECTORY};

	for (;;)
	{
		AosiPin pin = aosi_cache_find(key);
		AosiResident *resident;

		if (pin.object != NULL)
			return pin;
		pin = aosi_cache_create(key, sizeof(AosiResident));
		if (pin.object == NULL)
			return pin;
		resident = memset(pin.object->data, 0, sizeof(AosiResident));
		LWLockInitialize(&resident->lock, aosi_arena_tranche());
		if (aosi_cache_publish(pin.object, false))
			return pin;
		aosi_cache_unpin(&pin);
	}
}

static bool
is_at(const AosiResident *resident, AosiLogPoint point)
{
	return resident->loaded && !resident->broken &&
		   resident->directory.at.position == point.position &&
		   resident->directory.at.token == point.token;
}

/* A wait for a lightweight lock cannot be cancelled, so another's long replay is polled for. */
static bool
acquire(AosiResident *resident, LWLockMode mode, bool only_if_quick)
{
	while (resident->is_busy)
	{
		if (LWLockConditionalAcquire(&resident->lock, mode))
			return true;
		if (only_if_quick)
			return false;
		pgstat_report_wait_start(aosi_wait_event(AOSI_WAIT_REPLAY));
		pg_usleep(WAIT_MICROSECONDS);
		pgstat_report_wait_end();
		CHECK_FOR_INTERRUPTS();
	}
	LWLockAcquire(&resident->lock, mode);
	return true;
}

/* Returns with the lock held in shared mode if the directory is up to date, else without it. */
static Outcome
lock_up_to_date(Relation relation, AosiView *view, bool only_if_quick)
{
	AosiResident *resident = view->resident;
	Outcome outcome;

	if (!acquire(resident, LW_SHARED, only_if_quick))
		return FAR_BEHIND;
	if (is_at(resident, view->meta.end))
		return UP_TO_DATE;
	LWLockRelease(&resident->lock);

	if (!acquire(resident, LW_EXCLUSIVE, only_if_quick))
		return FAR_BEHIND;
	outcome = catch_up(relation, &view->meta, resident, view->pin.object, only_if_quick);
	LWLockRelease(&resident->lock);
	if (outcome != UP_TO_DATE)
		return outcome;

	LWLockAcquire(&resident->lock, LW_SHARED);
	if (!resident->broken)
		return UP_TO_DATE;
	LWLockRelease(&resident->lock);
	return START_AFRESH;
}

static void
discard(const AosiView *view)
{
	if (view->pin.object != NULL)
		aosi_cache_drop(view->pin.object);
	else
		drop_private(view->resident);
}

static bool
open_view(Relation relation, AosiView *view, bool only_if_quick)
{
	uint64 file = aosi_file_id(relation);
	Outcome outcome = START_AFRESH;

	view->pin.object = NULL;
	while (substitute == NULL && aosi_meta_read(relation, &view->meta))
	{
		view->resident = find_private(file);
		if (view->resident == NULL && outcome != ARENA_FULL)
			view->pin = find_shared(file, view->meta.incarnation);
		if (view->resident == NULL)
			view->resident = view->pin.object ? view->pin.object->data : make_private(relation);
		view->directory = &view->resident->directory;

		outcome = lock_up_to_date(relation, view, only_if_quick);
		if (outcome == UP_TO_DATE)
			return true;
		if (outcome == START_AFRESH || outcome == ARENA_FULL)
			discard(view);
		aosi_cache_unpin(&view->pin);
		if (outcome == FAR_BEHIND)
			return false;
		CHECK_FOR_INTERRUPTS();
	}
	memset(&view->meta, 0, offsetof(AosiMeta, dimensions));
	view->directory = substitute != NULL ? substitute : &empty_directory;
	view->resident = NULL;
	return true;
}

void
aosi_view_open(Relation relation, AosiView *view)
{
	open_view(relation, view, false);
}

/* The last try waits under the lock, since the directory may be evicted again and again. */
void
aosi_view_open_locked(Relation relation, AosiView *view)
{
	for (int tries = 1;; tries++)
	{
		aosi_log_lock(relation);
		if (open_view(relation, view, tries < QUICK_TRIES))
			return;
		aosi_log_unlock(relation);
		aosi_view_open(relation, view);
		aosi_view_close(view);
	}
}

/*
 * Freezing is wrong for a snapshot that took a frozen epoch for running.  It
 * cannot have if that epoch is below its xmin, nor if it has seen the end of a
 * transaction that began after the freeze's horizon was set.
 */
static bool
is_overtaken(const AosiCounters *counters, Snapshot snapshot)
{
	return snapshot->snapshot_type == SNAPSHOT_MVCC && snapshot->takenDuringRecovery &&
		   aosi_epoch_of_xid(snapshot->xmin) <= counters->newest_frozen &&
		   aosi_epoch_of_xid(snapshot->xmax) <= counters->frozen_before;
}

void
aosi_view_open_for(Relation relation, Snapshot snapshot, AosiView *view)
{
	aosi_view_open(relation, view);
	if (is_overtaken(&view->directory->counters, snapshot))
		aosi_report_overtaken(relation);
}

void
aosi_view_close(AosiView *view)
{
	if (view->resident != NULL)
		LWLockRelease(&view->resident->lock);
	aosi_cache_unpin(&view->pin);
	view->directory = NULL;
}

/*
 * Replaying the record at once saves the next user from reading it back.  But
 * that can fail, and only outside a subtransaction is an error sure to undo
 * what the record did.
 */
void
aosi_view_append(Relation relation, AosiView *view, StringInfo record, AosiNeed need)
{
	AosiResident *resident = view->resident;
	AosiLogPoint before = view->meta.end;
	AosiRecord own;

	if (resident == NULL)
		aosi_report_lost_page(relation, AOSI_META_BLOCK);
	LWLockRelease(&resident->lock);
	own = aosi_log_append(relation, &view->meta, record, need);
	if (!IsSubTransaction())
	{
		LWLockAcquire(&resident->lock, LW_EXCLUSIVE);
		if (is_at(resident, before))
			advance(relation, &view->meta, &own, resident, view->pin.object);
		LWLockRelease(&resident->lock);
	}
	view->resident = NULL;
	aosi_view_close(view);
}

const AosiDirectory *
aosi_directory_load(Relation relation, AosiMeta *meta)
{
	while (aosi_meta_read(relation, meta))
	{
		AosiResident *resident = palloc0(sizeof(AosiResident));

		resident->context = CurrentMemoryContext;
		if (catch_up(relation, meta, resident, NULL, false) == UP_TO_DATE)
			return &resident->directory;
		CHECK_FOR_INTERRUPTS();
	}
	return NULL;
}

void
aosi_view_substitute(const AosiDirectory *directory)
{
	substitute = directory;
}

void
aosi_resident_forget(Relation relation)
{
	uint64 file = aosi_file_id(relation);
	AosiResident *resident = find_private(file);

	if (resident != NULL)
		drop_private(resident);
	aosi_cache_drop_file(file);
}
