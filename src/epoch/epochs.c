#include "postgres.h"

#include "port/pg_bitutils.h"

#include "epoch/epochs.h"
#include "epoch/status.h"

/* Rows that are near each other are often marked together, and so get buckets that are. */
#define NEAR_ROWS 256

static uint32 *
bucket_of(const AosiEpochs *epochs, uint64 row)
{
	uint32 hash = (((row / NEAR_ROWS) * UINT64CONST(0x9E3779B97F4A7C15)) >> 32) + row;

	return &epochs->buckets.items[hash & (epochs->buckets.count - 1)];
}

/*
 * Puts a row marker at the head of its bucket.  Row locks that have ended
 * leave the bucket, or a row that foreign keys lock all day would get slow.
 */
static void
link_marker(AosiEpochs *epochs, uint32 index)
{
	AosiMarker *marker = &epochs->row_markers.items[index];
	uint32 *head = bucket_of(epochs, marker->rows.first);

	for (uint32 *link = head; *link != 0;)
	{
		AosiMarker *other = &epochs->row_markers.items[*link - 1];

		if (other->rows.first == marker->rows.first && !aosi_marker_removes(other->kind) &&
			aosi_epoch_has_ended(other->epoch))
			*link = other->next;
		else
			link = &other->next;
	}
	marker->next = *head;
	*head = index + 1;
}

static void
rebuild_buckets(AosiEpochs *epochs, AosiAllocator *allocator)
{
	uint32 count = epochs->row_markers.count;

	AOSI_TRUNCATE(allocator, epochs->buckets, 0);
	if (count > 0)
		AOSI_SPLICE(allocator, epochs->buckets, 0, 0, pg_nextpower2_32(count * 2));
	for (uint32 i = 0; i < count; i++)
		link_marker(epochs, i);
}

static void
set_dead(AosiEpochs *epochs, AosiAllocator *allocator, const AosiRanges *dead)
{
	AOSI_SPLICE(allocator, epochs->dead, 0, epochs->dead.count, dead->count);
	if (dead->count > 0)
		memcpy(epochs->dead.items, dead->items, dead->count * sizeof(AosiRange));
}

static void
add_dead(AosiEpochs *epochs, AosiAllocator *allocator, const AosiRanges *more)
{
	AosiRanges dead = {0};

	if (more->count == 0)
		return;
	aosi_ranges_add_all(&dead, &epochs->dead);
	aosi_ranges_add_all(&dead, more);
	aosi_ranges_normalize(&dead);
	set_dead(epochs, allocator, &dead);
}

void
aosi_epochs_mark(AosiEpochs *epochs, AosiAllocator *allocator, const AosiEntry *entry)
{
	if (entry->author.epoch == AOSI_FROZEN_EPOCH)
	{
		add_dead(epochs, allocator, &entry->numbers);
		return;
	}
	for (uint32 i = 0; i < entry->numbers.count; i++)
	{
		AosiMarker marker = {.rows = entry->numbers.items[i],
							 .epoch = entry->author.epoch,
							 .command = entry->author.command,
							 .successor = entry->marker.successor,
							 .kind = entry->marker.kind};

		if (marker.rows.end - marker.rows.first > 1)
		{
			AOSI_APPEND(allocator, epochs->markers, marker);
			continue;
		}
		AOSI_APPEND(allocator, epochs->row_markers, marker);
		if (epochs->row_markers.count > epochs->buckets.count)
			rebuild_buckets(epochs, allocator);
		else
			link_marker(epochs, epochs->row_markers.count - 1);
	}
}

static bool
is_aborted(const AosiFreeze *freeze, uint64 epoch)
{
	return aosi_ranges_overlap(&freeze->aborted, epoch, epoch + 1);
}

