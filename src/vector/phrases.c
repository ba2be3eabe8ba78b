/*
 * Choosing a book of phrases for a dictionary, and compressing with it.
 *
 * The book starts with the bytes of a sample, which it keeps.  Each round spells
 * the sample, and fills the rest of the book anew with the phrases, and the pairs
 * of neighbours, that covered most of it.
 */
#include "vector/phrases.h"

#include <stdlib.h>

#include "vector/layout.h"

#define ROUNDS 6
#define SAMPLE_BYTES 24576
#define SAMPLE_SHARE 16

/* With more distinct bytes, too few numbers are left for longer phrases. */
#define MAX_LETTERS 208

/* A longer string is a literal. */
#define MAX_STRING_BYTES 4096

#define SAMPLE_BOUND (SAMPLE_BYTES + MAX_STRING_BYTES)
#define SLOT_BITS 10
#define SLOT_KEY_BYTES 3

typedef struct Phrase
{
	uint64_t word;
	uint32_t gain;
	uint8_t size;
	uint8_t number;
	uint8_t unused_bits;
} Phrase;

/* Finds the longest phrase that a string starts with.  A match is 256 * size + number. */
typedef struct Speller
{
	AosiPhrases book;
	uint32_t count;
	uint16_t letters[256];
	uint16_t pairs[256 * 256];
	Phrase slots[1 << SLOT_BITS]; /* of longer ones, by their first bytes */
} Speller;

typedef struct Trainer
{
	Speller speller;
	bool is_letter[256];
	AosiValue sample[SAMPLE_BYTES];
	uint32_t sample_count;
	size_t sample_bytes;

	/* Of a round. */
	uint16_t neighbours[256 * 256];
	Phrase candidates[256 + SAMPLE_BOUND];
	uint32_t candidate_count;
	Phrase chosen[AOSI_LITERAL];
	uint32_t chosen_count;
} Trainer;

static inline size_t
slot_of(uint64_t word)
{
	return (uint32_t) (word << (32 - 8 * SLOT_KEY_BYTES)) * 0x9E3779B1U >> (32 - SLOT_BITS);
}

static inline unsigned
longest_match(const Speller *speller, const uint8_t *at, size_t left)
{
	uint64_t word = aosi_load(at, 8);
	const Phrase *slot = &speller->slots[slot_of(word)];
	unsigned shorter = left > 1 ? speller->pairs[(uint16_t) word] : speller->letters[*at];
	unsigned fits = ((word ^ slot->word) << slot->unused_bits == 0) & (slot->size - 1U < left);

	return shorter ^ ((shorter ^ (256U * slot->size + slot->number)) & -fits);
}

/* Returns the position after the numbers.  A byte that the book lacks gets AOSI_LITERAL. */
static inline uint8_t *
spell(const Speller *speller, AosiValue string, uint8_t *restrict into)
{
	for (size_t at = 0; at < string.size;)
	{
		unsigned match = longest_match(speller, string.data + at, string.size - at);

		*into++ = (uint8_t) match;
		at += match >> 8;
	}
	return into;
}

/* Returns false if its place is taken. */
static bool
add_phrase(Speller *speller, Phrase phrase)
{
	Phrase *slot = &speller->slots[slot_of(phrase.word)];

	phrase.number = (uint8_t) speller->count;
	phrase.unused_bits = (uint8_t) (64 - 8 * phrase.size);
	if (phrase.size >= SLOT_KEY_BYTES ? slot->size > 0 : speller->pairs[phrase.word] >> 8 == 2)
		return false;
	if (phrase.size >= SLOT_KEY_BYTES)
		*slot = phrase;
	else
		speller->pairs[phrase.word] = (uint16_t) (2 * 256 + phrase.number);
	speller->book.words[phrase.number] = phrase.word;
	speller->book.sizes[phrase.number] = phrase.size;
	speller->count++;
	return true;
}

