/*
 * The paths of shredded jsonb columns and their sizes, for aosi.columns.
 */
#ifndef AOSI_ADMIN_JSON_PATHS_H
#define AOSI_ADMIN_JSON_PATHS_H

#include "admin/result.h"
#include "memory/piece.h"

/* Adds the subcolumns of a shredded chunk to a list, which is empty at first. */
extern List *aosi_add_json_paths(List *paths, Relation relation, const AosiPiece *piece,
								 uint32 column);

/* Adds two arrays: the paths in order, and their bytes.  Both are NULL if there are none. */
extern void aosi_result_add_json_paths(AosiResult *result, const List *paths);

#endif
