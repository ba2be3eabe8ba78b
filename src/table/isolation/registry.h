/*
 * The summaries of serializable scans, in shared memory.
 *
 * Each has a page number that lies beyond any table's rows, and a scan takes
 * PostgreSQL's predicate lock on that page.  PostgreSQL thus keeps track of who
 * has read what and for how long that matters, and a summary's place is free
 * again when its page has no lock.
 */
#ifndef AOSI_TABLE_ISOLATION_REGISTRY_H
#define AOSI_TABLE_ISOLATION_REGISTRY_H

#include "table/isolation/summary.h"

#define AOSI_MAX_SUMMARIES 1024
#define AOSI_FIRST_SUMMARY_PAGE (MaxBlockNumber - AOSI_MAX_SUMMARIES)

typedef struct AosiRead
{
	BlockNumber page;
	AosiSummary summary;
} AosiRead;

/* Takes the predicate lock.  Returns false, without one, if the registry is full. */
extern bool aosi_reads_add(Relation relation, Snapshot snapshot, const AosiSummary *summary);

/* Copies of the table's AosiReads that someone has locked. */
extern List *aosi_reads_of(Relation relation);

extern void aosi_reads_shmem_request(void);
extern void aosi_reads_shmem_init(void);

#endif
