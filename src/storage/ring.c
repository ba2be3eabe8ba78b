#include "postgres.h"

#include "access/xact.h"
#include "executor/instrument.h"
#include "miscadmin.h"
#include "utils/memutils.h"

#include "storage/ring.h"

#define BUFFERS_SHARE 16

static BufferAccessStrategy
ring_for(bool writing)
{
	static BufferAccessStrategy rings[2];

	if (rings[writing] == NULL)
	{
		MemoryContext old = MemoryContextSwitchTo(TopMemoryContext);

		rings[writing] = GetAccessStrategy(writing ? BAS_BULKWRITE : BAS_BULKREAD);
		MemoryContextSwitchTo(old);
	}
	return rings[writing];
}

Buffer
aosi_ring_buffer(Relation relation, BlockNumber block, ReadBufferMode mode)
{
	static TimestampTz statement;
	static int64 brought_in;
	bool writing = mode == RBM_ZERO_AND_LOCK;
	int64 read_before = pgBufferUsage.shared_blks_read;
	Buffer buffer;

	if (statement != GetCurrentStatementStartTimestamp())
	{
		statement = GetCurrentStatementStartTimestamp();
		brought_in = 0;
	}
	buffer = ReadBufferExtended(relation, MAIN_FORKNUM, block, mode,
								brought_in < NBuffers / BUFFERS_SHARE ? NULL : ring_for(writing));
	brought_in += writing || pgBufferUsage.shared_blks_read > read_before;
	return buffer;
}
