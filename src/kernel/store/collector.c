/*
 * Collectors: the sink that puts rows into a store, or deals them out to several.
 */
#include "kernel/store/collector.h"

/* A worker's builders take about this much together, within these bounds on their rows. */
#define BUILDER_BYTES ((size_t) 2 * 1024 * 1024)
#define MIN_CHUNK_ROWS AOSI_LANES
#define MAX_CHUNK_ROWS (8 * AOSI_LANES - 128)

/* A worker's strings, unless one row has more. */
#define ENTRY_BYTES ((size_t) 2 * 1024 * 1024)

/* The rows that one worker has for one store. */
typedef struct AosiWriter
{
	AosiBuilder *builders;
	uint32_t rows;
	uint64_t place;
} Writer;

static uint32_t
chunk_rows(const AosiCollector *collector)
{
	size_t rows = BUILDER_BYTES / sizeof(int64_t) / collector->store_count /
				  (collector->stores->column_count + 1);

	return rows < MIN_CHUNK_ROWS ? MIN_CHUNK_ROWS : rows > MAX_CHUNK_ROWS ? MAX_CHUNK_ROWS : rows;
}

static Writer *
writer_of(AosiCollector *collector, const AosiWorker *worker, int part)
{
	const AosiStore *store = collector->stores;
	Writer **writers = &collector->writers[worker->index];

	if (*writers == NULL)
		*writers = aosi_block_zalloc(&collector->blocks, collector->store_count * sizeof(Writer));

	Writer *writer = &(*writers)[part];

	if (writer->builders == NULL)
	{
		writer->builders =
			aosi_block_alloc(&collector->blocks, store->column_count * sizeof(AosiBuilder));
		for (int c = 0; c < store->column_count; c++)
			aosi_builder_init(&writer->builders[c], collector->columns[c]->type,
							  chunk_rows(collector), store->workspace->simd, &collector->blocks);
	}
	return writer;
}

static void
seal(AosiCollector *collector, AosiWorker *worker, Writer *writer, int part)
{
	AosiStore *store = &collector->stores[part];

	if (writer->rows == 0)
		return;
	aosi_store_add(store, worker, writer->builders, writer->rows, writer->place);
	writer->rows = 0;
	if ((collector->pause_bytes > 0 && __atomic_load_n(&store->bytes, __ATOMIC_RELAXED) +
											   __atomic_load_n(&store->rows, __ATOMIC_RELAXED) >=
										   collector->pause_bytes))
		atomic_store(&collector->sink.is_full, true);
}

static void
add_lanes(AosiCollector *collector, AosiFrame *frame, const AosiMorsel *morsel, int part,
		  const uint32_t *lanes, int count)
{
	Writer *writer = writer_of(collector, frame->worker, part);
	int columns = collector->stores->column_count;
	const uint32_t *listed = count == frame->batch.count ? NULL : lanes;
	size_t most = ENTRY_BYTES / collector->store_count;
	bool suits = writer->rows + count <= chunk_rows(collector);
	size_t growth = 0;
	size_t held = 0;

	for (int c = 0; c < columns; c++)
		suits &= aosi_builder_suits(&writer->builders[c], frame, collector->columns[c]);
	if (!suits)
		seal(collector, frame->worker, writer, part);
	for (int c = 0; c < columns; c++)
	{
		growth +=
			aosi_builder_growth(&writer->builders[c], frame, collector->columns[c], listed, count);
		held += aosi_builder_entry_bytes(&writer->builders[c]);
	}
	if (growth > most && count > 1)
	{
		add_lanes(collector, frame, morsel, part, lanes, count / 2);
		add_lanes(collector, frame, morsel, part, lanes + count / 2, count - count / 2);
		return;
	}
	if (held + growth > most)
		seal(collector, frame->worker, writer, part);
	for (int c = 0; c < columns; c++)
		aosi_builder_add_lanes(&writer->builders[c], frame, collector->columns[c], listed, count);
	writer->rows += count;
	writer->place = collector->first_place + morsel->input->place + morsel->first;
}

