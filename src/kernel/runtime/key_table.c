/*
 * Key tables: from a few words of key to a row of words.
 */
#include "kernel/runtime/key_table.h"

#include "kernel/runtime/crew.h"

#define MAX_CELLS ((size_t) 1 << 24)
#define MIN_SLOTS 256
#define MAX_SLOTS ((size_t) 1 << 31)

/* With more slots than this, the rows have left the nearest caches. */
#define CACHED_SLOTS 65536

/* How many lanes ahead a loop prefetches. */
#define AHEAD 32

/* A growing table moves or clears so much between two polls. */
#define POLLED_BYTES ((size_t) 4 * 1024 * 1024)
#define POLLED_ROWS 65536

#define ALWAYS_INLINE static inline __attribute__((always_inline))

/* Lets the compiler unroll the loops over keys for the usual counts. */
#define FOR_KEY_COUNT(keys, function, ...)                                                         \
	((keys) == 1   ? function(1, __VA_ARGS__)                                                      \
	 : (keys) == 2 ? function(2, __VA_ARGS__)                                                      \
	 : (keys) == 3 ? function(3, __VA_ARGS__)                                                      \
				   : function(keys, __VA_ARGS__))

static size_t
power_of_two(size_t at_least)
{
	return at_least <= 1 ? 1 : (size_t) 2 << (63 - __builtin_clzll(at_least - 1));
}

static size_t
row_bytes(const AosiKeyTable *table, size_t rows)
{
	return (rows + 1) * table->width * sizeof(int64_t);
}

/* While they stay in the cache, slots are sparse, so that few buckets overflow. */
static size_t
slots_for(size_t rows)
{
	if (rows < CACHED_SLOTS / 2)
		return rows < CACHED_SLOTS / 4 ? power_of_two(3 * rows + MIN_SLOTS) : CACHED_SLOTS;
	return power_of_two(rows + rows / 2 + 1);
}

size_t
aosi_key_table_bytes(const AosiKeyTable *table, uint32_t more)
{
	size_t rows = (size_t) table->count + more;
	size_t index = table->cells != NULL ? table->cell_count : slots_for(rows);

	if (table->slots != NULL && index <= table->slot_mask)
		index = (size_t) table->slot_mask + 1;
	return power_of_two(row_bytes(table, rows > table->capacity ? rows : table->capacity)) +
		   index * sizeof(uint32_t);
}

static inline void
poll_owner(AosiKeyTable *table)
{
	if (table->poll != NULL)
		table->poll(table);
}

/* A block that starts with `used` bytes of `from`, or with as many zeros. */
static void *
new_block(AosiKeyTable *table, size_t size, const void *from, size_t used)
{
	char *block = aosi_block_alloc(table->owner, size);

	for (size_t at = 0; at < used; at += POLLED_BYTES)
	{
		size_t part = used - at < POLLED_BYTES ? used - at : POLLED_BYTES;

		if (from != NULL)
			memcpy(block + at, (const char *) from + at, part);
		else
			memset(block + at, 0, part);
		if (at > 0)
			poll_owner(table);
	}
	return block;
}

static uint32_t *
new_index(AosiKeyTable *table, size_t count)
{
	return new_block(table, count * sizeof(uint32_t), NULL, count * sizeof(uint32_t));
}

static void
reserve_rows(AosiKeyTable *table, int more)
{
	if (table->count + more <= table->capacity)
		return;

	size_t bytes = power_of_two(row_bytes(table, (size_t) table->count + more));

	if (bytes > 2 * AOSI_MAX_TABLE_BYTES)
		aosi_halt(AOSI_HALT_NO_MEMORY);

	int64_t *old = table->rows;

	table->rows = new_block(table, bytes, old, row_bytes(table, table->count));
	aosi_block_free(old);
	table->capacity = bytes / row_bytes(table, 0) - 1;
	memset(table->rows, 0, row_bytes(table, 0));
}

