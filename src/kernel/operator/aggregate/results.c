/*
 * Aggregation: from the states of groups to the results that kernels can work out.
 */
#include <math.h>

#include "kernel/operator/accumulate/sketch.h"
#include "kernel/operator/aggregate/internal.h"

/* PostgreSQL fails on much longer results, with errors of its own. */
#define MAX_LISTED_BYTES ((int64_t) 256 * 1024 * 1024)

/* The start of an array of one dimension, which a bitmap may follow. */
typedef struct ArrayHeader
{
	int32_t varlena;
	int32_t dimensions;
	int32_t data_offset; /* 0 if it has no bitmap */
	uint32_t element;
	int32_t length;
	int32_t lower_bound;
} ArrayHeader;

typedef struct ArrayWriter
{
	const AosiElementType *element;
	uint8_t *bytes;
	uint8_t *bitmap;
	size_t used;
	size_t count;
} ArrayWriter;

/* `bytes` is at least that of the elements that are passed by reference, but for numbers. */
static ArrayWriter
begin_array(AosiGroups *groups, const AosiElementType *element, size_t length, size_t bytes,
			bool has_nulls)
{
	size_t start = (sizeof(ArrayHeader) + (has_nulls ? (length + 7) / 8 : 0) + 7) / 8 * 8;
	size_t each = element->type.class == AOSI_CLASS_NUMERIC ? AOSI_NUMBER_BYTES : 0;

	groups->scratch = aosi_block_grow(groups->reader.owner, groups->scratch, 0,
									  start + bytes + length * (each + 2 * sizeof(int64_t)));
	memset(groups->scratch, 0, start);
	*(ArrayHeader *) groups->scratch =
		(ArrayHeader){0, 1, has_nulls ? (int32_t) start : 0, element->oid, (int32_t) length, 1};
	return (ArrayWriter){.element = element,
						 .bytes = groups->scratch,
						 .bitmap = has_nulls ? groups->scratch + sizeof(ArrayHeader) : NULL,
						 .used = start};
}

static size_t
write_word(uint8_t *at, AosiType type, int64_t word)
{
	if (type.class == AOSI_CLASS_FLOAT && type.length == sizeof(float))
		memcpy(at, &(float){(float) aosi_bits_real(word)}, sizeof(float));
	else if (type.length == sizeof(int64_t))
		memcpy(at, &word, sizeof(int64_t));
	else if (type.length == sizeof(int32_t))
		memcpy(at, &(int32_t){(int32_t) word}, sizeof(int32_t));
	else if (type.length == sizeof(int16_t))
		memcpy(at, &(int16_t){(int16_t) word}, sizeof(int16_t));
	else
		*at = (uint8_t) word;
	return type.length;
}

static size_t
write_bytes(uint8_t *at, AosiType type, AosiField field)
{
	uint8_t payload[AOSI_NUMBER_BYTES];
	size_t header = type.class == AOSI_CLASS_FIXED ? 0 : sizeof(uint32_t);

	if (field.form != AOSI_FIELD_BYTES)
	{
		AosiNumber number = aosi_field_number(&field);

		field.value =
			(AosiValue){.data = payload, .size = aosi_number_to_payload(&number, payload)};
	}

	uint32_t size = field.value.size + header;
	uint32_t varlena = __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? size << 2 : size;

	memcpy(at, &varlena, header);
	memcpy(at + header, field.value.data, field.value.size);
	return size;
}

static void
add_element(ArrayWriter *array, AosiField field)
{
	AosiType type = array->element->type;
	size_t index = array->count++;

	if (field.form == AOSI_FIELD_NULL)
		return;
	if (array->bitmap != NULL)
		array->bitmap[index / 8] |= 1 << index % 8;
	array->used += aosi_type_by_value(type)
					   ? write_word(array->bytes + array->used, type, field.value.integer)
					   : write_bytes(array->bytes + array->used, type, field);
	while ((array->used & (array->element->alignment - 1)) != 0)
		array->bytes[array->used++] = 0;
}

static void
end_array(const ArrayWriter *array, AosiBuilder *builder)
{
	aosi_builder_add_bytes(builder,
						   (AosiValue){.data = array->bytes + sizeof(int32_t),
									   .size = (uint32_t) (array->used - sizeof(int32_t))});
}

