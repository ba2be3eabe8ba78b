#include "postgres.h"

#include <stdatomic.h>

#include "miscadmin.h"

#include "kernel/runtime/pool.h"
#include "memory/helpers.h"
#include "storage/meta.h"
#include "storage/wait.h"
#include "table/log/encode.h"
#include "table/option/catalog.h"
#include "vector/chunk.h"
#include "vector/json/shred.h"
#include "vector/row.h"

/* Columns are filled a few at a time, so that a wide table needs no more memory. */
#define VALUES_AT_ONCE (8 * AOSI_SEGMENT_ROWS)

/* Of each scratch space, between segments and between transactions. */
#define KEPT_AT_WORK ((Size) 20 * 1024 * 1024)
#define KEPT_AT_REST ((Size) 2 * 1024 * 1024)

#define BLOB_EXTENTS 256

/* One segment in the making. */
typedef struct Encoding
{
	AosiSegment *segment;
	AosiSegment *spare; /* the same with a column for positions, in case it needs one */
	AosiRowOrder order;
	uint32 *sorted;     /* the ranks by position, if sorting has moved any row */
	AosiValue **values; /* for `fill` */
	AosiFill fill;
	void *context;
	AosiPlainRows rows; /* for fill_from_rows() */
	AosiSegmentSet *set;
	bool on_helper; /* so nothing of PostgreSQL may be called, and the set's bytes are malloc's */
	AosiStatus status;
} Encoding;

static struct
{
	Encoding encoding;
	AosiSegmentSet set;
	AosiPoolJob job;
	bool started;
	atomic_bool done;
} background;

/* The helper has these while its job runs. */
static AosiScratch values_scratch;
static AosiScratch column_scratch;
static AosiScratch order_scratch;

static AosiStatus
append_chunk(Encoding *encoding, const uint8 *chunk, Size size)
{
	AosiSegmentSet *set = encoding->set;

	if (set->bytes == NULL || set->size + size > set->capacity)
	{
		Size capacity = Max(set->size + size, set->capacity * 2);
		uint8 *bytes;

		if (encoding->on_helper)
			bytes = realloc(set->bytes, capacity);
		else if (set->bytes != NULL)
			bytes = repalloc_huge(set->bytes, capacity);
		else
			bytes = palloc_extended(capacity, MCXT_ALLOC_HUGE);
		if (bytes == NULL)
			return AOSI_NO_MEMORY;
		set->bytes = bytes;
		set->capacity = capacity;
	}
	memcpy(set->bytes + set->size, chunk, size);
	set->size += size;
	return AOSI_OK;
}

static AosiStatus
make_chunk(AosiType type, const AosiValue *values, uint32 rows, bool is_sorted, const uint8 **chunk,
		   size_t *size, AosiZone *zone)
{
	AosiStatus status = AOSI_OK;
	AosiVector *vector;

	*chunk = NULL;
	if (type.class == AOSI_CLASS_BYTES)
		status = aosi_shred(values, rows, &column_scratch, chunk, size, zone);
	if (status != AOSI_OK || *chunk != NULL)
		return status;
	status = aosi_vector_build(type, values, rows, &column_scratch, &vector);
	if (status != AOSI_OK)
		return status;
	*zone = vector->zone;
	return aosi_chunk_encode(vector, is_sorted, &column_scratch, chunk, size);
}

/* The values of a column in the segment's order, or the positions.  NULL if memory is short. */
static const AosiValue *
arrange(const Encoding *encoding, uint32 column)
{
	const AosiValue *values = encoding->values[column];
	uint32 rows = encoding->segment->rows;

	if (encoding->sorted == NULL)
		return values;

	AosiValue *arranged = aosi_scratch_alloc(&column_scratch, rows * sizeof(AosiValue));

	for (uint32 position = 0; arranged != NULL && position < rows; position++)
	{
		if (values != NULL)
			arranged[position] = values[encoding->sorted[position]];
		else
			arranged[encoding->sorted[position]] = (AosiValue){.integer = position};
	}
	return arranged;
}