/* Returns the new row's number. */
ALWAYS_INLINE uint32_t
append_row(int keys, AosiKeyTable *table, AosiKeyColumns columns, int lane)
{
	int width = table->width;
	int64_t *row = table->rows + (size_t) ++table->count * width;
	const int64_t *initial = table->initial;

	for (int k = 0; k < keys; k++)
		row[k] = columns[k][lane];

	/* Copied from the row of zeros or from `initial`, so that this stays a short loop. */
	if (initial == NULL)
		initial = table->rows;
	for (int i = keys; i < width; i++)
		((volatile int64_t *) row)[i] = initial[i - keys];
	return table->count;
}

static bool
locate(const AosiKeyTable *table, AosiKeyColumns columns, int count, uint32_t *cells)
{
	bool on_grid = true;

	for (int k = 0; k < table->keys; k++)
		on_grid &= table->simd->index(columns[k], count, &table->axes[k], k == 0, cells);
	return on_grid;
}

static uint64_t
common_divisor(uint64_t a, uint64_t b)
{
	while (b != 0)
	{
		uint64_t rest = a % b;

		a = b;
		b = rest;
	}
	return a;
}

/*
 * Widens an axis to take in the words.  A side that has to move goes as far
 * again as the axis was long, over `damping`, so that it seldom has to.
 */
static bool
stretch(AosiAxis *axis, const int64_t *words, int count, int damping)
{
	AosiInt128 old_min = axis->min;
	AosiInt128 old_max = old_min + ((AosiInt128) axis->span - 1) * axis->stride;
	AosiInt128 min = old_min;
	AosiInt128 max = old_max;
	uint64_t stride = axis->span > 1 ? axis->stride : 0;

	for (int i = 0; i < count; i++)
	{
		int64_t word = words[i];

		if (word == AOSI_NULL_WORD)
			continue;
		if (min > max)
			min = max = word;
		if (stride != 1)
			stride = common_divisor((uint64_t) (word > min ? word - min : min - word), stride);
		min = word < min ? word : min;
		max = word > max ? word : max;
	}
	if (min > max)
		return true;
	stride = stride == 0 ? 1 : stride;

	AosiInt128 slack = (AosiInt128) (axis->span / damping) * stride;

	if (min < old_min && min - slack >= INT64_MIN)
		min -= slack;
	if (max > old_max && max + slack <= INT64_MAX)
		max += slack;
	if ((max - min) / stride >= (AosiInt128) MAX_CELLS)
		return false;

	axis->min = (int64_t) min;
	axis->stride = stride;
	axis->span = (uint32_t) ((max - min) / stride + 1);
	axis->shift = __builtin_ctzll(stride);

	/* Newton's method doubles the correct bits each time, from 3. */
	uint64_t odd = stride >> axis->shift;

	axis->inverse = odd;
	for (int i = 0; i < 5; i++)
		axis->inverse *= 2 - odd * axis->inverse;
	return true;
}

/* Returns the number of cells, or 0 if the grid would be too large. */
static size_t
plan_grid(AosiKeyTable *table, AosiKeyColumns columns, int count)
{
	size_t cells = 1;

	for (int k = 0; k < table->keys; k++)
	{
		AosiAxis *axis = &table->axes[k];

		if (!stretch(axis, columns[k], count, table->keys == 1 ? 2 : 4))
			return 0;
		axis->weight = (uint32_t) cells;
		cells *= axis->span + 1;
		if (cells > table->max_cells || cells > MAX_CELLS)
			return 0;
	}
	return cells;
}

static size_t
cell_of(const AosiKeyTable *table, const int64_t *row)
{
	size_t cell = 0;

	for (int k = 0; k < table->keys; k++)
	{
		const AosiAxis *axis = &table->axes[k];
		uint64_t distance = (uint64_t) row[k] - (uint64_t) axis->min;

		if (row[k] != AOSI_NULL_WORD)
			cell += ((distance >> axis->shift) * axis->inverse + 1) * axis->weight;
	}
	return cell;
}

static void
free_cells(AosiKeyTable *table)
{
	aosi_block_free(table->cells);
	table->cells = NULL;
}

