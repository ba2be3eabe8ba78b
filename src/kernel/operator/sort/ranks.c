/*
 * Ranks, for keys whose codes are not in their order.
 *
 * Only values that some row has are looked at, and the backend sees each once.
 */
#include "kernel/operator/sort/keys.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

/* A word has so many bytes of a string, and then how many are left. */
#define WORD_BYTES 7

/* Strings up to this size are cheaper to sort with their repeats than to hash. */
#define SHORT_BYTES (3 * WORD_BYTES)

/* A dictionary with more entries for each row is not worth an array by entry. */
#define SPARSE_ENTRIES 4

#define NO_ROW UINT32_MAX

typedef struct Ranking
{
	const AosiSortKey *key;
	const AosiVector *vector;
	AosiWorkspace *workspace;
	AosiBlocks blocks;

	/* Rows that have all the values among them. */
	uint32_t *rows;
	uint32_t count;
	const AosiInt128 *numbers;
} Ranking;

static inline void
poll_at(uint32_t i)
{
	if (i % AOSI_LANES == 0)
		aosi_poll(NULL);
}

static inline AosiValue
value_at(const Ranking *ranking, uint32_t row)
{
	AosiValue value = aosi_dictionary_value(&ranking->vector->dictionary,
											(uint32_t) aosi_vector_code(ranking->vector, row));

	return ranking->key->is_padded ? aosi_without_padding(value) : value;
}

static bool
has_repeats(const Ranking *ranking)
{
	return ranking->vector->zone.kind == AOSI_VECTOR_DICTIONARY &&
		   ranking->vector->dictionary.has_repeats;
}

static void
load_identities(const void *context, int key, const uint32_t *rows, uint32_t first, uint32_t count,
				uint64_t *words)
{
	const Ranking *ranking = context;

	(void) key;
	for (uint32_t i = 0; i < count; i++)
	{
		uint32_t row = ranking->rows[rows != NULL ? rows[i] : first + i];
		AosiValue value = has_repeats(ranking) ? value_at(ranking, row) : (AosiValue){0};

		words[i] = has_repeats(ranking) ? XXH3_64bits(value.data, value.size)
										: aosi_vector_code(ranking->vector, row);
	}
}

static void
load_bytes(const void *context, int key, const uint32_t *rows, uint32_t first, uint32_t count,
		   uint64_t *words)
{
	const Ranking *ranking = context;
	size_t skipped = (size_t) key * WORD_BYTES;

	for (uint32_t i = 0; i < count; i++)
	{
		AosiValue value = value_at(ranking, ranking->rows[rows != NULL ? rows[i] : first + i]);
		size_t size = value.size > skipped ? value.size - skipped : 0;
		uint64_t word = 0;

		size = size < WORD_BYTES ? size : WORD_BYTES;
		if (size > 0)
			memcpy(&word, value.data + skipped, sizeof(word));
#if __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
		word = __builtin_bswap64(word);
#endif
		words[i] = (word & ~(UINT64_MAX >> 8 * size)) | size;
	}
}

static void
load_numbers(const void *context, int key, const uint32_t *rows, uint32_t first, uint32_t count,
			 uint64_t *words)
{
	const Ranking *ranking = context;

	for (uint32_t i = 0; i < count; i++)
	{
		AosiInt128 number = ranking->numbers[rows != NULL ? rows[i] : first + i];

		words[i] = key == 0 ? (uint64_t) (number >> 64) ^ (uint64_t) 1 << 63 : (uint64_t) number;
	}
}

/* Puts the ranking's rows in order, and returns their marks. */
static uint8_t *
sort_rows(Ranking *ranking, AosiRadix radix)
{
	radix.count = radix.to = ranking->count;
	radix.context = ranking;
	aosi_radix_sort(&radix, ranking->workspace, &ranking->blocks);
	for (uint32_t i = 0; i < ranking->count; poll_at(++i))
		radix.rows[i] = ranking->rows[radix.rows[i]];
	aosi_block_free(ranking->rows);
	ranking->rows = radix.rows;
	return radix.marks;
}

/* Gives the rows' numbers one scale, if they fit. */
static bool
scale_numbers(Ranking *ranking)
{
	AosiInt128 *numbers = aosi_block_alloc(&ranking->blocks, ranking->count * sizeof(AosiInt128));
	uint8_t *scales = aosi_block_alloc(&ranking->blocks, ranking->count);
	bool fits = true;
	int scale = 0;

	for (uint32_t i = 0; fits && i < ranking->count; poll_at(++i))
	{
		AosiNumber number = aosi_vector_number(ranking->vector, ranking->rows[i]);

		fits = number.payload == NULL;
		numbers[i] = number.value;
		scales[i] = (uint8_t) number.scale;
		scale = number.scale > scale ? number.scale : scale;
	}
	for (uint32_t i = 0; fits && i < ranking->count; poll_at(++i))
		fits = aosi_rescale(&numbers[i], scale - scales[i]);
	aosi_block_free(scales);
	if (fits)
		ranking->numbers = numbers;
	else
		aosi_block_free(numbers);
	return fits;
}

