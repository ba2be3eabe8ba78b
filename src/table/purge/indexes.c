/*
 * Purge's step for indexes: the entries of dropped rows are removed, and then
 * their ids may be given out again.
 *
 * Until then such an entry only leads to no row, so the worker waits until
 * there are enough of them to pay for reading every index.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/multixact.h"

#include "compat.h"
#include "storage/standby_conflict.h"
#include "storage/stop_point.h"
#include "table/log/recorder.h"
#include "table/purge/progress.h"
#include "table/purge/steps.h"

#define DROPPED_SHARE 50
#define ENTRIES_PER_PAUSE 8192

typedef struct Cleaner
{
	const AosiPurge *purge;
	AosiRanges dead;
	uint32 seen;
} Cleaner;

/* The ids that were given to rows which are no longer stored. */
static AosiRanges
dead_ids(const AosiDirectory *directory)
{
	AosiRanges ids = {0};

	for (uint32 i = 0; i < directory->ids.count; i++)
	{
		const AosiIdRange *range = &directory->ids.items[i];

		if (aosi_partition_by_id(directory, range->partition) == NULL)
			aosi_ranges_add(&ids, range->first_id, range->first_id + range->count);
	}
	for (uint32 p = 0; p < directory->partitions.count; p++)
	{
		const AosiPartition *partition = directory->partitions.items[p];
		AosiRanges stored = aosi_partition_rows(partition);

		for (uint32 i = 0; i < partition->ids.count; i++)
		{
			const AosiIdRange *range = &partition->ids.items[i];
			AosiRange used = {range->first_row, Min(range->first_row + range->count,
													aosi_epochs_end(&partition->epochs))};
			AosiRanges gone = aosi_ranges_subtract(&(AosiRanges){&used, 1}, &stored);

			for (uint32 g = 0; g < gone.count; g++)
				aosi_ranges_add(&ids, range->first_id + (gone.items[g].first - range->first_row),
								range->first_id + (gone.items[g].end - range->first_row));
		}
	}
	aosi_ranges_normalize(&ids);
	return ids;
}

static bool
is_dead(ItemPointer tid, void *state)
{
	Cleaner *cleaner = state;
	uint64 id = aosi_tid_to_id(tid);

	/* An index page is locked here, so this must not sleep as VACUUM's pauses do. */
	if (cleaner->purge->give_way && ++cleaner->seen % ENTRIES_PER_PAUSE == 0)
		aosi_purge_pause(cleaner->purge);
	return aosi_ranges_overlap(&cleaner->dead, id, id + 1);
}

static void
clean_index(Cleaner *cleaner, Relation index, uint64 stored_rows)
{
	IndexVacuumInfo info = {.index = index,
							.message_level = DEBUG2,
							.num_heap_tuples = (double) stored_rows,
							.strategy = cleaner->purge->strategy};
	IndexBulkDeleteResult *result = NULL;

	AOSI_SET_VACUUM_TABLE(info, cleaner->purge->relation);
	if (cleaner->dead.count > 0)
		result = index_bulk_delete(&info, NULL, is_dead, cleaner);
	result = index_vacuum_cleanup(&info, result);
	if (result != NULL && !result->estimated_count && cleaner->purge->tidy_indexes)
		vac_update_relstats(index, result->num_pages, result->num_index_tuples, 0, 0, false,
							InvalidTransactionId, InvalidMultiXactId, NULL, NULL, false);
}

/*
 * aosi.purge() runs in its caller's transaction.  That may be scanning an index,
 * or have dropped or replaced one that a rollback would bring back uncleaned.
 */
static bool
are_in_our_way(Relation table, Relation *indexes, int count)
{
	for (int i = 0; i < count; i++)
	{
		if (indexes[i]->rd_refcnt > 1 ||
			CheckRelationLockedByMe(indexes[i], AccessExclusiveLock, false))
			return true;
	}
	return CheckRelationLockedByMe(table, AccessExclusiveLock, false);
}

void
aosi_purge_indexes(AosiPurge *purge)
{
	Cleaner cleaner = {purge};
	AosiCounters counters;
	Relation *indexes;
	uint64 stored_rows;
	AosiView view;
	int count;
	bool due;

	vac_open_indexes(purge->relation, RowExclusiveLock, &count, &indexes);
	aosi_view_open(purge->relation, &view);
	counters = view.directory->counters;
	stored_rows = view.directory->stored_rows;
	due =
		counters.dropped_rows > 0 && !are_in_our_way(purge->relation, indexes, count) &&
		(count == 0 || (!purge->skip_indexes &&
						(purge->thorough || counters.dropped_rows >= stored_rows / DROPPED_SHARE)));
	if (due && count > 0)
		cleaner.dead = dead_ids(view.directory);
	aosi_view_close(&view);

	if (due && count > 0)
		aosi_log_standby_conflict(purge->relation, counters.newest_frozen);
	aosi_progress_expect(count);
	for (int i = 0; i < count && (due || purge->tidy_indexes); i++)
	{
		clean_index(&cleaner, indexes[i], stored_rows);
		aosi_progress_advance(1);
	}
	vac_close_indexes(count, indexes, RowExclusiveLock);
	if (due)
	{
		aosi_stop_point("purge-before-cleaned");
		aosi_record_entry(purge->relation, &(AosiEntry){AOSI_ENTRY_CLEANED});
	}
}
