#include "postgres.h"

#include "access/relation.h"
#include "access/xact.h"
#include "utils/memutils.h"

#include "compat.h"
#include "storage/file_lock.h"
#include "table/base/datum.h"
#include "table/dimension/key.h"
#include "table/log/encode.h"
#include "table/option/catalog.h"
#include "table/write/buffer.h"
#include "table/write/writer.h"
#include "vector/row.h"

/*
 * For all of a backend's buffers.  Beside them there is at most one batch in
 * the background, and what encoding one segment takes: under 128 MB in all.
 */
#define BUFFER_BUDGET ((Size) 40 * 1024 * 1024)

/* Roughly what a writer costs before it holds a row. */
#define WRITER_OVERHEAD ((Size) 32 * 1024)

/* When memory runs short, a batch this large is flushed alone, so that the others grow on. */
#define LARGE_BATCH_BYTES (BUFFER_BUDGET / 64)

/* One for each table and subtransaction, so that an abort drops whole writers. */
typedef struct Writer
{
	dlist_node node;
	Oid table;
	RelFileLocator locator;
	SubTransactionId subtransaction;
	MemoryContext context;
	MemoryContext row_context;

	AosiLayout layout;
	AosiDimensions *dimensions;
	AosiValue *values;
	StringInfoData key;
	AosiBuffers buffers;
} Writer;

/* Oldest first. */
static dlist_head writers = DLIST_STATIC_INIT(writers);
static Writer *last_writer;
static Size writer_bytes;

/* The batch that a helper is encoding.  It is stored before any other rows of its writer. */
static Writer *background_writer;
static AosiBatch background_batch;

static void
end_background(void)
{
	aosi_background_end();
	aosi_buffer_free_detached(&background_writer->buffers, &background_batch);
	background_writer = NULL;
}

/* The transaction holds its lock on the table until it ends. */
static Relation
open_table(const Writer *writer)
{
	Relation relation = relation_open(writer->table, NoLock);

	if (!RelFileLocatorEquals(AOSI_LOCATOR(relation), writer->locator))
		elog(ERROR, "table \"%s\" changed its file while rows were buffered",
			 RelationGetRelationName(relation));
	return relation;
}

static void
finish_background(void)
{
	if (background_writer != NULL && background_batch.rows > 0)
	{
		Relation relation = open_table(background_writer);

		aosi_flush_finish(relation, background_writer->layout, &background_batch);
		relation_close(relation, NoLock);
	}
	if (background_writer != NULL)
		end_background();
}

static void
destroy_writer(Writer *writer)
{
	if (writer == background_writer)
		end_background();
	aosi_buffers_reset(&writer->buffers);
	writer_bytes -= WRITER_OVERHEAD;
	last_writer = NULL;
	dlist_delete(&writer->node);
	MemoryContextDelete(writer->context);
}

static void
flush_writer(Writer *writer, Relation relation)
{
	AosiBatch **batches;
	uint32 count;

	if (writer == background_writer)
		finish_background();
	if (writer->buffers.filled == NIL)
		return;
	batches = aosi_buffers_batches(&writer->buffers, &count);
	aosi_flush_batches(relation, writer->layout, batches, count);
	pfree(batches);
	aosi_buffers_note_flushed(&writer->buffers);
}

/* A subtransaction's own memory lasts until the commit, if anything was ever allocated there. */
static void
flush_and_destroy(Writer *writer)
{
	if (writer->buffers.filled != NIL || writer == background_writer)
	{
		MemoryContext old = MemoryContextSwitchTo(writer->context);
		Relation relation = open_table(writer);

		flush_writer(writer, relation);
		relation_close(relation, NoLock);
		MemoryContextSwitchTo(old);
	}
	destroy_writer(writer);
}

/* Leaves the buffer empty and without memory.  Its rows may be in the background for a while. */
static void
flush_buffer(Writer *writer, Relation relation, AosiBuffer *buffer)
{
	MemoryContext old;
	bool handed_over;

	finish_background();
	old = MemoryContextSwitchTo(writer->context);
	/* Slots wait for the TIDs of a batch that has some. */
	handed_over =
		buffer->batch.tids == NULL && aosi_flush_begin(relation, writer->layout, &buffer->batch);
	MemoryContextSwitchTo(old);
	if (handed_over)
	{
		background_batch = aosi_buffer_detach(&writer->buffers, buffer);
		background_writer = writer;
		return;
	}
	aosi_flush_batches(relation, writer->layout, &(AosiBatch *){&buffer->batch}, 1);

	AosiBatch empty = aosi_buffer_detach(&writer->buffers, buffer);

	aosi_buffer_free_detached(&writer->buffers, &empty);
}

/* A file takes the table's dimensions at its first write, and keeps them. */
static void
read_or_create_meta(Relation relation, AosiMeta *meta)
{
	StringInfoData stored;

	if (aosi_meta_read(relation, meta))
		return;
	initStringInfo(&stored);
	aosi_option_stored_dimensions(relation, &stored);
	aosi_log_lock(relation);
	while (!aosi_meta_read(relation, meta))
		aosi_meta_create(relation, (const uint8 *) stored.data, stored.len);
	aosi_log_unlock(relation);
}

