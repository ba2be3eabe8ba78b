/*
 * A join's step in the pipeline of the side that is not kept.
 */
#include "kernel/operator/join/probe.h"

/* Rows are copied so many at a time, whether or not they are all wanted. */
#define COPIED 8

enum
{
	MARK_NULL,
	MARK_FALSE,
	MARK_TRUE
};

enum
{
	HAS_MATCHED = 1,
	HAS_MET_UNKNOWN = 2
};

static const _Alignas(64) uint8_t mark_codes[128] = {[MARK_TRUE] = 1};
static const _Alignas(64) uint64_t mark_nulls[16] = {1 << MARK_NULL};
static const _Alignas(64) uint32_t no_rows[AOSI_LANES];

const AosiVector aosi_mark_vector = {.type = {AOSI_CLASS_INT, 1},
									 .rows = 3,
									 .zone = {.max = 1, .null_count = 1, .kind = AOSI_VECTOR_INT},
									 .width = 1,
									 .stride = 1,
									 .codes = mark_codes,
									 .nulls = mark_nulls};

/* One worker's, for one step. */
typedef struct Probing
{
	_Alignas(64) uint32_t starts[AOSI_LANES];
	_Alignas(64) uint32_t ends[AOSI_LANES];
	_Alignas(64) uint32_t lanes[AOSI_LANES + 16];
	_Alignas(64) uint32_t rows[AOSI_LANES + 16];
	uint32_t taken[AOSI_LANES]; /* matches of each lane, if they are limited */

	const AosiJoinProbe *probe;
	const AosiStep *step;
	AosiCourse *course;
	AosiFrame *frame;
	bool has_conditions;
	AosiMask matched;
	AosiMask unknown;
} Probing;

/* Keeps the pairs that are matches, and returns how many. */
static int
try_pairs(Probing *probing, int count)
{
	AosiMask passed;
	AosiMask unknown;
	int kept = 0;

	aosi_step_try(probing->step, probing->course, probing->lanes, probing->rows, count,
				  probing->probe->test, &passed, &unknown);
	aosi_for_each_lane(pair, &unknown) aosi_mask_set(&probing->unknown, (int) probing->lanes[pair]);
	aosi_for_each_lane(pair, &passed)
	{
		uint32_t lane = probing->lanes[pair];

		if (probing->probe->nearest > 0 && probing->taken[lane]++ >= probing->probe->nearest)
			continue;
		if (probing->probe->on_second != NULL && aosi_mask_test(&probing->matched, (int) lane))
			aosi_ask(probing->frame->worker, probing->probe->on_second, NULL);
		aosi_mask_set(&probing->matched, (int) lane);
		probing->lanes[kept] = lane;
		probing->rows[kept++] = probing->rows[pair];
	}
	return kept;
}

static inline bool
is_flagged(const AosiJoinProbe *probe, uint32_t row)
{
	return __atomic_load_n(&probe->matched_rows[row], __ATOMIC_RELAXED) != 0;
}

/* A line of flags that is only read stays in every thread's cache. */
static void
flag_rows(const AosiJoinProbe *probe, const uint32_t *rows, int count)
{
	for (int i = 0; probe->matched_rows != NULL && i < count; i++)
		if (!is_flagged(probe, rows[i]))
			__atomic_store_n(&probe->matched_rows[rows[i]], 1, __ATOMIC_RELAXED);
}

/* Returns false if no more are wanted. */
static bool
handle_pairs(Probing *probing, int count)
{
	aosi_poll(probing->frame->worker);
	if (count > 0 && probing->has_conditions)
		count = try_pairs(probing, count);
	flag_rows(probing->probe, probing->rows, count);
	return !probing->probe->gives_pairs || count == 0 ||
		   aosi_step_pair(probing->step, probing->course, probing->lanes, probing->rows, count);
}

