/*
 * Records: writing them, and sorting those of a group.
 *
 * Each worker's records come in the order of their places, which is often that of
 * their keys too.  So the sort merges the runs that it finds.
 */
#include "kernel/operator/accumulate/record.h"

/* A sorter has so much without asking. */
#define FREE_BYTES ((size_t) 256 * 1024)

#define SHORTEST_RUN 8
#define POLLED_RECORDS 65536

AosiField
aosi_number_field(const AosiNumber *number, uint8_t buffer[AOSI_NUMBER_BYTES])
{
	if (aosi_number_fits_word(number))
		return (AosiField){AOSI_FIELD_WORD + number->scale, {.integer = (int64_t) number->value}};
	if (number->payload != NULL)
		return (AosiField){AOSI_FIELD_BYTES, {.data = number->payload, .size = number->size}};
	return (AosiField){AOSI_FIELD_BYTES,
					   {.data = buffer, .size = aosi_number_to_payload(number, buffer)}};
}

static inline size_t
field_size(AosiField field)
{
	if (field.form == AOSI_FIELD_BYTES)
		return 1 + sizeof(uint32_t) + field.value.size;
	return field.form == AOSI_FIELD_NULL ? 1 : 1 + sizeof(int64_t);
}

static inline uint8_t *
write_field(uint8_t *at, AosiField field)
{
	*at = (uint8_t) field.form;
	if (field.form == AOSI_FIELD_BYTES)
	{
		memcpy(at + 1, &field.value.size, sizeof(uint32_t));
		memcpy(at + 1 + sizeof(uint32_t), field.value.data, field.value.size);
	}
	else if (field.form != AOSI_FIELD_NULL)
		memcpy(at + 1, &field.value.integer, sizeof(int64_t));
	return at + field_size(field);
}

static inline uint8_t *
begin_record(AosiList *list, size_t size, int64_t place, AosiPile *pile)
{
	return (uint8_t *) memcpy(aosi_list_extend(list, size, pile), &place, sizeof(place)) +
		   sizeof(place);
}

size_t
aosi_record_value(AosiList *list, int64_t place, AosiField field, AosiPile *pile)
{
	size_t size = sizeof(place) + field_size(field);

	write_field(begin_record(list, size, place, pile), field);
	return size;
}

static inline __attribute__((always_inline)) AosiField
lane_field(const AosiFrame *frame, const AosiNode *node, int lane, uint8_t *buffer)
{
	const AosiRegister *in = frame->registers[node->id];

	if (aosi_mask_test(&in->nulls, lane))
		return (AosiField){AOSI_FIELD_NULL};
	if (node->type == AOSI_LANE_BYTES)
		return (AosiField){AOSI_FIELD_BYTES, aosi_view_value(in->words[lane])};
	if (node->type != AOSI_LANE_NUMBER)
		return (AosiField){AOSI_FIELD_WORD, {.integer = in->words[lane]}};

	AosiNumber number = aosi_number_at(in, lane);

	return aosi_number_field(&number, buffer);
}

size_t
aosi_record_lane(AosiList *list, int64_t place, const AosiFrame *frame,
				 const AosiNode *const *nodes, int count, int lane, AosiPile *pile)
{
	uint8_t buffer[AOSI_NUMBER_BYTES];
	size_t size = sizeof(place);

	for (int i = 0; i < count; i++)
		size += field_size(lane_field(frame, nodes[i], lane, buffer));

	uint8_t *at = begin_record(list, size, place, pile);

	for (int i = 0; i < count; i++)
		at = write_field(at, lane_field(frame, nodes[i], lane, buffer));
	return size;
}

const uint8_t *
aosi_next_record(AosiRecords *records)
{
	AosiValue piece;
	AosiField last;

	if (records->at == records->end)
	{
		if (!aosi_list_read(records->reader, &piece))
			return NULL;
		records->at = piece.data;
		records->end = piece.data + piece.size;
	}

	const uint8_t *record = records->at;

	records->at = aosi_record_field(record, records->field_count - 1, &last);
	return record;
}

