/*
 * Compressed byte strings.  docs/encodings.md gives the format.
 */
#include "vector/piece.h"

#include <lz4.h>

#include "vector/bulk.h"
#include "vector/bytes.h"

enum
{
	METHOD_PLAIN = 0,
	METHOD_LZ4 = 1,
	METHOD_ALPHABET = 2
};

/* Shorter strings are not worth the time. */
#define MIN_COMPRESSED_BYTES 64

/* Both methods are tried on one piece in this many, and the better one on the others. */
#define TRIAL_INTERVAL 32

/* Eight symbols of n bits fill n bytes. */
#define GROUP 8
#define MAX_ALPHABET 128

typedef struct Alphabet
{
	unsigned count;
	uint8_t letters[MAX_ALPHABET];
} Alphabet;

/* A piece whose header has been read. */
typedef struct Piece
{
	uint8_t method;
	size_t start;
	size_t stored;
	Alphabet alphabet;
} Piece;

static unsigned
symbol_bits(const Alphabet *alphabet)
{
	return aosi_bits_needed((alphabet->count - 1) | 1);
}

static size_t
groups_size(const Alphabet *alphabet, size_t symbols)
{
	return (symbols + GROUP - 1) / GROUP * symbol_bits(alphabet);
}

/* Returns the size that the alphabet would give, or SIZE_MAX. */
static size_t
find_alphabet(const uint8_t *bytes, size_t size, Alphabet *alphabet)
{
	bool used[256] = {0};

	for (size_t i = 0; i < size; i++)
		used[bytes[i]] = true;
	alphabet->count = 0;
	for (unsigned letter = 0; letter < 256; letter++)
	{
		if (!used[letter])
			continue;
		if (alphabet->count == MAX_ALPHABET)
			return SIZE_MAX;
		alphabet->letters[alphabet->count++] = (uint8_t) letter;
	}
	return 1 + alphabet->count + groups_size(alphabet, size);
}

static inline uint64_t
pack_group(const uint8_t *bytes, size_t count, const uint8_t *symbols, unsigned bits)
{
	uint64_t word = 0;

#pragma GCC unroll 8
	for (size_t i = count; i > 0; i--)
		word = word << bits | symbols[bytes[i - 1]];
	return word;
}

static uint8_t *
write_alphabet(const uint8_t *bytes, size_t size, const Alphabet *alphabet, uint8_t *into)
{
	unsigned bits = symbol_bits(alphabet);
	uint8_t symbols[256];

	*into++ = METHOD_ALPHABET;
	*into++ = (uint8_t) alphabet->count;
	for (unsigned i = 0; i < alphabet->count; i++)
		symbols[ *into++ = alphabet->letters[i]] = (uint8_t) i;
	for (; size >= GROUP; size -= GROUP, bytes += GROUP, into += bits)
		aosi_store(into, pack_group(bytes, GROUP, symbols, bits), 8);
	return size == 0 ? into : aosi_store(into, pack_group(bytes, size, symbols, bits), bits);
}

/* Returns NULL unless the piece takes at most `limit` bytes after its method. */
static uint8_t *
write_lz4(const uint8_t *bytes, size_t size, size_t limit, uint8_t *into)
{
	uint8_t *data = into + 1 + sizeof(uint32_t);
	int stored = LZ4_compress_default((const char *) bytes, (char *) data, (int) size,
									  (int) (limit - sizeof(uint32_t)));

	if (stored <= 0)
		return NULL;
	*into = METHOD_LZ4;
	aosi_store(into + 1, (uint64_t) stored, sizeof(uint32_t));
	return data + stored;
}

