/*
 * Reading a scan: the vectors of its pieces, as the relation's columns are now.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "miscadmin.h"
#include "utils/memutils.h"

#include "memory/arena.h"
#include "table/base/datum.h"
#include "table/read/scan_private.h"

#define PRIVATE_SHARE ((Size) 32 * 1024 * 1024)

/* Reading one value from the pages costs about as much as loading so many. */
#define ROWS_PER_PICK 1024

static TupleDesc
descriptor_of(const AosiScan *scan)
{
	TupleDesc chosen = scan->private->descriptor;

	return chosen != NULL ? chosen : RelationGetDescr(scan->relation);
}

void
aosi_scan_read_as(AosiScan *scan, TupleDesc descriptor)
{
	if (descriptor != descriptor_of(scan))
		scan->private->types = NULL;
	scan->private->descriptor = descriptor;
}

static AosiType
column_type(const AosiScan *scan, uint32 column)
{
	AosiScanPrivate *private = scan->private;
	TupleDesc descriptor = descriptor_of(scan);

	if (private->types == NULL)
	{
		AosiType *types =
			MemoryContextAlloc(private->context, descriptor->natts * sizeof(AosiType));

		for (int i = 0; i < descriptor->natts; i++)
			types[i] = aosi_attribute_type(TupleDescAttr(descriptor, i));
		private->types = types;
	}
	return private->types[column];
}

static void
load_stored(AosiScan *scan, AosiPieceSource *source, uint32 column, AosiColumn *result)
{
	if (aosi_column_find(source->piece, column, result))
		return;
	CHECK_FOR_INTERRUPTS();
	if (source->piece->segment == NULL && source->tail_values == NULL)
	{
		MemoryContext old;

		source->tail_context =
			AllocSetContextCreate(scan->private->context, "aosi tail", ALLOCSET_DEFAULT_SIZES);
		old = MemoryContextSwitchTo(source->tail_context);
		source->tail_values = aosi_piece_read_values(scan->relation, source->piece);
		MemoryContextSwitchTo(old);
		scan->private->private_bytes += MemoryContextMemAllocated(source->tail_context, false);
	}
	aosi_column_load(scan->relation, source->piece, column,
					 source->tail_values != NULL ? source->tail_values[column] : NULL, result);
}

static void
load_adapted(AosiScan *scan, AosiPieceSource *source, uint32 column, AosiColumn *result)
{
	TupleDesc descriptor = descriptor_of(scan);
	const AosiPiece *piece = source->piece;
	AosiType type = column_type(scan, column);
	AosiColumn stored = {0};
	AosiVector *vector;
	AosiStatus status;

	if (column < piece->layout.columns &&
		aosi_type_fits(piece->layout.types[column], TupleDescAttr(descriptor, column)))
	{
		load_stored(scan, source, column, &stored);
		/* Its type was changed, without a rewrite, to one of another class. */
		status = aosi_vector_rebuild(stored.vector, type, aosi_backend_scratch(), &vector);
	}
	else
	{
		bool isnull;
		Datum datum = getmissingattr(descriptor, (int) column + 1, &isnull);

		status = aosi_vector_constant(type, aosi_datum_to_value(type, datum, isnull), piece->rows,
									  aosi_backend_scratch(), &vector);
	}
	aosi_check_status(scan->relation, InvalidBlockNumber, status);
	aosi_column_keep_private(vector, result);
	aosi_column_release(&stored);
}

static bool
is_stored_as_is(const AosiScan *scan, const AosiPiece *piece, uint32 column)
{
	return column < piece->layout.columns && aosi_scan_derivation(scan, column) == NULL &&
		   aosi_type_equal(piece->layout.types[column], column_type(scan, column));
}

static void
await_load(AosiScan *scan, AosiPieceSource *source, uint32 column)
{
	if (source->waiting == NULL)
		scan->private->awaited = lappend(scan->private->awaited, source);
	source->waiting = bms_add_member(source->waiting, (int) column);
}

static void
load_probed(AosiScan *scan, AosiPieceSource *source, uint32 column, AosiColumn *result)
{
	const AosiDerivation *derivation = aosi_scan_derivation(scan, column);
	bool is_stored = is_stored_as_is(scan, source->piece, derivation->column);
	AosiColumn documents = {0};

	if (is_stored && aosi_derived_find(source->piece, derivation, result))
		return;
	if (is_stored && source->piece->segment != NULL)
	{
		aosi_loads_add_derived(&scan->private->loads, source->piece, derivation, result);
		await_load(scan, source, column);
		return;
	}
	(is_stored ? load_stored : load_adapted)(scan, source, derivation->column, &documents);
	aosi_scan_probe_here(scan, is_stored ? source->piece : NULL, derivation, documents.vector,
						 result);
	aosi_column_release(&documents);
}

static void
count_column(AosiScan *scan, AosiPieceSource *source, const AosiColumn *column)
{
	bool is_private = aosi_column_is_private(column);

	*(is_private ? &source->private_bytes : &source->shared_bytes) += column->size;
	*(is_private ? &scan->private->private_bytes : &scan->private->shared_bytes) += column->size;
}