static int
compare_values(AosiLaneType type, const AosiField *a, const AosiField *b)
{
	if (type == AOSI_LANE_NUMBER)
	{
		AosiNumber x = aosi_field_number(a);
		AosiNumber y = aosi_field_number(b);

		return aosi_number_compare(&x, &y);
	}
	if (type == AOSI_LANE_BYTES)
		return aosi_compare_bytes(a->value, b->value);

	int64_t x = a->value.integer;
	int64_t y = b->value.integer;

	if (type == AOSI_LANE_FLOAT)
	{
		x = aosi_float_order(aosi_bits_real(x));
		y = aosi_float_order(aosi_bits_real(y));
	}
	return (x > y) - (x < y);
}

static bool
breaks_tie(const AosiRecordSorter *sorter, const uint8_t *a, const uint8_t *b)
{
	for (int k = 0; k < sorter->key_count; k++)
	{
		const AosiSortField *key = &sorter->keys[k];
		AosiField x = {0};
		AosiField y = {0};

		aosi_record_field(a, key->field, &x);
		aosi_record_field(b, key->field, &y);
		if ((x.form == AOSI_FIELD_NULL) != (y.form == AOSI_FIELD_NULL))
			return (x.form == AOSI_FIELD_NULL) == key->has_nulls_first;

		int comparison = x.form == AOSI_FIELD_NULL ? 0 : compare_values(key->type, &x, &y);

		if (comparison != 0)
			return (comparison > 0) == key->is_descending;
	}
	return aosi_record_place(a) < aosi_record_place(b);
}

static inline bool
precedes(const AosiRecordSorter *sorter, AosiSortedRecord a, AosiSortedRecord b)
{
	if (__builtin_expect(a.prefix == b.prefix, 0))
		return breaks_tie(sorter, a.record, b.record);
	return a.prefix < b.prefix;
}

/* Returns false if the record cannot be compared. */
static bool
find_prefix(const AosiRecordSorter *sorter, const uint8_t *record, int64_t *prefix)
{
	*prefix = aosi_record_place(record);
	for (int k = sorter->key_count - 1; k >= 0; k--)
	{
		const AosiSortField *key = &sorter->keys[k];
		AosiField field = {0};

		if (k > 0 && key->type != AOSI_LANE_NUMBER)
			continue;
		aosi_record_field(record, key->field, &field);
		if (field.form == AOSI_FIELD_NULL)
			*prefix = key->has_nulls_first != key->is_descending ? INT64_MIN : INT64_MAX;
		else if (key->type == AOSI_LANE_NUMBER)
		{
			AosiNumber number = aosi_field_number(&field);
			double real;

			if (!aosi_number_to_real(&number, &real))
				return false;
			*prefix = aosi_float_order(real);
		}
		else if (key->type == AOSI_LANE_BYTES)
			*prefix = aosi_bytes_order(field.value.data, field.value.size);
		else if (key->type == AOSI_LANE_FLOAT)
			*prefix = aosi_float_order(aosi_bits_real(field.value.integer));
		else
			*prefix = field.value.integer;
		if (key->is_descending)
			*prefix = ~*prefix;
	}
	return true;
}

/* Puts the run that starts at `first` in order, with enough records, and returns its end. */
static size_t
make_run(const AosiRecordSorter *sorter, size_t first)
{
	AosiSortedRecord *records = sorter->records;
	size_t end = first + 1;
	bool falls = end < sorter->count && precedes(sorter, records[end], records[first]);

	while (end < sorter->count && precedes(sorter, records[end], records[end - 1]) == falls)
		end++;
	for (size_t i = first, j = end - 1; falls && i < j; i++, j--)
	{
		AosiSortedRecord record = records[i];

		records[i] = records[j];
		records[j] = record;
	}
	for (; end < sorter->count && end < first + SHORTEST_RUN; end++)
	{
		AosiSortedRecord record = records[end];
		size_t at = end;

		for (; at > first && precedes(sorter, record, records[at - 1]); at--)
			records[at] = records[at - 1];
		records[at] = record;
	}
	return end;
}

