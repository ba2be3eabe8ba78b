/*
 * Running one SQL statement on several shards, and reading its rows.
 *
 * The shards work at the same time, a part each, and nothing is left under way
 * between rows.  A change goes to one after another, so two cannot deadlock.
 */
#ifndef AOSI_CLUSTER_TABLE_READER_H
#define AOSI_CLUSTER_TABLE_READER_H

#include "utils/snapshot.h"

#include "cluster/link/catalog.h"

/* Rows that the statement reads by this name, in columns c1, c2 and so on. */
typedef struct AosiInput
{
	const char *name;
	AosiRowType layout;
	StringInfoData rows;
} AosiInput;

typedef struct AosiStatement
{
	const char *sql;
	List *result_types;
	bool changes;
	List *parameter_types;
	const Datum *values;
	const bool *nulls;
	List *inputs;
} AosiStatement;

typedef struct AosiReader AosiReader;

/* `chosen` has places among the placement's shards, or is NULL for all. */
extern AosiReader *aosi_reader_open(const AosiStatement *statement, const AosiPlacement *placement,
									const bool *chosen, Snapshot snapshot);

/* The values last until the next call. */
extern bool aosi_reader_next(AosiReader *reader, Datum *values, bool *nulls);

extern uint64 aosi_reader_rows_changed(const AosiReader *reader);
extern uint64 aosi_reader_bytes(const AosiReader *reader); /* sent and received */
extern void aosi_reader_close(AosiReader *reader);

#endif