static AosiField
sorted_value(const AosiGroups *groups, size_t index)
{
	AosiField field;

	if (index % AOSI_MORSEL_ROWS == AOSI_MORSEL_ROWS - 1)
		aosi_poll(groups->reader.worker);
	aosi_record_field(groups->sorter.records[index].record, 0, &field);
	return field;
}

static void
add_array(AosiGroups *groups, const AosiResult *result, size_t bytes, AosiBuilder *builder)
{
	size_t count = groups->sorter.count;
	bool has_nulls = false;

	for (size_t i = 0; i < count; i++)
		has_nulls |= sorted_value(groups, i).form == AOSI_FIELD_NULL;

	ArrayWriter array = begin_array(groups, &result->element, count, bytes, has_nulls);

	for (size_t i = 0; i < count; i++)
		add_element(&array, sorted_value(groups, i));
	end_array(&array, builder);
}

static bool
add_string(AosiGroups *groups, const AosiResult *result, size_t bytes, AosiBuilder *builder)
{
	AosiValue separator = result->separator;
	size_t used = 0;
	bool has_value = false;

	bytes += groups->sorter.count * separator.size;
	if (bytes > MAX_LISTED_BYTES)
		return false;
	groups->scratch = aosi_block_grow(groups->reader.owner, groups->scratch, 0, bytes);
	for (size_t i = 0; i < groups->sorter.count; i++)
	{
		AosiField field = sorted_value(groups, i);

		if (field.form == AOSI_FIELD_NULL)
			continue;
		if (has_value && separator.size > 0)
		{
			memcpy(groups->scratch + used, separator.data, separator.size);
			used += separator.size;
		}
		memcpy(groups->scratch + used, field.value.data, field.value.size);
		used += field.value.size;
		has_value = true;
	}
	if (has_value)
		aosi_builder_add_bytes(builder,
							   (AosiValue){.data = groups->scratch, .size = (uint32_t) used});
	else
		aosi_builder_add_null(builder);
	return true;
}

static bool
add_listed(AosiGroups *groups, const AosiResult *result, const AosiListed *rows,
		   AosiBuilder *builder)
{
	const AosiAccumulator *accumulator = &groups->shape->accumulators[result->index];

	if (rows->count > MAX_LISTED_BYTES ||
		!aosi_sort_records(&groups->sorter, &rows->list, rows->count, accumulator->field_count,
						   accumulator->keys, accumulator->key_count))
		return false;
	if (result->kind == AOSI_RESULT_STRING)
		return add_string(groups, result, rows->count, builder);
	add_array(groups, result, rows->count, builder);
	return true;
}

static int64_t
quantile(AosiGroups *groups, const AosiResult *result, const AosiListed *samples, double fraction)
{
	const AosiAccumulator *accumulator = &groups->shape->accumulators[result->index];
	double place = result->is_continuous ? fraction * (double) (samples->count - 1)
										 : fmax(ceil(fraction * (double) samples->count) - 1, 0);
	int count = place > floor(place) ? 2 : 1;
	int64_t words[2];
	double values[2];

	aosi_pick_samples(samples, (int64_t) place, words, count, &groups->reader);
	for (int i = 0; i < count; i++)
	{
		words[i] = accumulator->is_max ? ~words[i] : words[i];
		words[i] = accumulator->is_sortable ? aosi_flip_real(words[i]) : words[i];
		values[i] = accumulator->is_sortable ? aosi_bits_real(words[i]) : (double) words[i];
	}
	if (!result->is_continuous)
		return words[0];
	return aosi_real_bits(
		count == 1 ? values[0] : values[0] + (place - floor(place)) * (values[1] - values[0]));
}

static void
add_quantiles(AosiGroups *groups, const AosiResult *result, const AosiListed *samples,
			  AosiBuilder *builder)
{
	if (result->element.oid == 0)
	{
		aosi_builder_add_word(builder, quantile(groups, result, samples, result->fractions[0]));
		return;
	}

	ArrayWriter array = begin_array(groups, &result->element, result->fraction_count, 0, false);

	for (int i = 0; i < result->fraction_count; i++)
		add_element(&array, (AosiField){AOSI_FIELD_WORD,
										{.integer = quantile(groups, result, samples,
															 result->fractions[i])}});
	end_array(&array, builder);
}

