/*
 * One function for each kind of entry both writes and reads it, so the two
 * directions cannot drift apart.
 */
#include "postgres.h"

#include "access/htup_details.h"

#include "storage/entry.h"

/* Row numbers, counts and epochs stay below this, so that sums of them cannot wrap. */
#define NUMBER_LIMIT ((uint64) 1 << 62)
#define NUMBER_BYTES 10

typedef struct Wire
{
	StringInfo out; /* NULL when reading */
	const uint8 *at;
	const uint8 *end;
	AosiStatus status;
} Wire;

static void
fail(Wire *wire, AosiStatus status)
{
	if (wire->status == AOSI_OK)
		wire->status = status;
}

static inline void
write_number(StringInfo out, uint64 value)
{
	if (unlikely(out->maxlen - out->len <= NUMBER_BYTES))
		enlargeStringInfo(out, NUMBER_BYTES);

	char *at = out->data + out->len;

	for (; value >= 0x80; value >>= 7)
		*at++ = (char) (value | 0x80);
	*at++ = (char) value;
	out->len = (int) (at - out->data);
}

static uint64
read_number(Wire *wire, uint64 most)
{
	uint64 value = 0;

	for (int shift = 0; shift < 64 && wire->at < wire->end && wire->status == AOSI_OK; shift += 7)
	{
		uint8 byte = *wire->at++;

		value |= (uint64) (byte & 0x7F) << shift;
		if (byte < 0x80 && value <= most)
			return value;
		if (byte < 0x80)
			break;
	}
	fail(wire, AOSI_CORRUPT);
	return 0;
}

/* Writes `value` and returns it, or reads one.  After a failure it reads 0. */
static pg_attribute_always_inline uint64
number(Wire *wire, uint64 value, uint64 most)
{
	if (wire->out != NULL)
	{
		write_number(wire->out, value);
		return value;
	}
	if (wire->at < wire->end && *wire->at <= Min(most, 0x7F) && wire->status == AOSI_OK)
		return *wire->at++;
	return read_number(wire, most);
}

/* What is being written may be shared with other backends, so only reading assigns. */
#define FIELD(field, most)                                                                         \
	do                                                                                             \
	{                                                                                              \
		uint64 value_ = number(wire, (field), (most));                                             \
                                                                                                   \
		if (wire->out == NULL)                                                                     \
			(field) = value_;                                                                      \
	} while (0)

/* A count of things that take at least a byte each. */
#define COUNT(field, most) FIELD(field, Min((uint64) (most), (uint64) (wire->end - wire->at)))

static void
signed_field(Wire *wire, int64 *field)
{
	uint64 zigzag = number(wire, ((uint64) *field << 1) ^ (uint64) (*field >> 63), PG_UINT64_MAX);

	if (wire->out == NULL)
		*field = (int64) ((zigzag >> 1) ^ (0 - (zigzag & 1)));
}

static void
bytes_field(Wire *wire, const uint8 **bytes, uint32 *size)
{
	FIELD(*size, PG_INT32_MAX);
	if (wire->out != NULL)
		appendBinaryStringInfo(wire->out, (const char *) *bytes, (int) *size);
	else if (*size > wire->end - wire->at)
		fail(wire, AOSI_CORRUPT);
	else
	{
		*bytes = wire->at;
		wire->at += *size;
	}
}

/* A normal list, as gaps and lengths. */
static void
ranges_field(Wire *wire, AosiRanges *ranges)
{
	uint32 count = ranges->count;
	uint64 end = 0;

	COUNT(count, PG_INT32_MAX);
	for (uint32 i = 0; i < count && wire->status == AOSI_OK; i++)
	{
		AosiRange range = wire->out != NULL ? ranges->items[i] : (AosiRange){0};
		uint64 first = end + number(wire, range.first - end, NUMBER_LIMIT - end);

		end = first + number(wire, range.end - range.first, NUMBER_LIMIT - first);
		if (wire->out == NULL)
			aosi_ranges_add(ranges, first, end);
	}
}

