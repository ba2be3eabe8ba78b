#include "postgres.h"

#include "access/xact.h"
#include "storage/proc.h"
#include "storage/shmem.h"
#include "storage/spin.h"

#include "compat.h"
#include "table/isolation/speculation.h"

/* An error may leave one behind, but then its transaction has aborted and nobody asks. */
typedef struct Speculation
{
	slock_t mutex;
	TransactionId xid;
	uint32 token;
	Oid table;
	uint64 id;
} Speculation;

static Speculation *speculations;

static void
publish(TransactionId xid, Oid table, uint64 id, uint32 token)
{
	Speculation *own = &speculations[AOSI_PROC_NUMBER];

	SpinLockAcquire(&own->mutex);
	own->xid = xid;
	own->table = table;
	own->id = id;
	own->token = token;
	SpinLockRelease(&own->mutex);
}

void
aosi_speculation_begin(Relation relation, uint64 id, uint32 token)
{
	publish(GetCurrentTransactionId(), RelationGetRelid(relation), id, token);
}

void
aosi_speculation_end(void)
{
	publish(InvalidTransactionId, InvalidOid, 0, 0);
}

uint32
aosi_speculation_token(Relation relation, uint64 id, TransactionId xid)
{
	uint32 token = 0;

	for (int i = 0; i < MaxBackends && token == 0; i++)
	{
		Speculation *other = &speculations[i];

		if (other->xid != xid)
			continue;
		SpinLockAcquire(&other->mutex);
		if (other->xid == xid && other->table == RelationGetRelid(relation) && other->id == id)
			token = other->token;
		SpinLockRelease(&other->mutex);
	}
	return token;
}

Size
aosi_speculation_shmem_size(void)
{
	return mul_size(MaxBackends, sizeof(Speculation));
}

void
aosi_speculation_shmem_init(void)
{
	bool found;

	speculations = ShmemInitStruct("aosi speculations", aosi_speculation_shmem_size(), &found);
	for (int i = 0; !found && i < MaxBackends; i++)
	{
		speculations[i] = (Speculation){0};
		SpinLockInit(&speculations[i].mutex);
	}
}