/* Makes a book of the letters, and of the first phrases that find room, which it notes. */
static void
make_book(Trainer *trainer, const Phrase *phrases, uint32_t count)
{
	Speller *speller = &trainer->speller;

	speller->book = (AosiPhrases){0};
	speller->count = trainer->chosen_count = 0;
	memset(speller->slots, 0, sizeof(speller->slots));
	for (unsigned byte = 0; byte < 256; byte++)
	{
		speller->letters[byte] = 256 + (trainer->is_letter[byte] ? speller->count : AOSI_LITERAL);
		if (!trainer->is_letter[byte])
			continue;
		speller->book.words[speller->count] = byte;
		speller->book.sizes[speller->count++] = 1;
	}
	for (size_t second = 0; second < 256; second++)
		memcpy(speller->pairs + 256 * second, speller->letters, sizeof(speller->letters));
	for (uint32_t i = 0; i < count && speller->count < AOSI_LITERAL; i++)
		if (add_phrase(speller, phrases[i]))
			trainer->chosen[trainer->chosen_count++] = phrases[i];
}

static void
propose(Trainer *trainer, uint8_t first, uint8_t second, uint32_t uses)
{
	const AosiPhrases *book = &trainer->speller.book;
	unsigned size = book->sizes[first];
	unsigned more = (unsigned) aosi_min(book->sizes[second], AOSI_PHRASE_BYTES - size);

	if (uses > 2 && size + more > 1 && (more > 0 || second == AOSI_LITERAL))
		trainer->candidates[trainer->candidate_count++] =
			(Phrase){.word = book->words[first] | (more > 0 ? book->words[second] << 8 * size : 0),
					 .gain = uses * (size + more),
					 .size = (uint8_t) (size + more)};
}

/* Spells the sample and lists the next book's candidates.  Returns the size that it took. */
static size_t
try_book(Trainer *trainer)
{
	uint8_t numbers[SAMPLE_BOUND + SAMPLE_BYTES];
	uint32_t uses[256] = {0};
	uint8_t *end = numbers;

	for (uint32_t i = 0; i < trainer->sample_count; i++)
	{
		end = spell(&trainer->speller, trainer->sample[i], end);
		*end++ = AOSI_LITERAL;
	}
	for (const uint8_t *at = numbers; at + 1 < end; at++)
	{
		uses[*at]++;
		trainer->neighbours[aosi_load(at, 2)]++;
	}
	trainer->candidate_count = 0;
	for (unsigned number = 0; number < AOSI_LITERAL; number++)
		propose(trainer, (uint8_t) number, AOSI_LITERAL, uses[number]);
	for (const uint8_t *at = numbers; at + 1 < end; at++)
	{
		if (at[0] != AOSI_LITERAL && at[1] != AOSI_LITERAL)
			propose(trainer, at[0], at[1], trainer->neighbours[aosi_load(at, 2)]);
		trainer->neighbours[aosi_load(at, 2)] = 0;
	}
	return (size_t) (end - numbers) - trainer->sample_count;
}

static int
compare_gains(const void *left, const void *right)
{
	const Phrase *a = left;
	const Phrase *b = right;

	if (a->gain != b->gain)
		return a->gain > b->gain ? -1 : 1;
	return a->word != b->word ? (a->word > b->word ? -1 : 1) : b->size - a->size;
}

/* Leaves the best round's book in the speller, and returns the sample's size with it. */
static size_t
train(Trainer *trainer)
{
	Phrase best[AOSI_LITERAL];
	uint32_t best_count = 0;
	size_t least = SIZE_MAX;

	memset(trainer->neighbours, 0, sizeof(trainer->neighbours));
	trainer->candidate_count = 0;
	for (int round = 0; round <= ROUNDS; round++)
	{
		qsort(trainer->candidates, trainer->candidate_count, sizeof(Phrase), compare_gains);
		make_book(trainer, trainer->candidates, trainer->candidate_count);

		size_t size = try_book(trainer);

		if (size >= least)
			continue;
		least = size;
		best_count = trainer->chosen_count;
		memcpy(best, trainer->chosen, best_count * sizeof(Phrase));
	}
	make_book(trainer, best, best_count);
	return least;
}

/* Entries a golden part of the dictionary apart, which suits data of any period. */
static bool
take_sample(Trainer *trainer, const AosiDictionary *plain)
{
	size_t wanted = aosi_min(plain->offsets[plain->count] / SAMPLE_SHARE, SAMPLE_BYTES);
	unsigned letters = 0;

	memset(trainer->is_letter, false, sizeof(trainer->is_letter));
	trainer->sample_count = 0;
	trainer->sample_bytes = 0;
	for (uint32_t i = 0; i < SAMPLE_BYTES && trainer->sample_bytes < wanted; i++)
	{
		AosiValue entry = aosi_dictionary_value(
			plain, (uint32_t) ((uint64_t) (i * 0x9E3779B9U) * plain->count >> 32));

		if (entry.size > MAX_STRING_BYTES)
			continue;
		trainer->sample[trainer->sample_count++] = entry;
		trainer->sample_bytes += entry.size;
		for (uint32_t at = 0; at < entry.size; at++)
			trainer->is_letter[entry.data[at]] = true;
	}
	for (int byte = 0; byte < 256; byte++)
		letters += trainer->is_letter[byte];
	return letters > 0 && letters <= MAX_LETTERS;
}

