/*
 * A transaction's requests to shards, and its commit.
 *
 * A shard that has had a change votes when postgres_fdw commits there.  Then the
 * decisions are written, and the coordinator's own commit record decides.
 */
#ifndef AOSI_CLUSTER_LINK_CALL_H
#define AOSI_CLUSTER_LINK_CALL_H

#include "utils/snapshot.h"

#include "cluster/link/catalog.h"

/* A request, but for what all have. */
typedef struct AosiMessage
{
	AosiRequestKind kind;
	const StringInfoData *body; /* or NULL */
	Snapshot snapshot;          /* of a query or a change */
	CommandId command;          /* of an insert */
} AosiMessage;

typedef struct AosiPart
{
	AosiReply reply;
	StringInfoData body;
} AosiPart;

typedef struct AosiCall AosiCall;

/* One round trip, for a reply of one part. */
extern AosiPart aosi_call(uint64 token, AosiMessage message);

/* For a shard that may not have aosi: runs SQL that gives one text. */
extern char *aosi_call_sql(uint64 token, const char *sql);

/* Does not wait.  An error is raised by the shard's next request, or by aosi_await_posts(). */
extern void aosi_post(uint64 token, AosiMessage message);
extern void aosi_await_posts(void);

/*
 * For a reply of any length.  The caller asks several shards for a part, and then
 * awaits each, before it does anything else.  The last part closes the call.
 */
extern AosiCall *aosi_call_open(uint64 token, AosiMessage message);
extern void aosi_call_ask(AosiCall *call);
extern AosiPart aosi_call_await(AosiCall *call);
extern void aosi_call_close(AosiCall *call);

/* Whether a snapshot sees the work of that epoch, the current transaction's included. */
extern bool aosi_sees_epoch(Snapshot snapshot, uint64 epoch);

/* Whether `before_commit` is sure to be called in time: after this process's first request. */
extern bool aosi_calls_are_ready(void);

/* `before_commit` is to send what has been held back. */
extern void aosi_calls_init(void (*before_commit)(void));

#endif