static AosiStatus
encode_column(Encoding *encoding, uint32 column)
{
	AosiSegment *segment = encoding->segment;
	const AosiValue *values = arrange(encoding, column);
	const uint8 *chunk;
	size_t size;
	AosiStatus status = values == NULL ? AOSI_NO_MEMORY
									   : make_chunk(aosi_segment_types(segment)[column], values,
													segment->rows, segment->sorted_by != 0, &chunk,
													&size, &aosi_segment_zones(segment)[column]);

	if (status == AOSI_OK)
	{
		status = append_chunk(encoding, chunk, size);
		aosi_segment_offsets(segment)[column + 1] = encoding->set->size;
	}
	aosi_scratch_reset(&column_scratch, KEPT_AT_WORK);
	return status;
}

static void
want_column(Encoding *encoding, uint32 column)
{
	encoding->values[column] =
		aosi_scratch_alloc(&values_scratch, encoding->segment->rows * sizeof(AosiValue));
	if (encoding->values[column] == NULL)
		encoding->status = AOSI_NO_MEMORY;
}

static void
fill_wanted(Encoding *encoding)
{
	if (encoding->status == AOSI_OK)
		encoding->fill(encoding->context, encoding->values, &values_scratch);
}

static void
encode_columns(Encoding *encoding, uint32 first, uint32 end)
{
	aosi_scratch_reset(&values_scratch, KEPT_AT_WORK);
	for (uint32 c = first; c < end; c++)
		want_column(encoding, c);
	fill_wanted(encoding);
	for (uint32 c = first; c < end && encoding->status == AOSI_OK; c++)
	{
		if (!encoding->on_helper)
			CHECK_FOR_INTERRUPTS();
		encoding->status = encode_column(encoding, c);
		encoding->values[c] = NULL;
	}
}

static AosiStatus
sort_by_key(Encoding *encoding, AosiRowKey key, uint32 *sorted)
{
	AosiVector *vector;
	AosiStatus status = aosi_vector_build(aosi_segment_types(encoding->segment)[key.column],
										  encoding->values[key.column], encoding->segment->rows,
										  &column_scratch, &vector);

	if (status == AOSI_OK)
		status = aosi_order_rows(vector, key, sorted, &column_scratch);
	aosi_scratch_reset(&column_scratch, KEPT_AT_WORK);
	encoding->values[key.column] = NULL;
	return status;
}

static void
sort_rows(Encoding *encoding)
{
	const AosiRowOrder *order = &encoding->order;
	uint32 rows = encoding->segment->rows;

	aosi_scratch_reset(&values_scratch, KEPT_AT_WORK);
	aosi_scratch_reset(&order_scratch, KEPT_AT_WORK);

	uint32 *sorted = aosi_scratch_alloc(&order_scratch, rows * sizeof(uint32));

	if (sorted == NULL)
	{
		encoding->status = AOSI_NO_MEMORY;
		return;
	}
	for (uint32 rank = 0; rank < rows; rank++)
		sorted[rank] = rank;
	for (int i = 0; i < order->count; i++)
		want_column(encoding, order->keys[i].column);
	fill_wanted(encoding);
	for (int i = order->count; i-- > 0 && encoding->status == AOSI_OK;)
		encoding->status = sort_by_key(encoding, order->keys[i], sorted);
	for (uint32 position = 0; position < rows && encoding->sorted == NULL; position++)
		if (sorted[position] != position)
			encoding->sorted = sorted;
	if (encoding->sorted != NULL && encoding->spare != NULL)
	{
		AosiSegment *without_positions = encoding->segment;

		encoding->segment = encoding->spare;
		encoding->spare = without_positions;
	}
	encoding->segment->sorted_by = order->keys[0].column + 1;
}

static void
encode(Encoding *encoding)
{
	uint32 columns = encoding->segment->columns;
	uint32 step = VALUES_AT_ONCE / encoding->segment->rows;

	if (encoding->order.count > 0)
		sort_rows(encoding);
	for (uint32 first = 0; first < columns && encoding->status == AOSI_OK; first += step)
		encode_columns(encoding, first, Min(first + step, columns));
	if (encoding->segment->has_positions && encoding->status == AOSI_OK)
		encoding->status = encode_column(encoding, columns);
}

