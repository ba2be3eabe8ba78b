/*
 * The bounds of a limit on each group.
 */
#include "kernel/operator/sort/group_top.h"

/* So many groups make each lane a cache miss, which is worth it only if most are dropped. */
#define MANY_GROUPS (1024 * 1024)

/* A group's row has its keys, and then a heap of leads with the worst on top. */
typedef struct AosiGroupBounds
{
	AosiKeyTable table;
	size_t reserved;
	uint64_t seen;
	bool is_given_up;
	int64_t initial[];
} Bounds;

static Bounds *
bounds_of(AosiGroupTop *top, const AosiWorker *worker)
{
	Bounds *bounds = top->bounds[worker->index];

	if (bounds != NULL)
		return bounds;
	bounds =
		aosi_block_zalloc(&top->workspace->blocks, sizeof(Bounds) + top->limit * sizeof(int64_t));
	for (uint32_t i = 0; i < top->limit; i++)
		bounds->initial[i] = INT64_MAX;
	bounds->table = (AosiKeyTable){.simd = top->workspace->simd,
								   .owner = &top->workspace->blocks,
								   .keys = top->key_count,
								   .width = top->key_count + (int) top->limit,
								   .initial = bounds->initial,
								   .max_cells = MANY_GROUPS / 16};
	return top->bounds[worker->index] = bounds;
}

static void
give_up(AosiGroupTop *top, Bounds *bounds)
{
	aosi_key_table_free(&bounds->table);
	aosi_unreserve(top->workspace, bounds->reserved);
	bounds->reserved = 0;
	bounds->is_given_up = true;
}

static bool
has_room(AosiGroupTop *top, Bounds *bounds, int count)
{
	size_t bytes = aosi_key_table_bytes(&bounds->table, count);
	uint64_t groups = bounds->table.count;

	if (bytes <= bounds->reserved)
		return true;
	if (bytes > AOSI_MAX_TABLE_BYTES / 2 ||
		(groups > MANY_GROUPS && groups * top->limit > bounds->seen / 2) ||
		!aosi_reserve(top->workspace, bytes - bounds->reserved))
		return false;
	bounds->reserved = bytes;
	return true;
}

static void
load_leads(const AosiGroupTop *top, AosiFrame *frame, const AosiMask *active, int64_t *leads)
{
	const AosiBatch *batch = &frame->batch;

	if (top->order.node == NULL)
	{
		for (int i = 0; i < batch->count; i++)
			leads[i] = (int64_t) (top->first_place + batch->input->place +
								  (batch->rows != NULL ? batch->rows[i] : batch->first + i));
		return;
	}

	const AosiRegister *in = aosi_evaluate(frame, top->order.node, active);
	int64_t flip = top->order.is_descending ? -1 : 0;

	for (int i = 0; i < batch->count; i++)
		leads[i] = in->words[i] ^ flip;
	if (aosi_mask_any(&in->nulls))
		frame->simd->blend_value(top->order.has_nulls_first ? INT64_MIN : INT64_MAX, &in->nulls,
								 batch->words, leads);
}

static inline void
replace_worst(int64_t *heap, uint32_t size, int64_t lead)
{
	uint32_t at = 0;

	for (uint32_t child = 1; child < size; at = child, child = 2 * at + 1)
	{
		child += child + 1 < size && heap[child] < heap[child + 1];
		if (lead >= heap[child])
			break;
		heap[at] = heap[child];
	}
	heap[at] = lead;
}

bool
aosi_group_top_sift(AosiGroupTop *top, AosiFrame *frame, AosiMask *active)
{
	_Alignas(64) int64_t leads[AOSI_LANES];
	_Alignas(64) uint32_t offsets[AOSI_LANES];
	const int64_t *columns[AOSI_MAX_KEYS];
	Bounds *bounds = bounds_of(top, frame->worker);
	int count = frame->batch.count;
	AosiMask kept = {0};

	if (!bounds->is_given_up && !has_room(top, bounds, count))
		give_up(top, bounds);
	if (bounds->is_given_up)
		return true;
	load_leads(top, frame, active, leads);

	int64_t *buffers = aosi_frame_buffers(frame, top->key_count);

	for (int k = 0; k < top->key_count; k++)
		if ((columns[k] = aosi_key_words(frame, top->keys[k], active,
										 buffers + (size_t) k * AOSI_LANES)) == NULL)
			return true;
	aosi_key_table_add(&bounds->table, columns, count, offsets);
	bounds->seen += count;

	int64_t *heaps = bounds->table.rows + top->key_count;

	aosi_for_each_lane(lane, active)
	{
		int64_t *heap = heaps + offsets[lane];

		if (__builtin_expect(leads[lane] > *heap, true))
			continue;
		aosi_mask_set(&kept, lane);
		replace_worst(heap, top->limit, leads[lane]);
	}
	*active = kept;
	return aosi_mask_any(active);
}

void
aosi_group_top_end(AosiGroupTop *top)
{
	for (int i = 0; i < AOSI_MAX_WORKERS; i++)
		if (top->bounds[i] != NULL)
			give_up(top, top->bounds[i]);
}
