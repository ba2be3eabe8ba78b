/*
 * The WAL records that carry row changes to logical decoding.
 *
 * Generic WAL cannot be decoded, so each change is logged a second time, under
 * a resource manager of our own.  Redo does nothing with these records.
 *
 * A record is an AosiChangesHeader and a body, which LZ4 has compressed if it
 * is shorter than the header says.  The body lists changes of one action.  Each
 * is the old tuple, unless it is an insert, and then the new one, unless it is a
 * delete.  A tuple is a uint32 length, 0 if there is none, and that many bytes:
 * a heap tuple from AOSI_TUPLE_START on.  Nothing is aligned.
 */
#ifndef AOSI_TABLE_PUBLISH_RECORD_H
#define AOSI_TABLE_PUBLISH_RECORD_H

#include "access/htup_details.h"

#include "compat.h"

/* WAL that has been written depends on it. */
#define AOSI_RMGR_ID 197

#define AOSI_TUPLE_START offsetof(HeapTupleHeaderData, t_infomask2)

/* A record's info bits. */
typedef enum AosiAction
{
	AOSI_ACTION_INSERT = 0x00,
	AOSI_ACTION_UPDATE = 0x10,
	AOSI_ACTION_DELETE = 0x20
} AosiAction;

typedef struct AosiChangesHeader
{
	RelFileLocator locator;
	TransactionId xid; /* the record's own, or that of a subtransaction around it */
	uint32 body_size;
} AosiChangesHeader;

/*
 * Adds a change to the record in hand, after writing any that it does not belong in.  Tuples may
 * be NULL, and have no external value.  The caller flushes before its statement ends.
 */
extern void aosi_change_record_add(Relation relation, AosiAction action, HeapTuple old_tuple,
								   HeapTuple new_tuple);
extern void aosi_change_record_flush(void);

#endif
