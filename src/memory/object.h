/*
 * An object in the arena, and the terms on which a new one asks for room.
 */
#ifndef AOSI_MEMORY_OBJECT_H
#define AOSI_MEMORY_OBJECT_H

#include "lib/ilist.h"
#include "port/atomics.h"

typedef enum AosiObjectKind
{
	AOSI_OBJECT_DIRECTORY,
	AOSI_OBJECT_VECTOR,
	AOSI_OBJECT_SIEVE,
	AOSI_OBJECT_SHORT_GRAMS,
	AOSI_OBJECT_LONG_GRAMS,
	AOSI_OBJECT_DICTIONARY,
	AOSI_OBJECT_SETTLED
} AosiObjectKind;

typedef struct AosiObjectKey
{
	uint64 file; /* aosi_file_id() */
	uint64 id;
	uint32 column;
	uint32 kind;
} AosiObjectKey;

typedef struct AosiObject
{
	/* Set by its creator, before it is published. */
	AosiObjectKey key;
	uint64 version;
	uint64 partition;

	void *data; /* aligned to 64 */
	Size size;  /* of all its memory */

	/* The cache's own. */
	Size own_size;
	struct AosiObject *needs;
	struct AosiObject *next;
	dlist_node clock;
	dlist_head parts;
	pg_atomic_uint32 references;
	pg_atomic_uint64 used_at;
	Oid database;
	uint8 worth;
	bool published;
	bool is_stranger; /* it came with no recent use, and has had none since */
} AosiObject;

/* About what a byte of an object costs to make again. */
typedef enum AosiWorth
{
	AOSI_WORTH_PLAIN = 1, /* a large vector of numbers or of few strings */
	AOSI_WORTH_DEAR = 8,
	AOSI_WORTH_DICTIONARY = 16,
	AOSI_WORTH_DIRECTORY = 128
} AosiWorth;

/* Two intervals: anything that is not in use gives way to the first, and nothing to the second. */
#define AOSI_NEEDED_NOW 0
#define AOSI_NOT_NEEDED PG_UINT64_MAX

/* When what a scan loads gets into the arena. */
typedef enum AosiAdmission
{
	AOSI_ADMIT_BY_USE, /* if the arena holds something that is of less */
	AOSI_ADMIT_ALWAYS,
	AOSI_ADMIT_IF_ROOM
} AosiAdmission;

typedef struct AosiBid
{
	uint64 interval; /* between its last two uses, from aosi_cache_recall() */
	AosiWorth worth;
} AosiBid;

static inline uint64
aosi_object_hash(AosiObjectKey key)
{
	return (key.file ^ key.id ^ ((uint64) key.column << 3 | key.kind)) *
		   UINT64CONST(0x9E3779B97F4A7C15);
}

#endif
