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
load_probed(AosiScan *scan, AosiPieceSource *source, uint32 column, AosiColumn *result)
{
	const AosiDerivation *derivation = aosi_scan_derivation(scan, column);
	bool is_stored = is_stored_as_is(scan, source->piece, derivation->column);
	AosiColumn documents = {0};

	if (is_stored && (aosi_derived_find(source->piece, derivation, result) ||
					  aosi_scan_load_probed(scan, source->piece, column, NULL, result)))
		return;
	(is_stored ? load_stored : load_adapted)(scan, source, derivation->column, &documents);
	aosi_scan_load_probed(scan, is_stored ? source->piece : NULL, column, &documents, result);
	aosi_column_release(&documents);
}

static void
make_room_for_columns(const AosiScan *scan, AosiPieceSource *source)
{
	int count = aosi_scan_column_count(scan);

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

static Size *
share_of(AosiScan *scan, const AosiColumn *column)
{
	return column->pin.object != NULL ? &scan->private->shared_bytes
									  : &scan->private->private_bytes;
}

const AosiVector *
aosi_scan_vector(AosiScan *scan, int piece, AttrNumber attnum)
{
	AosiPieceSource *source = scan->pieces[piece].source;
	uint32 column = attnum - 1;
	MemoryContext old;
	AosiColumn *held;

	if (source->columns != NULL && attnum <= source->column_count &&
		source->columns[column].vector != NULL)
		return source->columns[column].vector;
	old = MemoryContextSwitchTo(scan->private->context);
	make_room_for_columns(scan, source);
	held = &source->columns[column];
	if (aosi_scan_derivation(scan, column) != NULL)
		load_probed(scan, source, column, held);
	else if (is_stored_as_is(scan, source->piece, column))
		load_stored(scan, source, column, held);
	else
		load_adapted(scan, source, column, held);
	*share_of(scan, held) += held->size;
	MemoryContextSwitchTo(old);
	return held->vector;
}

bool
aosi_scan_pin_again(AosiScan *scan, int piece, AttrNumber attnum, AosiPin *pin)
{
	const AosiPieceSource *source = scan->pieces[piece].source;
	const AosiDerivation *derivation = aosi_scan_derivation(scan, attnum - 1);
	AosiColumn column;

	if (derivation != NULL ? !aosi_derived_find(source->piece, derivation, &column)
						   : !aosi_column_find(source->piece, attnum - 1, &column))
		return false;
	*pin = column.pin;
	if (column.vector == source->columns[attnum - 1].vector)
		return true;
	aosi_column_release(&column);
	return false;
}

void
aosi_scan_release(AosiScan *scan, int piece)
{
	AosiPieceSource *source = scan->pieces[piece].source;

	if (source->columns == NULL)
		return;
	for (int i = 0; i < source->column_count; i++)
	{
		*share_of(scan, &source->columns[i]) -= source->columns[i].size;
		aosi_column_release(&source->columns[i]);
	}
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
	return scan->private->shared_bytes >= aosi_arena_size() / 4 ||
		   scan->private->private_bytes >= PRIVATE_SHARE;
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

	aosi_id_to_tid(aosi_row_id(source->ids, source->id_count, aosi_piece_row(source->piece, row)),
				   tid);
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
		uint8 decimal[AOSI_DECIMAL_BYTES];
		const AosiVector *vector = vectors[i];
		AosiValue value =
			vector != NULL ? aosi_vector_value(vector, row, decimal) : (AosiValue){.isnull = true};

		slot->tts_isnull[i] = value.isnull;
		slot->tts_values[i] = value.isnull ? (Datum) 0 : aosi_value_to_datum(vector->type, value);
	}
}
