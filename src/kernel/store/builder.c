/*
 * Builders: one column of rows that an operator makes, on its way to a vector.
 */
#include "kernel/store/builder.h"

/* What may be read past the end of a vector's arrays. */
#define SLACK_BYTES 64
#define SLACK_ROWS 128

static size_t
null_bytes(size_t rows)
{
	return (rows / 64 + 2) * sizeof(uint64_t);
}

void
aosi_builder_init(AosiBuilder *builder, AosiLaneType type, uint32_t capacity, const AosiSimd *simd,
				  AosiBlocks *owner)
{
	*builder = (AosiBuilder){
		.owner = owner,
		.simd = simd,
		.type = type == AOSI_LANE_BOOL   ? AOSI_LANE_INT
				: type > AOSI_LANE_BYTES ? AOSI_LANE_BYTES
										 : type,
		.capacity = capacity,
		.words = aosi_block_alloc(owner, ((size_t) capacity + SLACK_ROWS) * sizeof(int64_t)),
		.nulls = aosi_block_zalloc(owner, null_bytes(capacity))};
}

void
aosi_builder_clear(AosiBuilder *builder)
{
	if (builder->null_count > 0)
		memset(builder->nulls, 0, null_bytes(builder->rows));
	builder->form = AOSI_BUILDER_EMPTY;
	builder->rows = builder->null_count = builder->entries = 0;
	builder->scale = 0;
}

void
aosi_builder_free(AosiBuilder *builder)
{
	aosi_block_free(builder->words);
	aosi_block_free(builder->nulls);
	aosi_block_free(builder->offsets);
	aosi_block_free(builder->bytes);
	*builder = (AosiBuilder){0};
}

static inline bool
is_null(const AosiBuilder *builder, uint32_t row)
{
	return (builder->nulls[row / 64] >> row % 64 & 1) != 0;
}

static inline void
set_null(AosiBuilder *builder, uint32_t row)
{
	builder->nulls[row / 64] |= (uint64_t) 1 << row % 64;
	builder->null_count++;
}

void
aosi_builder_add_null(AosiBuilder *builder)
{
	builder->words[builder->rows] = 0;
	set_null(builder, builder->rows++);
}

void
aosi_builder_expect(AosiBuilder *builder, int scale, const AosiDictionary *dictionary)
{
	builder->form = dictionary != NULL ? AOSI_BUILDER_CODES : AOSI_BUILDER_WORDS;
	builder->scale = scale;
	if (dictionary != NULL)
		builder->dictionary = *dictionary;
}

static inline int64_t
add_entry(AosiBuilder *builder, AosiValue value)
{
	size_t used = builder->offsets[builder->entries];

	if (used + value.size > UINT32_MAX)
		aosi_halt(AOSI_HALT_NO_MEMORY);
	builder->bytes =
		aosi_block_grow(builder->owner, builder->bytes, used, used + value.size + SLACK_BYTES);
	memcpy(builder->bytes + used, value.data, value.size);
	builder->offsets[builder->entries + 1] = (uint32_t) (used + value.size);
	return builder->entries++;
}

static int64_t
add_number_entry(AosiBuilder *builder, const AosiNumber *number)
{
	uint8_t payload[AOSI_NUMBER_BYTES];

	if (number->payload != NULL)
		return add_entry(builder, (AosiValue){.data = number->payload, .size = number->size});
	return add_entry(builder,
					 (AosiValue){.data = payload, .size = aosi_number_to_payload(number, payload)});
}

/* Gives each row that it has an entry. */
static void
need_entries(AosiBuilder *builder)
{
	if (builder->form == AOSI_BUILDER_BYTES)
		return;
	if (builder->offsets == NULL)
		builder->offsets =
			aosi_block_alloc(builder->owner, ((size_t) builder->capacity + 2) * sizeof(uint32_t));
	builder->offsets[0] = 0;
	for (uint32_t row = 0; builder->form != AOSI_BUILDER_EMPTY && row < builder->rows; row++)
	{
		int64_t *word = &builder->words[row];

		if (is_null(builder, row))
			continue;
		if (builder->form == AOSI_BUILDER_CODES)
			*word =
				add_entry(builder, aosi_dictionary_value(&builder->dictionary, (uint32_t) *word));
		else
			*word =
				add_number_entry(builder, &(AosiNumber){.value = *word, .scale = builder->scale});
	}
	builder->form = AOSI_BUILDER_BYTES;
}

void
aosi_builder_add_bytes(AosiBuilder *builder, AosiValue value)
{
	need_entries(builder);
	builder->words[builder->rows] = add_entry(builder, value);
	builder->rows++;
}

static bool
takes_scale(const AosiBuilder *builder, int scale)
{
	return builder->form == AOSI_BUILDER_EMPTY ||
		   (builder->form == AOSI_BUILDER_WORDS && builder->scale == scale);
}

void
aosi_builder_add_number(AosiBuilder *builder, const AosiNumber *number)
{
	if (aosi_number_fits_word(number) && takes_scale(builder, number->scale))
	{
		builder->scale = number->scale;
		aosi_builder_add_word(builder, (int64_t) number->value);
		return;
	}
	need_entries(builder);
	builder->words[builder->rows] = add_number_entry(builder, number);
	builder->rows++;
}

