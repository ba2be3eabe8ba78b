/*
 * Speculative insertion, for ON CONFLICT.
 *
 * Whoever meets a row that may yet be taken back must wait for that decision
 * only, not for the whole transaction, or two inserters of one key could
 * deadlock.  Heap keeps the token in the row; here each backend publishes its own.
 */
#ifndef AOSI_TABLE_ISOLATION_SPECULATION_H
#define AOSI_TABLE_ISOLATION_SPECULATION_H

#include "utils/rel.h"

extern void aosi_speculation_begin(Relation relation, uint64 id, uint32 token);
extern void aosi_speculation_end(void);

/* The token under which `xid` has written the row, or 0 if it has decided. */
extern uint32 aosi_speculation_token(Relation relation, uint64 id, TransactionId xid);

extern Size aosi_speculation_shmem_size(void);
extern void aosi_speculation_shmem_init(void);

#endif
