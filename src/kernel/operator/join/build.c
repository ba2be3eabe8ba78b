/*
 * Building a join's index.
 *
 * The words are split into parts, by range or by hash.  A thread reads the keys
 * of all rows, which is cheap, and indexes those of its part.  So no two write
 * the same memory, and a word's rows stay in their order.
 */
#include "kernel/operator/join/index.h"

/* A bitmap may have so many bits, or so many for each row; an array so many cells. */
#define FREE_BITS ((uint64_t) 1 << 20)
#define BITS_PER_ROW 96
#define FREE_CELLS 65536
#define CELLS_PER_ROW 2

#define ROWS_PER_PART 65536
#define SPARE_ROWS 8

typedef struct Building
{
	AosiJoinIndex *index;
	void (*pass)(struct Building *building, int part, AosiWorker *worker);
	atomic_int claimed;
	atomic_uint rows; /* that are indexed */
	atomic_uint words;
	atomic_uint placed;
} Building;

/* Rows of one part, out of AOSI_LANES of the sheet's. */
typedef struct Block
{
	uint32_t first;
	int count;
	uint32_t *lanes;
	int64_t *words; /* by lane */
} Block;

size_t
aosi_index_bytes(uint64_t rows, bool has_range)
{
	return rows * (2 * sizeof(AosiIndexSlot) + sizeof(uint32_t) + has_range * 3 * sizeof(int64_t));
}

static uint64_t
span_of(const AosiVector *key)
{
	return (uint64_t) key->zone.max - (uint64_t) key->zone.min;
}

static void
choose_weights(AosiJoinIndex *index)
{
	index->is_exact = true;
	for (int k = index->key_count - 1; k >= 0; k--)
	{
		uint64_t span = span_of(index->keys[k]);

		index->weights[k] = span == 0 ? 0 : index->span + 1;
		if ((span > 0 && index->weights[k] == 0) ||
			__builtin_mul_overflow(span, index->weights[k], &span) ||
			__builtin_add_overflow(index->span, span, &index->span))
			index->is_exact = false;
	}
}

void
aosi_index_fold(const AosiJoinIndex *index, int k, const int64_t *key, int mask_words,
				int64_t *words)
{
	_Alignas(64) int64_t weighed[AOSI_LANES];
	const AosiSimd *simd = index->workspace->simd;
	uint64_t weight = index->weights[k];
	int64_t base = (int64_t) (0 - (uint64_t) index->keys[k]->zone.min * weight);

	if (!index->is_exact)
		simd->hash(key, mask_words, k == 0, (uint64_t *) words);
	else if (k == 0)
		simd->widen(key, sizeof(int64_t), mask_words, base, weight, words);
	else if (weight != 0)
	{
		simd->widen(key, sizeof(int64_t), mask_words, base, weight, weighed);
		for (int i = 0; i < mask_words * 64; i++)
			words[i] = (int64_t) ((uint64_t) words[i] + (uint64_t) weighed[i]);
	}
}

static void
drop_nulls(const AosiVector *vector, uint32_t first, int mask_words, AosiMask *lanes)
{
	for (int w = 0; vector != NULL && vector->nulls != NULL && w < mask_words; w++)
		lanes->words[w] &= ~vector->nulls[first / 64 + w];
}

static void
keep_part(const AosiJoinIndex *index, int part, const int64_t *words, int mask_words,
		  AosiMask *lanes)
{
	_Alignas(64) uint64_t hashes[AOSI_LANES];
	const AosiSimd *simd = index->workspace->simd;
	AosiMask inside = {0};

	if (index->ranked != NULL)
	{
		uint64_t size = (index->span / 64 / index->part_count + 1) * 64;

		simd->within(words, sizeof(int64_t), mask_words, part * size, size - 1, &inside);
	}
	else
	{
		uint64_t all = (uint64_t) 1 << 32;
		uint64_t low = (part * all + index->part_count - 1) / index->part_count;
		uint64_t end = ((part + 1) * all + index->part_count - 1) / index->part_count;

		simd->hash(words, mask_words, true, hashes);
		simd->within(hashes, sizeof(uint64_t), mask_words, low << 32, ((end - low) << 32) - 1,
					 &inside);
	}
	aosi_mask_and(lanes, lanes, &inside);
}

static void
read_block(const AosiJoinIndex *index, int part, Block *block, AosiWorker *worker)
{
	_Alignas(64) int64_t key[AOSI_LANES];
	const AosiSimd *simd = index->workspace->simd;
	uint32_t first = block->first;
	int count =
		index->sheet_rows - first < AOSI_LANES ? (int) (index->sheet_rows - first) : AOSI_LANES;
	int mask_words = aosi_mask_words(count);
	AosiMask lanes;

	aosi_poll(worker);
	aosi_mask_first(&lanes, count);
	aosi_mask_put(&lanes, 0, first > 0);
	if (index->key_count == 0)
		simd->fill(0, mask_words, block->words);
	for (int k = 0; k < index->key_count; k++)
	{
		const AosiVector *vector = index->keys[k];

		simd->widen((const char *) vector->codes + (size_t) first * vector->width,
					(int) vector->width, mask_words, vector->base, 1, key);
		aosi_index_fold(index, k, key, mask_words, block->words);
		drop_nulls(vector, first, mask_words, &lanes);
	}
	drop_nulls(index->low, first, mask_words, &lanes);
	drop_nulls(index->high, first, mask_words, &lanes);
	if (index->part_count > 1)
		keep_part(index, part, block->words, mask_words, &lanes);
	block->count = simd->positions(&lanes, 0, block->lanes);
}

