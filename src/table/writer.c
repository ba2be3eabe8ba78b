#include "postgres.h"

#include "access/relation.h"
#include "access/xact.h"
#include "common/hashfn.h"
#include "utils/memutils.h"

#include "compat.h"
#include "storage/file_lock.h"
#include "table/datum.h"
#include "table/dimension.h"
#include "table/flush.h"
#include "table/options.h"
#include "table/writer.h"
#include "vector/row.h"

/* For all of a backend's buffers.  Encoding a segment takes some more. */
#define BUFFER_BUDGET ((Size) 64 * 1024 * 1024)

/* Roughly what a writer and a buffer cost before they hold a row. */
#define WRITER_OVERHEAD ((Size) 32 * 1024)
#define BUFFER_OVERHEAD 384

typedef struct Buffered
{
	AosiBatch batch;
	uint8 *bytes;
	Size capacity;
	uint32 run_capacity;
	uint32 tid_capacity;
	ItemPointer *tids;
	bool listed; /* in its writer's `filled` */
} Buffered;

typedef struct Key
{
	const uint8 *bytes;
	uint32 size;
} Key;

typedef struct BufferEntry
{
	Key key;
	Buffered *buffer;
	uint32 hash;
	char status;
} BufferEntry;

#define SH_PREFIX buffers
#define SH_ELEMENT_TYPE BufferEntry
#define SH_KEY_TYPE Key
#define SH_KEY key
#define SH_HASH_KEY(table, key) hash_bytes((key).bytes, (int) (key).size)
#define SH_EQUAL(table, a, b) ((a).size == (b).size && memcmp((a).bytes, (b).bytes, (a).size) == 0)
#define SH_STORE_HASH
#define SH_GET_HASH(table, entry) ((entry)->hash)
#define SH_SCOPE static inline
#define SH_DECLARE
#define SH_DEFINE
#include "lib/simplehash.h"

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

	MemoryContext buffer_context;
	buffers_hash *buffers;
	Buffered *last;
	List *filled; /* the buffers that may hold rows, in the order of their first */
	Size buffer_bytes;
} Writer;

/* Oldest first. */
static dlist_head writers = DLIST_STATIC_INIT(writers);
static Writer *last_writer;
static Size total_bytes;

static void
charge(Writer *writer, Size bytes)
{
	writer->buffer_bytes += bytes;
	total_bytes += bytes;
}

static void
free_buffers(Writer *writer)
{
	MemoryContextReset(writer->buffer_context);
	total_bytes -= writer->buffer_bytes;
	writer->buffer_bytes = 0;
	writer->buffers = NULL;
	writer->last = NULL;
	writer->filled = NIL;
}

static void
destroy_writer(Writer *writer)
{
	free_buffers(writer);
	total_bytes -= WRITER_OVERHEAD;
	last_writer = NULL;
	dlist_delete(&writer->node);
	MemoryContextDelete(writer->context);
}

static void
flush_writer(Writer *writer, Relation relation, const Buffered *spared)
{
	AosiBatch **batches;
	uint32 count = 0;
	ListCell *cell;

	if (writer->filled == NIL)
		return;
	batches = palloc(list_length(writer->filled) * sizeof(AosiBatch *));
	foreach (cell, writer->filled)
	{
		Buffered *buffer = lfirst(cell);

		if (buffer->batch.rows > 0 && buffer != spared)
			batches[count++] = &buffer->batch;
	}
	aosi_flush_batches(relation, writer->layout, batches, count);
	pfree(batches);
	if (spared != NULL)
		return;
	foreach (cell, writer->filled)
		((Buffered *) lfirst(cell))->listed = false;
	list_free(writer->filled);
	writer->filled = NIL;
}

/* The transaction holds its lock on the table until it ends. */
static void
flush_and_destroy(Writer *writer)
{
	if (writer->filled != NIL)
	{
		Relation relation = relation_open(writer->table, NoLock);

		if (!RelFileLocatorEquals(AOSI_LOCATOR(relation), writer->locator))
			elog(ERROR, "table \"%s\" changed its file while rows were buffered",
				 RelationGetRelationName(relation));
		flush_writer(writer, relation, NULL);
		relation_close(relation, NoLock);
	}
	destroy_writer(writer);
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
	writer->buffer_context = AllocSetContextCreate(context, "aosi buffers", ALLOCSET_DEFAULT_SIZES);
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
	total_bytes += WRITER_OVERHEAD;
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
		flush_writer(writer, relation, NULL);
	}
	return last_writer = make_writer(relation);
}

static Buffered *
buffer_for_key(Writer *writer)
{
	Key key = {(const uint8 *) writer->key.data, writer->key.len};
	BufferEntry *entry;
	Buffered *buffer = writer->last;
	bool found;

	if (buffer != NULL && buffer->batch.key_size == key.size &&
		memcmp(buffer->batch.key, key.bytes, key.size) == 0)
		return buffer;
	if (writer->buffers == NULL)
		writer->buffers = buffers_create(writer->buffer_context, 4, NULL);
	entry = buffers_lookup(writer->buffers, key);
	if (entry != NULL)
		return writer->last = entry->buffer;

	buffer = MemoryContextAllocZero(writer->buffer_context, sizeof(Buffered) + key.size);
	buffer->batch.key = key.bytes = memcpy(buffer + 1, key.bytes, key.size);
	buffer->batch.key_size = key.size;
	buffers_insert(writer->buffers, key, &found)->buffer = buffer;
	charge(writer, BUFFER_OVERHEAD + (Size) key.size * 2);
	return writer->last = buffer;
}