static void
merge_runs(const AosiRecordSorter *sorter, size_t first, size_t middle, size_t end)
{
	AosiSortedRecord *left = sorter->spare;
	AosiSortedRecord *left_end = left + (middle - first);
	AosiSortedRecord *right = sorter->records + middle;
	AosiSortedRecord *to = sorter->records + first;

	memcpy(left, to, (middle - first) * sizeof(AosiSortedRecord));
	for (size_t at = first + 1; left < left_end && right < sorter->records + end; at++)
	{
		bool takes_right = precedes(sorter, *right, *left);

		*to++ = *(takes_right ? right : left);
		right += takes_right;
		left += !takes_right;
		if (at % POLLED_RECORDS == 0)
			aosi_poll(sorter->reader->worker);
	}
	memcpy(to, left, (left_end - left) * sizeof(AosiSortedRecord));
}

/* Runs are merged as the bits of their count carry. */
static void
sort_loaded(const AosiRecordSorter *sorter)
{
	size_t starts[64];
	int depth = 0;

	for (size_t first = 0, runs = 1, end; first < sorter->count; first = end, runs++)
	{
		end = make_run(sorter, first);
		starts[depth++] = first;
		for (size_t bits = runs; depth > 1 && (bits % 2 == 0 || end == sorter->count); bits /= 2)
		{
			depth--;
			merge_runs(sorter, starts[depth - 1], starts[depth], end);
		}
	}
}

void
aosi_end_sorter(AosiRecordSorter *sorter)
{
	aosi_pile_reset(&sorter->copies);
	if (sorter->reserved == 0)
		return;
	aosi_block_free(sorter->records);
	aosi_block_free(sorter->spare);
	sorter->records = sorter->spare = NULL;
	aosi_unreserve(sorter->workspace, sorter->reserved);
	sorter->reserved = 0;
}

bool
aosi_sort_records(AosiRecordSorter *sorter, const AosiList *list, size_t bytes, int field_count,
				  const AosiSortField *keys, int key_count)
{
	AosiListReader *reader = sorter->reader;
	AosiRecords all = aosi_open_records(reader, list, field_count);
	size_t room = 0;

	/* For the copies of what is in the file, two arrays, and what is made of the records. */
	size_t needed = 2 * bytes + bytes / (sizeof(int64_t) + sizeof(uint32_t) * field_count) * 2 *
									sizeof(AosiSortedRecord);

	aosi_end_sorter(sorter);
	if (needed > FREE_BYTES && !aosi_reserve(sorter->workspace, needed))
		return false;
	sorter->reserved = needed > FREE_BYTES ? needed : 0;
	sorter->copies.owner = reader->owner;
	sorter->keys = keys;
	sorter->key_count = key_count;
	sorter->count = 0;
	for (const uint8_t *record; (record = aosi_next_record(&all)) != NULL; sorter->count++)
	{
		if (reader->depth > 0)
			record =
				memcpy(aosi_pile_alloc(&sorter->copies, all.at - record), record, all.at - record);
		if (sorter->count == room)
		{
			room = 2 * room + AOSI_LANES;
			sorter->records = aosi_block_grow(reader->owner, sorter->records,
											  sorter->count * sizeof(AosiSortedRecord),
											  room * sizeof(AosiSortedRecord));
		}
		sorter->records[sorter->count].record = record;
		if (!find_prefix(sorter, record, &sorter->records[sorter->count].prefix))
			return false;
	}
	sorter->spare =
		aosi_block_grow(reader->owner, sorter->spare, 0, sorter->count * sizeof(AosiSortedRecord));
	sort_loaded(sorter);
	return true;
}