static inline bool
saves_enough(size_t compressed, size_t plain)
{
	return compressed <= plain - plain / 4;
}

static bool
is_mostly_short(const AosiDictionary *plain)
{
	size_t long_bytes = 0;

	for (uint32_t code = 0; code < plain->count; code++)
	{
		uint32_t size = aosi_dictionary_value(plain, code).size;

		long_bytes += size > MAX_STRING_BYTES ? size : 0;
	}
	return long_bytes <= plain->offsets[plain->count] / 4;
}

static uint8_t *
compress_entry(const Speller *speller, AosiValue entry, uint8_t *into)
{
	if (entry.size <= MAX_STRING_BYTES)
	{
		uint8_t *end = spell(speller, entry, into);

		if (end - into <= AOSI_MAX_PHRASES && memchr(into, AOSI_LITERAL, end - into) == NULL)
			return end;
	}
	*into++ = AOSI_LITERAL;
	return (uint8_t *) memcpy(into, entry.data, entry.size) + entry.size;
}

bool
aosi_phrases_compress(const AosiDictionary *plain, AosiScratch *scratch, AosiDictionary *result)
{
	size_t size = plain->offsets[plain->count];

	*result = *plain;
	if (size >= AOSI_MAX_VALUE_BYTES || !is_mostly_short(plain))
		return true;

	Trainer *trainer = aosi_scratch_alloc(scratch, sizeof(Trainer));

	if (trainer == NULL)
		return false;
	if (!take_sample(trainer, plain) || !saves_enough(train(trainer), trainer->sample_bytes))
		return true;

	uint32_t *offsets = aosi_scratch_alloc(scratch, (plain->count + 1) * sizeof(uint32_t));
	uint8_t *bytes = aosi_scratch_alloc(scratch, size + plain->count + AOSI_OVERREAD_BYTES);

	if (offsets == NULL || bytes == NULL)
		return false;
	offsets[0] = 0;
	for (uint32_t code = 0; code < plain->count; code++)
		offsets[code + 1] =
			(uint32_t) (compress_entry(&trainer->speller, aosi_dictionary_value(plain, code),
									   bytes + offsets[code]) -
						bytes);
	if (saves_enough(offsets[plain->count], size))
		*result = (AosiDictionary){.count = plain->count,
								   .offsets = offsets,
								   .bytes = bytes,
								   .phrases = &trainer->speller.book};
	return true;
}

bool
aosi_phrases_expand(const AosiDictionary *compressed, AosiScratch *scratch, AosiDictionary *result)
{
	const AosiPhrases *book = compressed->phrases;
	uint32_t count = compressed->count;
	uint32_t *offsets =
		aosi_scratch_alloc(scratch, (count + 1) * sizeof(uint32_t) + AOSI_OVERREAD_BYTES);
	size_t size = 0;

	if (offsets == NULL)
		return false;
	offsets[0] = 0;
	for (uint32_t code = 0; code < count; code++)
	{
		size += aosi_expanded_size(book, aosi_dictionary_value(compressed, code));
		offsets[code + 1] = (uint32_t) size;
	}

	uint8_t *bytes = size <= AOSI_MAX_DICTIONARY_BYTES
						 ? aosi_scratch_alloc(scratch, size + AOSI_OVERREAD_BYTES)
						 : NULL;

	if (bytes == NULL)
		return false;
	for (uint32_t code = 0; code < count; code++)
	{
		uint8_t *into = bytes + offsets[code];
		AosiValue entry = aosi_expand(book, aosi_dictionary_value(compressed, code), into);

		if (entry.data != into)
			memcpy(into, entry.data, entry.size);
	}
	memset(bytes + size, 0, AOSI_OVERREAD_BYTES);
	*result = (AosiDictionary){.count = count, .offsets = offsets, .bytes = bytes};
	return true;
}
