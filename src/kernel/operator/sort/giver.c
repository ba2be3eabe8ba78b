/*
 * Givers: rows of a sheet in a new order, as the source of the next pipeline.
 */
#include "kernel/operator/sort/giver.h"

#include "kernel/operator/sort/keys.h"

/* Blocks that are near in order often share cache lines, so a worker claims up to so many. */
#define CLAIM_BLOCKS 16
#define CLAIMS_PER_WORKER 16

/* One worker's. */
typedef struct AosiGiverHand
{
	AosiGiver *giver;
	uint32_t first;
	AosiBuilder *builders;
	AosiVector *vectors;
	const AosiVector **loaded;
} Hand;

void
aosi_gather(const AosiVector *from, uint32_t *rows, uint32_t count, bool may_lack,
			AosiBuilder *builder, AosiVector *vector)
{
	uint32_t nulls = 0;

	for (uint32_t first = 0; (may_lack || from->nulls != NULL) && first < count; first += 64)
	{
		uint32_t end = count - first < 64 ? count : first + 64;
		uint32_t lacking = 0;
		uint64_t word = 0;

		for (uint32_t i = first; i < end; i++)
			lacking += rows[i] == AOSI_NO_ROW;
		for (uint32_t i = first; (lacking > 0 || from->nulls != NULL) && i < end; i++)
		{
			word |= (uint64_t) (rows[i] == AOSI_NO_ROW || aosi_vector_is_null(from, rows[i]))
					<< i % 64;
			if (rows[i] == AOSI_NO_ROW)
				rows[i] = 0;
		}
		builder->nulls[first / 64] = word;
		nulls += __builtin_popcountll(word);
	}
	aosi_load_codes(from, rows, 0, count, 0, (uint64_t *) builder->words);
	for (uint32_t w = 0; may_lack && nulls > 0 && w < (count + 63) / 64; w++)
		for (uint64_t bits = builder->nulls[w]; bits != 0; bits &= bits - 1)
			builder->words[w * 64 + __builtin_ctzll(bits)] = 0;
	memset(builder->words + count, 0, (64 - count % 64) * sizeof(int64_t));
	builder->rows = count;
	builder->null_count = nulls;
	*vector = *from;
	vector->rows = count;
	vector->zone.null_count = nulls;
	vector->width = sizeof(int64_t);
	vector->codes = builder->words;
	vector->nulls = nulls > 0 ? builder->nulls : NULL;
}

static void
load_column(const AosiSourceRows *input, AosiWorker *worker, int column)
{
	Hand *hand = input->context;
	const AosiGiver *giver = hand->giver;
	AosiBuilder *builder = &hand->builders[column];
	AosiVector *vector = &hand->vectors[column];

	if (builder->capacity < input->rows)
	{
		aosi_builder_free(builder);
		aosi_builder_init(builder, giver->types[column], input->rows, giver->workspace->simd,
						  &giver->workspace->blocks);
	}
	aosi_builder_clear(builder);
	if (column < giver->sheet_columns)
		aosi_gather(&giver->sheet->vectors[column], (uint32_t *) giver->rows + hand->first,
					input->rows, false, builder, vector);
	else
		giver->make(giver->context, worker, hand->first, input->rows, column, builder, vector);
	input->vectors[column] = vector;
}

static Hand *
hand_of(AosiGiver *giver, const AosiWorker *worker)
{
	AosiPile pile = {.owner = &giver->workspace->blocks};
	Hand **hand = &giver->hands[worker->index];

	if (*hand != NULL)
		return *hand;
	*hand = aosi_pile_alloc(&pile, sizeof(Hand));
	**hand = (Hand){.giver = giver,
					.builders = aosi_pile_zalloc(&pile, giver->column_count * sizeof(AosiBuilder)),
					.vectors = aosi_pile_alloc(&pile, giver->column_count * sizeof(AosiVector)),
					.loaded = aosi_pile_alloc(&pile, giver->column_count * sizeof(AosiVector *))};
	return *hand;
}

static void
give_blocks(void *context, AosiWorker *worker)
{
	AosiGiver *giver = context;
	Hand *hand = hand_of(giver, worker);

	while (!atomic_load_explicit(&giver->pipeline->sink->is_full, memory_order_relaxed))
	{
		uint32_t first = atomic_fetch_add(&giver->claimed, giver->claim_rows);

		if (first >= giver->count)
			break;

		uint32_t end =
			giver->count - first < giver->claim_rows ? giver->count : first + giver->claim_rows;

		for (hand->first = first; hand->first < end; hand->first += AOSI_BLOCK_ROWS)
			aosi_pipeline_feed(
				giver->pipeline, worker,
				&(AosiSourceRows){
					.place = giver->place + hand->first,
					.rows =
						end - hand->first < AOSI_BLOCK_ROWS ? end - hand->first : AOSI_BLOCK_ROWS,
					.vectors = memset(hand->loaded, 0, giver->column_count * sizeof(AosiVector *)),
					.load = load_column,
					.context = hand});
	}
}

void
aosi_giver_set(AosiGiver *giver, const AosiSheet *sheet, const uint32_t *rows, uint32_t count)
{
	giver->place += giver->count;
	giver->sheet = sheet;
	giver->rows = rows;
	giver->count = count;
	atomic_store(&giver->claimed, 0);
}

bool
aosi_giver_run(AosiGiver *giver, AosiPipeline *pipeline)
{
	uint32_t done = atomic_load(&giver->claimed);
	uint32_t blocks =
		giver->count / AOSI_BLOCK_ROWS / CLAIMS_PER_WORKER / giver->workspace->max_workers;

	if (done >= giver->count)
		return false;
	giver->pipeline = pipeline;
	giver->claim_rows = AOSI_BLOCK_ROWS * (blocks < 1              ? 1
										   : blocks > CLAIM_BLOCKS ? CLAIM_BLOCKS
																   : blocks);
	aosi_launch((uint64_t) (2 * pipeline->fanout * (giver->count - done)), give_blocks, giver);
	return true;
}
