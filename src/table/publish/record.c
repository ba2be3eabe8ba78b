#include "postgres.h"

#include <lz4.h>

#include "access/xact.h"
#include "access/xlog.h"
#include "access/xloginsert.h"
#include "utils/memutils.h"

#include "table/publish/record.h"

/* LZ4 looks no further back. */
#define FULL_BODY_BYTES (64 * 1024)
#define LEAST_COMPRESSED_BYTES 512

/* A tenth more WAL than LZ4's default gives, in little more than half of its time. */
#define ACCELERATION 8

#define WAKE_BYTES ((XLogRecPtr) 2 * 1024 * 1024)

/* Recovery reads a record, and decoding spills a change, with one allocation of under 1 GB. */
#define MAX_CHANGE_BYTES ((Size) 1010 * 1024 * 1024)

/* The record in hand.  An error may leave one behind, which the next change drops. */
static struct
{
	FullTransactionId transaction;
	AosiAction action;
	AosiChangesHeader header;
	StringInfoData body;
} held;

static void
empty_body(void)
{
	if (held.body.maxlen > 4 * FULL_BODY_BYTES)
	{
		pfree(held.body.data);
		held.body = (StringInfoData){0};
	}
	held.body.len = 0;
}

static bool
is_abandoned(void)
{
	return !FullTransactionIdEquals(held.transaction, GetTopFullTransactionIdIfAny()) ||
		   !TransactionIdIsCurrentTransactionId(held.header.xid);
}

/* A load fills the WAL buffers within one of the WAL writer's naps, and would then do its work. */
static void
wake_wal_writer(XLogRecPtr end)
{
	static XLogRecPtr last;

	if (end - last < WAKE_BYTES)
		return;
	XLogSetAsyncXactLSN(end);
	last = end;
}

static void
write_record(void)
{
	int size = held.body.len;
	char *packed = size >= LEAST_COMPRESSED_BYTES ? palloc(size) : NULL;
	int packed_size = packed != NULL
						  ? LZ4_compress_fast(held.body.data, packed, size, size - 1, ACCELERATION)
						  : 0;

	held.header.body_size = size;
	XLogBeginInsert();
	XLogRegisterData((char *) &held.header, sizeof(held.header));
	XLogRegisterData(packed_size > 0 ? packed : held.body.data,
					 packed_size > 0 ? packed_size : size);
	XLogSetRecordFlags(XLOG_INCLUDE_ORIGIN);

	XLogRecPtr end = XLogInsert(AOSI_RMGR_ID, held.action);

	if (size >= FULL_BODY_BYTES)
		wake_wal_writer(end);
	if (packed != NULL)
		pfree(packed);
}

void
aosi_change_record_flush(void)
{
	if (held.body.len > 0 && !is_abandoned())
		write_record();
	empty_body();
}

static uint32
logged_size(HeapTuple tuple)
{
	return tuple != NULL ? tuple->t_len - AOSI_TUPLE_START : 0;
}

static void
append_tuple(HeapTuple tuple)
{
	uint32 size = logged_size(tuple);

	appendBinaryStringInfoNT(&held.body, (char *) &size, sizeof(size));
	if (tuple != NULL)
		appendBinaryStringInfoNT(&held.body, (char *) tuple->t_data + AOSI_TUPLE_START, (int) size);
}

void
aosi_change_record_add(Relation relation, AosiAction action, HeapTuple old_tuple,
					   HeapTuple new_tuple)
{
	Size size = (Size) logged_size(old_tuple) + logged_size(new_tuple);
	TransactionId xid = GetCurrentTransactionId();
	FullTransactionId transaction = GetTopFullTransactionId();

	if (size > MAX_CHANGE_BYTES)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("change to aosi table \"%s\" is too big for logical decoding",
					   RelationGetRelationName(relation)),
				errdetail("Its old and new values take %zu bytes, and the limit is %zu.", size,
						  MAX_CHANGE_BYTES),
				errhint("Delete the row and insert it anew."));
	if (held.header.xid != xid || !FullTransactionIdEquals(held.transaction, transaction) ||
		held.action != action || !RelFileLocatorEquals(held.header.locator, AOSI_LOCATOR(relation)))
		aosi_change_record_flush();
	if (held.body.data == NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(TopMemoryContext);

		initStringInfo(&held.body);
		MemoryContextSwitchTo(caller);
	}
	held.transaction = transaction;
	held.action = action;
	held.header = (AosiChangesHeader){AOSI_LOCATOR(relation), xid};
	if (action != AOSI_ACTION_INSERT)
		append_tuple(old_tuple);
	if (action != AOSI_ACTION_DELETE)
		append_tuple(new_tuple);

	/* Decoding learns whose a subtransaction is from the first record that it writes itself. */
	if (held.body.len >= FULL_BODY_BYTES || IsSubxactTopXidLogPending())
		aosi_change_record_flush();
}
