/*
 * Reading what is left of a damaged file's checkpoint and log.
 *
 * Pages that nothing leads to any more are found by their stamps, and records
 * by their tokens.  Damage raises no error here.  Nobody may write the file
 * meanwhile.  Everything lives in the current memory context.
 */
#ifndef AOSI_STORAGE_RESCUE_H
#define AOSI_STORAGE_RESCUE_H

#include "nodes/pg_list.h"

#include "storage/log.h"

typedef struct AosiRescuedRecord
{
	AosiRecord record;
	uint64 token; /* the log's, after it */
	bool is_cut;  /* only its start is there */
} AosiRescuedRecord;

typedef struct AosiRescue
{
	Relation relation;
	uint64 incarnation;
	uint8 *checkpoint;
	uint64 checkpoint_size; /* up to the first page that is lost */
	List *records;          /* of AosiRescuedRecord */
	uint64 checkpoint_bytes_lost;
	uint64 log_bytes_lost;
} AosiRescue;

/* `meta` is NULL if the metapage is lost. */
extern AosiRescue aosi_rescue(Relation relation, const AosiMeta *meta);

#endif
