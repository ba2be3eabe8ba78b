/*
 * aosi.columns.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "utils/array.h"
#include "utils/rls.h"

#include "admin/inspect.h"
#include "admin/json_paths.h"
#include "cluster/manage/report.h"
#include "compat.h"
#include "memory/column.h"
#include "memory/piece.h"
#include "memory/resident.h"
#include "storage/file_lock.h"
#include "vector/chunk.h"
#include "vector/json/tree.h"

PG_FUNCTION_INFO_V1(aosi_column_figures);

typedef struct ColumnFigures
{
	Bitmapset *kinds;
	Bitmapset *encodings;
	uint64 memory_bytes;
	uint64 disk_bytes;
	List *paths;
} ColumnFigures;

static const char *
kind_name(uint8 kind)
{
	static const char *const names[] = {[AOSI_VECTOR_INT] = "integer",
										[AOSI_VECTOR_FLOAT] = "float",
										[AOSI_VECTOR_DECIMAL] = "decimal",
										[AOSI_VECTOR_DICTIONARY] = "dictionary"};

	return kind < lengthof(names) ? names[kind] : NULL;
}

static const char *
encoding_name(uint8 id)
{
	return id == AOSI_ENCODING_SHREDDED ? "shredded" : aosi_chunk_encoding_name(id);
}

static List *
copy_segments(Relation relation)
{
	List *pieces = NIL;
	AosiView view;

	aosi_view_open(relation, &view);
	for (uint32 p = 0; p < view.directory->partitions.count; p++)
	{
		const AosiPartition *partition = view.directory->partitions.items[p];

		for (uint32 i = 0; i < partition->segments.count; i++)
		{
			AosiPiece *piece = palloc(sizeof(AosiPiece));

			*piece = aosi_piece_of_segment(view.directory, partition, partition->segments.items[i]);
			aosi_piece_detach(piece, false);
			pieces = lappend(pieces, piece);
		}
	}
	aosi_view_close(&view);
	return pieces;
}

static ColumnFigures *
count_columns(Relation relation)
{
	uint32 count = RelationGetNumberOfAttributes(relation);
	ColumnFigures *columns = palloc0(count * sizeof(ColumnFigures));
	ListCell *cell;

	foreach (cell, copy_segments(relation))
	{
		const AosiPiece *piece = lfirst(cell);
		const uint64 *offsets = aosi_segment_offsets(piece->segment);

		for (uint32 c = 0; c < Min(count, piece->layout.columns); c++)
		{
			uint8 encoding;

			aosi_piece_read_chunk(relation, piece, c, 0, 1, &encoding);
			columns[c].encodings = bms_add_member(columns[c].encodings, encoding);
			columns[c].kinds =
				bms_add_member(columns[c].kinds, aosi_segment_zones(piece->segment)[c].kind);
			columns[c].disk_bytes += offsets[c + 1] - offsets[c];
			if (encoding == AOSI_ENCODING_SHREDDED)
				columns[c].paths = aosi_add_json_paths(columns[c].paths, relation, piece, c);
		}
	}
	foreach (cell, aosi_cache_uses(aosi_file_id(relation)))
	{
		const AosiObjectUse *use = lfirst(cell);
		uint32 column = use->key.column & AOSI_KEY_COLUMN_MASK;

		if (use->key.kind != AOSI_OBJECT_DIRECTORY && use->key.kind != AOSI_OBJECT_SETTLED &&
			column < count)
			columns[column].memory_bytes += use->size;
	}
	return columns;
}

static ArrayType *
names_of(const Bitmapset *ids, const char *(*name_of)(uint8))
{
	Datum *names = palloc(bms_num_members(ids) * sizeof(Datum));
	int count = 0;

	for (int id = -1; (id = bms_next_member(ids, id)) >= 0;)
		names[count++] = CStringGetTextDatum(name_of(id) != NULL ? name_of(id) : "unknown");
	return construct_array(names, count, TEXTOID, -1, false, TYPALIGN_INT);
}

static void
add_columns(Relation relation, void *result)
{
	Oid table = RelationGetRelid(relation);
	bool shown = check_enable_rls(table, InvalidOid, true) != RLS_ENABLED;
	const ColumnFigures *columns = count_columns(relation);

	for (int i = 0; i < RelationGetNumberOfAttributes(relation); i++)
	{
		Form_pg_attribute attribute = TupleDescAttr(RelationGetDescr(relation), i);

		if (attribute->attisdropped ||
			(pg_class_aclcheck(table, GetUserId(), ACL_SELECT) != ACLCHECK_OK &&
			 pg_attribute_aclcheck(table, attribute->attnum, GetUserId(), ACL_SELECT) !=
				 ACLCHECK_OK))
			continue;
		aosi_result_add_pointer(result, &attribute->attname);
		aosi_result_add_pointer(result,
								shown ? names_of(columns[i].encodings, encoding_name) : NULL);
		aosi_result_add_count_if(result, columns[i].disk_bytes, shown);
		aosi_result_add_pointer(result, shown ? names_of(columns[i].kinds, kind_name) : NULL);
		aosi_result_add_count_if(result, columns[i].memory_bytes, shown);
		aosi_result_add_json_paths(result, shown ? columns[i].paths : NIL);
		aosi_result_end_row(result);
	}
}

Datum
aosi_column_figures(PG_FUNCTION_ARGS)
{
	if (aosi_view_from_shards(fcinfo))
		PG_RETURN_VOID();
	return aosi_inspect_for_view(fcinfo, add_columns);
}
