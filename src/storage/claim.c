#include "postgres.h"

#include "access/xact.h"
#include "storage/proc.h"
#include "storage/shmem.h"
#include "storage/spin.h"

#include "compat.h"
#include "storage/claim.h"
#include "storage/file_lock.h"

typedef struct Claim
{
	slock_t mutex;
	int count;
	uint64 file;
	AosiExtent extents[AOSI_CLAIM_EXTENTS];
} Claim;

static Claim *claims; /* one for each backend */
static Claim *own;    /* while it is open */

void
aosi_claim_begin(Relation relation)
{
	uint64 file = aosi_file_id(relation);

	Assert(own == NULL);
	own = &claims[AOSI_PROC_NUMBER];
	SpinLockAcquire(&own->mutex);
	own->file = file;
	SpinLockRelease(&own->mutex);
}

void
aosi_claim_end(void)
{
	if (own == NULL)
		return;
	SpinLockAcquire(&own->mutex);
	own->count = 0;
	SpinLockRelease(&own->mutex);
	own = NULL;
}

void
aosi_claim_add(const AosiExtent *extents, int count)
{
	if (own == NULL || count == 0)
		return;
	if (own->count + count > AOSI_CLAIM_EXTENTS)
		elog(ERROR, "a writer has allocated too many extents for one record");
	SpinLockAcquire(&own->mutex);
	memcpy(own->extents + own->count, extents, count * sizeof(AosiExtent));
	own->count += count;
	SpinLockRelease(&own->mutex);
}

void
aosi_claims_add_blocks(Relation relation, AosiRanges *blocks)
{
	uint64 file = aosi_file_id(relation);

	for (Claim *claim = claims; claim < claims + MaxBackends; claim++)
	{
		AosiExtent extents[AOSI_CLAIM_EXTENTS];
		int count;

		SpinLockAcquire(&claim->mutex);
		count = claim->file == file ? claim->count : 0;
		memcpy(extents, claim->extents, count * sizeof(AosiExtent));
		SpinLockRelease(&claim->mutex);
		for (int i = 0; i < count; i++)
			aosi_ranges_add(blocks, extents[i].first, (uint64) extents[i].first + extents[i].count);
	}
}

static void
end_transaction(XactEvent event, void *argument)
{
	if (event == XACT_EVENT_ABORT || event == XACT_EVENT_PARALLEL_ABORT)
		aosi_claim_end();
}

static void
end_subtransaction(SubXactEvent event, SubTransactionId id, SubTransactionId parent, void *argument)
{
	if (event == SUBXACT_EVENT_ABORT_SUB)
		aosi_claim_end();
}

Size
aosi_claims_shmem_size(void)
{
	return mul_size(MaxBackends, sizeof(Claim));
}

void
aosi_claims_shmem_init(void)
{
	bool found;

	claims = ShmemInitStruct("aosi claims", aosi_claims_shmem_size(), &found);
	for (int i = 0; !found && i < MaxBackends; i++)
	{
		SpinLockInit(&claims[i].mutex);
		claims[i].count = 0;
		claims[i].file = 0;
	}
}

void
aosi_claims_init(void)
{
	RegisterXactCallback(end_transaction, NULL);
	RegisterSubXactCallback(end_subtransaction, NULL);
}
