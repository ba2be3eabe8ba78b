/*
 * A join's index: from keys to the rows of a sheet that have them.
 *
 * The keys of a row make one word: exactly if their ranges allow, and else as a
 * hash.  Words in a small range are found by an array, or by a bitmap with ranks,
 * which both keep whatever order the probing rows have.  Others are hashed.
 *
 * With a range, the rows of a word are sorted, so that those which can meet two
 * inequalities are found by search.  Rows with a NULL key or bound are left out.
 */
#ifndef AOSI_KERNEL_OPERATOR_JOIN_INDEX_H
#define AOSI_KERNEL_OPERATOR_JOIN_INDEX_H

#include "kernel/flow/screen.h"
#include "kernel/store/sheet.h"

#define AOSI_MAX_JOIN_KEYS 32
#define AOSI_MAX_INDEX_PARTS 8

typedef struct AosiIndexSlot
{
	int64_t word;
	uint32_t start; /* of its rows; in a unique index, its row */
	uint32_t count; /* 0 if the slot is empty */
} AosiIndexSlot;

typedef struct AosiJoinIndex
{
	/* Set by the owner, in a struct that is otherwise zeroed.  Vectors are of integers. */
	AosiWorkspace *workspace;
	uint32_t sheet_rows; /* with its lead row */
	int key_count;
	const AosiVector *keys[AOSI_MAX_JOIN_KEYS];
	bool needs_rows; /* else it is only asked whether a word has any */

	/* A row can match if low <= one bound and high >= another.  Either may be NULL. */
	const AosiVector *low;
	const AosiVector *high;
	bool is_by_high; /* rows are in descending order of `high`, not in ascending one of `low` */

	AosiBlocks blocks;
	bool is_exact;  /* equal words have equal keys */
	bool is_unique; /* no word has two rows, and there is no range */
	uint32_t words; /* that have rows */
	uint64_t weights[AOSI_MAX_JOIN_KEYS];
	uint64_t span; /* the greatest word, if it is exact */

	uint64_t *ranked; /* for each 64 words, a bit for each, and how many before them have rows */
	uint32_t *direct; /* by word: its row */
	uint32_t *starts; /* by rank, unless it is unique */
	int part_count;
	AosiIndexSlot *slots[AOSI_MAX_INDEX_PARTS];
	uint32_t slot_masks[AOSI_MAX_INDEX_PARTS];

	uint32_t *rows; /* by word; it may be read 8 further. */
	int64_t *leads; /* beside them: what they are sorted by */
	int64_t *reach; /* and the furthest that the other bound of any gets, so far in its word */

	/* If rows are intervals: for each word, a bit for each stretch that one of its rows touches. */
	uint64_t *stretches;
	int stretch_shift; /* from a distance above the least `low` to its stretch */
	int word_shift;    /* from a word to its first bit */
} AosiJoinIndex;

/* What a batch probes with: integers. */
typedef struct AosiIndexProbe
{
	const AosiNode *keys[AOSI_MAX_JOIN_KEYS];
	const AosiNode *above_low;
	const AosiNode *below_high;
} AosiIndexProbe;

/* The most that an index of so many rows takes. */
extern size_t aosi_index_bytes(uint64_t rows, bool has_range);

/* On the backend's thread, outside a task.  Returns the bytes that it takes. */
extern size_t aosi_index_build(AosiJoinIndex *index);

/* Makes a screen of one key, from the index's own bits if it can. */
extern void aosi_index_screen(const AosiJoinIndex *index, int key, bool wants_bits,
							  AosiScreen *screen);

/*
 * Keeps the lanes that have candidates.  A unique index gives each lane's row in
 * `starts`, with 0 in all other lanes; another gives where they lie in `rows`.
 */
extern void aosi_index_find(const AosiJoinIndex *index, AosiFrame *frame,
							const AosiIndexProbe *probe, AosiMask *lanes, uint32_t *starts,
							uint32_t *ends);

/* For the files of the index. */
static inline uint64_t
aosi_index_hash(int64_t word)
{
	return aosi_hash_word(0, word);
}

static inline int
aosi_index_part(const AosiJoinIndex *index, uint64_t hash)
{
	return (int) ((hash >> 32) * index->part_count >> 32);
}

/* The slot that has a word, or the empty one where it belongs. */
static inline AosiIndexSlot *
aosi_index_slot(AosiIndexSlot *slots, uint32_t mask, uint64_t hash, int64_t word)
{
	uint32_t at = (uint32_t) hash & mask;

	while (slots[at].count != 0 && slots[at].word != word)
		at = (at + 1) & mask;
	return &slots[at];
}

/* Folds key `k` into the words of a batch, which it starts if `k` is 0. */
extern void aosi_index_fold(const AosiJoinIndex *index, int k, const int64_t *key, int mask_words,
							int64_t *words);

/* Sorts the rows of each word.  Returns the bytes that it adds. */
extern size_t aosi_index_sort(AosiJoinIndex *index, uint32_t rows);

#endif