static void
author_field(Wire *wire, AosiAuthor *author)
{
	FIELD(author->epoch, NUMBER_LIMIT);
	/* The node that issued the epoch.  0 is this one, and no other is known yet. */
	if (number(wire, 0, PG_UINT32_MAX) != 0)
		fail(wire, AOSI_UNSUPPORTED);
	FIELD(author->command, PG_UINT32_MAX);
}

static void
types_field(Wire *wire, AosiType *types, uint32 columns)
{
	for (uint32 i = 0; i < columns; i++)
	{
		uint64 both = number(wire, (uint64) types[i].length << 3 | types[i].class, 0x7FFFF);

		if (wire->out != NULL)
			continue;
		types[i] = (AosiType){.class = both & 7, .length = both >> 3};
		if (!aosi_type_valid(types[i]))
			fail(wire, AOSI_UNSUPPORTED);
	}
}

static void
segment_field(Wire *wire, const AosiSegment **field)
{
	AosiSegment *segment = unconstify(AosiSegment *, *field);
	AosiRanges rows = segment != NULL ? aosi_segment_rows(segment) : (AosiRanges){0};
	uint32 columns = segment != NULL ? segment->columns : 0;
	uint32 extent_count = segment != NULL ? segment->extent_count : 0;
	uint64 *offsets;

	ranges_field(wire, &rows);
	COUNT(columns, MaxTupleAttributeNumber);
	COUNT(extent_count, PG_UINT16_MAX);
	if (segment == NULL)
	{
		if (rows.count == 0 || aosi_ranges_total(&rows) > AOSI_SEGMENT_ROWS)
		{
			fail(wire, AOSI_CORRUPT);
			return;
		}
		*field = segment = aosi_segment_make(columns, extent_count, &rows);
	}
	FIELD(segment->id, PG_UINT64_MAX);
	FIELD(segment->blob, PG_UINT64_MAX);
	FIELD(segment->plain_bytes, NUMBER_LIMIT);
	for (uint32 i = 0; i < extent_count; i++)
	{
		AosiExtent *extent = &aosi_segment_extents(segment)[i];

		FIELD(extent->first, MaxBlockNumber);
		FIELD(extent->count, InvalidBlockNumber - extent->first);
	}
	types_field(wire, aosi_segment_types(segment), columns);
	offsets = aosi_segment_offsets(segment);
	FIELD(offsets[0], NUMBER_LIMIT);
	for (uint32 i = 0; i < columns; i++)
	{
		AosiZone *zone = &aosi_segment_zones(segment)[i];
		uint64 size = number(wire, offsets[i + 1] - offsets[i], PG_UINT32_MAX);

		if (wire->out == NULL)
			offsets[i + 1] = offsets[i] + size;
		FIELD(zone->kind, PG_UINT16_MAX);
		FIELD(zone->scale, PG_UINT16_MAX);
		FIELD(zone->null_count, segment->rows);
		signed_field(wire, &zone->min);
		signed_field(wire, &zone->max);
	}
}

static void
order_fields(Wire *wire, AosiSegment *segment)
{
	FIELD(segment->has_positions, Min(segment->columns, 1));
	FIELD(segment->sorted_by, segment->columns - segment->has_positions);
	if (segment->sorted_by == 0 ||
		(segment->has_positions &&
		 !aosi_type_equal(aosi_segment_types(segment)[segment->columns - 1], AOSI_POSITIONS_TYPE)))
		fail(wire, AOSI_CORRUPT);
}

static void
slice_fields(Wire *wire, AosiEntry *entry)
{
	FIELD(entry->slice.first_row, NUMBER_LIMIT);
	FIELD(entry->slice.rows, AOSI_SEGMENT_ROWS);
	if (entry->tag == AOSI_ENTRY_SLICE)
	{
		bytes_field(wire, &entry->bytes, &entry->slice.size);
		return;
	}
	FIELD(entry->slice.size, PG_INT32_MAX);
	FIELD(entry->slice.position, NUMBER_LIMIT);
	FIELD(entry->slice.block, MaxBlockNumber);
	FIELD(entry->slice.token, PG_UINT64_MAX);
}