/* Rows that are older than a key's column all have the same value there. */
static AosiRowOrder
order_for(Relation relation, AosiLayout layout)
{
	AosiRowOrder wanted = aosi_option_order(relation);
	AosiRowOrder order = {0};

	for (int i = 0; i < wanted.count; i++)
		if (wanted.keys[i].column < layout.columns)
			order.keys[order.count++] = wanted.keys[i];
	return order;
}

static AosiSegment *
make_draft(const AosiSegmentSet *set, AosiLayout layout, const AosiRanges *rows, uint64 plain_bytes,
		   bool has_positions)
{
	AosiSegment *segment = aosi_segment_make(layout.columns + has_positions, 0, rows);

	segment->id = aosi_random_id();
	segment->plain_bytes = plain_bytes;
	segment->has_positions = has_positions;
	memcpy(aosi_segment_types(segment), layout.types, layout.columns * sizeof(AosiType));
	if (has_positions)
		aosi_segment_types(segment)[layout.columns] = AOSI_POSITIONS_TYPE;
	aosi_segment_offsets(segment)[0] = set->size;
	return segment;
}

static void
prepare(Encoding *encoding, AosiSegmentSet *set, Relation relation, AosiLayout layout,
		const AosiRanges *rows, uint64 plain_bytes, bool rows_are_alike)
{
	*encoding = (Encoding){.segment = make_draft(set, layout, rows, plain_bytes, false),
						   .order = order_for(relation, layout),
						   .values = palloc0((layout.columns + 1) * sizeof(AosiValue *)),
						   .set = set};
	if (encoding->order.count > 0 && !rows_are_alike)
		encoding->spare = make_draft(set, layout, rows, plain_bytes, true);
}

static void
free_encoding(Encoding *encoding)
{
	if (encoding->spare != NULL)
		pfree(encoding->spare);
	pfree(encoding->values);
}

static void
fill_from_rows(void *context, AosiValue *const *values, AosiScratch *scratch)
{
	Encoding *encoding = context;
	AosiPlainRows rows = encoding->rows;

	encoding->status = aosi_rows_read(rows.layout.types, (int) rows.layout.columns, &rows.bytes,
									  rows.bytes + rows.size, rows.count, values, 0);
}

static void
prepare_for_rows(Encoding *encoding, AosiSegmentSet *set, Relation relation, AosiPlainRows rows)
{
	AosiRange numbers = {0, rows.count};

	prepare(encoding, set, relation, rows.layout, &(AosiRanges){&numbers, 1}, rows.size,
			rows.are_alike);
	encoding->fill = fill_from_rows;
	encoding->context = encoding;
	encoding->rows = rows;
}

static void
wait_for_helper(void)
{
	pgstat_report_wait_start(aosi_wait_event(AOSI_WAIT_ENCODER));
	aosi_pool_wait(&background.job);
	pgstat_report_wait_end();
}

static void
encode_here(Encoding *encoding, Relation relation)
{
	if (background.started)
		wait_for_helper();
	encode(encoding);
	aosi_check_status(relation, InvalidBlockNumber, encoding->status);
	free_encoding(encoding);
	encoding->set->segments = lappend(encoding->set->segments, encoding->segment);
}

void
aosi_segment_set_add(AosiSegmentSet *set, Relation relation, AosiLayout layout,
					 const AosiRanges *rows, uint64 plain_bytes, AosiFill fill, void *context)
{
	Encoding encoding;

	prepare(&encoding, set, relation, layout, rows, plain_bytes, false);
	encoding.fill = fill;
	encoding.context = context;
	encode_here(&encoding, relation);
}

void
aosi_segment_set_add_rows(AosiSegmentSet *set, Relation relation, AosiPlainRows rows)
{
	Encoding encoding;

	prepare_for_rows(&encoding, set, relation, rows);
	encode_here(&encoding, relation);
}

static void
encode_on_helper(void *context, int helper)
{
	encode(context);
	atomic_store(&background.done, true);
}