/* The dictionary whose codes a node's lanes are, if it lasts. */
static const AosiDictionary *
lasting_dictionary(const AosiFrame *frame, const AosiNode *node)
{
	if (node->type != AOSI_LANE_ENTRY)
		return NULL;

	const AosiDictionary *dictionary = &aosi_vector_of(frame, node)->dictionary;

	return dictionary->lineage != 0 && !dictionary->is_transient ? dictionary : NULL;
}

static bool
takes_codes(const AosiBuilder *builder, const AosiDictionary *dictionary)
{
	return dictionary != NULL && (builder->form == AOSI_BUILDER_EMPTY ||
								  (builder->form == AOSI_BUILDER_CODES &&
								   builder->dictionary.lineage == dictionary->lineage));
}

static void
expect_codes(AosiBuilder *builder, const AosiDictionary *dictionary)
{
	if (builder->form == AOSI_BUILDER_EMPTY || dictionary->count > builder->dictionary.count)
		aosi_builder_expect(builder, 0, dictionary);
}

bool
aosi_builder_suits(const AosiBuilder *builder, const AosiFrame *frame, const AosiNode *node)
{
	return builder->form != AOSI_BUILDER_CODES ||
		   takes_codes(builder, lasting_dictionary(frame, node));
}

static AosiValue
lane_bytes(const AosiFrame *frame, const AosiNode *node, int64_t word, AosiRoom *room)
{
	if (node->type == AOSI_LANE_ENTRY)
		return aosi_dictionary_entry(&aosi_vector_of(frame, node)->dictionary, (uint32_t) word,
									 room);
	return node->type == AOSI_LANE_BYTES ? aosi_view_value(word)
										 : aosi_symbol_value(node->symbols, word);
}

size_t
aosi_builder_growth(const AosiBuilder *builder, const AosiFrame *frame, const AosiNode *node,
					const uint32_t *lanes, int count)
{
	const AosiRegister *in = frame->registers[node->id];
	size_t bytes = 0;
	AosiRoom room;

	if (builder->type != AOSI_LANE_BYTES || takes_codes(builder, lasting_dictionary(frame, node)))
		return 0;
	for (int i = 0; i < count; i++)
	{
		int lane = lanes != NULL ? (int) lanes[i] : i;

		if (!aosi_mask_test(&in->nulls, lane))
			bytes += lane_bytes(frame, node, in->words[lane], &room).size;
	}
	return bytes;
}

static void
add_words(AosiBuilder *builder, const AosiRegister *in, const uint32_t *lanes, int count)
{
	int64_t *words = builder->words + builder->rows;

	if (lanes == NULL)
		memcpy(words, in->words, count * sizeof(int64_t));
	else
		builder->simd->gather(in->words, sizeof(int64_t), lanes, count, 0, 1, words);
	if (aosi_mask_any(&in->nulls))
		for (int i = 0; i < count; i++)
			if (aosi_mask_test(&in->nulls, lanes != NULL ? (int) lanes[i] : i))
				set_null(builder, builder->rows + i);
	builder->rows += count;
}

void
aosi_builder_add_lanes(AosiBuilder *builder, const AosiFrame *frame, const AosiNode *node,
					   const uint32_t *lanes, int count)
{
	const AosiRegister *in = frame->registers[node->id];
	const AosiDictionary *dictionary = lasting_dictionary(frame, node);

	if (takes_codes(builder, dictionary))
		expect_codes(builder, dictionary);
	else if (node->type == AOSI_LANE_INT || node->type == AOSI_LANE_FLOAT)
		builder->form = AOSI_BUILDER_WORDS;
	else if (node->type == AOSI_LANE_NUMBER && in->form == AOSI_FORM_SCALED &&
			 takes_scale(builder, in->scale))
		aosi_builder_expect(builder, in->scale, NULL);
	else
	{
		AosiRoom room;

		for (int i = 0; i < count; i++)
		{
			AosiScalar value = aosi_lane(frame, node, lanes != NULL ? (int) lanes[i] : i);

			if (value.isnull)
				aosi_builder_add_null(builder);
			else if (node->type == AOSI_LANE_BOOL)
				aosi_builder_add_word(builder, value.word);
			else if (node->type == AOSI_LANE_NUMBER)
				aosi_builder_add_number(builder, &value.number);
			else
				aosi_builder_add_bytes(builder, lane_bytes(frame, node, value.word, &room));
		}
		return;
	}
	add_words(builder, in, lanes, count);

	/* A batch of NULLs says nothing of the scale. */
	if (builder->null_count == builder->rows && builder->type == AOSI_LANE_NUMBER)
		builder->form = AOSI_BUILDER_EMPTY;
}

AosiNumber
aosi_vector_number(const AosiVector *vector, uint32_t row)
{
	if (vector->zone.kind == AOSI_VECTOR_DECIMAL)
		return (AosiNumber){.value = aosi_vector_word(vector, row), .scale = vector->zone.scale};

	AosiValue entry =
		aosi_dictionary_value(&vector->dictionary, (uint32_t) aosi_vector_code(vector, row));

	return aosi_number_from_payload(entry.data, entry.size);
}

