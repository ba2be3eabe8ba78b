/*
 * Joins with an inner side that is held in memory.
 */
#include "kernel/flow/join.h"

/* The share of the memory limit that a grid may take, as bytes of it for each cell. */
#define BYTES_PER_CELL 16

void
aosi_join_table_init(AosiJoinTable *table, int keys, const AosiSimd *simd, AosiBlocks *owner,
					 size_t memory_limit)
{
	*table = (AosiJoinTable){.keys = {.simd = simd,
									  .owner = owner,
									  .keys = keys,
									  .width = keys,
									  .max_cells = memory_limit / BYTES_PER_CELL}};
	for (int k = 0; k < keys; k++)
	{
		table->min[k] = INT64_MAX;
		table->max[k] = INT64_MIN;
	}
}

void
aosi_join_table_add(AosiJoinTable *table, AosiKeyColumns columns, int count)
{
	AosiKeyTable *keys = &table->keys;
	uint32_t offsets[AOSI_LANES];
	size_t known = table->rows == 0 ? 0 : ((size_t) keys->count + 1) * keys->width;

	aosi_key_table_add(keys, columns, count, offsets);

	size_t all = ((size_t) keys->count + 1) * keys->width;

	table->earlier =
		aosi_block_grow(keys->owner, table->earlier, ((size_t) table->rows + 1) * sizeof(uint32_t),
						((size_t) table->rows + count + 1) * sizeof(uint32_t));
	table->last = aosi_block_grow(keys->owner, table->last, 2 * known * sizeof(uint32_t),
								  2 * all * sizeof(uint32_t));
	memset(table->last + 2 * known, 0, 2 * (all - known) * sizeof(uint32_t));
	table->earlier[0] = 0;
	for (int i = 0; i < count; i++)
	{
		uint32_t *chain = table->last + 2 * (size_t) offsets[i];

		table->earlier[++table->rows] = chain[0];
		chain[0] = table->rows;
		if (++chain[1] > table->longest)
			table->longest = chain[1];
		for (int k = 0; k < keys->keys; k++)
		{
			table->min[k] = columns[k][i] < table->min[k] ? columns[k][i] : table->min[k];
			table->max[k] = columns[k][i] > table->max[k] ? columns[k][i] : table->max[k];
		}
	}
}

size_t
aosi_join_table_bytes(const AosiJoinTable *table)
{
	return aosi_key_table_bytes(&table->keys, 0) +
		   ((size_t) table->rows + 2 * (size_t) table->keys.count * table->keys.width) *
			   sizeof(uint32_t);
}

/* Both sides of a join leave NULL out, so here AOSI_NULL_WORD is just a value. */
void
aosi_join_probe(const AosiJoinTable *table, AosiFrame *frame, const AosiNode *const *keys,
				const AosiMask *active, uint32_t *matches)
{
	_Alignas(64) uint32_t offsets[AOSI_LANES];
	_Alignas(64) uint32_t lanes[AOSI_LANES + 16];
	const int64_t *columns[AOSI_MAX_KEYS];
	const AosiSimd *simd = frame->simd;
	int key_count = table->keys.keys;
	int count = frame->batch.count;
	AosiMask live = *active;

	columns[0] = NULL;
	for (int k = 0; k < key_count; k++)
	{
		const AosiRegister *key = aosi_evaluate(frame, keys[k], &live);

		columns[k] = key->words;
		aosi_mask_minus(&live, &live, &key->nulls);
	}

	int wanted = table->rows == 0 ? 0 : simd->count(&live);

	/* Keys are then numbered as their rows are. */
	bool offsets_are_rows = key_count == 1 && table->longest == 1;

	if (wanted == count)
	{
		aosi_key_table_find(&table->keys, columns, count, offsets_are_rows ? matches : offsets);
		for (int i = 0; !offsets_are_rows && i < count; i++)
			matches[i] = table->last[2 * (size_t) offsets[i]];
		return;
	}

	memset(matches, 0, count * sizeof(uint32_t));
	if (wanted == 0)
		return;

	int64_t *packed = aosi_frame_buffers(frame, key_count);

	simd->positions(&live, 0, lanes);
	for (int k = 0; k < key_count; k++, packed += AOSI_LANES)
	{
		simd->gather(columns[k], sizeof(int64_t), lanes, wanted, 0, 1, packed);
		columns[k] = packed;
	}
	aosi_key_table_find(&table->keys, columns, wanted, offsets);
	for (int i = 0; i < wanted; i++)
		matches[lanes[i]] = table->last[2 * (size_t) offsets[i]];
}