static void
forget_counts(AosiScan *scan, AosiPieceSource *source)
{
	scan->private->shared_bytes -= source->shared_bytes;
	scan->private->private_bytes -= source->private_bytes;
	source->shared_bytes = source->private_bytes = 0;
}

static void
run_loads(AosiScan *scan)
{
	MemoryContext old = MemoryContextSwitchTo(scan->private->context);
	ListCell *cell;

	aosi_loads_run(&scan->private->loads);
	foreach (cell, scan->private->awaited)
	{
		AosiPieceSource *source = lfirst(cell);

		bms_free(source->waiting);
		source->waiting = NULL;
		forget_counts(scan, source);
		for (int i = 0; i < source->column_count; i++)
			count_column(scan, source, &source->columns[i]);
	}
	list_free(scan->private->awaited);
	scan->private->awaited = NIL;
	MemoryContextSwitchTo(old);
}

static void
make_room_for_columns(AosiScan *scan, AosiPieceSource *source)
{
	int count = aosi_scan_column_count(scan);

	if (source->waiting != NULL && source->column_count < count)
		run_loads(scan);
	if (source->columns == NULL)
		source->columns = palloc0(count * sizeof(AosiColumn));
	else if (source->column_count < count)
	{
		source->columns = repalloc(source->columns, count * sizeof(AosiColumn));
		memset(source->columns + source->column_count, 0,
			   (count - source->column_count) * sizeof(AosiColumn));
	}
	source->column_count = count;
}

static const AosiVector *
held_vector(const AosiPieceSource *source, uint32 column)
{
	return source->columns != NULL && (int) column < source->column_count
			   ? source->columns[column].vector
			   : NULL;
}

void
aosi_scan_announce(AosiScan *scan, int piece, AttrNumber attnum)
{
	AosiPieceSource *source = scan->pieces[piece].source;
	AosiScanPrivate *private = scan->private;
	uint32 column = attnum - 1;
	MemoryContext old;
	AosiColumn *held;

	if (held_vector(source, column) != NULL || bms_is_member((int) column, source->waiting))
		return;
	old = MemoryContextSwitchTo(private->context);
	make_room_for_columns(scan, source);
	held = &source->columns[column];
	if (aosi_scan_derivation(scan, column) != NULL)
		load_probed(scan, source, column, held);
	else if (!is_stored_as_is(scan, source->piece, column))
		load_adapted(scan, source, column, held);
	else if (source->piece->segment == NULL)
		load_stored(scan, source, column, held);
	else if (!aosi_column_find(source->piece, column, held))
	{
		aosi_loads_add(&private->loads, source->piece, column, AOSI_OBJECT_VECTOR, held);
		await_load(scan, source, column);
	}
	count_column(scan, source, held);
	MemoryContextSwitchTo(old);
}

void
aosi_scan_set_admission(AosiScan *scan, AosiAdmission admission)
{
	scan->private->loads.admission = admission;
}

const AosiVector *
aosi_scan_vector(AosiScan *scan, int piece, AttrNumber attnum)
{
	AosiPieceSource *source = scan->pieces[piece].source;

	if (held_vector(source, attnum - 1) != NULL)
		return held_vector(source, attnum - 1);
	if (source->waiting != NULL)
		run_loads(scan);
	aosi_scan_announce(scan, piece, attnum);
	if (source->waiting != NULL)
		run_loads(scan);
	return held_vector(source, attnum - 1);
}

bool
aosi_scan_would_load(const AosiScan *scan, int piece, const List *attnums)
{
	const AosiPiece *stored = scan->pieces[piece].source->piece;
	ListCell *cell;

	foreach (cell, stored->segment != NULL ? attnums : NIL)
	{
		AosiColumn resident = {0};

		if (is_stored_as_is(scan, stored, lfirst_int(cell) - 1) &&
			!aosi_column_find(stored, lfirst_int(cell) - 1, &resident))
			return true;
		aosi_column_release(&resident);
	}
	return false;
}

static bool
can_pick(const AosiScan *scan, const AosiPieceSource *source, const List *attnums, uint32 count)
{
	ListCell *cell;

	foreach (cell, attnums)
	{
		if (!is_stored_as_is(scan, source->piece, lfirst_int(cell) - 1))
			return false;
	}
	return source->columns == NULL && count <= source->piece->rows / ROWS_PER_PICK;
}

static void
pick_column(Relation relation, const AosiPiece *piece, uint32 column, const uint32 *positions,
			uint32 count, AosiColumn *result)
{
	AosiScratch *scratch = aosi_backend_scratch();
	AosiValue *values = palloc(count * sizeof(AosiValue));
	AosiRoom *rooms = palloc(count * sizeof(AosiRoom));
	AosiColumn resident = {0};
	AosiVector *vector;

	aosi_column_find(piece, column, &resident);
	for (uint32 i = 0; i < count; i++)
		values[i] = resident.vector != NULL
						? aosi_vector_value(resident.vector, positions[i], &rooms[i])
						: aosi_piece_decode_value(relation, piece, column, positions[i], scratch);
	aosi_check_status(
		relation, aosi_piece_block(piece, column),
		aosi_vector_build(piece->layout.types[column], values, count, scratch, &vector));
	aosi_column_keep_private(vector, result);
	aosi_column_release(&resident);
	pfree(rooms);
	pfree(values);
}