void
aosi_builder_add_rows(AosiBuilder *builder, const AosiVector *vector, const uint32_t *rows,
					  uint32_t count)
{
	const AosiDictionary *dictionary = &vector->dictionary;
	bool has_entries = vector->zone.kind == AOSI_VECTOR_DICTIONARY;
	bool keeps_words = has_entries ? dictionary->lineage != 0 && !dictionary->is_transient &&
										 takes_codes(builder, dictionary)
								   : takes_scale(builder, vector->zone.scale);

	if (keeps_words && has_entries)
		expect_codes(builder, dictionary);
	else if (keeps_words && vector->zone.null_count < vector->rows)
		aosi_builder_expect(builder, vector->zone.scale, NULL);
	if (keeps_words && vector->nulls == NULL && rows != NULL && vector->width > 0)
	{
		builder->simd->gather(vector->codes, (int) vector->width, rows, (int) count, vector->base,
							  vector->stride, builder->words + builder->rows);
		builder->rows += count;
		return;
	}
	for (uint32_t i = 0; i < count; i++)
	{
		uint32_t row = rows != NULL ? rows[i] : i;

		if (aosi_vector_is_null(vector, row))
			aosi_builder_add_null(builder);
		else if (keeps_words)
			builder->words[builder->rows++] = aosi_vector_word(vector, row);
		else if (has_entries)
			aosi_builder_add_bytes(
				builder,
				aosi_dictionary_value(dictionary, (uint32_t) aosi_vector_code(vector, row)));
		else
			aosi_builder_add_number(builder, &(AosiNumber){.value = aosi_vector_word(vector, row),
														   .scale = vector->zone.scale});
	}
}

static void
find_bounds(const AosiBuilder *builder, AosiZone *zone)
{
	zone->min = INT64_MAX;
	zone->max = INT64_MIN;
	for (uint32_t first = 0; first < builder->rows; first += AOSI_LANES)
	{
		int count = builder->rows - first < AOSI_LANES ? (int) (builder->rows - first) : AOSI_LANES;
		AosiMask live;
		int64_t min;
		int64_t max;

		aosi_mask_first(&live, count);
		for (int w = 0; builder->null_count > 0 && w < aosi_mask_words(count); w++)
			live.words[w] &= ~builder->nulls[first / 64 + w];
		builder->simd->bounds(builder->words + first, &live, aosi_mask_words(count), &min, &max);
		zone->min = min < zone->min ? min : zone->min;
		zone->max = max > zone->max ? max : zone->max;
	}
	if (zone->min > zone->max)
		zone->min = zone->max = 0;
}

void
aosi_builder_finish(AosiBuilder *builder, AosiVector *vector)
{
	static const uint32_t no_entries[SLACK_BYTES];
	static const AosiType types[] = {[AOSI_LANE_INT] = {AOSI_CLASS_INT, sizeof(int64_t)},
									 [AOSI_LANE_FLOAT] = {AOSI_CLASS_FLOAT, sizeof(double)},
									 [AOSI_LANE_NUMBER] = {AOSI_CLASS_NUMERIC, 0},
									 [AOSI_LANE_BYTES] = {AOSI_CLASS_BYTES, 0}};

	*vector = (AosiVector){
		.type = types[builder->type],
		.rows = builder->rows,
		.zone = {.min = INT64_MIN + 1, .max = INT64_MAX, .null_count = builder->null_count},
		.width = sizeof(int64_t),
		.stride = 1,
		.codes = builder->words,
		.nulls = builder->null_count > 0 ? builder->nulls : NULL,
		.dictionary = {.offsets = no_entries, .bytes = (const uint8_t *) no_entries}};
	if (builder->type == AOSI_LANE_FLOAT)
		vector->zone.kind = AOSI_VECTOR_FLOAT;
	else if (builder->type == AOSI_LANE_BYTES || builder->form > AOSI_BUILDER_WORDS)
		vector->zone.kind = AOSI_VECTOR_DICTIONARY;
	else
	{
		vector->zone.kind = builder->type == AOSI_LANE_INT ? AOSI_VECTOR_INT : AOSI_VECTOR_DECIMAL;
		vector->zone.scale = builder->scale;
		find_bounds(builder, &vector->zone);
		vector->base = vector->zone.min;
		builder->simd->subtract(builder->words, (int) builder->rows, vector->base);
	}
	if (builder->form == AOSI_BUILDER_CODES)
		vector->dictionary = builder->dictionary;
	else if (builder->form == AOSI_BUILDER_BYTES)
		vector->dictionary = (AosiDictionary){.count = builder->entries,
											  .offsets = builder->offsets,
											  .bytes = builder->bytes,
											  .has_repeats = true,
											  .is_transient = true};
	for (uint32_t w = 0; builder->null_count > 0 && w <= builder->rows / 64; w++)
		for (uint64_t bits = builder->nulls[w]; bits != 0; bits &= bits - 1)
			builder->words[w * 64 + __builtin_ctzll(bits)] = 0;
}