void
aosi_writer_create_file(Relation relation)
{
	AosiMeta meta;

	read_or_create_meta(relation, &meta);
}

static Writer *
make_writer(Relation relation)
{
	TupleDesc descriptor = RelationGetDescr(relation);
	MemoryContext context =
		AllocSetContextCreate(CurTransactionContext, "aosi writer", ALLOCSET_DEFAULT_SIZES);
	MemoryContext old = MemoryContextSwitchTo(context);
	Writer *writer = palloc0(sizeof(Writer));
	AosiMeta *meta = palloc(sizeof(AosiMeta));

	writer->table = RelationGetRelid(relation);
	writer->locator = AOSI_LOCATOR(relation);
	writer->subtransaction = GetCurrentSubTransactionId();
	writer->context = context;
	writer->row_context = AllocSetContextCreate(context, "aosi row", ALLOCSET_DEFAULT_SIZES);
	aosi_buffers_init(&writer->buffers);
	writer->layout = (AosiLayout){palloc(descriptor->natts * sizeof(AosiType)), descriptor->natts};
	for (int i = 0; i < descriptor->natts; i++)
		writer->layout.types[i] = aosi_attribute_type(TupleDescAttr(descriptor, i));
	writer->values = palloc(descriptor->natts * sizeof(AosiValue));
	initStringInfo(&writer->key);
	read_or_create_meta(relation, meta);
	writer->dimensions =
		aosi_dimensions_open(relation, meta->dimensions, (int) meta->dimensions_size);
	MemoryContextSwitchTo(old);

	dlist_push_tail(&writers, &writer->node);
	writer_bytes += WRITER_OVERHEAD;
	return writer;
}

static Writer *
writer_for(Relation relation)
{
	SubTransactionId subtransaction = GetCurrentSubTransactionId();
	dlist_iter iter;

	if (last_writer != NULL && last_writer->table == RelationGetRelid(relation) &&
		last_writer->subtransaction == subtransaction)
		return last_writer;
	dlist_reverse_foreach(iter, &writers)
	{
		Writer *writer = dlist_container(Writer, node, iter.cur);

		if (writer->table != RelationGetRelid(relation))
			continue;
		if (writer->subtransaction == subtransaction)
			return last_writer = writer;
		/* An enclosing subtransaction's rows came first, and are stored first. */
		flush_writer(writer, relation);
	}
	return last_writer = make_writer(relation);
}

/* The buffer in use is flushed last, since a load in time order goes on filling it. */
static void
relieve_memory(Writer *current, Relation relation)
{
	AosiBuffer *largest = aosi_buffers_largest_idle(&current->buffers);
	dlist_mutable_iter iter;

	if (largest != NULL && largest->batch.size >= LARGE_BATCH_BYTES)
	{
		flush_buffer(current, relation, largest);
		return;
	}
	dlist_foreach_modify (iter, &writers)
	{
		Writer *writer = dlist_container(Writer, node, iter.cur);

		if (writer != current)
			flush_and_destroy(writer);
	}
	if (current->buffers.bytes > BUFFER_BUDGET / 2)
	{
		flush_writer(current, relation);
		aosi_buffers_reset(&current->buffers);
	}
}

/* Sets the writer's `values` and `key`, and returns a bound on the row's size. */
static Size
take_row(Writer *writer, Relation relation, const TupleTableSlot *slot)
{
	AosiLayout layout = writer->layout;
	Size size;

	for (uint32 i = 0; i < layout.columns; i++)
		writer->values[i] =
			aosi_datum_to_value(layout.types[i], slot->tts_values[i], slot->tts_isnull[i]);
	size = aosi_row_size_bound(layout.types, (int) layout.columns, writer->values);
	if (size > AOSI_MAX_ROW_BYTES)
		ereport(
			ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
			errmsg("row is too big for aosi table \"%s\"", RelationGetRelationName(relation)),
			errdetail("Its values take %zu bytes, and the limit is %zu.", size, AOSI_MAX_ROW_BYTES),
			errhint("Split large values over several rows."));
	resetStringInfo(&writer->key);
	aosi_dimensions_key(writer->dimensions, slot->tts_values, slot->tts_isnull, &writer->key);
	return size;
}

static void
add_row(Writer *writer, Relation relation, TupleTableSlot *slot, AosiBatchRun run, ItemPointer tid)
{
	AosiLayout layout = writer->layout;
	MemoryContext old;
	AosiBuffer *buffer;
	Size size;

	slot_getallattrs(slot);
	old = MemoryContextSwitchTo(writer->row_context);
	size = take_row(writer, relation, slot);
	buffer =
		aosi_buffer_for_key(&writer->buffers, (const uint8 *) writer->key.data, writer->key.len);
	if (buffer->batch.rows == AOSI_SEGMENT_ROWS ||
		(buffer->batch.rows > 0 && buffer->batch.size + size > AOSI_SEGMENT_BYTES))
		flush_buffer(writer, relation, buffer);
	aosi_buffer_add(&writer->buffers, buffer, layout, writer->values, size, run, tid);

	if (aosi_buffered_bytes + writer_bytes > BUFFER_BUDGET)
		relieve_memory(writer, relation);
	else if (background_writer != NULL && aosi_background_is_done())
		finish_background();
	MemoryContextSwitchTo(old);
	MemoryContextReset(writer->row_context);
}