static void *
grow(Writer *writer, void *memory, Size old_size, Size size)
{
	memory = memory != NULL ? repalloc_huge(memory, size)
							: MemoryContextAllocHuge(writer->buffer_context, size);
	charge(writer, size - old_size);
	return memory;
}

static bool
same_author(AosiAuthor a, AosiAuthor b)
{
	return a.epoch == b.epoch && a.command == b.command;
}

/* Everything that can fail, so that a row is then added whole. */
static void
make_room(Writer *writer, Buffered *buffer, Size size, bool with_tid)
{
	AosiBatch *batch = &buffer->batch;

	if (buffer->bytes == NULL || batch->size + size > buffer->capacity)
	{
		Size capacity = Max(batch->size + size, Min(buffer->capacity * 2, AOSI_SEGMENT_BYTES));

		batch->bytes = buffer->bytes = grow(writer, buffer->bytes, buffer->capacity, capacity);
		buffer->capacity = capacity;
	}
	if (batch->run_count == buffer->run_capacity)
	{
		uint32 capacity = Max(2, buffer->run_capacity * 2);

		batch->runs = grow(writer, batch->runs, buffer->run_capacity * sizeof(AosiBatchRun),
						   capacity * sizeof(AosiBatchRun));
		buffer->run_capacity = capacity;
	}
	if (with_tid && batch->rows == buffer->tid_capacity)
	{
		uint32 capacity = Max(2, buffer->tid_capacity * 2);

		buffer->tids = grow(writer, buffer->tids, buffer->tid_capacity * sizeof(ItemPointer),
							capacity * sizeof(ItemPointer));
		buffer->tid_capacity = capacity;
	}
	if (!buffer->listed)
	{
		MemoryContext old = MemoryContextSwitchTo(writer->buffer_context);

		writer->filled = lappend(writer->filled, buffer);
		buffer->listed = true;
		MemoryContextSwitchTo(old);
	}
}

static void
append_row(Writer *writer, Buffered *buffer, AosiBatchRun run, ItemPointer tid)
{
	AosiBatch *batch = &buffer->batch;
	AosiBatchRun *last = batch->run_count > 0 ? &batch->runs[batch->run_count - 1] : NULL;

	batch->size += aosi_row_write(writer->layout.types, (int) writer->layout.columns,
								  writer->values, buffer->bytes + batch->size);
	batch->tids = tid != NULL ? buffer->tids : NULL;
	if (tid != NULL)
		buffer->tids[batch->rows] = tid;
	batch->rows++;
	if (last != NULL && same_author(last->author, run.author) &&
		same_author(last->remover, run.remover))
		last->rows++;
	else
		batch->runs[batch->run_count++] = run;
}

/* A load in time order keeps filling one partition, so that one is flushed last. */
static void
relieve_memory(Writer *current, Relation relation)
{
	dlist_mutable_iter iter;
	ListCell *cell;

	dlist_foreach_modify (iter, &writers)
	{
		Writer *writer = dlist_container(Writer, node, iter.cur);

		if (writer != current)
			flush_and_destroy(writer);
	}
	flush_writer(current, relation, current->last);
	foreach (cell, current->filled)
	{
		Buffered *buffer = lfirst(cell);

		if (buffer == current->last || buffer->bytes == NULL)
			continue;
		pfree(buffer->bytes);
		charge(current, 0 - buffer->capacity);
		buffer->bytes = NULL;
		buffer->capacity = 0;
	}
	if (total_bytes - current->last->capacity > BUFFER_BUDGET / 8 ||
		current->last->capacity > AOSI_SEGMENT_BYTES)
	{
		flush_writer(current, relation, NULL);
		free_buffers(current);
	}
}

static void
add_row(Writer *writer, Relation relation, TupleTableSlot *slot, AosiBatchRun run, ItemPointer tid)
{
	AosiLayout layout = writer->layout;
	MemoryContext old;
	Buffered *buffer;
	Size size;

	slot_getallattrs(slot);
	old = MemoryContextSwitchTo(writer->row_context);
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

	buffer = buffer_for_key(writer);
	if (buffer->batch.rows == AOSI_SEGMENT_ROWS ||
		(buffer->batch.rows > 0 && buffer->batch.size + size > AOSI_SEGMENT_BYTES))
		aosi_flush_batches(relation, layout, &(AosiBatch *){&buffer->batch}, 1);
	make_room(writer, buffer, size, tid != NULL);
	append_row(writer, buffer, run, tid);
	MemoryContextSwitchTo(old);
	MemoryContextReset(writer->row_context);

	if (total_bytes > BUFFER_BUDGET)
		relieve_memory(writer, relation);
}

void
aosi_write_rows(Relation relation, TupleTableSlot **slots, int count, AosiAuthor author,
				bool need_tids)
{
	Writer *writer = writer_for(relation);

	/* A batch has TIDs for all of its rows or for none. */
	if (need_tids)
		flush_writer(writer, relation, NULL);
	for (int i = 0; i < count; i++)
	{
		ItemPointerSetInvalid(&slots[i]->tts_tid);
		slots[i]->tts_tableOid = RelationGetRelid(relation);
		add_row(writer, relation, slots[i], (AosiBatchRun){.author = author, .rows = 1},
				need_tids ? &slots[i]->tts_tid : NULL);
	}
	if (need_tids)
		flush_writer(writer, relation, NULL);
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
			flush_writer(writer, relation, NULL);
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
