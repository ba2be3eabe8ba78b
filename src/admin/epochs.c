/*
 * aosi.epochs().
 */
#include "postgres.h"

#include "access/relation.h"
#include "utils/snapmgr.h"

#include "admin/access.h"
#include "admin/result.h"
#include "epoch/visibility.h"
#include "table/dimension/key.h"
#include "table/read/partition.h"
#include "table/write/writer.h"

PG_FUNCTION_INFO_V1(aosi_epochs);

typedef struct Line
{
	uint32 partition; /* its index */
	const char *kind;
	AosiAuthor author;
	AosiRange rows;
	const char *status;
	bool visible;
} Line;

static const char *const marker_names[] = {
	[AOSI_MARKER_KEY_SHARE] = "key share lock",
	[AOSI_MARKER_SHARE] = "share lock",
	[AOSI_MARKER_NO_KEY_EXCLUSIVE] = "no key update lock",
	[AOSI_MARKER_EXCLUSIVE] = "update lock",
	[AOSI_MARKER_DELETE] = "delete",
	[AOSI_MARKER_UPDATE] = "update",
	[AOSI_MARKER_NO_KEY_UPDATE] = "update",
	[AOSI_MARKER_MOVE] = "update",
	[AOSI_MARKER_KILL] = "conflict",
};

static const char *const status_names[] = {
	[AOSI_EPOCH_COMMITTED] = "committed",
	[AOSI_EPOCH_ABORTED] = "aborted",
	[AOSI_EPOCH_RUNNING] = "in progress",
	[AOSI_EPOCH_OWN] = "in progress",
};

static List *
add_line(List *lines, uint32 partition, const char *kind, AosiAuthor author, AosiRange rows)
{
	Line *line = palloc(sizeof(Line));

	*line =
		(Line){partition,
			   kind,
			   author,
			   rows,
			   author.epoch == AOSI_FROZEN_EPOCH ? "frozen"
												 : status_names[aosi_epoch_status(author.epoch)],
			   aosi_snapshot_sees(GetActiveSnapshot(), author.epoch, author.command)};
	return lappend(lines, line);
}

static List *
add_lines(List *lines, uint32 partition, const AosiEpochs *epochs)
{
	AosiRunReader reader;

	for (aosi_runs_open(&reader, &epochs->runs); aosi_runs_next(&reader);)
		lines = add_line(lines, partition, "run",
						 (AosiAuthor){reader.run->epoch, reader.run->command}, reader.rows);
	for (uint32 i = 0; i < aosi_marker_count(epochs); i++)
	{
		const AosiMarker *marker = aosi_marker_at(epochs, i);

		lines = add_line(lines, partition, marker_names[marker->kind],
						 (AosiAuthor){marker->epoch, marker->command}, marker->rows);
	}
	for (uint32 i = 0; i < epochs->dead.count; i++)
		lines = add_line(lines, partition, marker_names[AOSI_MARKER_DELETE],
						 (AosiAuthor){AOSI_FROZEN_EPOCH}, epochs->dead.items[i]);
	return lines;
}

static void
add_row(AosiResult *result, const Line *line, uint64 partition, const Jsonb *key)
{
	bool frozen = line->author.epoch == AOSI_FROZEN_EPOCH;

	aosi_result_add_count(result, partition);
	aosi_result_add_pointer(result, key);
	aosi_result_add_text(result, line->kind);
	aosi_result_add(result, Int64GetDatum((int64) line->author.epoch), frozen);
	aosi_result_add(result, Int64GetDatum(line->author.command), frozen);
	aosi_result_add_count(result, line->rows.first);
	aosi_result_add_count(result, line->rows.end - 1);
	aosi_result_add_text(result, line->status);
	aosi_result_add(result, BoolGetDatum(line->visible), false);
	aosi_result_end_row(result);
}

Datum
aosi_epochs(PG_FUNCTION_ARGS)
{
	AosiResult result = aosi_result_begin(fcinfo);
	const AosiPartitionKey *partition = NULL;
	const Jsonb *key = NULL;
	AosiPartitionList list;
	List *lines = NIL;
	Relation relation;
	ListCell *cell;
	AosiView view;

	aosi_require_reader(PG_GETARG_OID(0));
	relation = aosi_open_table(PG_GETARG_OID(0), AccessShareLock);
	aosi_flush_table(relation);
	aosi_view_open(relation, &view);
	for (uint32 i = 0; i < view.directory->partitions.count; i++)
		lines = add_lines(lines, i, &view.directory->partitions.items[i]->epochs);
	list = aosi_partition_list_and_close(relation, &view);

	if (!aosi_keys_are_readable(relation, list.dimensions))
		lines = NIL;
	foreach (cell, lines)
	{
		const Line *line = lfirst(cell);

		if (partition != &list.items[line->partition])
			key = aosi_key_to_jsonb(list.dimensions, list.items[line->partition].key,
									list.items[line->partition].key_size);
		partition = &list.items[line->partition];
		add_row(&result, line, partition->id, key);
	}
	relation_close(relation, AccessShareLock);
	PG_RETURN_VOID();
}
