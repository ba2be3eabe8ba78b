/*
 * The survey counts the kinds of value at each path of a sample.  A path gets a
 * node if its commonest kind is frequent.
 */
#include "vector/json/survey.h"

#include <stdlib.h>

#include "vector/decimal.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

/* Fewer documents do not repay a tree. */
#define MIN_DOCUMENTS 64

#define SAMPLE_ROWS 1024

/* A frequent path is in at least this part of the sampled documents. */
#define FREQUENT_SHARE 32

/* The survey notes no more paths, and reads no more of an object's keys. */
#define MAX_PATHS 4096
#define SLOTS (2 * MAX_PATHS)
#define MAX_PROBES 16

#define MAX_KEY_BYTES 255

/* Numbers are stored as decimals if all but this part of them share a scale. */
#define ODD_SCALE_SHARE 16

typedef struct Path
{
	AosiJson key;
	uint16_t parent;
	uint16_t counts[AOSI_JSON_CONTAINERS + 1]; /* by kind; objects count as branches too */
	uint16_t scales[AOSI_DECIMAL_DIGITS + 1];
	uint16_t children; /* that are frequent */
} Path;

typedef struct Survey
{
	uint32_t count;
	uint32_t frequent;
	uint16_t slots[SLOTS];
	Path paths[MAX_PATHS];
} Survey;

/* Returns 0 if there is no room for it. */
static uint16_t
find_path(Survey *survey, uint16_t parent, AosiJson key)
{
	uint64_t hash = XXH3_64bits_withSeed(key.data, key.size, parent);

	for (int i = 0; i < MAX_PROBES; i++)
	{
		uint16_t *slot = &survey->slots[(hash + i) % SLOTS];

		if (*slot == 0 && survey->count < MAX_PATHS)
		{
			*slot = (uint16_t) survey->count++;
			survey->paths[*slot] = (Path){.key = key, .parent = parent};
		}
		if (*slot == 0 || (survey->paths[*slot].parent == parent &&
						   aosi_json_compare_keys(survey->paths[*slot].key, key) == 0))
			return *slot;
	}
	return 0;
}

static void
count_paths(Survey *survey, uint16_t parent, AosiJson object, int depth)
{
	AosiJsonContainer container;

	if (!aosi_json_open(object, &container) || container.count > MAX_PATHS / 4)
		return;

	AosiJsonCursor keys = {0};
	AosiJsonCursor values = aosi_json_seek(&container, container.count);

	while (keys.index < container.count)
	{
		AosiJson key = aosi_json_next(&container, &keys);
		AosiJson item = aosi_json_next(&container, &values);
		AosiJsonKind kind = aosi_json_kind_of(item);
		int64_t number;
		int scale;

		if (key.type != AOSI_JSON_STRING || key.size > MAX_KEY_BYTES || kind == AOSI_JSON_BRANCH)
			continue;

		uint16_t found = find_path(survey, parent, key);
		Path *path = &survey->paths[found];

		if (found == 0)
			continue;
		path->counts[kind]++;
		if (kind == AOSI_JSON_NUMBERS &&
			aosi_decimal_from_numeric(item.data, item.size, &number, &scale))
			path->scales[scale]++;
		if (depth < AOSI_MAX_JSON_DEPTH && aosi_json_is_object(item))
		{
			path->counts[AOSI_JSON_BRANCH]++;
			count_paths(survey, found, item, depth + 1);
		}
	}
}

static int
commonest(const uint16_t *counts, int first, int last)
{
	int best = first;

	for (int i = first; i <= last; i++)
		best = counts[i] > counts[best] ? i : best;
	return best;
}

static AosiJsonKind
leaf_kind(const Path *path)
{
	return commonest(path->counts, AOSI_JSON_STRINGS, AOSI_JSON_CONTAINERS);
}

static bool
is_frequent(const Survey *survey, const Path *path)
{
	return path->counts[leaf_kind(path)] >= survey->frequent;
}

static AosiJsonNode
node_for(const Path *path, uint32_t parent)
{
	AosiJsonNode node = {.key = path->key, .kind = leaf_kind(path), .parent = parent};
	int scale = commonest(path->scales, 0, AOSI_DECIMAL_DIGITS);
	int count = path->counts[node.kind];

	if (path->children > 0 && 2 * path->counts[AOSI_JSON_BRANCH] >= count)
		node.kind = AOSI_JSON_BRANCH;
	node.zone.scale =
		count - path->scales[scale] <= count / ODD_SCALE_SHARE ? (uint16_t) scale : AOSI_ANY_SCALE;
	return node;
}

