/*
 * Builders: one column of rows that an operator makes, on its way to a vector.
 *
 * The vectors of a query differ from a table's in three ways.  A float4 is held
 * as a double.  Zones are only bounds.  And a dictionary that is not a table's
 * has an entry for each row, and is transient.
 *
 * Codes of a lasting dictionary stay codes, and numbers of one scale stay words.
 * One thread uses a builder at a time.
 */
#ifndef AOSI_KERNEL_STORE_BUILDER_H
#define AOSI_KERNEL_STORE_BUILDER_H

#include "kernel/expression/frame.h"

typedef enum AosiBuilderForm
{
	AOSI_BUILDER_EMPTY, /* it has nothing but NULLs */
	AOSI_BUILDER_WORDS, /* numbers at `scale` among them */
	AOSI_BUILDER_CODES, /* of `dictionary` */
	AOSI_BUILDER_BYTES  /* codes of its own entries */
} AosiBuilderForm;

typedef struct AosiBuilder
{
	AosiBlocks *owner;
	const AosiSimd *simd;
	AosiLaneType type; /* INT, also for booleans; FLOAT; NUMBER; or BYTES */
	uint32_t capacity;

	AosiBuilderForm form;
	uint32_t rows;
	uint32_t null_count;
	int64_t *words;
	uint64_t *nulls;
	int scale;
	AosiDictionary dictionary;

	uint32_t entries;
	uint32_t *offsets;
	uint8_t *bytes;
} AosiBuilder;

/* Its memory stays with the owner.  `type` may be any lane's. */
extern void aosi_builder_init(AosiBuilder *builder, AosiLaneType type, uint32_t capacity,
							  const AosiSimd *simd, AosiBlocks *owner);
extern void aosi_builder_clear(AosiBuilder *builder);
extern void aosi_builder_free(AosiBuilder *builder);

/* The caller sees to it that the rows fit, and that the entries stay below 4 GB. */
extern void aosi_builder_add_null(AosiBuilder *builder);
extern void aosi_builder_add_bytes(AosiBuilder *builder, AosiValue value);
extern void aosi_builder_add_number(AosiBuilder *builder, const AosiNumber *number);

/* For INT and FLOAT. */
static inline void
aosi_builder_add_word(AosiBuilder *builder, int64_t word)
{
	builder->form = AOSI_BUILDER_WORDS;
	builder->words[builder->rows++] = word;
}

/* Has an empty builder take words as they are: numbers at a scale, or codes of a dictionary. */
extern void aosi_builder_expect(AosiBuilder *builder, int scale, const AosiDictionary *dictionary);

/* Adds lanes of a node that has been evaluated there; with `lanes` NULL, the first `count`. */
extern void aosi_builder_add_lanes(AosiBuilder *builder, const AosiFrame *frame,
								   const AosiNode *node, const uint32_t *lanes, int count);

/* Whether those would keep the builder's codes as codes, and how many bytes they would add. */
extern bool aosi_builder_suits(const AosiBuilder *builder, const AosiFrame *frame,
							   const AosiNode *node);
extern size_t aosi_builder_growth(const AosiBuilder *builder, const AosiFrame *frame,
								  const AosiNode *node, const uint32_t *lanes, int count);

static inline size_t
aosi_builder_entry_bytes(const AosiBuilder *builder)
{
	return builder->form == AOSI_BUILDER_BYTES ? builder->offsets[builder->entries] : 0;
}

/* Adds rows of a vector; with `rows` NULL, the first `count`. */
extern void aosi_builder_add_rows(AosiBuilder *builder, const AosiVector *vector,
								  const uint32_t *rows, uint32_t count);

/* A vector over the builder's own memory, with codes of 8 bytes.  Nothing more is added. */
extern void aosi_builder_finish(AosiBuilder *builder, AosiVector *vector);

/* A row of a vector of numbers, which is not NULL. */
extern AosiNumber aosi_vector_number(const AosiVector *vector, uint32_t row);

/* A row of a query's vector of integers or floats, as a lane has it; or a code. */
static inline int64_t
aosi_vector_word(const AosiVector *vector, uint32_t row)
{
	return (int64_t) ((uint64_t) vector->base + aosi_vector_code(vector, row) * vector->stride);
}

#endif
