/*
 * What makes a relation an aosi table.
 */
#ifndef AOSI_TABLE_BASE_RELATION_H
#define AOSI_TABLE_BASE_RELATION_H

#include "access/tableam.h"

/* The access method's callbacks, set when the library loads. */
extern const TableAmRoutine *aosi_table_routine;

static inline bool
aosi_is_table(Relation relation)
{
	return relation->rd_tableam != NULL && relation->rd_tableam == aosi_table_routine;
}

#endif