void
aosi_route_by_hash(AosiCollector *collector, AosiFrame *frame, const AosiMask *active,
				   uint8_t *parts)
{
	_Alignas(64) uint64_t hashes[AOSI_LANES];
	_Alignas(64) int64_t words[AOSI_LANES];
	const AosiSimd *simd = frame->simd;
	int mask_words = frame->batch.words;

	simd->fill((int64_t) aosi_hash_word(1, (int64_t) collector->seed), mask_words,
			   (int64_t *) hashes);
	for (int k = 0; k < collector->key_count; k++)
	{
		const AosiRegister *key = aosi_evaluate(frame, collector->keys[k], active);

		memcpy(words, key->words, mask_words * 64 * sizeof(int64_t));
		simd->blend_value(0, &key->nulls, mask_words, words);
		simd->hash(words, mask_words, false, hashes);
	}
	for (int i = 0; i < frame->batch.count; i++)
		parts[i] = (uint8_t) ((hashes[i] >> 32) * collector->store_count >> 32);
}

static void
deal(AosiCollector *collector, AosiFrame *frame, const AosiMorsel *morsel, const AosiMask *active)
{
	_Alignas(64) uint8_t parts[AOSI_LANES];
	uint32_t sorted[AOSI_LANES];
	int ends[AOSI_MAX_PARTS + 1] = {0};

	collector->route(collector, frame, active, parts);
	aosi_for_each_lane(lane, active) ends[parts[lane] + 1]++;
	for (int p = 0; p < collector->store_count; p++)
		ends[p + 1] += ends[p];
	aosi_for_each_lane(lane, active) sorted[ends[parts[lane]]++] = lane;
	for (int p = 0, first = 0; p < collector->store_count; first = ends[p++])
		if (ends[p] > first)
			add_lanes(collector, frame, morsel, p, sorted + first, ends[p] - first);
}

static void
consume(AosiSink *sink, AosiFrame *frame, AosiMorsel *morsel, const AosiMask *active)
{
	_Alignas(64) uint32_t lanes[AOSI_LANES + 16];
	AosiCollector *collector = (AosiCollector *) sink;

	for (int c = 0; c < collector->stores->column_count; c++)
		aosi_evaluate(frame, collector->columns[c], active);
	if (collector->store_count > 1)
	{
		deal(collector, frame, morsel, active);
		return;
	}

	int count = frame->simd->positions(active, 0, lanes);

	add_lanes(collector, frame, morsel, 0, lanes, count);
	morsel->output_count += count;
	if (collector->enough_rows > 0 && morsel->output_count >= collector->enough_rows)
	{
		morsel->is_abandoned = true;
		atomic_store(&sink->is_full, true);
	}
}

static void
seal_all(AosiCollector *collector, AosiWorker *worker, Writer *writers)
{
	for (int p = 0; writers != NULL && p < collector->store_count; p++)
		seal(collector, worker, &writers[p], p);
}

static void
end_morsel(AosiSink *sink, AosiWorker *worker, AosiMorsel *morsel)
{
	AosiCollector *collector = (AosiCollector *) sink;

	(void) morsel;
	if (collector->keeps_order)
		seal_all(collector, worker, collector->writers[worker->index]);
}

void
aosi_collector_init(AosiCollector *collector, AosiStore *stores, int count)
{
	*collector = (AosiCollector){
		.sink = {.consume = consume, .end_morsel = end_morsel, .fewest_lanes = AOSI_LANES / 4},
		.stores = stores,
		.store_count = count,
		.route = aosi_route_by_hash,
		.blocks = {.parent = &stores->workspace->blocks}};
}

void
aosi_collector_finish(AosiCollector *collector)
{
	for (int i = 0; i < AOSI_MAX_WORKERS; i++)
	{
		seal_all(collector, NULL, collector->writers[i]);
		collector->writers[i] = NULL;
	}
	aosi_blocks_free(&collector->blocks);
}
