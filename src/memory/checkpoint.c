#include "postgres.h"

#include "memory/replay.h"

/* Entries go through a string, which cannot pass 1 GB, and move on when it has this much. */
#define STRING_BYTES 65536

typedef struct Encoder
{
	StringInfoData string;
	AosiCheckpoint checkpoint;
	uint32 layout;
	bool interrupted;
} Encoder;

#define PUT(...) put(encoder, &(AosiEntry){__VA_ARGS__})

static void
drain(Encoder *encoder)
{
	aosi_checkpoint_append(&encoder->checkpoint, encoder->string.data, encoder->string.len);
	resetStringInfo(&encoder->string);
}

static void
put(Encoder *encoder, const AosiEntry *entry)
{
	if (encoder->interrupted)
		return;
	aosi_entry_encode(entry, &encoder->string);
	if (encoder->string.len < STRING_BYTES)
		return;
	drain(encoder);
	encoder->interrupted = aosi_is_cancelled();
}

static void
encode_epochs(Encoder *encoder, const AosiPartition *partition)
{
	const AosiEpochs *epochs = &partition->epochs;
	AosiRunReader reader;

	for (aosi_runs_open(&reader, &epochs->runs); aosi_runs_next(&reader);)
		PUT(AOSI_ENTRY_RUN, partition->id, {reader.run->epoch, reader.run->command},
			.run_rows = reader.rows.end - reader.rows.first);
	for (uint32 i = 0; i < aosi_marker_count(epochs); i++)
	{
		AosiMarker *marker = aosi_marker_at(epochs, i);

		PUT(AOSI_ENTRY_MARKER, partition->id, {marker->epoch, marker->command},
			.numbers = {&marker->rows, 1}, .marker = {marker->kind, marker->successor});
	}
	if (epochs->dead.count > 0)
		PUT(AOSI_ENTRY_MARKER, partition->id, {AOSI_FROZEN_EPOCH}, .numbers = epochs->dead,
			.marker = {AOSI_MARKER_DELETE});
}

static void
encode_partition(Encoder *encoder, const AosiDirectory *directory, const AosiPartition *partition)
{
	AosiLogPoint *start = &encoder->checkpoint.start;

	PUT(AOSI_ENTRY_PARTITION, partition->id, .bytes = partition->key,
		.key_size = partition->key_size);
	encode_epochs(encoder, partition);
	for (uint32 i = 0; i < partition->segments.count; i++)
		PUT(AOSI_ENTRY_SEGMENT, partition->id, .segment = partition->segments.items[i]);
	for (uint32 i = 0; i < partition->tail.count; i++)
	{
		const AosiSlice *slice = &partition->tail.items[i];

		if (slice->layout != encoder->layout)
			PUT(AOSI_ENTRY_LAYOUT, .layout = directory->layouts.items[slice->layout]);
		encoder->layout = slice->layout;
		PUT(AOSI_ENTRY_SLICE_AT, partition->id, .slice = *slice);
		if (slice->position < start->position)
			*start = (AosiLogPoint){.position = slice->position, .block = slice->block};
	}
}

bool
aosi_checkpoint_encode(const AosiDirectory *directory, AosiCheckpoint *checkpoint)
{
	Encoder *encoder = &(Encoder){.checkpoint = {.replay = directory->at, .start = directory->at},
								  .layout = PG_UINT32_MAX};

	initStringInfo(&encoder->string);
	for (uint32 p = 0; p < directory->partitions.count && !encoder->interrupted; p++)
		encode_partition(encoder, directory, directory->partitions.items[p]);
	for (uint32 i = 0; i < directory->ids.count; i++)
		PUT(AOSI_ENTRY_IDS, directory->ids.items[i].partition, .ids = directory->ids.items[i]);
	PUT(AOSI_ENTRY_COUNTERS, .counters = directory->counters);
	drain(encoder);
	*checkpoint = encoder->checkpoint;
	return !encoder->interrupted;
}

/* No entry is much longer than what it stands for in memory. */
uint64
aosi_checkpoint_size_bound(const AosiDirectory *directory)
{
	uint64 size = directory->ids.count * sizeof(AosiIdRange) + sizeof(AosiCounters);

	for (uint32 p = 0; p < directory->partitions.count; p++)
	{
		const AosiPartition *partition = directory->partitions.items[p];
		const AosiEpochs *epochs = &partition->epochs;

		size += partition->key_size + aosi_runs_count(&epochs->runs) * sizeof(AosiRun) +
				aosi_marker_count(epochs) * sizeof(AosiMarker) +
				epochs->dead.count * sizeof(AosiRange) + partition->tail.count * sizeof(AosiSlice);
		for (uint32 i = 0; i < partition->segments.count; i++)
			size += aosi_segment_size(partition->segments.items[i], true);
	}
	return size;
}