/* Keeps one row of those that are alike.  Returns them all, each after its keeper's mark. */
static AosiRadix
drop_repeats(Ranking *ranking)
{
	uint8_t *marks = sort_rows(ranking, (AosiRadix){.key_count = 1, .load = load_identities});
	AosiRadix all = {.count = ranking->count, .rows = ranking->rows, .marks = marks};

	ranking->rows = aosi_block_alloc(&ranking->blocks, all.count * sizeof(uint32_t));
	ranking->count = 0;
	for (uint32_t i = 0; i < all.count; poll_at(++i))
	{
		if (marks[i] == 0 && has_repeats(ranking))
		{
			AosiValue a = value_at(ranking, all.rows[i]);
			AosiValue b = value_at(ranking, ranking->rows[ranking->count - 1]);

			marks[i] = a.size != b.size || memcmp(a.data, b.data, a.size) != 0;
		}
		if (marks[i] != 0)
			ranking->rows[ranking->count++] = all.rows[i];
	}
	return all;
}

/* `ranks` is by row or by entry.  For the latter, one row of each entry will do. */
static void
list_rows(Ranking *ranking, const uint32_t *rows, uint32_t count, bool ranks_rows, uint32_t *ranks,
		  uint32_t slots)
{
	const AosiVector *vector = ranking->vector;

	ranking->rows =
		aosi_block_alloc(&ranking->blocks, (slots < count ? slots : count) * sizeof(uint32_t));
	for (uint32_t i = 0; i < slots; poll_at(++i))
		ranks[i] = NO_ROW;
	for (uint32_t i = 0; i < count && ranking->count < slots; poll_at(++i))
	{
		uint32_t row = rows != NULL ? rows[i] : i;
		uint64_t slot = ranks_rows ? row : aosi_vector_code(vector, row);

		if (!aosi_vector_is_null(vector, row) && ranks[slot] == NO_ROW)
			ranks[slot] = ranking->rows[ranking->count++] = row;
	}
}

static size_t
longest_value(const Ranking *ranking)
{
	size_t longest = 0;

	for (uint32_t i = 0; i < ranking->count; poll_at(++i))
	{
		size_t size = value_at(ranking, ranking->rows[i]).size;

		longest = size > longest ? size : longest;
	}
	return longest;
}

static inline uint32_t *
rank_of(const AosiNormalKey *normal, uint32_t row)
{
	return (uint32_t *) normal->ranks +
		   (normal->ranks_rows ? row : aosi_vector_code(normal->vector, row));
}

void
aosi_rank_values(AosiNormalKey *normal, const uint32_t *rows, uint32_t count,
				 AosiWorkspace *workspace, AosiBlocks *owner)
{
	const AosiVector *vector = normal->vector;
	const AosiSortKey *key = normal->key;
	Ranking ranking = {key, vector, workspace, .blocks = {.parent = &workspace->blocks}};
	bool ranks_rows = vector->zone.kind != AOSI_VECTOR_DICTIONARY ||
					  vector->dictionary.count / SPARSE_ENTRIES > vector->rows;
	uint32_t slots = ranks_rows ? vector->rows : vector->dictionary.count;
	uint32_t *ranks = aosi_block_alloc(owner, slots * sizeof(uint32_t));
	AosiRadix all = {0};
	uint8_t *marks;

	normal->ranks = ranks;
	normal->ranks_rows = ranks_rows;
	list_rows(&ranking, rows, rows != NULL ? count : vector->rows, ranks_rows, ranks, slots);

	bool may_repeat = ranks_rows || has_repeats(&ranking);

	if (key->comparing == AOSI_BY_BYTES)
	{
		size_t longest = longest_value(&ranking);

		if (may_repeat && longest > SHORT_BYTES)
			all = drop_repeats(&ranking);
		marks = sort_rows(&ranking,
						  (AosiRadix){.key_count = (int) ((longest + WORD_BYTES - 1) / WORD_BYTES),
									  .load = load_bytes});
	}
	else if (key->comparing == AOSI_BY_VALUE && scale_numbers(&ranking))
		marks = sort_rows(&ranking, (AosiRadix){.key_count = 2, .load = load_numbers});
	else
	{
		if (may_repeat)
			all = drop_repeats(&ranking);
		marks = aosi_block_alloc(&ranking.blocks, ranking.count);
		key->arrange(key, vector, ranking.rows, ranking.count, marks);
	}
	for (uint32_t i = 0; i < ranking.count; poll_at(++i))
	{
		normal->max += i > 0 && marks[i] != 0;
		*rank_of(normal, ranking.rows[i]) = (uint32_t) normal->max;
	}
	for (uint32_t i = 1; i < all.count; poll_at(++i))
		if (all.marks[i] == 0)
			*rank_of(normal, all.rows[i]) = *rank_of(normal, all.rows[i - 1]);
	aosi_blocks_free(&ranking.blocks);
}