static int64_t
estimate(AosiGroups *groups, const AosiListed *sketch)
{
	AosiValue piece;

	if (groups->estimator == NULL)
		groups->estimator = aosi_block_zalloc(groups->reader.owner, sizeof(AosiEstimator));
	for (aosi_list_open(&groups->reader, &sketch->list); aosi_list_read(&groups->reader, &piece);)
		aosi_estimator_add(groups->estimator, (const uint32_t *) piece.data,
						   piece.size / sizeof(uint32_t));
	return aosi_estimate(groups->estimator);
}

static void
add_field(AosiBuilder *builder, AosiField field)
{
	if (field.form == AOSI_FIELD_NULL)
		aosi_builder_add_null(builder);
	else if (builder->type == AOSI_LANE_NUMBER)
	{
		AosiNumber number = aosi_field_number(&field);

		aosi_builder_add_number(builder, &number);
	}
	else if (field.form == AOSI_FIELD_BYTES)
		aosi_builder_add_bytes(builder, field.value);
	else
		aosi_builder_add_word(builder, field.value.integer);
}

/* Where a group's row has a key, or NULL if its set leaves that out. */
static const int64_t *
key_of(const AosiGroups *groups, int row, int key)
{
	uint64_t bit = (uint64_t) 1 << key;

	if ((groups->set & bit) == 0)
		return NULL;
	return groups->rows + (size_t) row * groups->width +
		   __builtin_popcountll(groups->set & (bit - 1));
}

static AosiField
key_field(const AosiSymbols *symbols, const AosiResult *result, int64_t word)
{
	if (word == AOSI_NULL_WORD)
		return (AosiField){AOSI_FIELD_NULL};
	if (result->type == AOSI_LANE_BYTES || (result->type == AOSI_LANE_NUMBER && result->scale < 0))
		return (AosiField){AOSI_FIELD_BYTES, aosi_symbol_value(symbols, word)};
	if (result->type == AOSI_LANE_NUMBER && aosi_is_reserved(word))
		return (AosiField){AOSI_FIELD_BYTES, aosi_symbol_value(symbols, word - AOSI_FIRST_ESCAPE)};
	if (aosi_is_reserved(word))
		memcpy(&word, aosi_symbol_value(symbols, word - AOSI_FIRST_ESCAPE).data, sizeof(word));
	return (AosiField){AOSI_FIELD_WORD + (result->scale > 0 ? result->scale : 0),
					   {.integer = word}};
}

static bool
average(const AosiAccumulator *accumulator, const int64_t *state, AosiScalar *value)
{
	AosiNumber count = {.value = state[0]};
	AosiNumber sum = value->number;

	if (accumulator->kind == AOSI_SUM_INTERVAL)
		return false;
	if (accumulator->kind != AOSI_SUM_REAL)
		return aosi_number_calculate(AOSI_DIVIDE, &sum, &count, &value->number);

	/* PostgreSQL's average starts from 0, which makes a sum of -0 positive. */
	value->word = aosi_real_bits((aosi_bits_real(value->word) + 0.0) / (double) state[0]);
	return true;
}

static bool
add_value(const AosiAccumulator *accumulator, const int64_t *state, bool is_average,
		  AosiBuilder *builder)
{
	AosiScalar value = aosi_accumulator_value(accumulator, state);

	if (aosi_rest_of(accumulator, state) != NULL ||
		(is_average && !value.isnull && !average(accumulator, state, &value)))
		return false;
	if (value.isnull)
		aosi_builder_add_null(builder);
	else if (accumulator->kind == AOSI_EXTREME_SYMBOL)
		aosi_builder_add_bytes(builder, aosi_symbol_value(accumulator->symbols, value.word));
	else if (builder->type == AOSI_LANE_BYTES)
		aosi_builder_add_bytes(builder, aosi_view_value(value.word));
	else if (builder->type == AOSI_LANE_NUMBER)
		aosi_builder_add_number(builder, &value.number);
	else
		aosi_builder_add_word(builder, value.word);
	return true;
}

