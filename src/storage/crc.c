/*
 * The CRC instruction takes three cycles, and one can start in each.  So three
 * stripes are summed side by side, and their sums joined.
 */
#include "postgres.h"

#include "port/pg_crc32c.h"

#include "storage/crc.h"
#include "vector/bytes.h"

#ifdef __x86_64__
#include <nmmintrin.h>

#define STRIPE ((Size) 448)

/* What a stripe of zeroes makes of each byte of a sum.  A CRC is linear, so these add up. */
static uint32 after_stripe[4][256];

static void
fill_table(void)
{
	static const char zeroes[STRIPE];

	for (int place = 0; place < 4; place++)
	{
		for (uint32 byte = 1; byte < 256; byte++)
		{
			uint32 lowest = byte & -byte;
			pg_crc32c crc = byte << (8 * place);

			if (byte == lowest)
				COMP_CRC32C(crc, zeroes, STRIPE);
			else
				crc = after_stripe[place][lowest] ^ after_stripe[place][byte - lowest];
			after_stripe[place][byte] = crc;
		}
	}
}

static inline uint32
skip_stripe(uint64 crc)
{
	return after_stripe[0][crc & 0xFF] ^ after_stripe[1][(crc >> 8) & 0xFF] ^
		   after_stripe[2][(crc >> 16) & 0xFF] ^ after_stripe[3][(crc >> 24) & 0xFF];
}

__attribute__((target("sse4.2"))) static pg_crc32c
add_three_stripes(pg_crc32c crc, const uint8 *bytes)
{
	uint64 first = crc;
	uint64 second = 0;
	uint64 third = 0;

	for (const uint8 *at = bytes; at < bytes + STRIPE; at += 8)
	{
		first = _mm_crc32_u64(first, aosi_load(at, 8));
		second = _mm_crc32_u64(second, aosi_load(at + STRIPE, 8));
		third = _mm_crc32_u64(third, aosi_load(at + 2 * STRIPE, 8));
	}
	return skip_stripe(skip_stripe(first) ^ second) ^ (uint32) third;
}
#endif

/* PostgreSQL picks its own implementation at the first call, which must not be a thread's. */
void
aosi_crc_init(void)
{
	(void) aosi_crc32c("", 1);
#ifdef __x86_64__
	fill_table();
#endif
}

uint32
aosi_crc32c(const void *bytes, Size size)
{
	const uint8 *at = bytes;
	pg_crc32c crc;

	INIT_CRC32C(crc);
#ifdef __x86_64__
	for (; size >= 3 * STRIPE && __builtin_cpu_supports("sse4.2"); size -= 3 * STRIPE)
	{
		crc = add_three_stripes(crc, at);
		at += 3 * STRIPE;
	}
#endif
	COMP_CRC32C(crc, at, size);
	FIN_CRC32C(crc);
	return crc;
}
