/*
 * Summaries: predicates in a form that another backend can test rows against.
 *
 * A summary is flat, of a fixed size and calls no operator.  Every row that
 * passes the predicate meets the summary.  What does not fit is left out, so
 * other rows may too.
 */
#ifndef AOSI_TABLE_ISOLATION_SUMMARY_H
#define AOSI_TABLE_ISOLATION_SUMMARY_H

#include "table/log/recorder.h"
#include "table/predicate/filter.h"

#define AOSI_SUMMARY_TERMS 32

typedef struct AosiTerm
{
	uint8 kind;
	uint8 size; /* with the terms below it, which follow */
	AttrNumber attnum;
	AosiType type;
	int64 first;
	int64 last;
} AosiTerm;

/* Equal summaries are the same bytes. */
typedef struct AosiSummary
{
	AosiTerm terms[AOSI_SUMMARY_TERMS];
} AosiSummary;

/* Returns false if every row would meet the summary.  `predicate` may be NULL. */
extern bool aosi_summary_make(const AosiPredicate *predicate, AosiSummary *summary);

extern bool aosi_summary_meets_key(const AosiSummary *summary, const AosiDimensions *dimensions,
								   const uint8 *key, int size);
extern bool aosi_summary_meets_zones(const AosiSummary *summary, AosiLayout layout,
									 const AosiZone *zones, uint32 rows);

/* Gives a row's value in a column of the layout, counted from 0. */
typedef AosiValue (*AosiValueReader)(void *context, int column, uint32 row);

/* Whether one of the rows from `first` up to `end` meets it. */
extern bool aosi_summary_meets_rows(const AosiSummary *summary, AosiLayout layout,
									AosiValueReader read, void *context, uint32 first, uint32 end);

#endif
