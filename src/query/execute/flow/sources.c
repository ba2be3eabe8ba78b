/*
 * Sources of rows that an operator has in a store or in vectors.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "executor/executor.h"
#include "nodes/nodeFuncs.h"
#include "utils/memutils.h"

#include "query/execute/flow/sources.h"
#include "table/base/datum.h"

/* A wave of a store ends after so many chunks, or once so much has been read from the file. */
#define WAVE_CHUNKS 4096
#define WAVE_BYTES ((size_t) 4 * 1024 * 1024)

/* PostgreSQL's rows are gathered in chunks, and those in waves that grow from one row. */
#define SLOT_CHUNK_ROWS (4 * AOSI_LANES - 128)
#define SLOT_CHUNK_BYTES ((size_t) 1024 * 1024)
#define SLOT_WAVE_ROWS (256 * 1024)
#define SLOT_WAVE_GROWTH 8

typedef struct StoreSource
{
	AosiSource source;
	const AosiStore *store;
	uint32 next;
	uint32 end;
	uint64 place;

	AosiBlocks blocks; /* of the wave */
	bool has_wave;
} StoreSource;

typedef struct SlotSource
{
	StoreSource wave;
	AosiNextSlot next;
	void *context;
	bool is_over;
	uint64 wave_rows;

	AosiSlotTest test;
	void *test_context;
	int tested;

	AosiStore store;
	AosiValueType *types;
	AosiBuilder *builders;
	MemoryContext scratch;
} SlotSource;

static AosiSourceRows
input_of(const AosiVector *vectors, int count, uint32 rows, AosiPile *pile)
{
	const AosiVector **pointers = aosi_pile_alloc(pile, count * sizeof(AosiVector *));

	for (int c = 0; c < count; c++)
		pointers[c] = &vectors[c];
	return (AosiSourceRows){.rows = rows, .vectors = pointers};
}

static bool
begin_store_wave(StoreSource *source, AosiStream *stream)
{
	AosiPile pile = {.owner = &source->blocks};
	int most = (int) Min(source->end - source->next, WAVE_CHUNKS);
	size_t bytes = 0;
	int count = 0;

	aosi_blocks_free(&source->blocks);
	if (most == 0)
		return false;

	AosiSourceRows *inputs = aosi_pile_alloc(&pile, most * sizeof(AosiSourceRows));

	for (; count < most && bytes < WAVE_BYTES; count++)
	{
		const AosiChunk *chunk = source->store->chunks[source->next++];
		void *block;

		inputs[count] =
			input_of(aosi_chunk_open(source->store, chunk, NULL, &source->blocks, &block),
					 source->store->column_count, chunk->rows, &pile);
		inputs[count].place = source->place;
		source->place += chunk->rows;
		bytes += block != NULL ? chunk->bytes : 0;
	}
	aosi_pipeline_begin_wave(&stream->pipeline, inputs, count);
	return true;
}

static bool
run_store(AosiSource *base, AosiStream *stream)
{
	StoreSource *source = (StoreSource *) base;

	if (!source->has_wave && !begin_store_wave(source, stream))
		return false;
	source->has_wave = aosi_pipeline_run_wave(&stream->pipeline) < stream->pipeline.morsel_count;
	return true;
}

static StoreSource *
add_source(AosiStream *stream, Size size)
{
	StoreSource *source = MemoryContextAllocZero(stream->context, size);

	source->source.run = run_store;
	source->blocks.parent = stream->pipeline.run.owner;
	stream->source = &source->source;
	return source;
}

void
aosi_read_store(AosiStream *stream, const AosiStore *store, uint32 first, uint32 end)
{
	StoreSource *source = add_source(stream, sizeof(StoreSource));

	source->store = store;
	source->next = first;
	source->end = end;
	for (uint32 i = first; i < end; i++)
		stream->rows += store->chunks[i]->rows;
}

typedef struct VectorSource
{
	StoreSource wave;
	AosiSourceRows input;
} VectorSource;

static bool
run_vectors(AosiSource *base, AosiStream *stream)
{
	VectorSource *source = (VectorSource *) base;

	if (source->wave.place++ == 0)
	{
		aosi_pipeline_begin_wave(&stream->pipeline, &source->input, 1);
		source->wave.has_wave = true;
	}
	return source->wave.has_wave && run_store(base, stream);
}

void
aosi_read_vectors(AosiStream *stream, const AosiVector *vectors, int count, uint32 rows,
				  const uint64 *visible)
{
	VectorSource *source = (VectorSource *) add_source(stream, sizeof(VectorSource));

	source->wave.source.run = run_vectors;
	source->input = input_of(vectors, count, rows, &(AosiPile){.owner = &source->wave.blocks});
	source->input.visible = (const uint64_t *) visible;
	stream->rows = rows;
}

/* Returns the bytes of strings that the builders hold. */
static size_t
add_slot(SlotSource *source, TupleTableSlot *slot)
{
	MemoryContext before = MemoryContextSwitchTo(source->scratch);
	size_t bytes = 0;

	for (int c = 0; c < source->store.column_count; c++)
	{
		aosi_builder_add_datum(&source->builders[c], &source->types[c], slot->tts_values[c],
							   slot->tts_isnull[c]);
		bytes += aosi_builder_entry_bytes(&source->builders[c]);
	}
	MemoryContextSwitchTo(before);
	MemoryContextReset(source->scratch);
	return bytes;
}