static int
compare_paths(const void *a, const void *b)
{
	return aosi_json_compare_keys((*(const Path *const *) a)->key, (*(const Path *const *) b)->key);
}

/* Raises the bar until the frequent paths fit a tree. */
static void
limit_paths(Survey *survey)
{
	for (;; survey->frequent += survey->frequent / 4 + 1)
	{
		uint32_t count = 1;

		for (uint32_t i = 1; i < survey->count; i++)
			count += is_frequent(survey, &survey->paths[i]);
		if (count <= AOSI_MAX_JSON_NODES)
			break;
	}
	for (uint32_t i = 1; i < survey->count; i++)
		survey->paths[survey->paths[i].parent].children += is_frequent(survey, &survey->paths[i]);
}

static void
grow_tree(const Survey *survey, AosiJsonTree *tree)
{
	const Path *sources[AOSI_MAX_JSON_NODES] = {survey->paths};

	tree->nodes[0] = (AosiJsonNode){.kind = AOSI_JSON_BRANCH};
	tree->count = 1;
	for (uint32_t n = 0; n < tree->count; n++)
	{
		AosiJsonNode *node = &tree->nodes[n];

		node->first_child = tree->count;
		for (uint32_t i = 1; node->kind == AOSI_JSON_BRANCH && i < survey->count; i++)
			if (&survey->paths[survey->paths[i].parent] == sources[n] &&
				is_frequent(survey, &survey->paths[i]))
				sources[tree->count++] = &survey->paths[i];
		node->child_count = tree->count - node->first_child;
		qsort((void *) (sources + node->first_child), node->child_count, sizeof(const Path *),
			  compare_paths);
		for (uint32_t i = node->first_child; i < tree->count; i++)
			tree->nodes[i] = node_for(sources[i], n);
	}
}

/* Text has no zero byte, and the header of any object but a huge one has. */
static bool
is_document(AosiValue value)
{
	return !value.isnull && value.size >= 4 &&
		   (aosi_json_word(value.data) & ~0xFFFFU) == AOSI_JSON_IS_OBJECT &&
		   aosi_json_is_object(aosi_json_root(value));
}

/* Picks a row of each stretch at random, so that no period of the data misleads it. */
static uint32_t
take_sample(const AosiValue *values, uint32_t rows, AosiValue *sample)
{
	uint32_t stretch = (rows + SAMPLE_ROWS - 1) / SAMPLE_ROWS;
	uint32_t count = 0;

	for (uint32_t first = 0; first < rows; first += stretch)
	{
		uint32_t size = (uint32_t) aosi_min(stretch, rows - first);
		uint32_t start = (uint32_t) (XXH3_64bits(&first, sizeof(first)) % size);
		uint32_t tried = 0;

		while (tried + 1 < size && values[first + (start + tried) % size].isnull)
			tried++;
		sample[count] = values[first + (start + tried) % size];
		count += is_document(sample[count]);
	}
	return count;
}

/* A dictionary holds a few distinct documents best. */
static bool
are_varied(const AosiValue *sample, uint32_t count)
{
	bool seen[8 * SAMPLE_ROWS] = {0};
	uint32_t distinct = 0;

	for (uint32_t i = 0; i < count; i++)
	{
		bool *slot = &seen[XXH3_64bits(sample[i].data, sample[i].size) % sizeof(seen)];

		distinct += !*slot;
		*slot = true;
	}
	return distinct > count / 4;
}

bool
aosi_json_survey(const AosiValue *values, uint32_t rows, AosiScratch *scratch, AosiJsonTree *tree)
{
	AosiValue sample[SAMPLE_ROWS];
	uint32_t count = rows < MIN_DOCUMENTS ? 0 : take_sample(values, rows, sample);

	*tree = (AosiJsonTree){0};
	if (count < MIN_DOCUMENTS || !are_varied(sample, count))
		return true;

	Survey *survey = aosi_scratch_alloc(scratch, sizeof(Survey));

	tree->nodes = aosi_scratch_alloc(scratch, AOSI_MAX_JSON_NODES * sizeof(AosiJsonNode));
	if (survey == NULL || tree->nodes == NULL)
		return false;
	memset(survey, 0, offsetof(Survey, paths) + sizeof(Path));
	survey->count = 1;
	survey->frequent = (uint32_t) aosi_max(count / FREQUENT_SHARE, MIN_DOCUMENTS / 8);
	for (uint32_t i = 0; i < count; i++)
		count_paths(survey, 0, aosi_json_root(sample[i]), 1);
	limit_paths(survey);
	if (survey->paths[0].children > 0)
		grow_tree(survey, tree);
	return true;
}
