/*
 * The log: a chain of pages that holds every change to a table, as records.
 *
 * A record is a list of entries (entry.h) that take effect together.  The page
 * that holds the log's end always exists, and nothing before the end changes.
 */
#ifndef AOSI_STORAGE_LOG_H
#define AOSI_STORAGE_LOG_H

#include "lib/stringinfo.h"

#include "storage/blob.h"
#include "storage/meta.h"

typedef struct AosiLogReader
{
	Relation relation;
	uint64 incarnation;
	AosiLogPoint at;
	BlockNumber loaded; /* the block in `page` */
	AosiPageCopy page;
} AosiLogReader;

typedef struct AosiRecordHeader
{
	uint32 size;    /* of the entries */
	uint32 follows; /* the low half of the token before this record */
	uint32 nonce;   /* random */
} AosiRecordHeader;

typedef struct AosiRecord
{
	uint8 *bytes;
	uint32 size;
	uint64 position;     /* of the first byte */
	BlockNumber *blocks; /* each that it lies on */
} AosiRecord;

extern uint64 aosi_next_token(uint64 token, uint32 nonce);

/* The token after a record, given only its header and the next one's `follows`. */
extern uint64 aosi_token_between(const AosiRecordHeader *header, uint32 follows);

/* Empties an initialised string and leaves room for a record's header. */
extern void aosi_record_begin(StringInfo record);
extern bool aosi_record_is_empty(const StringInfoData *record);

/* The caller holds the log lock, and read `meta` under it.  All or nothing.  The result
 * points into `record`. */
extern AosiRecord aosi_log_append(Relation relation, AosiMeta *meta, StringInfo record,
								  AosiNeed need);

/* Makes `checkpoint` stand for the log before `replay`, and lets go of the log before `start`. */
extern void aosi_log_trim(Relation relation, const AosiBlob *checkpoint, uint64 size,
						  AosiLogPoint replay, AosiLogPoint start);

/*
 * The readers return false if they meet a page that is not the log's, which
 * `at.block` then names, or a record that does not follow from `at.token`.
 * With `into` NULL, the bytes are only checked.
 */
extern void aosi_log_reader_init(AosiLogReader *reader, Relation relation, uint64 incarnation,
								 AosiLogPoint at);
extern bool aosi_log_read_bytes(AosiLogReader *reader, uint64 size, uint8 *into);
extern bool aosi_log_read_record(AosiLogReader *reader, uint64 end, AosiRecord *record);

/*
 * Reads bytes for one who picks a little from each of many pages, and will be back
 * for more.  `at` has to be set again afterwards.
 */
extern bool aosi_log_pick_bytes(AosiLogReader *reader, uint64 size, uint8 *into);

/* Where a byte of a record is. */
extern AosiLogPoint aosi_record_point(const AosiRecord *record, const uint8 *byte);

extern AosiBlob aosi_log_checkpoint(const AosiMeta *meta);

/* Adds the blocks of the log and of its checkpoint. */
extern void aosi_log_add_blocks(Relation relation, const AosiMeta *meta, AosiRanges *blocks);

#endif
