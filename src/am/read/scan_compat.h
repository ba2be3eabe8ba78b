/*
 * How the callbacks of slots and scans differ between PostgreSQL 15, 16, 17 and 18.
 */
#ifndef AOSI_AM_READ_SCAN_COMPAT_H
#define AOSI_AM_READ_SCAN_COMPAT_H

#include "compat.h"

#if PG_VERSION_NUM >= 180000
#define AOSI_COPY_MINIMAL_PARAMETERS TupleTableSlot *slot, Size extra
#define AOSI_COPY_MINIMAL_ARGUMENTS slot, extra
#else
#define AOSI_COPY_MINIMAL_PARAMETERS TupleTableSlot *slot
#define AOSI_COPY_MINIMAL_ARGUMENTS slot
#endif

#if PG_VERSION_NUM >= 170000
#include "storage/read_stream.h"

#define AOSI_SET_OWN_ROW_TEST(ops, test) ((ops).is_current_xact_tuple = (test))
#define AOSI_ANALYZE_PARAMETERS ReadStream *stream
#define AOSI_ANALYZE_BLOCK() aosi_next_streamed_block(stream)

/* InvalidBlockNumber after the last. */
static inline BlockNumber
aosi_next_streamed_block(ReadStream *stream)
{
	Buffer buffer = read_stream_next_buffer(stream, NULL);
	BlockNumber block;

	if (!BufferIsValid(buffer))
		return InvalidBlockNumber;
	block = BufferGetBlockNumber(buffer);
	ReleaseBuffer(buffer);
	return block;
}
#else
#define AOSI_SET_OWN_ROW_TEST(ops, test) ((void) (test))
#define AOSI_ANALYZE_PARAMETERS BlockNumber sampled, BufferAccessStrategy strategy
#define AOSI_ANALYZE_BLOCK() sampled
#endif

#endif