/* Pairs each lane with all its candidates, or with row 0 if it is among `lonely`. */
static void
pair_all(Probing *probing, const AosiMask *lanes, const AosiMask *lonely)
{
	const uint32_t *all_rows = probing->probe->index->rows;
	int count = 0;

	aosi_for_each_lane(lane, lanes)
	{
		bool is_lonely = lonely != NULL && aosi_mask_test(lonely, lane);
		const uint32_t *rows = is_lonely ? no_rows : all_rows + probing->starts[lane];
		int64_t left = is_lonely ? 1 : probing->ends[lane] - probing->starts[lane];

		do
		{
			for (int i = 0; i < COPIED; i++)
				probing->lanes[count + i] = lane;
			memcpy(probing->rows + count, rows, COPIED * sizeof(uint32_t));
			count += left < COPIED ? (int) left : COPIED;
			rows += COPIED;
			left -= COPIED;
			if (count <= AOSI_LANES - COPIED)
				continue;
			if (!handle_pairs(probing, count))
				return;
			count = 0;
		} while (left > 0);
	}
	handle_pairs(probing, count);
}

static bool
is_satisfied(const Probing *probing, int lane)
{
	return probing->probe->nearest > 0 ? probing->taken[lane] >= probing->probe->nearest
									   : aosi_mask_test(&probing->matched, lane);
}

/* For lanes that stop at a match or a few: takes ever more candidates of those that have not. */
static void
pair_in_rounds(Probing *probing, AosiMask *lanes)
{
	const AosiJoinProbe *probe = probing->probe;
	const uint32_t *rows = probe->index->rows;

	if (probe->nearest > 0)
		memset(probing->taken, 0, sizeof(probing->taken));
	for (uint32_t quota = 1; aosi_mask_any(lanes); quota += quota < AOSI_LANES ? quota : 0)
	{
		AosiMask left = {0};
		int count = 0;

		aosi_for_each_lane(lane, lanes)
		{
			for (uint32_t i = 0; i < quota && probing->starts[lane] < probing->ends[lane]; i++)
			{
				probing->lanes[count] = lane;
				probing->rows[count++] =
					rows[probe->nearest > 0 ? --probing->ends[lane] : probing->starts[lane]++];
				if (count == AOSI_LANES && !handle_pairs(probing, count))
					return;
				count %= AOSI_LANES;
			}
		}
		if (!handle_pairs(probing, count))
			return;
		aosi_for_each_lane(lane, lanes) left.words[lane / 64] |=
			(uint64_t) (probing->starts[lane] < probing->ends[lane] && !is_satisfied(probing, lane))
			<< lane % 64;
		*lanes = left;
	}
}

static void
match_unique(Probing *probing, const AosiMask *lanes)
{
	if (!probing->has_conditions)
		probing->matched = *lanes;
	if (!probing->has_conditions && probing->probe->matched_rows == NULL)
		return;

	int count = probing->frame->simd->positions(lanes, 0, probing->lanes);

	for (int i = 0; i < count; i++)
		probing->rows[i] = probing->starts[probing->lanes[i]];
	if (count > 0 && probing->has_conditions)
	{
		AosiMask failed;

		count = try_pairs(probing, count);
		aosi_mask_minus(&failed, lanes, &probing->matched);
		aosi_for_each_lane(lane, &failed) probing->starts[lane] = 0;
	}
	flag_rows(probing->probe, probing->rows, count);
}

/* Without conditions or a range, a word's rows are flagged together. */
static void
drop_flagged(Probing *probing, AosiMask *lanes)
{
	const AosiJoinProbe *probe = probing->probe;

	aosi_for_each_lane(
		lane, &probing->matched) if (is_flagged(probe, probe->index->rows[probing->starts[lane]]))
		aosi_mask_put(lanes, lane, false);
}