static void
counters_fields(Wire *wire, AosiCounters *counters)
{
	FIELD(counters->next_partition, NUMBER_LIMIT);
	FIELD(counters->next_id, AOSI_ID_LIMIT);
	FIELD(counters->newest_frozen, NUMBER_LIMIT);
	FIELD(counters->frozen_before, NUMBER_LIMIT);
	FIELD(counters->last_purge, PG_UINT64_MAX);
	FIELD(counters->dropped_rows, NUMBER_LIMIT);
}

static void
entry_fields(Wire *wire, AosiEntry *entry)
{
	FIELD(entry->tag, PG_UINT16_MAX);
	FIELD(entry->partition, NUMBER_LIMIT);
	switch (entry->tag)
	{
		case AOSI_ENTRY_PARTITION:
			bytes_field(wire, &entry->bytes, &entry->key_size);
			break;
		case AOSI_ENTRY_IDS:
			entry->ids.partition = entry->partition;
			FIELD(entry->ids.first_row, NUMBER_LIMIT);
			FIELD(entry->ids.first_id, AOSI_ID_LIMIT);
			FIELD(entry->ids.count, AOSI_ID_LIMIT - entry->ids.first_id);
			break;
		case AOSI_ENTRY_RUN:
			author_field(wire, &entry->author);
			FIELD(entry->run_rows, NUMBER_LIMIT);
			break;
		case AOSI_ENTRY_LAYOUT:
			COUNT(entry->layout.columns, MaxTupleAttributeNumber);
			if (wire->out == NULL)
				entry->layout.types = palloc0(entry->layout.columns * sizeof(AosiType));
			types_field(wire, entry->layout.types, entry->layout.columns);
			break;
		case AOSI_ENTRY_SLICE:
		case AOSI_ENTRY_SLICE_AT:
			slice_fields(wire, entry);
			break;
		case AOSI_ENTRY_SEGMENT:
			segment_field(wire, &entry->segment);
			break;
		case AOSI_ENTRY_SORTED_SEGMENT:
			segment_field(wire, &entry->segment);
			if (entry->segment != NULL)
				order_fields(wire, unconstify(AosiSegment *, entry->segment));
			entry->tag = AOSI_ENTRY_SEGMENT;
			break;
		case AOSI_ENTRY_DROP:
			FIELD(entry->dropped.first, NUMBER_LIMIT);
			FIELD(entry->dropped.end, NUMBER_LIMIT);
			break;
		case AOSI_ENTRY_MARKER:
			author_field(wire, &entry->author);
			FIELD(entry->marker.kind, PG_UINT16_MAX);
			if (entry->marker.kind > AOSI_MARKER_KILL)
				fail(wire, AOSI_UNSUPPORTED);
			FIELD(entry->marker.successor, AOSI_ID_LIMIT);
			ranges_field(wire, &entry->numbers);
			break;
		case AOSI_ENTRY_FREEZE:
			FIELD(entry->freeze.horizon, NUMBER_LIMIT);
			FIELD(entry->freeze.next_epoch, NUMBER_LIMIT);
			FIELD(entry->freeze.time, PG_UINT64_MAX);
			ranges_field(wire, &entry->freeze.aborted);
			break;
		case AOSI_ENTRY_FORGET:
			ranges_field(wire, &entry->numbers);
			break;
		case AOSI_ENTRY_CLEANED:
			break;
		case AOSI_ENTRY_COUNTERS:
			counters_fields(wire, &entry->counters);
			break;
		default:
			fail(wire, AOSI_UNSUPPORTED);
	}
}

void
aosi_entry_encode(const AosiEntry *entry, StringInfo into)
{
	Wire wire = {.out = into};
	AosiEntry copy = *entry;

	if (copy.tag == AOSI_ENTRY_SEGMENT && copy.segment->sorted_by != 0)
		copy.tag = AOSI_ENTRY_SORTED_SEGMENT;
	entry_fields(&wire, &copy);
	into->data[into->len] = '\0';
}

AosiStatus
aosi_entry_decode(const uint8 **bytes, const uint8 *end, AosiEntry *entry)
{
	Wire wire = {.at = *bytes, .end = end};

	memset(entry, 0, sizeof(*entry));
	entry_fields(&wire, entry);
	*bytes = wire.at;
	return wire.status;
}