uint8_t *
aosi_piece_write(const uint8_t *bytes, size_t size, AosiPieceHistory *history, uint8_t *into)
{
	if (size >= MIN_COMPRESSED_BYTES)
	{
		/* A long piece is worth a trial of its own. */
		bool trial = history->count++ % TRIAL_INTERVAL == 0 || size > UINT16_MAX;
		size_t worthwhile = size - size / 10;
		size_t packed = SIZE_MAX;
		Alphabet alphabet = {0};
		uint8_t *end = NULL;

		if (trial || history->best_method == METHOD_ALPHABET)
			packed = find_alphabet(bytes, size, &alphabet);
		if (trial || packed > worthwhile)
			end = write_lz4(bytes, size, aosi_min(packed, worthwhile), into);
		if (end == NULL && packed <= worthwhile)
			end = write_alphabet(bytes, size, &alphabet, into);
		history->best_method = end != NULL ? *into : METHOD_PLAIN;
		if (end != NULL)
			return end;
	}
	*into++ = METHOD_PLAIN;
	memcpy(into, bytes, size);
	return into + size;
}

/* Leaves the input after the piece. */
static bool
open_piece(AosiInput *input, size_t size, Piece *piece)
{
	piece->method = aosi_input_byte(input);
	piece->stored = size;
	if (piece->method == METHOD_LZ4)
		piece->stored = aosi_input_uint32(input);
	else if (piece->method == METHOD_ALPHABET)
	{
		unsigned count = aosi_input_byte(input);
		const uint8_t *letters = aosi_input_bytes(input, count);

		if (letters == NULL || !aosi_input_check(input, count > 0 && count <= MAX_ALPHABET))
			return false;
		piece->alphabet = (Alphabet){.count = count};
		memcpy(piece->alphabet.letters, letters, count);
		piece->stored = groups_size(&piece->alphabet, size);
	}
	else if (piece->method != METHOD_PLAIN)
		return aosi_input_fail(input, AOSI_UNSUPPORTED);
	piece->start = aosi_input_skip(input, piece->stored);
	return aosi_input_check(input,
							piece->stored <= size && size <= piece->stored * AOSI_PIECE_MAX_RATIO);
}

/* Decoding can start here, at or before `wanted`. */
static size_t
entry_point(const Piece *piece, size_t wanted)
{
	if (piece->method == METHOD_LZ4)
		return 0;
	return piece->method == METHOD_ALPHABET ? wanted - wanted % GROUP : wanted;
}

/* Decodes `length` bytes from an entry point. */
static bool
decode(AosiInput *input, const Piece *piece, size_t start, size_t length, uint8_t *into)
{
	size_t skipped = start;
	size_t needed = piece->method == METHOD_LZ4 ? piece->stored : length;

	if (piece->method == METHOD_ALPHABET)
	{
		skipped = groups_size(&piece->alphabet, start);
		needed = groups_size(&piece->alphabet, length);
	}
	input->position = piece->start + skipped;

	const uint8_t *stored = aosi_input_bytes(input, needed);

	input->position = piece->start + piece->stored;
	if (stored == NULL)
		return false;
	if (piece->method == METHOD_LZ4)
		return aosi_input_check(
			input, LZ4_decompress_safe_partial((const char *) stored, (char *) into, (int) needed,
											   (int) length, (int) length) == (int) length);
	if (piece->method == METHOD_ALPHABET)
		aosi_unpack_letters(stored, symbol_bits(&piece->alphabet), length, piece->alphabet.letters,
							into);
	else
		memcpy(into, stored, length);
	return true;
}

bool
aosi_piece_read(AosiInput *input, size_t size, uint8_t *into)
{
	Piece piece;

	return open_piece(input, size, &piece) && decode(input, &piece, 0, size, into);
}

const uint8_t *
aosi_piece_fetch(AosiInput *input, size_t size, size_t start, size_t length)
{
	Piece piece;

	if (!open_piece(input, size, &piece))
		return NULL;

	size_t before = start - entry_point(&piece, start);
	uint8_t *bytes = aosi_input_alloc(input, before + length);

	if (bytes == NULL || !decode(input, &piece, start - before, before + length, bytes))
		return NULL;
	return bytes + before;
}

void
aosi_piece_skip(AosiInput *input, size_t size)
{
	Piece piece;

	open_piece(input, size, &piece);
}