static void
freeze_markers(AosiMarkers *markers, AosiAllocator *allocator, const AosiFreeze *freeze,
			   AosiRanges *dead, uint64 *newest)
{
	uint32 kept = 0;

	for (uint32 i = 0; i < markers->count; i++)
	{
		const AosiMarker *marker = &markers->items[i];

		if (is_aborted(freeze, marker->epoch))
			continue;
		if (marker->epoch >= freeze->horizon)
			markers->items[kept++] = *marker;
		else if (aosi_marker_removes(marker->kind))
		{
			aosi_ranges_add(dead, marker->rows.first, marker->rows.end);
			*newest = Max(*newest, marker->epoch);
		}
	}
	AOSI_TRUNCATE(allocator, *markers, kept);
}

uint64
aosi_epochs_freeze(AosiEpochs *epochs, AosiAllocator *allocator, const AosiFreeze *freeze)
{
	uint32 row_markers = epochs->row_markers.count;
	AosiRanges dead = {0};
	uint64 newest = aosi_runs_freeze(&epochs->runs, allocator, freeze, &dead);

	freeze_markers(&epochs->markers, allocator, freeze, &dead, &newest);
	freeze_markers(&epochs->row_markers, allocator, freeze, &dead, &newest);
	if (epochs->row_markers.count != row_markers)
		rebuild_buckets(epochs, allocator);
	add_dead(epochs, allocator, &dead);
	return newest;
}

uint64
aosi_epochs_drop_dead(AosiEpochs *epochs, AosiAllocator *allocator, AosiRange rows)
{
	uint64 before = aosi_ranges_total(&epochs->dead);
	AosiRanges rest = aosi_ranges_subtract(&epochs->dead, &(AosiRanges){&rows, 1});

	set_dead(epochs, allocator, &rest);
	return before - aosi_ranges_total(&rest);
}

void
aosi_epochs_free(AosiEpochs *epochs, AosiAllocator *allocator)
{
	aosi_runs_free(&epochs->runs, allocator);
	AOSI_TRUNCATE(allocator, epochs->markers, 0);
	AOSI_TRUNCATE(allocator, epochs->row_markers, 0);
	AOSI_TRUNCATE(allocator, epochs->buckets, 0);
	AOSI_TRUNCATE(allocator, epochs->dead, 0);
}

static void
add_to_history(AosiHistory *history, const AosiMarker *marker, uint64 row)
{
	Size size = (history->marker_count + 1) * sizeof(AosiMarker);

	if (row < marker->rows.first || row >= marker->rows.end)
		return;
	history->markers = history->markers ? repalloc(history->markers, size) : palloc(size);
	history->markers[history->marker_count++] = *marker;
}

AosiHistory
aosi_epochs_history(const AosiEpochs *epochs, uint64 row)
{
	AosiHistory history = {.dead = aosi_ranges_overlap(&epochs->dead, row, row + 1)};
	uint32 index;

	history.run = aosi_runs_find(&epochs->runs, row);
	for (uint32 i = 0; i < epochs->markers.count; i++)
		add_to_history(&history, &epochs->markers.items[i], row);
	index = epochs->buckets.count > 0 ? *bucket_of(epochs, row) : 0;
	for (; index != 0; index = epochs->row_markers.items[index - 1].next)
		add_to_history(&history, &epochs->row_markers.items[index - 1], row);
	return history;
}

uint64
aosi_epochs_newest(const AosiEpochs *epochs)
{
	uint64 newest = aosi_runs_newest(&epochs->runs);

	for (uint32 i = 0; i < aosi_marker_count(epochs); i++)
	{
		const AosiMarker *marker = aosi_marker_at(epochs, i);

		if (aosi_marker_removes(marker->kind))
			newest = Max(newest, marker->epoch);
	}
	return newest;
}

Size
aosi_epochs_bytes(const AosiEpochs *epochs)
{
	return aosi_runs_bytes(&epochs->runs) +
		   ((Size) epochs->markers.capacity + epochs->row_markers.capacity) * sizeof(AosiMarker) +
		   epochs->buckets.capacity * sizeof(uint32) + epochs->dead.capacity * sizeof(AosiRange);
}
