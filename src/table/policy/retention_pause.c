#include "postgres.h"

#include <sys/stat.h>
#include <unistd.h>

#include "access/xlog.h"
#include "access/xlogrecovery.h"
#include "common/controldata_utils.h"
#include "miscadmin.h"
#include "port/atomics.h"
#include "storage/fd.h"
#include "storage/shmem.h"
#include "utils/timestamp.h"

#include "table/policy/retention_pause.h"

#define PAUSE_FILE "aosi_retention_paused"

typedef struct Start
{
	TimestampTz checkpoint; /* the time of the one that the server started from */
	bool from_archive;
	pg_atomic_flag judged;
	pg_atomic_uint64 next_reminder;
} Start;

bool aosi_retention_enabled = true;
int aosi_pause_retention_after_s = SECS_PER_DAY;

static Start *start;

static bool
file_exists(const char *name)
{
	struct stat status;

	if (stat(name, &status) == 0)
		return true;
	if (errno != ENOENT)
		ereport(ERROR, errcode_for_file_access(), errmsg("could not stat file \"%s\": %m", name));
	return false;
}

static void
begin_pause(const char *reason)
{
	int file = OpenTransientFile(PAUSE_FILE, O_CREAT | O_WRONLY | PG_BINARY);

	if (file < 0)
		ereport(ERROR, errcode_for_file_access(),
				errmsg("could not create file \"%s\": %m", PAUSE_FILE));
	CloseTransientFile(file);
	fsync_fname(PAUSE_FILE, false);
	fsync_fname(".", true);
	ereport(LOG, errmsg("aosi retention is paused, since the server may be a restored backup"),
			errdetail_internal("%s", reason), aosi_errhint_resume());
}

/* A standby that takes over has replayed recent commits, however long ago it started. */
static void
judge_start(void)
{
	TimestampTz last_change = Max(start->checkpoint, GetLatestXTime());

	if (aosi_pause_retention_after_s < 0 || start->checkpoint == 0)
		return;
	if (start->from_archive)
		begin_pause("It was started with " RECOVERY_SIGNAL_FILE ".");
	else if (GetCurrentTimestamp() - last_change > aosi_pause_retention_after_s * USECS_PER_SEC)
		begin_pause(psprintf("Its data is from %s.", timestamptz_to_str(last_change)));
}

bool
aosi_retention_is_paused(void)
{
	/* Whoever finds it unjudged judges too, so that nobody deletes before the file is there. */
	if (pg_atomic_unlocked_test_flag(&start->judged) && !RecoveryInProgress())
	{
		judge_start();
		pg_atomic_test_set_flag(&start->judged);
	}
	return file_exists(PAUSE_FILE);
}

bool
aosi_retention_reminder_is_due(void)
{
	TimestampTz now = GetCurrentTimestamp();

	if (MyBackendType != B_BG_WORKER)
		return true;
	if (now < (TimestampTz) pg_atomic_read_u64(&start->next_reminder))
		return false;
	pg_atomic_write_u64(&start->next_reminder, now + USECS_PER_HOUR);
	return true;
}

bool
aosi_retention_resume(void)
{
	if (!aosi_retention_is_paused())
		return false;
	durable_unlink(PAUSE_FILE, ERROR);
	ereport(LOG, errmsg("aosi retention is resumed"));
	return true;
}

int
aosi_errhint_resume(void)
{
	return errhint("To let expired rows be deleted, run SELECT aosi.resume_retention(), or remove "
				   "the file \"%s\" from the data directory.",
				   PAUSE_FILE);
}

Size
aosi_retention_pause_shmem_size(void)
{
	return sizeof(Start);
}

/* Runs before recovery, which removes the signal file and writes a new checkpoint. */
void
aosi_retention_pause_shmem_init(void)
{
	static bool has_run = false;
	ControlFileData *control;
	bool found, intact;

	start = ShmemInitStruct("aosi retention", sizeof(Start), &found);
	if (found)
		return;
	*start = (Start){0};
	pg_atomic_init_flag(&start->judged);
	pg_atomic_init_u64(&start->next_reminder, 0);

	/* A primary that starts over after a backend's crash is no restored one. */
	control = get_controlfile(DataDir, &intact);
	if (!has_run || control->state != DB_IN_PRODUCTION)
	{
		start->checkpoint = time_t_to_timestamptz(control->checkPointCopy.time);
		start->from_archive =
			file_exists(RECOVERY_SIGNAL_FILE) && !file_exists(STANDBY_SIGNAL_FILE);
	}
	has_run = true;
	pfree(control);
}