bool
aosi_add_result(AosiGroups *groups, int row, const AosiResult *result, AosiBuilder *builder)
{
	if (result->kind == AOSI_RESULT_OTHER)
		return false;
	if (result->kind == AOSI_RESULT_KEY)
	{
		const int64_t *key = key_of(groups, row, result->index);

		add_field(builder, key_field(groups->shape->key_symbols[result->index], result,
									 key != NULL ? *key : AOSI_NULL_WORD));
		return true;
	}

	const AosiAccumulator *accumulator = &groups->shape->accumulators[result->index];
	const int64_t *state = aosi_group_state(groups, row, result->index);

	if (accumulator->kind == AOSI_FIRST)
		add_field(builder,
				  aosi_first_value(accumulator, (const AosiKept *) state, &groups->reader));
	else if (accumulator->kind == AOSI_SKETCH)
		aosi_builder_add_word(builder, estimate(groups, (const AosiListed *) state));
	else if (result->kind <= AOSI_RESULT_AVERAGE)
		return add_value(accumulator, state, result->kind == AOSI_RESULT_AVERAGE, builder);
	else if (state[0] == 0)
		aosi_builder_add_null(builder);
	else if (result->kind == AOSI_RESULT_QUANTILES)
		add_quantiles(groups, result, (const AosiListed *) state, builder);
	else
		return add_listed(groups, result, (const AosiListed *) state, builder);
	return true;
}

/* These add the results that are words as they stand, up to the first that is not. */
static void
add_key_words(const AosiGroups *groups, int count, const AosiResult *result, AosiBuilder *builder)
{
	const AosiSymbols *symbols = groups->shape->key_symbols[result->index];
	const int64_t *key = key_of(groups, 0, result->index);
	bool are_codes = result->type == AOSI_LANE_BYTES;
	int64_t *words = builder->words;
	int row = 0;

	if (key == NULL || symbols->count > 0 || (are_codes && symbols->base.count == 0) ||
		(result->type == AOSI_LANE_NUMBER && result->scale < 0))
		return;
	aosi_builder_expect(builder, result->scale > 0 ? result->scale : 0,
						are_codes ? &symbols->base : NULL);
	for (int width = groups->width; row < count; row++, key += width)
	{
		words[row] = *key;
		if (*key == AOSI_NULL_WORD)
		{
			builder->rows = row;
			aosi_builder_add_null(builder);
		}
	}
	builder->rows = row;
}

#define ADD_WORDS(type, condition, word)                                                           \
	for (const type *state; row < count && (state = (const type *) states, condition);             \
		 states += width)                                                                          \
	words[row++] = (word)

static void
add_state_words(const AosiGroups *groups, int count, const AosiResult *result, AosiBuilder *builder)
{
	const AosiAccumulator accumulator = groups->shape->accumulators[result->index];
	const int64_t *states = aosi_group_state(groups, 0, result->index);
	int64_t *restrict words = builder->words;
	int width = groups->width;
	int scale = 0;
	int row = 0;

	if (accumulator.kind == AOSI_COUNT && accumulator.symbols == NULL)
		ADD_WORDS(int64_t, true, aosi_count_of(&accumulator, state));
	else if (accumulator.kind == AOSI_SUM_NARROW)
		ADD_WORDS(AosiSum, state->count > 0, state->low);
	else if (accumulator.kind == AOSI_SUM_INT)
		ADD_WORDS(AosiSum, state->count > 0 && state->high == 0, state->low);
	else if (accumulator.kind == AOSI_SUM_NUMBER)
	{
		scale = (int) ((const AosiSum *) states)->scale;
		ADD_WORDS(AosiSum,
				  state->count > 0 && state->high == 0 && state->scale == scale &&
					  state->display == scale && aosi_list_is_empty(&state->rest),
				  state->low);
	}
	else if (accumulator.kind == AOSI_EXTREME_INT && !accumulator.is_sortable)
		ADD_WORDS(AosiKept, state->seen != 0, accumulator.is_max ? ~state->word : state->word);
	if (row > 0)
		aosi_builder_expect(builder, scale, NULL);
	builder->rows = row;
}

void
aosi_add_results(AosiGroups *groups, int count, const AosiResult *result, AosiBuilder *builder)
{
	if (result->kind == AOSI_RESULT_KEY)
		add_key_words(groups, count, result, builder);
	else if (result->kind == AOSI_RESULT_VALUE)
		add_state_words(groups, count, result, builder);
	while (builder->rows < (uint32_t) count &&
		   aosi_add_result(groups, (int) builder->rows, result, builder))
		;
}
