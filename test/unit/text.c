/*
 * Searches on every instruction set, LIKE and gram sieves, against their
 * definitions.  Each string has a block of its own, so that a sanitizer sees a
 * read past its end.  test/tap/text.pl compares the functions with PostgreSQL's.
 */
#include "columns.h"
#include "kernel/text/like.h"
#include "vector/grams.h"

#define STRINGS 40

static AosiValue
draw_string(const char *letters, uint32_t most)
{
	uint32_t size = draw() % (most + 1);
	uint8_t *bytes = malloc(size > 0 ? size : 1);

	for (uint32_t i = 0; i < size; i++)
		bytes[i] = letters[draw() % strlen(letters)];
	return (AosiValue){.data = bytes, .size = size};
}

static const uint8_t *
first_occurrence(AosiValue string, AosiNeedle needle)
{
	for (uint32_t i = 0; i + needle.text.size <= string.size; i++)
		if ((needle.folds ? strncasecmp : strncmp)((const char *) string.data + i,
												   (const char *) needle.text.data,
												   needle.text.size) == 0)
			return string.data + i;
	return NULL;
}

static bool
is_like(AosiValue string, uint32_t at, AosiValue like, uint32_t next)
{
	if (next == like.size)
		return at == string.size;
	if (like.data[next] == '%')
		return is_like(string, at, like, next + 1) ||
			   (at < string.size && is_like(string, at + 1, like, next));
	return at < string.size && (like.data[next] == '_' || like.data[next] == string.data[at]) &&
		   is_like(string, at + 1, like, next + 1);
}

static void
check_like(void)
{
	AosiValue string = draw_string("ab", draw() % 2 ? 8 : 40);
	AosiValue pattern = draw_string("aabb%%_", 7);
	AosiLike *like = aosi_like_parse(pattern, true, false, malloc(aosi_like_size(pattern)));

	REQUIRE(aosi_like_matches(like, string) == is_like(string, 0, pattern, 0));
	REQUIRE(!aosi_like_matches(like, string) || first_occurrence(string, like->required) != NULL);
	free(like);
	free((void *) string.data);
	free((void *) pattern.data);
}

static void
check_search(const AosiDictionary *dictionary, AosiNeedle needle, AosiSimdLevel level)
{
	uint32_t first = draw() % dictionary->count;
	uint32_t count = 1 + draw() % (dictionary->count - first);
	bool holds[STRINGS];
	bool is_searched =
		aosi_search_entries(aosi_simd(level), dictionary, first, count, needle, holds);
	bool is_ascii = true;

	for (uint32_t i = 0; i < count; i++)
	{
		const uint32_t *offsets = dictionary->offsets + first + i;
		AosiValue entry = aosi_span(dictionary->bytes + offsets[0], dictionary->bytes + offsets[1]);

		is_ascii &= memchr(entry.data, 0xe9, entry.size) == NULL;
		REQUIRE(!is_searched || holds[i] == (first_occurrence(entry, needle) != NULL));
	}
	REQUIRE(is_searched == (is_ascii || !needle.folds));
}

/* Returns whether the sieve excludes the needle. */
static bool
check_grams(const AosiValue *strings, const AosiVector *vector, AosiNeedle needle, int length)
{
	bool used[STRINGS] = {0};
	size_t size = aosi_grams_size(vector, length, used);
	AosiGrams *grams = malloc(size);

	aosi_grams_build(vector, length, used, size, grams);

	bool may_hold = aosi_grams_may_hold(grams, needle.text, needle.folds);

	for (int i = 0; i < STRINGS; i++)
		REQUIRE(may_hold || first_occurrence(strings[i], needle) == NULL);
	free(grams);
	return !may_hold;
}

int
main(void)
{
	static const char *const alphabets[] = {"ab", "abAB@`", "abcdefAB", "aaaaaaaaabbbbbbbbbbB\xe9"};
	int excluded = 0;

	for (unsigned seed = 1; seed <= 3000; seed++)
	{
		AosiValue strings[STRINGS];
		AosiScratch scratch = {0};
		AosiVector *vector;

		reseed(seed);

		AosiNeedle needle = {draw_string(seed % 3 ? "ab" : "ab@", 9), draw() % 2};

		for (int i = 0; i < STRINGS; i++)
		{
			strings[i] = draw_string(alphabets[seed % 4], draw() % 2 ? 20 : 200);
			REQUIRE(aosi_find(strings[i], needle) == first_occurrence(strings[i], needle));
			check_like();
		}
		REQUIRE(aosi_vector_build((AosiType){AOSI_CLASS_BYTES}, strings, STRINGS, &scratch,
								  &vector) == AOSI_OK);
		for (int level = 0; level <= AOSI_SIMD_AVX512 && needle.text.size > 0; level++)
			check_search(&vector->dictionary, needle, level);
		excluded += check_grams(strings, vector, needle, AOSI_SHORT_GRAM);
		excluded += check_grams(strings, vector, needle, AOSI_LONG_GRAM);
		for (int i = 0; i < STRINGS; i++)
			free((void *) strings[i].data);
		free((void *) needle.text.data);
		aosi_scratch_reset(&scratch, 0);
	}
	REQUIRE(excluded > 500);
	return 0;
}
