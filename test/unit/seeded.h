/*
 * Seeded numbers, and checks that name the seed when they fail.
 */
#ifndef AOSI_TEST_SEEDED_H
#define AOSI_TEST_SEEDED_H

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#define REQUIRE(condition)                                                                         \
	((condition)                                                                                   \
		 ? (void) 0                                                                                \
		 : (fprintf(stderr, "%s:%d: seed %u: %s\n", __FILE__, __LINE__, column_seed, #condition),  \
			abort()))

static unsigned column_seed;
static uint64_t column_state;

static inline void
reseed(unsigned seed)
{
	column_state = column_seed = seed;
}

/* SplitMix64. */
static inline uint64_t
mix(uint64_t *state)
{
	uint64_t z = *state += UINT64_C(0x9E3779B97F4A7C15);

	z = (z ^ (z >> 30)) * UINT64_C(0xBF58476D1CE4E5B9);
	z = (z ^ (z >> 27)) * UINT64_C(0x94D049BB133111EB);
	return z ^ (z >> 31);
}

static inline uint64_t
draw(void)
{
	return mix(&column_state);
}

static inline uint32_t
below(uint32_t limit)
{
	return (uint32_t) (draw() % limit);
}

#endif
