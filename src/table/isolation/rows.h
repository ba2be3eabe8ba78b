/*
 * Whether rows that some transaction has written or removed meet a summary.
 *
 * The rows are read whoever can see them.  Past a budget of rows the answer is
 * yes, which can only cost a needless conflict.
 */
#ifndef AOSI_TABLE_ISOLATION_ROWS_H
#define AOSI_TABLE_ISOLATION_ROWS_H

#include "table/isolation/summary.h"

/* A partition's stored rows. */
typedef struct AosiRowProbe AosiRowProbe;

extern AosiRowProbe *aosi_probe_partition(Relation relation, uint64 partition);
extern bool aosi_probe_meets(AosiRowProbe *stored, const AosiSummary *summary, AosiRange rows);
extern void aosi_probe_end(AosiRowProbe *probe);

extern bool aosi_batch_meets(Relation relation, AosiLayout layout, const AosiBatch *batch,
							 const AosiSummary *summary);

#endif
