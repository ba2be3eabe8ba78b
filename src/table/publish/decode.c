#include "postgres.h"

#include <lz4.h>

#include "access/xlog_internal.h"
#include "replication/decode.h"
#include "replication/snapbuild.h"

#include "table/publish/decode.h"
#include "table/publish/decode_compat.h"
#include "table/publish/record.h"

/* What is left to read of a record. */
typedef struct Input
{
	XLogReaderState *record;
	const char *at;
	Size size;
} Input;

static void
refuse(const Input *input)
{
	ereport(ERROR, errcode(ERRCODE_DATA_CORRUPTED),
			errmsg("aosi cannot decode the WAL record at %X/%X",
				   LSN_FORMAT_ARGS(input->record->ReadRecPtr)),
			errdetail("A newer aosi has written it, or another extension with resource manager %d.",
					  AOSI_RMGR_ID));
}

static const char *
take(Input *input, Size size)
{
	if (size > input->size)
		refuse(input);
	input->at += size;
	input->size -= size;
	return input->at - size;
}

/* Leaves the input at the body. */
static AosiChangesHeader
read_header(XLogReaderState *record, Input *input)
{
	AosiChangesHeader header;

	*input = (Input){record, XLogRecGetData(record), XLogRecGetDataLen(record)};
	memcpy(&header, take(input, sizeof(header)), sizeof(header));
	return header;
}

static ChangeTuple
read_tuple(ReorderBuffer *reorder, Input *input)
{
	uint32 size;

	memcpy(&size, take(input, sizeof(size)), sizeof(size));
	if (size == 0)
		return NULL;
	if (AOSI_TUPLE_START + size < SizeofHeapTupleHeader)
		refuse(input);

	const char *bytes = take(input, size);
	ChangeTuple buffer =
		ReorderBufferAllocTupleBuf(reorder, AOSI_TUPLE_START + size - SizeofHeapTupleHeader);
	HeapTuple tuple = HEAP_TUPLE_OF(buffer);

	tuple->t_len = AOSI_TUPLE_START + size;
	tuple->t_tableOid = InvalidOid;
	ItemPointerSetInvalid(&tuple->t_self);
	memset(tuple->t_data, 0, AOSI_TUPLE_START);
	memcpy((char *) tuple->t_data + AOSI_TUPLE_START, bytes, size);
	return buffer;
}

static const char *
action_name(uint8 info)
{
	switch (info & XLR_RMGR_INFO_MASK)
	{
		case AOSI_ACTION_INSERT:
			return "INSERT";
		case AOSI_ACTION_UPDATE:
			return "UPDATE";
		case AOSI_ACTION_DELETE:
			return "DELETE";
		default:
			return NULL;
	}
}

static void
queue_changes(ReorderBuffer *reorder, const AosiChangesHeader *header, Input *body)
{
	AosiAction action = XLogRecGetInfo(body->record) & XLR_RMGR_INFO_MASK;

	if (action_name(action) == NULL)
		refuse(body);
	while (body->size > 0)
	{
		ReorderBufferChange *change = ReorderBufferAllocChange(reorder);

		change->action = action == AOSI_ACTION_INSERT   ? REORDER_BUFFER_CHANGE_INSERT
						 : action == AOSI_ACTION_UPDATE ? REORDER_BUFFER_CHANGE_UPDATE
														: REORDER_BUFFER_CHANGE_DELETE;
		change->origin_id = XLogRecGetOrigin(body->record);
		change->data.tp.rlocator = header->locator;
		change->data.tp.clear_toast_afterwards = true;
		if (action != AOSI_ACTION_INSERT)
			change->data.tp.oldtuple = read_tuple(reorder, body);
		if (action != AOSI_ACTION_DELETE)
			change->data.tp.newtuple = read_tuple(reorder, body);
		ReorderBufferQueueChange(reorder, header->xid, body->record->ReadRecPtr, change, false);
	}
}

static bool
is_wanted(LogicalDecodingContext *context, const AosiChangesHeader *header, RepOriginId origin)
{
	return !context->fast_forward && header->locator.dbOid == context->slot->data.database &&
		   (context->callbacks.filter_by_origin_cb == NULL ||
			!filter_by_origin_cb_wrapper(context, origin));
}

static void
decode(LogicalDecodingContext *context, XLogRecordBuffer *buffer)
{
	Input input;
	AosiChangesHeader header = read_header(buffer->record, &input);
	char *unpacked = NULL;

	ReorderBufferProcessXid(context->reorder, XLogRecGetXid(buffer->record), buffer->origptr);

	/* A slot that only advances needs the snapshot too, to hold back its catalog_xmin. */
	if (SnapBuildCurrentState(context->snapshot_builder) < SNAPBUILD_FULL_SNAPSHOT ||
		!SnapBuildProcessChange(context->snapshot_builder, header.xid, buffer->origptr) ||
		!is_wanted(context, &header, XLogRecGetOrigin(buffer->record)))
		return;
	if (input.size != header.body_size)
	{
		/* Queueing may stream the transaction, which starts and ends one of our own. */
		unpacked = MemoryContextAlloc(context->context, header.body_size);
		if (LZ4_decompress_safe(input.at, unpacked, (int) input.size, (int) header.body_size) !=
			(int) header.body_size)
			refuse(&input);
		input = (Input){buffer->record, unpacked, header.body_size};
	}
	queue_changes(context->reorder, &header, &input);
	if (unpacked != NULL)
		pfree(unpacked);
}

static void
redo(XLogReaderState *record)
{
}

static void
describe(StringInfo text, XLogReaderState *record)
{
	Input input;
	AosiChangesHeader header = read_header(record, &input);

	appendStringInfo(text, "rel %u/%u/%u, xid %u, %u bytes", header.locator.spcOid,
					 header.locator.dbOid, header.locator.relNumber, header.xid, header.body_size);
}

void
aosi_decode_init(void)
{
	static RmgrData manager = {.rm_name = "aosi",
							   .rm_redo = redo,
							   .rm_desc = describe,
							   .rm_identify = action_name,
							   .rm_decode = decode};

	RegisterCustomRmgr(AOSI_RMGR_ID, &manager);
}