static void
gather_chunk(SlotSource *source)
{
	uint32 most = (uint32) Min(source->wave_rows, SLOT_CHUNK_ROWS);
	size_t bytes = 0;
	uint32 rows = 0;

	while (rows < most && bytes < SLOT_CHUNK_BYTES)
	{
		TupleTableSlot *slot = source->next(source->context);

		source->is_over = TupIsNull(slot);
		if (source->is_over)
			break;
		slot_getsomeattrs(slot, source->store.column_count);
		if (source->test != NULL && !slot->tts_isnull[source->tested] &&
			!source->test(source->test_context, source->types[source->tested].physical,
						  slot->tts_values[source->tested]))
			continue;
		bytes = add_slot(source, slot);
		rows++;
	}
	if (rows > 0)
		aosi_store_add(&source->store, NULL, source->builders, rows, 0);
}

static bool
run_slots(AosiSource *base, AosiStream *stream)
{
	SlotSource *source = (SlotSource *) base;
	AosiStore *store = &source->store;

	if (run_store(base, stream))
		return true;
	aosi_store_clear(store);
	source->wave_rows = stream->may_pause
							? Min(source->wave_rows * SLOT_WAVE_GROWTH + 1, SLOT_WAVE_ROWS)
							: SLOT_WAVE_ROWS;
	while (!source->is_over && store->rows < source->wave_rows &&
		   store->bytes < Min(WAVE_BYTES, store->workspace->share / 4))
		gather_chunk(source);
	source->wave.next = 0;
	source->wave.end = store->chunk_count;
	return run_store(base, stream);
}

void
aosi_read_slots(AosiStream *stream, AosiNextSlot next, void *context, AosiWorkspace *workspace)
{
	MemoryContext before = MemoryContextSwitchTo(stream->context);
	SlotSource *source = (SlotSource *) add_source(stream, sizeof(SlotSource));
	int count = list_length(stream->outputs);

	source->wave.source.run = run_slots;
	source->wave.store = &source->store;
	source->next = next;
	source->context = context;
	source->types = aosi_value_types(stream->outputs);
	source->builders = palloc(count * sizeof(AosiBuilder));
	source->scratch = AllocSetContextCreate(stream->context, "aosi row", ALLOCSET_DEFAULT_SIZES);
	aosi_store_init(&source->store, count, workspace);
	for (int c = 0; c < count; c++)
		aosi_builder_init(&source->builders[c], source->types[c].lane, SLOT_CHUNK_ROWS,
						  workspace->simd, stream->pipeline.run.owner);
	MemoryContextSwitchTo(before);
}

/* Waves start small, since what they give makes the test stricter. */
void
aosi_sift_slots(AosiStream *stream, int column, AosiSlotTest test, void *context)
{
	SlotSource *source = (SlotSource *) stream->source;

	if (stream->source->run != run_slots)
		return;
	source->test = test;
	source->test_context = context;
	source->tested = column;
	stream->may_pause = true;
}

AosiValueType *
aosi_value_types(List *exprs)
{
	AosiValueType *types = palloc(list_length(exprs) * sizeof(AosiValueType));

	for (int i = 0; i < list_length(exprs); i++)
		types[i] = aosi_value_type(exprType(list_nth(exprs, i)));
	return types;
}

AosiLaneType *
aosi_lane_types(List *exprs)
{
	AosiLaneType *types = palloc(list_length(exprs) * sizeof(AosiLaneType));

	for (int i = 0; i < list_length(exprs); i++)
		types[i] = aosi_value_type(exprType(list_nth(exprs, i))).lane;
	return types;
}

void
aosi_builder_add_datum(AosiBuilder *builder, const AosiValueType *type, Datum datum, bool isnull)
{
	AosiScalar value = aosi_datum_to_scalar(type, NULL, datum, isnull);

	if (isnull)
		aosi_builder_add_null(builder);
	else if (type->lane == AOSI_LANE_NUMBER)
		aosi_builder_add_number(builder, &value.number);
	else if (type->lane == AOSI_LANE_BYTES)
		aosi_builder_add_bytes(
			builder, (AosiValue){.data = value.number.payload, .size = value.number.size});
	else
		aosi_builder_add_word(builder, value.word);
}

Datum
aosi_vector_datum(const AosiVector *vector, const AosiValueType *type, uint32 row, bool *isnull)
{
	*isnull = aosi_vector_is_null(vector, row);
	if (*isnull)
		return (Datum) 0;

	int64 word = aosi_vector_word(vector, row);

	if (vector->zone.kind == AOSI_VECTOR_DICTIONARY)
		return aosi_value_to_datum(type->physical,
								   aosi_dictionary_value(&vector->dictionary, (uint32) word));
	if (vector->zone.kind == AOSI_VECTOR_DECIMAL)
		return aosi_number_to_datum(&(AosiNumber){.value = word, .scale = vector->zone.scale});
	return type->base == FLOAT4OID ? Float4GetDatum((float) aosi_bits_real(word))
								   : Int64GetDatum(word);
}