bool
aosi_background_start(Relation relation, AosiPlainRows rows)
{
	Assert(!background.started);
	background.set.size = 0;
	prepare_for_rows(&background.encoding, &background.set, relation, rows);
	if (aosi_helpers_take(1) == 0)
	{
		pfree(background.encoding.segment);
		free_encoding(&background.encoding);
		return false;
	}
	background.encoding.on_helper = true;
	atomic_store(&background.done, false);
	background.started = true;
	if (aosi_pool_start(&background.job, 1, encode_on_helper, &background.encoding) == 0)
		aosi_background_end();
	return background.started;
}

bool
aosi_background_is_done(void)
{
	return atomic_load_explicit(&background.done, memory_order_relaxed);
}

AosiSegmentSet
aosi_background_result(Relation relation)
{
	wait_for_helper();
	aosi_check_status(relation, InvalidBlockNumber, background.encoding.status);
	return (AosiSegmentSet){list_make1(background.encoding.segment), background.set.bytes,
							background.set.size};
}

void
aosi_background_end(void)
{
	wait_for_helper();
	aosi_helpers_give_back(1);
	pfree(background.encoding.segment);
	free_encoding(&background.encoding);
	background.started = false;
}

void
aosi_encoder_rest(void)
{
	Assert(!background.started);
	if (values_scratch.bytes + column_scratch.bytes + background.set.capacity <= KEPT_AT_REST)
		return;
	aosi_scratch_reset(&values_scratch, KEPT_AT_REST);
	aosi_scratch_reset(&column_scratch, KEPT_AT_REST);
	aosi_scratch_reset(&order_scratch, 0);
	free(background.set.bytes);
	background.set = (AosiSegmentSet){0};
}

static AosiSegment *
place_in_blob(const AosiSegment *draft, const AosiBlob *blob)
{
	AosiBlob part =
		aosi_blob_part(blob, aosi_segment_offsets(draft)[0], aosi_segment_disk_bytes(draft));
	AosiRanges rows = aosi_segment_rows(draft);
	AosiSegment *segment = aosi_segment_make(draft->columns, part.extent_count, &rows);

	segment->id = draft->id;
	segment->blob = blob->id;
	segment->plain_bytes = draft->plain_bytes;
	segment->sorted_by = draft->sorted_by;
	segment->has_positions = draft->has_positions;
	memcpy(aosi_segment_zones(segment), aosi_segment_zones(draft),
		   draft->columns * sizeof(AosiZone));
	memcpy(aosi_segment_offsets(segment), aosi_segment_offsets(draft),
		   (draft->columns + 1) * sizeof(uint64));
	memcpy(aosi_segment_extents(segment), part.extents, part.extent_count * sizeof(AosiExtent));
	memcpy(aosi_segment_types(segment), aosi_segment_types(draft),
		   draft->columns * sizeof(AosiType));
	return segment;
}

static uint32
version_needed(const AosiSegmentSet *set)
{
	uint32 version = AOSI_FORMAT_VERSION;
	ListCell *cell;

	foreach (cell, set->segments)
	{
		const AosiSegment *segment = lfirst(cell);

		if (segment->sorted_by != 0)
			version = Max(version, AOSI_SORTED_FORMAT_VERSION);
		for (uint32 c = 0; c < segment->columns; c++)
		{
			uint32 needed = aosi_chunk_format_version(set->bytes[aosi_segment_offsets(segment)[c]]);

			version = Max(version, needed);
		}
	}
	return version;
}

void
aosi_segment_set_write(AosiSegmentSet *set, Relation relation)
{
	AosiBlob blob = {0};
	uint32 version = version_needed(set);
	ListCell *cell;

	if (version > AOSI_FORMAT_VERSION)
		aosi_meta_require_version(relation, version);
	if (set->size > 0)
		blob = aosi_blob_write(relation, AOSI_NEED_GROWTH, set->bytes, set->size, BLOB_EXTENTS);
	foreach (cell, set->segments)
		lfirst(cell) = place_in_blob(lfirst(cell), &blob);
}
