/*
 * Entries: the changes that log records and checkpoints are made of.
 *
 * Rows are named by their partition and their number in it.  A row keeps its
 * number for life, wherever purge moves its values.  docs/format.md gives the
 * bytes.  Decoding trusts nothing and raises no error, so it can be fuzzed.
 */
#ifndef AOSI_STORAGE_ENTRY_H
#define AOSI_STORAGE_ENTRY_H

#include "lib/stringinfo.h"

#include "storage/segment.h"

/* The epoch of what every snapshot sees.  Any other is a 64-bit transaction id. */
#define AOSI_FROZEN_EPOCH ((uint64) 2)

/* Row ids map onto TIDs, 256 to a block. */
#define AOSI_IDS_PER_BLOCK 256
#define AOSI_ID_LIMIT ((uint64) MaxBlockNumber * AOSI_IDS_PER_BLOCK)

typedef enum AosiEntryTag
{
	AOSI_ENTRY_PARTITION = 1, /* a partition comes into being */
	AOSI_ENTRY_IDS = 2,       /* row ids are reserved for rows of a partition */
	AOSI_ENTRY_RUN = 3,       /* the partition's next rows belong to an epoch */
	AOSI_ENTRY_LAYOUT = 4,    /* the columns of the slices that follow */
	AOSI_ENTRY_SLICE = 5,     /* rows for the tail, with their values */
	AOSI_ENTRY_SLICE_AT = 6,  /* the same in a checkpoint, with where their values are */
	AOSI_ENTRY_SEGMENT = 7,
	AOSI_ENTRY_DROP = 8, /* segments and slices within these rows are gone */
	AOSI_ENTRY_MARKER = 9,
	AOSI_ENTRY_FREEZE = 10,        /* epochs become history */
	AOSI_ENTRY_FORGET = 11,        /* partitions are gone, if they are still empty */
	AOSI_ENTRY_CLEANED = 12,       /* no index names a dropped row, so its id is free */
	AOSI_ENTRY_COUNTERS = 13,      /* ends a checkpoint */
	AOSI_ENTRY_SORTED_SEGMENT = 14 /* only in the bytes: to callers it is a SEGMENT */
} AosiEntryTag;

typedef enum AosiMarkerKind
{
	/* Row locks, in the order of LockTupleMode. */
	AOSI_MARKER_KEY_SHARE = 0,
	AOSI_MARKER_SHARE = 1,
	AOSI_MARKER_NO_KEY_EXCLUSIVE = 2,
	AOSI_MARKER_EXCLUSIVE = 3,
	/* The rest remove their rows. */
	AOSI_MARKER_DELETE = 4,
	AOSI_MARKER_UPDATE = 5,
	AOSI_MARKER_NO_KEY_UPDATE = 6,
	AOSI_MARKER_MOVE = 7, /* an update took the row to another table */
	AOSI_MARKER_KILL = 8  /* ON CONFLICT took the row back: nobody ever sees it */
} AosiMarkerKind;

/*
 * Who did something: a transaction and its command.  Frozen rows have no
 * command.  Its place holds their xmin, a transaction id that is no older than
 * any of their writers, or 0 if release 1.0 froze them.
 */
typedef struct AosiAuthor
{
	uint64 epoch;
	CommandId command;
} AosiAuthor;

typedef struct AosiIdRange
{
	uint64 partition;
	uint64 first_row;
	uint64 first_id;
	uint64 count;
} AosiIdRange;

/* Consecutive rows of one partition whose values lie together in the log. */
typedef struct AosiSlice
{
	uint64 first_row;
	uint64 position;
	uint64 token; /* the log's, after the slice's record */
	BlockNumber block;
	uint32 size;
	uint32 rows;
	uint32 layout; /* in memory only */
} AosiSlice;

typedef struct AosiLayout
{
	AosiType *types;
	uint32 columns;
} AosiLayout;

typedef struct AosiFreeze
{
	uint64 horizon;     /* every epoch below it has finished, and all snapshots know */
	uint64 next_epoch;  /* the next transaction id, read after the horizon */
	uint64 time;        /* a TimestampTz */
	AosiRanges aborted; /* epochs, some of which may be above the horizon */
} AosiFreeze;

typedef struct AosiCounters
{
	uint64 next_partition;
	uint64 next_id;
	uint64 newest_frozen; /* the newest committed epoch that was frozen */
	uint64 frozen_before; /* next_epoch of the freeze that did so */
	uint64 last_purge;    /* a TimestampTz, or 0 */
	uint64 dropped_rows;  /* since indexes were last cleaned */
} AosiCounters;

typedef struct AosiEntry
{
	AosiEntryTag tag;
	uint64 partition;
	AosiAuthor author;  /* RUN, MARKER */
	AosiRanges numbers; /* rows of a MARKER, partitions to FORGET */
	const uint8 *bytes; /* a PARTITION's key, a SLICE's values */
	union
	{
		uint32 key_size;
		AosiIdRange ids;
		uint64 run_rows;
		AosiLayout layout;
		AosiSlice slice;
		const AosiSegment *segment;
		AosiRange dropped;
		struct
		{
			AosiMarkerKind kind;
			uint64 successor; /* the id of an updated row's new version */
		} marker;
		AosiFreeze freeze;
		AosiCounters counters;
	};
} AosiEntry;

extern void aosi_entry_encode(const AosiEntry *entry, StringInfo into);

/* Advances *bytes.  The entry points into them, and into the current memory context. */
extern AosiStatus aosi_entry_decode(const uint8 **bytes, const uint8 *end, AosiEntry *entry);

/* Appends an entry that is given as designated initialisers. */
#define AOSI_PUT_ENTRY(into, ...) aosi_entry_encode(&(AosiEntry){__VA_ARGS__}, (into))

#endif