/* A row that is too large to go alone is not detoasted twice. */
static bool
may_be_large(const Writer *writer, const TupleTableSlot *slot)
{
	for (uint32 i = 0; i < writer->layout.columns; i++)
		if (writer->layout.types[i].class == AOSI_CLASS_BYTES && !slot->tts_isnull[i] &&
			VARATT_IS_EXTERNAL(DatumGetPointer(slot->tts_values[i])))
			return true;
	return false;
}

bool
aosi_write_lone_row(Relation relation, TupleTableSlot *slot, AosiAuthor author, AosiRider *rider)
{
	Writer *writer = writer_for(relation);
	AosiLayout layout = writer->layout;
	bool is_written = false;

	slot_getallattrs(slot);
	if (may_be_large(writer, slot))
		return false;
	flush_writer(writer, relation);

	MemoryContext old = MemoryContextSwitchTo(writer->row_context);
	Size bound = take_row(writer, relation, slot);

	if (bound <= AOSI_LONE_ROW_BYTES)
	{
		uint8 *bytes = palloc(bound);
		AosiBatch batch = {
			.key = (const uint8 *) writer->key.data,
			.key_size = writer->key.len,
			.rows = 1,
			.bytes = bytes,
			.size = aosi_row_write(layout.types, (int) layout.columns, writer->values, bytes),
			.runs = &(AosiBatchRun){.author = author, .rows = 1},
			.run_count = 1,
			.tids = &(ItemPointer){&slot->tts_tid}};

		slot->tts_tableOid = RelationGetRelid(relation);
		is_written = aosi_flush_lone_row(relation, layout, &batch, rider);
	}
	if (aosi_buffered_bytes + writer_bytes > BUFFER_BUDGET)
		relieve_memory(writer, relation);
	MemoryContextSwitchTo(old);
	MemoryContextReset(writer->row_context);
	return is_written;
}

void
aosi_write_rows(Relation relation, TupleTableSlot **slots, int count, AosiAuthor author,
				bool need_tids)
{
	if (need_tids && count == 1 && aosi_write_lone_row(relation, slots[0], author, NULL))
		return;

	Writer *writer = writer_for(relation);

	/* A batch has TIDs for all of its rows or for none. */
	if (need_tids)
		flush_writer(writer, relation);
	for (int i = 0; i < count; i++)
	{
		ItemPointerSetInvalid(&slots[i]->tts_tid);
		slots[i]->tts_tableOid = RelationGetRelid(relation);
		add_row(writer, relation, slots[i], (AosiBatchRun){.author = author, .rows = 1},
				need_tids ? &slots[i]->tts_tid : NULL);
	}
	if (need_tids)
		flush_writer(writer, relation);
}

void
aosi_write_old_row(Relation relation, TupleTableSlot *slot, AosiAuthor author, AosiAuthor remover)
{
	add_row(writer_for(relation), relation, slot, (AosiBatchRun){author, remover, 1}, NULL);
}

void
aosi_flush_table(Relation relation)
{
	dlist_iter iter;

	dlist_foreach (iter, &writers)
	{
		Writer *writer = dlist_container(Writer, node, iter.cur);

		if (writer->table == RelationGetRelid(relation))
			flush_writer(writer, relation);
	}
}

void
aosi_flush_all(void)
{
	while (!dlist_is_empty(&writers))
		flush_and_destroy(dlist_head_element(Writer, node, &writers));
}

void
aosi_discard_rows(Relation relation)
{
	dlist_mutable_iter iter;

	dlist_foreach_modify (iter, &writers)
	{
		Writer *writer = dlist_container(Writer, node, iter.cur);

		if (writer->table == RelationGetRelid(relation))
			destroy_writer(writer);
	}
}

static void
end_transaction(XactEvent event, void *argument)
{
	if (event == XACT_EVENT_PRE_COMMIT || event == XACT_EVENT_PRE_PREPARE)
		aosi_flush_all();
	while (!dlist_is_empty(&writers))
		destroy_writer(dlist_head_element(Writer, node, &writers));
	aosi_encoder_rest();
}

/* A subtransaction's rows are logged while its id is current.  Its writers are the newest. */
static void
end_subtransaction(SubXactEvent event, SubTransactionId ending, SubTransactionId parent,
				   void *argument)
{
	while (event != SUBXACT_EVENT_START_SUB && !dlist_is_empty(&writers))
	{
		Writer *writer = dlist_tail_element(Writer, node, &writers);

		if (writer->subtransaction != ending)
			break;
		if (event == SUBXACT_EVENT_ABORT_SUB)
			destroy_writer(writer);
		else
			flush_and_destroy(writer);
	}
}

void
aosi_writer_init(void)
{
	RegisterXactCallback(end_transaction, NULL);
	RegisterSubXactCallback(end_subtransaction, NULL);
}
