#include "postgres.h"

#include "memory/replay.h"

static void
encode_epochs(const AosiPartition *partition, StringInfo into)
{
	const AosiEpochs *epochs = &partition->epochs;

	for (uint32 i = 0; i < epochs->runs.count; i++)
	{
		const AosiRun *run = &epochs->runs.items[i];

		AOSI_PUT_ENTRY(into, AOSI_ENTRY_RUN, partition->id, {run->epoch, run->command},
					   .run_rows = run->end - aosi_run_rows(epochs, i).first);
	}
	for (uint32 i = 0; i < aosi_marker_count(epochs); i++)
	{
		AosiMarker *marker = aosi_marker_at(epochs, i);

		AOSI_PUT_ENTRY(into, AOSI_ENTRY_MARKER, partition->id, {marker->epoch, marker->command},
					   .numbers = {&marker->rows, 1}, .marker = {marker->kind, marker->successor});
	}
	if (epochs->dead.count > 0)
		AOSI_PUT_ENTRY(into, AOSI_ENTRY_MARKER, partition->id, {AOSI_FROZEN_EPOCH},
					   .numbers = epochs->dead, .marker = {AOSI_MARKER_DELETE});
}

AosiLogPoint
aosi_checkpoint_encode(const AosiDirectory *directory, StringInfo into)
{
	AosiLogPoint oldest = directory->at;
	uint32 layout = PG_UINT32_MAX;

	for (uint32 p = 0; p < directory->partitions.count; p++)
	{
		const AosiPartition *partition = directory->partitions.items[p];

		AOSI_PUT_ENTRY(into, AOSI_ENTRY_PARTITION, partition->id, .bytes = partition->key,
					   .key_size = partition->key_size);
		encode_epochs(partition, into);
		for (uint32 i = 0; i < partition->segments.count; i++)
			AOSI_PUT_ENTRY(into, AOSI_ENTRY_SEGMENT, partition->id,
						   .segment = partition->segments.items[i]);
		for (uint32 i = 0; i < partition->tail.count; i++)
		{
			const AosiSlice *slice = &partition->tail.items[i];

			if (slice->layout != layout)
				AOSI_PUT_ENTRY(into, AOSI_ENTRY_LAYOUT,
							   .layout = directory->layouts.items[slice->layout]);
			layout = slice->layout;
			AOSI_PUT_ENTRY(into, AOSI_ENTRY_SLICE_AT, partition->id, .slice = *slice);
			if (slice->position < oldest.position)
				oldest = (AosiLogPoint){.position = slice->position, .block = slice->block};
		}
	}
	for (uint32 i = 0; i < directory->ids.count; i++)
		AOSI_PUT_ENTRY(into, AOSI_ENTRY_IDS, directory->ids.items[i].partition,
					   .ids = directory->ids.items[i]);
	AOSI_PUT_ENTRY(into, AOSI_ENTRY_COUNTERS, .counters = directory->counters);
	return oldest;
}
