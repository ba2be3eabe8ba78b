#include "postgres.h"

#include <math.h>

#include "access/relation.h"
#include "executor/spi.h"
#include "utils/snapmgr.h"

#include "advisor/trial.h"
#include "storage/entry.h"
#include "table/read/scan.h"

#define TRIAL "pg_temp.aosi_trial"

/* Its first column numbers the runs, and the others are named for their numbers in the source. */
#define FIRST_COPIED 2

/* A shared dictionary has a hash table and room to grow, and its smaller forerunners stay. */
#define SHARING_FACTOR 2.5

static char *
column_list(const AosiSource *source, bool as_source)
{
	StringInfoData list;

	initStringInfo(&list);
	for (AttrNumber attnum = 1; attnum <= RelationGetNumberOfAttributes(source->relation); attnum++)
		if (aosi_source_column(source, attnum) != NULL)
			appendStringInfo(&list, ", %s c%d",
							 as_source ? psprintf("%s AS", aosi_source_column_name(source, attnum))
									   : "",
							 attnum);
	return list.data;
}

static void
create(const AosiSource *source, const List *order)
{
	StringInfoData keys;
	ListCell *cell;

	initStringInfo(&keys);
	foreach (cell, order)
		appendStringInfo(&keys, "%sc%d", keys.len > 0 ? ", " : "", lfirst_int(cell));
	aosi_run_sql(
		"CREATE TABLE " TRIAL
		" USING aosi WITH (aosi.dimensions = 'run'%s) AS SELECT 0 AS run%s FROM %s WITH NO DATA",
		order != NIL ? psprintf(", aosi.order_by = '%s'", keys.data) : "",
		column_list(source, true), source->name);
}

/* A run of a table that is in no order of time is sorted into its partitions, as a load would do.
 */
static double
load(const AosiSource *source, const AosiCut *cut, int most_runs)
{
	double segment_rows = cut->partition_rows / ceil(cut->partition_rows / AOSI_SEGMENT_ROWS);
	double run_rows =
		ceil(fmin(segment_rows, 2 * AOSI_SEGMENT_BYTES * source->rows / source->bytes));
	int runs = (int) fmin(fmin(most_runs, source->blocks), ceil(source->rows / run_rows));
	const char *columns = psprintf("%s AS part%s", cut->partition, column_list(source, true));
	double rows = 0;

	for (int run = 0; run < runs; run++)
	{
		aosi_run_sql("INSERT INTO " TRIAL
					 " SELECT %d%s FROM (%s LIMIT %.0f) s ORDER BY part, row_number() OVER ()",
					 run, column_list(source, false),
					 aosi_source_stretch(source, columns, run, runs), run_rows);
		rows += (double) SPI_processed;
	}
	return rows;
}

/* Vectors of one lineage share a dictionary.  If all do, it will not grow much with the table. */
static double
arena_bytes_of_column(AosiScan *scan, AttrNumber attnum, double scale)
{
	uint64 lineage = 0;
	double dictionary = 0;
	double bytes = 0;
	bool is_shared_by_all = true;

	for (int piece = 0; piece < scan->piece_count; piece++)
	{
		const AosiVector *vector = aosi_scan_vector(scan, piece, attnum);
		bool shares =
			vector->zone.kind == AOSI_VECTOR_DICTIONARY && vector->dictionary.lineage != 0;
		Size own = aosi_vector_packed_size(vector, shares ? &vector->dictionary : NULL);

		bytes += (double) own;
		if (shares && vector->dictionary.lineage != lineage)
		{
			is_shared_by_all = lineage == 0;
			lineage = vector->dictionary.lineage;
			bytes += dictionary;
		}
		if (shares)
			dictionary = SHARING_FACTOR * (double) (aosi_vector_packed_size(vector, NULL) - own);
		aosi_scan_release(scan, piece);
	}
	return bytes * scale + dictionary * (is_shared_by_all ? 1 : scale);
}

static double
arena_bytes(Oid table, double scale)
{
	Relation relation = relation_open(table, AccessShareLock);
	AosiScan *scan = aosi_scan_begin(relation, SnapshotSelf, NULL);
	double bytes = 0;

	for (AttrNumber attnum = FIRST_COPIED; attnum <= RelationGetNumberOfAttributes(relation);
		 attnum++)
		bytes += arena_bytes_of_column(scan, attnum, scale);
	aosi_scan_end(scan);
	relation_close(relation, NoLock);
	return bytes;
}

AosiTrial
aosi_try_layout(const AosiSource *source, const AosiCut *cut, const List *order, int runs)
{
	AosiTrial trial;

	create(source, order);
	trial.rows = load(source, cut, runs);

	double scale = source->rows / fmax(trial.rows, 1);

	aosi_run_sql("SELECT aosi.purge('" TRIAL "')");
	aosi_run_sql("SELECT '" TRIAL
				 "'::regclass::oid, disk_bytes - free_bytes FROM aosi.table_report('" TRIAL "')");
	trial.disk_bytes = aosi_sql_number(1) * scale;
	trial.arena_bytes = arena_bytes((Oid) aosi_sql_number(0), scale);
	aosi_run_sql("DROP TABLE " TRIAL);
	return trial;
}
