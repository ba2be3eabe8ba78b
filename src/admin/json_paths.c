/*
 * Paths are spelt as jsonpath.  That of the remainder is `$`.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "mb/pg_wchar.h"
#include "utils/array.h"
#include "utils/json.h"

#include "admin/json_paths.h"
#include "memory/column.h"
#include "storage/ranges.h"
#include "vector/json/assemble.h"

typedef struct JsonPathFigures
{
	char *name;
	int64 bytes;
} Figures;

/* Another type's bytes may look like jsonb, and then need not be text. */
static void
append_path(StringInfo name, const AosiJsonTree *tree, uint32 node)
{
	const AosiJson *key = &tree->nodes[node].key;

	if (node == 0)
	{
		appendStringInfoChar(name, '$');
		return;
	}

	int size =
		pg_encoding_verifymbstr(GetDatabaseEncoding(), (const char *) key->data, (int) key->size);
	char *spelling = pnstrdup((const char *) key->data, size);

	append_path(name, tree, tree->nodes[node].parent);
	appendStringInfoChar(name, '.');
	escape_json(name, spelling);
	pfree(spelling);
}

static const char *
name_at(const List *paths, uint32 index)
{
	return ((const Figures *) list_nth(paths, (int) index))->name;
}

List *
aosi_add_json_paths(List *paths, Relation relation, const AosiPiece *piece, uint32 column)
{
	const AosiShreds *shreds = aosi_piece_shreds(relation, piece, column, aosi_backend_scratch());
	StringInfoData name;

	initStringInfo(&name);
	for (uint32 node = 0; shreds != NULL && node < shreds->tree.count; node++)
	{
		uint32 place;

		if (!aosi_json_has_subcolumn(&shreds->tree, node))
			continue;
		resetStringInfo(&name);
		append_path(&name, &shreds->tree, node);
		AOSI_LOWER_BOUND(place, list_length(paths), strcmp(name_at(paths, probe), name.data) < 0);
		if (place == list_length(paths) || strcmp(name_at(paths, place), name.data) != 0)
		{
			Figures *figures = palloc0(sizeof(Figures));

			figures->name = pstrdup(name.data);
			paths = list_insert_nth(paths, (int) place, figures);
		}
		((Figures *) list_nth(paths, (int) place))->bytes += (int64) shreds->tree.nodes[node].size;
	}
	pfree(name.data);
	return paths;
}

void
aosi_result_add_json_paths(AosiResult *result, const List *paths)
{
	int count = list_length(paths);
	Datum *names = palloc(count * sizeof(Datum));
	Datum *sizes = palloc(count * sizeof(Datum));

	for (int i = 0; i < count; i++)
	{
		names[i] = CStringGetTextDatum(name_at(paths, i));
		sizes[i] = Int64GetDatum(((const Figures *) list_nth(paths, i))->bytes);
	}
	aosi_result_add_pointer(
		result, count > 0 ? construct_array(names, count, TEXTOID, -1, false, TYPALIGN_INT) : NULL);
	aosi_result_add_pointer(
		result, count > 0
					? construct_array(sizes, count, INT8OID, sizeof(int64), true, TYPALIGN_DOUBLE)
					: NULL);
}