static bool
rebuild_grid(AosiKeyTable *table, AosiKeyColumns columns, int count)
{
	if (table->axes == NULL)
	{
		table->axes = aosi_block_alloc(table->owner, table->keys * sizeof(AosiAxis));
		for (int k = 0; k < table->keys; k++)
			table->axes[k] = (AosiAxis){.stride = 1, .inverse = 1};
	}
	free_cells(table);
	table->cell_count = plan_grid(table, columns, count);
	if (table->cell_count == 0 ||
		(table->may_have_grid != NULL &&
		 !table->may_have_grid(table, table->cell_count * sizeof(uint32_t))))
		return false;
	table->cells = new_index(table, table->cell_count + AOSI_SPARE_CELLS);
	for (uint32_t i = 1, offset = table->width; i <= table->count; i++, offset += table->width)
	{
		table->cells[cell_of(table, table->rows + offset)] = offset;
		if (i % POLLED_ROWS == 0)
			poll_owner(table);
	}
	return true;
}

static bool
add_to_grid(AosiKeyTable *table, AosiKeyColumns columns, int count, uint32_t *offsets)
{
	_Alignas(64) uint32_t places[AOSI_LANES];

	if (table->cells == NULL || !locate(table, columns, count, places))
	{
		if (!rebuild_grid(table, columns, count))
			return false;
		locate(table, columns, count, places);
	}

	uint32_t *cells = table->cells;

	if (table->simd->fetch(cells, table->cell_count, places, count, offsets))
		return true;

	AosiMask missing = {0};

	table->simd->within(offsets, sizeof(uint32_t), count / 64, 0, 0, &missing);
	for (int i = count / 64 * 64; i < count; i++)
		aosi_mask_put(&missing, i, offsets[i] == 0);
	aosi_for_each_lane(lane, &missing)
	{
		if (cells[places[lane]] == 0)
			cells[places[lane]] = append_row(table->keys, table, columns, lane) * table->width;
		offsets[lane] = cells[places[lane]];
	}
	return true;
}

ALWAYS_INLINE void
place_rows(int keys, AosiKeyTable *table)
{
	uint32_t *slots = table->slots;
	uint32_t mask = table->slot_mask;
	const int64_t *rows = table->rows;
	size_t width = table->width;
	uint32_t count = table->count;

	for (uint32_t i = 1; i <= count; i++)
	{
		uint64_t hash = aosi_key_hash(rows + i * width, keys);
		uint32_t at = aosi_slot_home(hash, mask);

		if (i + AHEAD <= count)
			__builtin_prefetch(
				&slots[aosi_slot_home(aosi_key_hash(rows + (i + AHEAD) * width, keys), mask)]);
		while (slots[at] != 0)
			at = (at + 1) & mask;
		slots[at] = aosi_slot_tag(hash, mask) | i;
		if (i % POLLED_ROWS == 0)
			poll_owner(table);
	}
}

static void
reserve_slots(AosiKeyTable *table, int more)
{
	size_t slots = slots_for((size_t) table->count + more);

	if (table->slots != NULL && slots <= (size_t) table->slot_mask + 1)
		return;
	if (slots > MAX_SLOTS)
		aosi_halt(AOSI_HALT_NO_MEMORY);
	aosi_block_free(table->slots);
	table->slots = NULL;
	table->slots = new_index(table, slots);
	table->slot_mask = (uint32_t) (slots - 1);
	FOR_KEY_COUNT(table->keys, place_rows, table);
}

ALWAYS_INLINE bool
has_keys(int keys, const int64_t *row, AosiKeyColumns columns, int lane)
{
	int64_t difference = 0;

	for (int k = 0; k < keys; k++)
		difference |= row[k] ^ columns[k][lane];
	return difference == 0;
}

/* Returns the slot that has the lane's row, or the empty one where it belongs. */
ALWAYS_INLINE uint32_t *
probe(int keys, const AosiKeyTable *table, AosiKeyColumns columns, int lane, uint64_t hash)
{
	uint32_t mask = table->slot_mask;
	uint32_t tag = aosi_slot_tag(hash, mask);

	for (uint32_t at = aosi_slot_home(hash, mask);; at = (at + 1) & mask)
	{
		uint32_t slot = table->slots[at];

		if (slot == 0 ||
			((slot ^ tag) <= mask &&
			 has_keys(keys, table->rows + (size_t) (slot ^ tag) * table->width, columns, lane)))
			return &table->slots[at];
	}
}