bool
aosi_scan_pick(AosiScan *scan, int piece, const List *attnums, const uint32 *positions,
			   uint32 count)
{
	AosiPieceSource *source = scan->pieces[piece].source;
	MemoryContext old;
	ListCell *cell;

	if (!can_pick(scan, source, attnums, count) || !aosi_scan_would_load(scan, piece, attnums))
		return false;
	old = MemoryContextSwitchTo(scan->private->context);
	make_room_for_columns(scan, source);
	foreach (cell, attnums)
	{
		AosiColumn *held = &source->columns[lfirst_int(cell) - 1];

		CHECK_FOR_INTERRUPTS();
		pick_column(scan->relation, source->piece, lfirst_int(cell) - 1, positions, count, held);
		count_column(scan, source, held);
	}
	MemoryContextSwitchTo(old);
	return true;
}

bool
aosi_scan_may_find(AosiScan *scan, int piece, AttrNumber attnum, const AosiSought *sought)
{
	const AosiPieceSource *source = scan->pieces[piece].source;
	const AosiDerivation *derivation = aosi_scan_derivation(scan, attnum - 1);

	return source->piece->segment == NULL ||
		   !is_stored_as_is(scan, source->piece, derivation->column) ||
		   aosi_filters_pass(source->piece, aosi_derived_key(source->piece, derivation), *sought,
							 held_vector(source, attnum - 1));
}

AosiPin
aosi_scan_pin_dictionary(AosiScan *scan, int piece, AttrNumber attnum)
{
	return aosi_column_pin_dictionary(&scan->pieces[piece].source->columns[attnum - 1]);
}

void
aosi_scan_release(AosiScan *scan, int piece)
{
	AosiPieceSource *source = scan->pieces[piece].source;

	if (source->columns == NULL)
		return;
	if (source->waiting != NULL)
		run_loads(scan);
	for (int i = 0; i < source->column_count; i++)
		aosi_column_release(&source->columns[i]);
	forget_counts(scan, source);
	pfree(source->columns);
	source->columns = NULL;
	if (source->tail_values != NULL)
	{
		scan->private->private_bytes -= MemoryContextMemAllocated(source->tail_context, false);
		MemoryContextDelete(source->tail_context);
		source->tail_values = NULL;
	}
}

bool
aosi_scan_is_full(const AosiScan *scan)
{
	const AosiScanPrivate *private = scan->private;

	return private->shared_bytes + private->loads.bytes >= aosi_arena_size() / 4 ||
		   private->private_bytes + private->loads.bytes >= PRIVATE_SHARE ||
		   private->loads.bytes >= aosi_loads_batch_bytes();
}

const AosiZone *
aosi_scan_zone(const AosiScan *scan, int piece, AttrNumber attnum)
{
	const AosiPiece *stored = scan->pieces[piece].source->piece;

	if (stored->segment == NULL || !is_stored_as_is(scan, stored, attnum - 1))
		return NULL;
	return &aosi_segment_zones(stored->segment)[attnum - 1];
}

bool
aosi_scan_is_segment(const AosiScan *scan, int piece)
{
	return scan->pieces[piece].source->piece->segment != NULL;
}

uint64
aosi_scan_partition(const AosiScan *scan, int piece)
{
	return scan->pieces[piece].source->piece->partition;
}

uint64
aosi_scan_plain_bytes(const AosiScan *scan)
{
	uint64 bytes = 0;

	for (int i = 0; i < scan->piece_count; i++)
		bytes += scan->pieces[i].source->piece->plain_bytes;
	return bytes;
}

void
aosi_scan_tid(const AosiScan *scan, int piece, uint32 row, ItemPointer tid)
{
	const AosiPieceSource *source = scan->pieces[piece].source;
	uint64 number = aosi_piece_row(source->piece, aosi_scan_rank(scan, source->piece, row));

	aosi_id_to_tid(aosi_row_id(source->ids, source->id_count, number), tid);
}

bool
aosi_scan_is_frozen(const AosiScan *scan, int piece)
{
	return scan->pieces[piece].source->is_frozen;
}

bool
aosi_scan_has_markers(const AosiScan *scan, int piece)
{
	return scan->pieces[piece].source->has_markers;
}

void
aosi_vectors_fill_slot(const AosiVector *const *vectors, uint32 row, TupleTableSlot *slot)
{
	int count = slot->tts_tupleDescriptor->natts;

	for (int i = 0; i < count; i++)
	{
		AosiRoom room;
		const AosiVector *vector = vectors[i];
		AosiValue value =
			vector != NULL ? aosi_vector_value(vector, row, &room) : (AosiValue){.isnull = true};

		slot->tts_isnull[i] = value.isnull;
		slot->tts_values[i] = value.isnull ? (Datum) 0 : aosi_value_to_datum(vector->type, value);
	}
}