/* Runs its statement for each block that has rows of the part. */
#define FOR_EACH_BLOCK(block)                                                                      \
	_Alignas(64) int64_t block##_words[AOSI_LANES];                                                \
	_Alignas(64) uint32_t block##_lanes[AOSI_LANES + 16];                                          \
	for (Block block = {.lanes = block##_lanes, .words = block##_words};                           \
		 (block).first < index->sheet_rows; (block).first += AOSI_LANES)                           \
		if (read_block(index, part, &(block), worker), (block).count > 0)

static void
set_bits(Building *building, int part, AosiWorker *worker)
{
	AosiJoinIndex *index = building->index;
	uint64_t *ranked = index->ranked;
	bool is_shuffled = false;
	uint64_t last = 0;
	uint64_t bits = 0;
	uint32_t rows = 0;

	/* Neighbours tend to share a word of the bitmap, and a store would make each wait for the last.
	 */
	FOR_EACH_BLOCK(block)
	{
		for (int i = 0; i < block.count; i++)
		{
			uint64_t word = block.words[block.lanes[i]];

			is_shuffled |= word < last;
			bits = (bits & -(uint64_t) (word / 64 == last / 64)) | (uint64_t) 1 << word % 64;
			if (is_shuffled)
				bits |= ranked[word / 64 * 2];
			ranked[word / 64 * 2] = bits;
			last = word;
		}
		rows += block.count;
	}
	building->rows += rows;
}

static void
count_rows(Building *building, int part, AosiWorker *worker)
{
	AosiJoinIndex *index = building->index;
	uint32_t ranks[AOSI_LANES];

	FOR_EACH_BLOCK(block)
	{
		index->workspace->simd->rank(block.words, index->ranked, block.lanes, block.count, ranks);
		for (int i = 0; i < block.count; i++)
			index->starts[ranks[i] + 2]++;
	}
}

static void
place_rows(Building *building, int part, AosiWorker *worker)
{
	AosiJoinIndex *index = building->index;
	uint32_t *restrict rows = index->rows;
	uint32_t *restrict starts = index->starts;
	uint32_t ranks[AOSI_LANES];

	FOR_EACH_BLOCK(block)
	{
		if (index->direct != NULL)
		{
			for (int i = 0; i < block.count; i++)
				index->direct[block.words[block.lanes[i]]] = block.first + block.lanes[i];
			continue;
		}
		index->workspace->simd->rank(block.words, index->ranked, block.lanes, block.count, ranks);
		for (int i = 0; i < block.count; i++)
			rows[starts != NULL ? starts[ranks[i] + 1]++ : ranks[i]] = block.first + block.lanes[i];
	}
}

static void
count_part(Building *building, int part, AosiWorker *worker)
{
	AosiJoinIndex *index = building->index;
	uint64_t rows = 0;

	FOR_EACH_BLOCK(block)
	rows += block.count;
	index->slot_masks[part] = (uint32_t) (UINT64_MAX >> __builtin_clzll(rows + rows / 3 + 1));
	building->rows += rows;
}

static void
prefetch_slots(const AosiJoinIndex *index, int part, const Block *block, uint64_t *hashes)
{
	for (int i = 0; i < block->count; i++)
	{
		hashes[i] = aosi_index_hash(block->words[block->lanes[i]]);
		__builtin_prefetch(&index->slots[part][hashes[i] & index->slot_masks[part]], 1, 2);
	}
}

static void
hash_words(Building *building, int part, AosiWorker *worker)
{
	AosiJoinIndex *index = building->index;
	uint64_t hashes[AOSI_LANES];
	uint32_t words = 0;

	count_part(building, part, worker);

	uint32_t mask = index->slot_masks[part];
	AosiIndexSlot *slots = index->slots[part] =
		aosi_block_zalloc(&index->blocks, ((size_t) mask + 1) * sizeof(AosiIndexSlot));

	FOR_EACH_BLOCK(block)
	{
		prefetch_slots(index, part, &block, hashes);
		for (int i = 0; i < block.count; i++)
		{
			int64_t word = block.words[block.lanes[i]];
			AosiIndexSlot *slot = aosi_index_slot(slots, mask, hashes[i], word);

			words += slot->count == 0;
			*slot = (AosiIndexSlot){word, block.first + block.lanes[i], slot->count + 1};
		}
	}
	building->words += words;
}

static void
list_hashed_rows(Building *building, int part, AosiWorker *worker)
{
	AosiJoinIndex *index = building->index;
	AosiIndexSlot *slots = index->slots[part];
	uint32_t mask = index->slot_masks[part];
	uint64_t hashes[AOSI_LANES];
	uint32_t next = 0;

	for (size_t i = 0; i <= mask; i++)
		next += slots[i].count;
	next = atomic_fetch_add(&building->placed, next);
	for (size_t i = 0; i <= mask; next += slots[i++].count)
		slots[i].start = next;
	FOR_EACH_BLOCK(block)
	{
		prefetch_slots(index, part, &block, hashes);
		for (int i = 0; i < block.count; i++)
			index->rows[aosi_index_slot(slots, mask, hashes[i], block.words[block.lanes[i]])
							->start++] = block.first + block.lanes[i];
	}
	for (size_t i = 0; i <= mask; i++)
		slots[i].start -= slots[i].count;
}

static void
take_parts(void *context, AosiWorker *worker)
{
	Building *building = context;

	for (int part; (part = atomic_fetch_add(&building->claimed, 1)) < building->index->part_count;)
		building->pass(building, part, worker);
}

static void
run_pass(Building *building, void (*pass)(Building *building, int part, AosiWorker *worker))
{
	building->pass = pass;
	building->claimed = 0;
	aosi_launch((uint64_t) building->index->part_count * ROWS_PER_PART, take_parts, building);
}

static size_t
allocate_rows(AosiJoinIndex *index, uint32_t rows)
{
	size_t bytes = ((size_t) rows + SPARE_ROWS) * sizeof(uint32_t);

	index->rows = aosi_block_alloc(&index->blocks, bytes);
	memset(index->rows + rows, 0, SPARE_ROWS * sizeof(uint32_t));
	return bytes;
}

static bool
has_range(const AosiJoinIndex *index)
{
	return index->low != NULL || index->high != NULL;
}

static size_t
build_hashed(Building *building)
{
	AosiJoinIndex *index = building->index;
	size_t bytes = 0;

	run_pass(building, hash_words);
	index->words = building->words;
	index->is_unique = (index->words == building->rows || !index->needs_rows) && !has_range(index);
	for (int part = 0; part < index->part_count; part++)
		bytes += ((size_t) index->slot_masks[part] + 1) * sizeof(AosiIndexSlot);
	if (index->is_unique)
		return bytes;
	bytes += allocate_rows(index, building->rows);
	run_pass(building, list_hashed_rows);
	return bytes;
}

static size_t
build_ranked(Building *building)
{
	AosiJoinIndex *index = building->index;
	size_t pairs = index->span / 64 + 1;
	size_t bytes = 2 * pairs * sizeof(uint64_t);

	index->ranked = aosi_block_zalloc(&index->blocks, bytes);
	run_pass(building, set_bits);
	index->words = index->workspace->simd->count_ranks(index->ranked, pairs);
	index->is_unique = (index->words == building->rows || !index->needs_rows) && !has_range(index);
	if (!index->needs_rows)
		return bytes;
	if (index->is_unique && index->span < FREE_CELLS + (uint64_t) index->words * CELLS_PER_ROW)
	{
		bytes += (index->span + 2) * sizeof(uint32_t);
		index->direct = aosi_block_zalloc(&index->blocks, (index->span + 2) * sizeof(uint32_t));
	}
	else
		bytes += allocate_rows(index, building->rows);
	if (!index->is_unique)
	{
		/* Counted two places on, and placed by the one before, they end up as the starts. */
		bytes += ((size_t) index->words + 2) * sizeof(uint32_t);
		index->starts =
			aosi_block_zalloc(&index->blocks, ((size_t) index->words + 2) * sizeof(uint32_t));
		run_pass(building, count_rows);
		for (size_t i = 2; i < (size_t) index->words + 2; i++)
			index->starts[i] += index->starts[i - 1];
	}
	run_pass(building, place_rows);
	return bytes;
}

size_t
aosi_index_build(AosiJoinIndex *index)
{
	Building building = {.index = index};
	int parts = (int) (index->sheet_rows / ROWS_PER_PART);

	parts = parts < index->workspace->max_workers ? parts : index->workspace->max_workers;
	index->part_count = parts < 1 ? 1 : parts < AOSI_MAX_INDEX_PARTS ? parts : AOSI_MAX_INDEX_PARTS;
	index->blocks.parent = &index->workspace->blocks;
	choose_weights(index);
	index->needs_rows |= !index->is_exact || has_range(index);

	size_t bytes =
		index->is_exact && index->span < FREE_BITS + (uint64_t) index->sheet_rows * BITS_PER_ROW
			? build_ranked(&building)
			: build_hashed(&building);

	return bytes + (has_range(index) ? aosi_index_sort(index, building.rows) : 0);
}

void
aosi_index_screen(const AosiJoinIndex *index, int key, bool wants_bits, AosiScreen *screen)
{
	const AosiVector *vector = index->keys[key];

	if (wants_bits && index->ranked != NULL && index->span == span_of(vector))
		*screen = (AosiScreen){
			.min = vector->zone.min, .max = vector->zone.max, .bits = index->ranked, .step = 2};
	else
		aosi_screen_make(screen, vector, 1, wants_bits, index->workspace);
}