/*
 * Finds most rows that exist, and lists the other lanes; without `adds`, only
 * those that may yet have a row.  Its loops do not branch on what they read, so
 * many cache misses are under way at once.
 */
ALWAYS_INLINE int
guess(int keys, const AosiKeyTable *table, AosiKeyColumns columns, const uint64_t *hashes,
	  int count, bool adds, uint32_t *offsets, uint16_t *unknown)
{
	const int64_t *rows = table->rows;
	int unknown_count = 0;

	table->simd->candidates(table->slots, table->slot_mask, hashes, count, table->width, offsets);
	for (int i = 0; table->count >= CACHED_SLOTS / 2 && i < count; i++)
	{
		__builtin_prefetch(rows + offsets[i], 0, 2);
		__builtin_prefetch(rows + offsets[i] + table->width - 1, 0, 2);
	}
	for (int i = 0; i < count; i++)
	{
		const uint32_t *bucket = &table->slots[aosi_slot_home(hashes[i], table->slot_mask)];
		bool is_found = has_keys(keys, rows + offsets[i], columns, i) & (offsets[i] != 0);
		bool is_absent = !adds && ((offsets[i] | bucket[AOSI_BUCKET_SLOTS - 1]) == 0);

		unknown[unknown_count] = (uint16_t) i;
		unknown_count += !(is_found | is_absent);
	}
	return unknown_count;
}

ALWAYS_INLINE void
look_up(int keys, AosiKeyTable *table, AosiKeyColumns columns, int count, bool adds,
		uint32_t *offsets)
{
	_Alignas(64) uint64_t hashes[AOSI_LANES];
	uint16_t unknown[AOSI_LANES];

	for (int k = 0; k < keys; k++)
		table->simd->hash(columns[k], aosi_mask_words(count), k == 0, hashes);

	int unknown_count = guess(keys, table, columns, hashes, count, adds, offsets, unknown);

	for (int i = 0; i < unknown_count; i++)
	{
		int lane = unknown[i];
		uint32_t *slot = probe(keys, table, columns, lane, hashes[lane]);

		if (*slot == 0 && adds)
			*slot = aosi_slot_tag(hashes[lane], table->slot_mask) |
					append_row(keys, table, columns, lane);
		offsets[lane] = (*slot & table->slot_mask) * table->width;
	}
}

void
aosi_key_table_add(AosiKeyTable *table, AosiKeyColumns columns, int count, uint32_t *offsets)
{
	reserve_rows(table, count);
	if (table->keys == 0)
	{
		if (table->count == 0)
			append_row(0, table, columns, 0);
		for (int i = 0; i < count; i++)
			offsets[i] = table->width;
	}
	else if (table->slots != NULL || !add_to_grid(table, columns, count, offsets))
	{
		reserve_slots(table, count);
		FOR_KEY_COUNT(table->keys, look_up, table, columns, count, true, offsets);
	}
}

void
aosi_key_table_find(const AosiKeyTable *table, AosiKeyColumns columns, int count, uint32_t *offsets)
{
	if (table->count == 0)
		memset(offsets, 0, count * sizeof(uint32_t));
	else if (table->keys == 0)
		for (int i = 0; i < count; i++)
			offsets[i] = table->width;
	else if (table->cells == NULL)
		FOR_KEY_COUNT(table->keys, look_up, (AosiKeyTable *) table, columns, count, false, offsets);
	else
	{
		_Alignas(64) uint32_t places[AOSI_LANES];

		locate(table, columns, count, places);
		table->simd->fetch(table->cells, table->cell_count, places, count, offsets);
	}
}

void
aosi_key_table_clear(AosiKeyTable *table)
{
	table->count = 0;
	if (table->cells != NULL)
		memset(table->cells, 0, table->cell_count * sizeof(uint32_t));
	if (table->slots != NULL)
		memset(table->slots, 0, ((size_t) table->slot_mask + 1) * sizeof(uint32_t));
}

void
aosi_key_table_free(AosiKeyTable *table)
{
	free_cells(table);
	aosi_block_free(table->rows);
	aosi_block_free(table->axes);
	aosi_block_free(table->slots);
	table->rows = NULL;
	table->axes = NULL;
	table->slots = NULL;
	table->count = table->capacity = 0;
}
