#include "postgres.h"

#include "access/multixact.h"
#include "commands/progress.h"
#include "utils/memutils.h"
#include "utils/timestamp.h"

#include "am/upkeep/callbacks.h"
#include "am/upkeep/vacuum.h"
#include "compat.h"
#include "epoch/status.h"
#include "memory/resident.h"
#include "storage/space.h"
#include "table/option/catalog.h"
#include "table/purge/progress.h"
#include "table/purge/round.h"
#include "table/write/writer.h"

/* As for heap: the exclusive lock is worth taking for this many pages, or this part of the file. */
#define TRUNCATE_PAGES 1000
#define TRUNCATE_SHARE 16

static List *with_retention;

static void
truncate_file(Relation relation)
{
	BlockNumber blocks = RelationGetNumberOfBlocks(relation);
	BlockNumber least = Min(TRUNCATE_PAGES, Max(blocks / TRUNCATE_SHARE, 1));
	AosiMeta meta;

	if (!aosi_meta_read(relation, &meta) || aosi_space_truncate(relation, least, false) == 0 ||
		!ConditionalLockRelation(relation, AccessExclusiveLock))
		return;
	pgstat_progress_update_param(PROGRESS_VACUUM_PHASE, PROGRESS_VACUUM_PHASE_TRUNCATE);
	aosi_space_truncate(relation, least, true);
	UnlockRelation(relation, AccessExclusiveLock);
}

static void
report(const AosiPurge *purge, TimestampTz started)
{
	Relation relation = purge->relation;
	uint64 stored;
	uint64 doomed;
	AosiView view;

	aosi_view_open(relation, &view);
	stored = view.directory->stored_rows;
	doomed = Min(view.directory->doomed_rows, stored);
	aosi_view_close(&view);
	vac_update_relstats(relation, RelationGetNumberOfBlocks(relation), (double) (stored - doomed),
						0, 0, RelationGetIndexList(relation) != NIL, aosi_epoch_xid(purge->horizon),
						GetOldestMultiXactId(), NULL, NULL, false);
	pgstat_report_vacuum(RelationGetRelid(relation), false, (PgStat_Counter) (stored - doomed),
						 (PgStat_Counter) doomed, started);
}

static void
vacuum_table(Relation relation, VacuumParams *parameters, BufferAccessStrategy strategy)
{
	TimestampTz started = GetCurrentTimestamp();
	Interval retention;

	/* As heap's failsafe, only freeze then.  The lock for truncation needs a transaction id. */
	bool is_urgent =
		aosi_nears_wraparound(relation->rd_rel->relfrozenxid, relation->rd_rel->relminmxid);
	bool with_indexes = parameters->index_cleanup != VACOPTVALUE_DISABLED && !is_urgent;
	AosiPurge purge = {relation, .thorough = true, .skip_indexes = !with_indexes,
					   .tidy_indexes = with_indexes, .strategy = strategy};

	aosi_progress_start_vacuum(RelationGetRelid(relation), RelationGetNumberOfBlocks(relation));
	aosi_flush_table(relation);
	aosi_purge(&purge);
	if (parameters->truncate != VACOPTVALUE_DISABLED && !is_urgent)
		truncate_file(relation);
	report(&purge, started);
	pgstat_progress_end_command();
	ereport((parameters->options & VACOPT_VERBOSE) ? INFO : DEBUG2,
			errmsg("purged \"%s\": %lld rows removed, %lld rows sealed, %lld pages freed",
				   RelationGetRelationName(relation), (long long) purge.rows_removed,
				   (long long) purge.rows_sealed, (long long) purge.pages_freed));

	if (aosi_option_retention(relation, &retention))
	{
		MemoryContext old = MemoryContextSwitchTo(TopMemoryContext);

		with_retention = lappend_oid(with_retention, RelationGetRelid(relation));
		MemoryContextSwitchTo(old);
	}
}

List *
aosi_vacuum_take_tables(void)
{
	List *tables = list_copy(with_retention);

	list_free(with_retention);
	with_retention = NIL;
	return tables;
}

void
aosi_vacuum_callbacks(TableAmRoutine *routine)
{
	routine->relation_vacuum = vacuum_table;
}
