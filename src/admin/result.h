/*
 * Rows for functions that return a set.
 */
#ifndef AOSI_ADMIN_RESULT_H
#define AOSI_ADMIN_RESULT_H

#include "funcapi.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/tuplestore.h"

#define AOSI_RESULT_COLUMNS 24

/*
 * A row in the making.  Its columns are added in order.  Those that the SQL
 * function lacks, as it may before ALTER EXTENSION UPDATE, are left out.
 */
typedef struct AosiResult
{
	ReturnSetInfo *set;
	int count;
	Datum values[AOSI_RESULT_COLUMNS];
	bool isnull[AOSI_RESULT_COLUMNS];
} AosiResult;

static inline AosiResult
aosi_result_begin(FunctionCallInfo call)
{
	InitMaterializedSRF(call, 0);
	return (AosiResult){(ReturnSetInfo *) call->resultinfo};
}

static inline void
aosi_result_add(AosiResult *result, Datum value, bool isnull)
{
	result->values[result->count] = value;
	result->isnull[result->count++] = isnull;
}

static inline void
aosi_result_add_count(AosiResult *result, uint64 value)
{
	aosi_result_add(result, Int64GetDatum((int64) value), false);
}

static inline void
aosi_result_add_count_if(AosiResult *result, uint64 value, bool shown)
{
	aosi_result_add(result, Int64GetDatum((int64) value), !shown);
}

/* Both take NULL for a null. */
static inline void
aosi_result_add_pointer(AosiResult *result, const void *value)
{
	aosi_result_add(result, PointerGetDatum(value), value == NULL);
}

static inline void
aosi_result_add_text(AosiResult *result, const char *value)
{
	aosi_result_add_pointer(result, value != NULL ? cstring_to_text(value) : NULL);
}

static inline void
aosi_result_end_row(AosiResult *result)
{
	tuplestore_putvalues(result->set->setResult, result->set->setDesc, result->values,
						 result->isnull);
	result->count = 0;
	CHECK_FOR_INTERRUPTS();
}

#endif