/* Returns whether it has given the unmatched lanes too, each in its turn. */
static bool
match_many(Probing *probing, const AosiMask *active, AosiMask *lanes)
{
	const AosiJoinProbe *probe = probing->probe;
	bool wants_all = probe->gives_pairs || probe->matched_rows != NULL;
	AosiMask lonely;

	if (probing->has_conditions)
	{
		if (wants_all && probe->nearest == 0)
			pair_all(probing, lanes, NULL);
		else
			pair_in_rounds(probing, lanes);
		return false;
	}
	probing->matched = *lanes;
	if (probe->on_second != NULL)
		aosi_for_each_lane(lane, lanes) if (probing->ends[lane] - probing->starts[lane] > 1)
			aosi_ask(probing->frame->worker, probe->on_second, NULL);
	if (probe->gives_pairs && probe->gives_unmatched && probe->history == NULL)
	{
		aosi_mask_minus(&lonely, active, lanes);
		pair_all(probing, active, &lonely);
		return true;
	}
	if (wants_all && !probe->gives_pairs)
		drop_flagged(probing, lanes);
	if (wants_all)
		pair_all(probing, lanes, NULL);
	return false;
}

/* Notes what the lanes have met, and adds what they had met before. */
static void
recall_history(Probing *probing, const AosiMask *active)
{
	const AosiJoinProbe *probe = probing->probe;
	const AosiBatch *batch = &probing->frame->batch;

	aosi_for_each_lane(lane, active)
	{
		uint8_t *history =
			&probe->history[batch->input->place +
							(batch->rows != NULL ? batch->rows[lane] : batch->first + lane)];

		if (probe->on_second != NULL && (*history & HAS_MATCHED) &&
			aosi_mask_test(&probing->matched, lane))
			aosi_ask(probing->frame->worker, probe->on_second, NULL);
		*history |= aosi_mask_test(&probing->matched, lane) * HAS_MATCHED |
					aosi_mask_test(&probing->unknown, lane) * HAS_MET_UNKNOWN;
		aosi_mask_put(&probing->matched, lane, *history & HAS_MATCHED);
		aosi_mask_put(&probing->unknown, lane, *history & HAS_MET_UNKNOWN);
	}
}

static void
give_marks(Probing *probing, const AosiMask *active)
{
	const AosiJoinProbe *probe = probing->probe;
	uint32_t *marks = probing->starts;

	if (probe->miss_is_unknown)
		probing->unknown = *active;
	else if (probe->null_key_is_unknown)
		probing->unknown = aosi_evaluate(probing->frame, probe->by.keys[0], active)->nulls;
	for (int i = 0; i < probing->frame->batch.words * 64; i++)
		marks[i] = aosi_mask_test(&probing->matched, i)   ? MARK_TRUE
				   : aosi_mask_test(&probing->unknown, i) ? MARK_NULL
														  : MARK_FALSE;
	aosi_step_pass(probing->step, probing->course, active, marks);
}

void
aosi_probe(const AosiStep *step, AosiCourse *course, AosiFrame *frame, const AosiMask *active)
{
	const AosiJoinProbe *probe = step->context;
	Probing *probing = aosi_step_state(step, course, sizeof(Probing));
	bool pairs_in_place = probe->index->is_unique && probe->gives_pairs;
	AosiMask lanes = *active;

	probing->probe = probe;
	probing->step = step;
	probing->course = course;
	probing->frame = frame;
	probing->has_conditions = step->filters.count > 0 || probe->test != NULL;
	aosi_mask_fill(&probing->matched, false);
	aosi_mask_fill(&probing->unknown, false);
	aosi_index_find(probe->index, frame, &probe->by, &lanes, probing->starts, probing->ends);
	if (probe->index->is_unique)
		match_unique(probing, &lanes);
	else if (match_many(probing, active, &lanes))
		return;

	/* The lanes that go on as they are. */
	AosiMask given = {0};

	if (pairs_in_place)
		given = probing->matched;
	if (probe->history != NULL)
		recall_history(probing, active);
	if (probe->is_last_slice && probe->gives_marks)
	{
		give_marks(probing, active);
		return;
	}
	aosi_mask_minus(&lanes, active, &probing->matched);
	if (probe->is_last_slice && probe->gives_unmatched)
		aosi_mask_or(&given, &given, &lanes);
	if (probe->is_last_slice && probe->gives_matched)
		given = probing->matched;
	aosi_step_pass(step, course, &given, pairs_in_place ? probing->starts : no_rows);
}
