/*
 * Records: the rows that a group keeps in a list.  Each is its place and then
 * its fields, which say what they are.  None is aligned.
 */
#ifndef AOSI_KERNEL_OPERATOR_ACCUMULATE_RECORD_H
#define AOSI_KERNEL_OPERATOR_ACCUMULATE_RECORD_H

#include "kernel/expression/frame.h"
#include "kernel/operator/group/list.h"

typedef enum AosiFieldForm
{
	AOSI_FIELD_NULL,
	AOSI_FIELD_BYTES, /* also the payload of a number that no word holds */
	AOSI_FIELD_WORD   /* plus the scale, for a number */
} AosiFieldForm;

typedef struct AosiField
{
	int form;
	AosiValue value;
} AosiField;

/* Reads a field, and returns where the next starts. */
static inline const uint8_t *
aosi_read_field(const uint8_t *at, AosiField *field)
{
	*field = (AosiField){.form = *at++};
	if (field->form == AOSI_FIELD_NULL)
		return at;
	if (field->form != AOSI_FIELD_BYTES)
	{
		memcpy(&field->value.integer, at, sizeof(int64_t));
		return at + sizeof(int64_t);
	}
	memcpy(&field->value.size, at, sizeof(uint32_t));
	field->value.data = at + sizeof(uint32_t);
	return field->value.data + field->value.size;
}

static inline int64_t
aosi_record_place(const uint8_t *record)
{
	int64_t place;

	memcpy(&place, record, sizeof(place));
	return place;
}

/* Gives field `index`, and returns where the next starts: after the last, the next record. */
static inline const uint8_t *
aosi_record_field(const uint8_t *record, int index, AosiField *field)
{
	record += sizeof(int64_t);
	for (int i = 0; i <= index; i++)
		record = aosi_read_field(record, field);
	return record;
}

static inline AosiNumber
aosi_field_number(const AosiField *field)
{
	if (field->form == AOSI_FIELD_BYTES)
		return aosi_number_from_payload(field->value.data, field->value.size);
	return (AosiNumber){.value = field->value.integer, .scale = field->form - AOSI_FIELD_WORD};
}

/* The field may point into `buffer`. */
extern AosiField aosi_number_field(const AosiNumber *number, uint8_t buffer[AOSI_NUMBER_BYTES]);

/* These return the record's size.  The nodes have been evaluated in the lane. */
extern size_t aosi_record_value(AosiList *list, int64_t place, AosiField field, AosiPile *pile);
extern size_t aosi_record_lane(AosiList *list, int64_t place, const AosiFrame *frame,
							   const AosiNode *const *nodes, int count, int lane, AosiPile *pile);

/* The records of a list, one by one.  `at` and `end` are zeroed when the list is opened. */
typedef struct AosiRecords
{
	AosiListReader *reader;
	int field_count;
	const uint8_t *at;
	const uint8_t *end;
} AosiRecords;

static inline AosiRecords
aosi_open_records(AosiListReader *reader, const AosiList *list, int field_count)
{
	aosi_list_open(reader, list);
	return (AosiRecords){.reader = reader, .field_count = field_count};
}

/* NULL at the end.  A record lasts until the next call. */
extern const uint8_t *aosi_next_record(AosiRecords *records);

/* A field by which records are sorted.  Bytes compare as memcmp() has them. */
typedef struct AosiSortField
{
	int field;
	AosiLaneType type;
	bool is_descending;
	bool has_nulls_first;
} AosiSortField;

typedef struct AosiSortedRecord
{
	int64_t prefix; /* in the same order, but with more ties */
	const uint8_t *record;
} AosiSortedRecord;

/* A list's records in memory, in the order of some fields and then of their places. */
typedef struct AosiRecordSorter
{
	/* Set by the owner, in a struct that is otherwise zeroed. */
	AosiWorkspace *workspace;
	AosiListReader *reader;

	AosiSortedRecord *records;
	size_t count;

	const AosiSortField *keys;
	int key_count;
	AosiSortedRecord *spare;
	AosiPile copies;
	size_t reserved;
} AosiRecordSorter;

/*
 * `bytes` is the size of the list.  Returns false if it is refused the memory, or
 * a key is an opaque number.  What it has lasts until it is used again, or ended.
 */
extern bool aosi_sort_records(AosiRecordSorter *sorter, const AosiList *list, size_t bytes,
							  int field_count, const AosiSortField *keys, int key_count);
extern void aosi_end_sorter(AosiRecordSorter *sorter);

#endif
