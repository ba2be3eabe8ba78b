/*
 * The encoding of a DICTIONARY vector whose entries are compressed: their book,
 * then the chunk of a vector that has them as they are.
 */
#include "vector/encoding.h"
#include "vector/layout.h"
#include "vector/phrases.h"

#define BOOK_BOUND (2 + AOSI_LITERAL * (1 + AOSI_PHRASE_BYTES))

static size_t
write_book(const AosiPhrases *book, uint8_t *into)
{
	size_t count = strlen((const char *) book->sizes);
	uint8_t *next = into;

	*next++ = AOSI_ENCODING_PHRASES;
	*next++ = (uint8_t) count;
	next = (uint8_t *) memcpy(next, book->sizes, count) + count;
	for (size_t i = 0; i < count; i++)
		next = aosi_store(next, book->words[i], book->sizes[i]);
	return (size_t) (next - into);
}

uint8_t *
aosi_phrases_write(const AosiVector *vector, AosiScratch *scratch, size_t *size)
{
	AosiVector compressed = *vector;
	uint8_t book[BOOK_BOUND];

	if (!aosi_phrases_compress(&vector->dictionary, scratch, &compressed.dictionary))
		return NULL;
	if (compressed.dictionary.phrases == NULL)
		return aosi_strings_write(vector, false, 0, scratch, size);

	size_t book_size = write_book(compressed.dictionary.phrases, book);
	uint8_t *chunk = aosi_strings_write(&compressed, false, book_size, scratch, size);

	return chunk != NULL ? memcpy(chunk, book, book_size) : NULL;
}

/* Leaves the input after the inner chunk's id.  NULL on failure. */
static const AosiPhrases *
read_book(AosiInput *input, AosiType type)
{
	AosiPhrases *book = aosi_input_alloc(input, sizeof(AosiPhrases));
	unsigned count = aosi_input_byte(input);
	const uint8_t *sizes = aosi_input_bytes(input, count);
	bool is_sound = type.class == AOSI_CLASS_BYTES;
	size_t total = 0;

	if (book == NULL || sizes == NULL)
		return NULL;
	*book = (AosiPhrases){0};
	for (unsigned i = 0; i < count; i++)
	{
		is_sound &= sizes[i] > 0 && sizes[i] <= AOSI_PHRASE_BYTES;
		total += book->sizes[i] = sizes[i];
	}

	const uint8_t *bytes = aosi_input_bytes(input, total);

	if (bytes == NULL ||
		!aosi_input_check(input, is_sound && aosi_input_byte(input) == AOSI_ENCODING_DICTIONARY))
		return NULL;
	for (unsigned i = 0; i < count; bytes += book->sizes[i++])
		for (unsigned at = 0; at < book->sizes[i]; at++)
			book->words[i] |= (uint64_t) bytes[at] << 8 * at;
	return book;
}

static inline bool
fits_room(AosiValue compressed)
{
	return compressed.size <= AOSI_MAX_PHRASES || aosi_is_literal(compressed);
}

bool
aosi_phrases_read(AosiInput *input, AosiVector *vector)
{
	const AosiPhrases *book = read_book(input, vector->type);
	bool is_sound = true;

	if (book == NULL || !aosi_strings_read(input, vector))
		return false;
	for (uint32_t code = 0; code < vector->dictionary.count; code++)
		is_sound &= fits_room(aosi_dictionary_value(&vector->dictionary, code));
	vector->dictionary.phrases = book;
	return aosi_input_check(input, is_sound);
}

AosiValue
aosi_phrases_fetch(AosiInput *input, const AosiVector *vector, uint32_t row)
{
	const AosiPhrases *book = read_book(input, vector->type);
	AosiValue value = {.isnull = true};

	if (book != NULL)
		value = aosi_strings_fetch(input, vector, row);
	if (value.isnull || input->status != AOSI_OK || !aosi_input_check(input, fits_room(value)))
		return (AosiValue){.isnull = true};
	if (aosi_is_literal(value))
		return aosi_expand(book, value, NULL);

	uint8_t padded[AOSI_MAX_PHRASES + 8] = {0};
	uint8_t *into = aosi_input_alloc(input, aosi_expansion_bound(value));

	value.data = memcpy(padded, value.data, value.size);
	return into != NULL ? aosi_expand(book, value, into) : (AosiValue){.isnull = true};
}
