/*
 * What a coordinator and a shard say to each other.
 *
 * A message is one text argument or result of aosi.serve().  Values travel as
 * datums, so both ends need the same major version and byte order, which each
 * request states, and only types that every database has.
 *
 * A request has the header, the decisions, the snapshot, and a body by its kind.
 * Each part of a reply has an AosiReply, and then rows or a body.
 */
#ifndef AOSI_CLUSTER_BASE_WIRE_H
#define AOSI_CLUSTER_BASE_WIRE_H

#include "lib/stringinfo.h"
#include "nodes/pg_list.h"

#define AOSI_WIRE_VERSION 1
#define AOSI_WIRE_DIALECT (AOSI_WIRE_VERSION << 16 | PG_VERSION_NUM / 10000 << 8 | SIZEOF_VOID_P)

/* On a shard it holds the tables' parts and the shard's records. */
#define AOSI_SHARD_SCHEMA "aosi_shard"

typedef enum AosiRequestKind
{
	/* These belong to a branch. */
	AOSI_REQUEST_INSERT, /* table, layout, rows */
	AOSI_REQUEST_CHANGE, /* as a query */
	AOSI_REQUEST_DEFINE, /* SQL */
	AOSI_REQUEST_CONFIRM,

	AOSI_REQUEST_QUERY,  /* SQL, settings, parameters, inputs, the result's layout */
	AOSI_REQUEST_EXPIRY, /* table, cutoff; gives a position and a condition, or nothing */

	/* These keep the shard's records. */
	AOSI_REQUEST_JOIN,
	AOSI_REQUEST_SURVEY, /* gives the AosiDoubts */
	AOSI_REQUEST_SETTLE, /* is leaving, horizon, branches to roll back; gives the rest */
	AOSI_REQUEST_ANCHOR,
	AOSI_REQUEST_LEAVE
} AosiRequestKind;

/* A coordinator that has crashed may issue a transaction id again, but not the nonce. */
typedef struct AosiBranchId
{
	uint64 epoch;
	uint64 nonce;
} AosiBranchId;

typedef struct AosiDoubt
{
	AosiBranchId branch;
	int64 prepared_at;
} AosiDoubt;

typedef struct AosiHeader
{
	uint32 dialect;
	uint32 kind;
	uint64 token;        /* names the shard, and so its cluster */
	AosiBranchId branch; /* zero unless the request belongs to one */
	uint32 command;      /* the coordinator's: of the change, or of a query's snapshot */
	uint8 continues;     /* whether the branch must have begun already */
	uint8 is_read_committed;
} AosiHeader;

typedef struct AosiReply
{
	uint64 is_last;
	uint64 rows_changed;
} AosiReply;

/* The epochs that a snapshot of the coordinator sees. */
typedef struct AosiEpochSet
{
	uint64 xmin;
	uint64 xmax;
	int running_count;
	const uint64 *running;
} AosiEpochSet;

extern bool aosi_epoch_set_has(const AosiEpochSet *set, uint64 epoch);

/* The types of a row. */
typedef struct AosiRowType
{
	int count;
	struct AosiRowColumn
	{
		Oid type;
		int16 length;
		bool by_value;
		bool is_packable;
	} * columns;
} AosiRowType;

/* Domains give way to their base types. */
extern AosiRowType aosi_layout_of(List *types);

/* A block has its size, and starts at an aligned place. */
extern void aosi_put_number(StringInfo message, uint64 number);
extern void aosi_put_block(StringInfo message, const void *data, Size size);
extern void aosi_put_string(StringInfo message, const char *string);
extern void aosi_put_layout(StringInfo message, const AosiRowType *layout);
extern void aosi_put_epochs(StringInfo message, const AosiEpochSet *set);
extern void aosi_put_row(StringInfo rows, const AosiRowType *layout, const Datum *values,
						 const bool *nulls);

/* What these return points into the message. */
extern uint64 aosi_get_number(StringInfo message);
extern StringInfoData aosi_get_block(StringInfo message);
extern const void *aosi_get_array(StringInfo message, Size item_size, int *count);
extern const void *aosi_get_struct(StringInfo message, Size size);
extern char *aosi_get_string(StringInfo message);
extern AosiRowType aosi_get_layout(StringInfo message);
extern AosiEpochSet aosi_get_epochs(StringInfo message);

/* Returns false after the last. */
extern bool aosi_get_row(StringInfo rows, const AosiRowType *layout, Datum *values, bool *nulls);

/* To and from ASCII, which every encoding passes unchanged. */
extern text *aosi_wire_encode(const StringInfoData *message);
extern StringInfoData aosi_wire_decode(Datum datum);

#endif
