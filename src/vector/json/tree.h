/*
 * The tree of paths that heads a shredded chunk.
 *
 * Each leaf has a subcolumn, with those values at its path that are of its kind.
 * The root's subcolumn is the remainder: each document with JSON's null in the
 * place of every value that a leaf has.  A subcolumn is an ordinary chunk.
 */
#ifndef AOSI_VECTOR_JSON_TREE_H
#define AOSI_VECTOR_JSON_TREE_H

#include "vector/chunk.h"
#include "vector/input.h"
#include "vector/json/binary.h"

/* These are part of the disk format. */
#define AOSI_ENCODING_SHREDDED 16
#define AOSI_MAX_JSON_NODES 512
#define AOSI_MAX_JSON_DEPTH 8
#define AOSI_MAX_SHREDDED_BYTES ((size_t) 64 * 1024 * 1024)

typedef enum AosiJsonKind
{
	AOSI_JSON_BRANCH = 0, /* an object, with children */
	AOSI_JSON_STRINGS = 1,
	AOSI_JSON_NUMBERS = 2,
	AOSI_JSON_BOOLEANS = 3,
	AOSI_JSON_CONTAINERS = 4
} AosiJsonKind;

typedef struct AosiJsonNode
{
	AosiJson key;
	AosiJsonKind kind;
	uint32_t parent;
	uint32_t first_child; /* children are consecutive, and in the order of their keys */
	uint32_t child_count;

	/* Its subcolumn, if it has one. */
	AosiZone zone;
	size_t offset; /* in the chunk */
	size_t size;
} AosiJsonNode;

typedef struct AosiJsonTree
{
	uint32_t count;
	AosiJsonNode *nodes; /* level by level, from the root */
	size_t bytes;        /* of all documents */
	size_t largest;
} AosiJsonTree;

static inline bool
aosi_json_has_subcolumn(const AosiJsonTree *tree, uint32_t node)
{
	return node == 0 || tree->nodes[node].kind != AOSI_JSON_BRANCH;
}

extern AosiType aosi_json_subcolumn_type(AosiJsonKind kind);

/* Between an item and what a subcolumn holds.  NULL is missing. */
extern AosiValue aosi_json_to_subcolumn(AosiJson item);
extern AosiJson aosi_json_from_subcolumn(AosiJsonKind kind, AosiValue value);

/* The tree comes with the chunk's id.  The writer returns the position after it. */
extern size_t aosi_json_tree_bound(const AosiJsonTree *tree);
extern uint8_t *aosi_json_tree_write(const AosiJsonTree *tree, uint8_t *into);
extern bool aosi_json_tree_read(AosiInput *input, AosiJsonTree *tree);

/* What is to stand at a leaf's path in place of `item`. */
typedef AosiJson (*AosiJsonSwap)(void *context, uint32_t leaf, AosiJson item);

/* A splice needs this much room beyond its result. */
#define AOSI_JSON_SPLICE_SLACK 16

/*
 * Copies the object at a branch, and swaps the values at the leaves below.  That
 * both takes documents apart and puts them together.  Returns the position after
 * the copy, or NULL if the item is no sound object or the copy would pass `end`.
 */
extern uint8_t *aosi_json_splice(const AosiJsonTree *tree, uint32_t branch, AosiJson object,
								 AosiJsonSwap swap, void *context, uint8_t *into,
								 const uint8_t *end);

#endif
