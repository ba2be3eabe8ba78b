/*
 * The writer: a backend's buffers of new rows, by table and partition.
 *
 * A buffered row has no TID and nobody sees it, this backend included, so
 * whatever reads a table flushes it first.  Rows whose TIDs are needed are
 * written through.  The writer flushes by itself before its (sub)transaction
 * commits, and forgets its rows if that aborts.
 */
#ifndef AOSI_TABLE_WRITE_WRITER_H
#define AOSI_TABLE_WRITE_WRITER_H

#include "executor/tuptable.h"

#include "table/write/flush.h"

/* The sum of a row's values, uncompressed. */
#define AOSI_MAX_ROW_BYTES ((Size) 1000 * 1024 * 1024)

/* With `need_tids` the rows are logged at once, and their slots get their TIDs. */
extern void aosi_write_rows(Relation relation, TupleTableSlot **slots, int count, AosiAuthor author,
							bool need_tids);

/*
 * Logs one row at once and gives it a TID, in a record that the rider may add to.
 * Returns false, and writes nothing, if the row is large or the rider refuses.
 */
extern bool aosi_write_lone_row(Relation relation, TupleTableSlot *slot, AosiAuthor author,
								AosiRider *rider);

/* For a rewrite: keeps the row's author, and its remover if that epoch is not 0. */
extern void aosi_write_old_row(Relation relation, TupleTableSlot *slot, AosiAuthor author,
							   AosiAuthor remover);

/* Gives a file its metapage, if no row has yet. */
extern void aosi_writer_create_file(Relation relation);

extern void aosi_flush_table(Relation relation);

/* Also forgets what the writer knows of the tables, so their definitions may change next. */
extern void aosi_flush_all(void);

/* The table is being emptied in place. */
extern void aosi_discard_rows(Relation relation);

extern void aosi_writer_init(void);

#endif
