/*
 * The threads read and decode.  Then the backend adds to dictionaries and asks
 * the arena for room, and the threads copy what it has taken.  Whatever a thread
 * cannot read or decode is left to the backend, which reports the error.
 */
#include "postgres.h"

#include "access/transam.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"

#include "kernel/runtime/crew.h"
#include "memory/arena.h"
#include "memory/helpers.h"
#include "memory/load.h"
#include "storage/direct.h"
#include "vector/chunk.h"
#include "vector/json/derive.h"
#include "vector/sieve.h"

#define MEGABYTE ((Size) 1024 * 1024)
#define BATCH_BYTES_PER_THREAD (7 * MEGABYTE)
#define MAX_BATCH_BYTES (28 * MEGABYTE)
#define KEPT_AT_WORK (16 * MEGABYTE)
#define KEPT_AT_REST (4 * MEGABYTE)

/* About how much larger strings are than their chunk. */
#define STRINGS_GROWTH 3

/* Loading so many bytes is as much work as a query has with a row. */
#define BYTES_PER_ROW 8

typedef struct Load
{
	const AosiPiece *piece;
	AosiObjectKey key;
	AosiColumn *result;
	uint32 column;
	const AosiProbe *probe; /* of it, if that is what is wanted */
	bool is_shredded;
	uint64 interval;

	/* Its source is one of these. */
	AosiColumn resident;
	AosiDirectRead *direct;
	uint8 *chunk;
	AosiShreds *shreds;

	/* In the landing.  Both are NULL if it has failed. */
	const AosiVector *vector;
	const AosiSieve *sieve;
	Size size;
	AosiInterned interned; /* has a `recode` until the vector has the shared codes */

	AosiPin place; /* in the arena */
} Load;

typedef struct Run
{
	Load **loads;
	int count;
	atomic_int claimed;
	AosiLanding *landing;
	char *memory;
	Size capacity;
	atomic_size_t used;
} Run;

static AosiScratch scratches[AOSI_MAX_WORKERS];
static AosiScratch shreds_scratch;

static Size
vector_bytes(const AosiPiece *piece, uint32 column)
{
	const AosiZone *zone = &aosi_segment_zones(piece->segment)[column];
	uint64 span = (uint64) zone->max - (uint64) zone->min;
	Size width = span > PG_UINT32_MAX ? 8 : span > PG_UINT16_MAX ? 4 : span > PG_UINT8_MAX ? 2 : 1;

	if (zone->kind == AOSI_VECTOR_DICTIONARY)
		return piece->rows + STRINGS_GROWTH * aosi_piece_chunk_size(piece, column);
	if (zone->kind == AOSI_VECTOR_FLOAT)
		width = piece->layout.types[column].length;
	return piece->rows * width + (zone->null_count > 0 ? piece->rows / 8 : 0);
}

/* Others are seldom shredded, and then left to the backend. */
static bool
is_jsonb(Relation relation, uint32 column)
{
	Oid type = (int) column < RelationGetNumberOfAttributes(relation)
				   ? TupleDescAttr(RelationGetDescr(relation), column)->atttypid
				   : InvalidOid;

	return (type >= FirstGenbkiObjectId ? getBaseType(type) : type) == JSONBOID;
}

static void
add_load(AosiLoads *loads, Load wanted)
{
	Load *load = memcpy(palloc(sizeof(Load)), &wanted, sizeof(Load));
	const AosiPiece *piece = load->piece;
	const AosiShreds *shreds =
		aosi_segment_zones(piece->segment)[load->column].kind == AOSI_VECTOR_DICTIONARY &&
				is_jsonb(loads->relation, load->column)
			? aosi_piece_shreds(loads->relation, piece, load->column, aosi_backend_scratch())
			: NULL;
	bool is_needed[AOSI_MAX_JSON_NODES];

	load->is_shredded = shreds != NULL;
	if (loads->admission == AOSI_ADMIT_BY_USE)
		load->interval = aosi_cache_recall(load->key);
	else
		load->interval = loads->admission == AOSI_ADMIT_ALWAYS ? AOSI_NEEDED_NOW : AOSI_NOT_NEEDED;
	loads->waiting = lappend(loads->waiting, load);
	loads->bytes += sizeof(Load) + 4 * sizeof(AosiVector);
	loads->bytes += shreds == NULL ? vector_bytes(piece, load->column)
								   : piece->rows * sizeof(uint64) +
										 aosi_probe_needs(load->probe, &shreds->tree, is_needed);
}

void
aosi_loads_add(AosiLoads *loads, const AosiPiece *piece, uint32 column, AosiObjectKind kind,
			   AosiColumn *result)
{
	add_load(loads, (Load){piece, aosi_column_key(piece, column, kind), result, column});
}

void
aosi_loads_add_derived(AosiLoads *loads, const AosiPiece *piece, const AosiDerivation *derivation,
					   AosiColumn *result)
{
	add_load(loads, (Load){piece, aosi_derived_key(piece, derivation), result, derivation->column,
						   derivation->probe});
}

Size
aosi_loads_batch_bytes(void)
{
	return Min(aosi_max_threads * BATCH_BYTES_PER_THREAD, MAX_BATCH_BYTES);
}

void
aosi_loads_rest(void)
{
	for (int i = 0; i < AOSI_MAX_WORKERS && (i < aosi_max_threads || scratches[i].bytes > 0); i++)
		aosi_scratch_reset(&scratches[i], KEPT_AT_REST);
	aosi_scratch_reset(&shreds_scratch, 0);
}

/* On any thread. */
static void *
land(Run *run, Size size)
{
	Size rounded = TYPEALIGN(AOSI_VECTOR_ALIGNMENT, size);
	Size at = atomic_fetch_add(&run->used, rounded);

	return at + rounded <= run->capacity ? run->memory + at
										 : aosi_block_alloc(&run->landing->blocks, size);
}

/* Returns NULL when none is left.  Neighbours go to the same huge page, so they are kept apart. */
static Load *
claim(Run *run, AosiWorker *worker)
{
	int turn = atomic_fetch_add(&run->claimed, 1);

	aosi_poll(worker);
	if (turn >= run->count)
		return NULL;
	return run->loads[turn / 2 + turn % 2 * ((run->count + 1) / 2)];
}

static const AosiVector *
decode(const Load *load, AosiScratch *scratch)
{
	const uint8 *chunk = load->direct ? aosi_direct_read(load->direct, scratch) : load->chunk;
	const AosiPiece *piece = load->piece;
	uint32 column = load->column;
	AosiVector *vector;

	if (chunk == NULL ||
		aosi_chunk_decode(chunk, aosi_piece_chunk_size(piece, column), piece->layout.types[column],
						  piece->rows, &aosi_segment_zones(piece->segment)[column], scratch,
						  &vector) != AOSI_OK)
		return NULL;
	return vector;
}

/* Makes what is wanted of a column's vector, or without that of its shreds. */
static AosiStatus
derive(const Load *load, AosiShreds *shreds, const AosiVector **vector, AosiScratch *scratch)
{
	AosiVector *made = NULL;
	AosiStatus status;

	if (shreds == NULL && load->probe == NULL)
		return AOSI_OK;
	if (shreds == NULL)
		status = aosi_probe_vector(load->probe, *vector, scratch, &made);
	else
	{
		shreds->input.scratch = scratch;
		status = load->probe != NULL ? aosi_probe_shreds(load->probe, shreds, &made)
									 : aosi_shreds_decode(shreds, &made);
	}
	*vector = made;
	return status;
}

static void
land_vector(Run *run, Load *load, const AosiVector *vector, AosiScratch *scratch)
{
	AosiInterned *interned = &load->interned;
	Size recode_size = vector->dictionary.count * sizeof(uint32);
	const AosiDictionary *shared = NULL;
	uint32 *recode = NULL;

	vector = aosi_dictionary_prepare(vector, scratch);
	if (aosi_dictionary_is_worth_sharing(vector))
	{
		if ((recode = aosi_scratch_alloc(scratch, recode_size)) == NULL)
			return;
		if (aosi_dictionary_look_up(interned, vector, recode))
			shared = &interned->dictionary;
		else
			interned->recode = memcpy(land(run, recode_size), recode, recode_size);
	}
	load->size = aosi_vector_packed_size(vector, shared);
	load->vector = aosi_vector_pack(vector, shared, recode, land(run, load->size));
}

static void
land_sieve(Run *run, Load *load, const AosiVector *vector)
{
	load->size = aosi_sieve_size(vector);
	load->sieve = aosi_sieve_build(vector, land(run, load->size));
}

static void
decode_loads(void *context, AosiWorker *worker)
{
	AosiScratch *scratch = &scratches[worker->index];
	Load *load;

	while ((load = claim(context, worker)) != NULL)
	{
		const AosiVector *vector = load->resident.vector;

		aosi_scratch_reset(scratch, KEPT_AT_WORK);
		if ((vector == NULL && load->shreds == NULL && (vector = decode(load, scratch)) == NULL) ||
			derive(load, load->shreds, &vector, scratch) != AOSI_OK)
			continue;
		if (load->key.kind == AOSI_OBJECT_SIEVE)
			land_sieve(context, load, vector);
		else
			land_vector(context, load, vector, scratch);
	}
}

static const AosiDictionary *
shared_dictionary(const Load *load)
{
	return load->interned.pin.object != NULL ? &load->interned.dictionary : NULL;
}

static void
move_loads(void *context, AosiWorker *worker)
{
	Load *load;

	while ((load = claim(context, worker)) != NULL)
	{
		AosiObject *object = load->place.object;
		void *memory = object != NULL ? aosi_column_memory(object) : land(context, load->size);

		if (load->sieve != NULL)
			load->sieve = memcpy(memory, load->sieve, load->size);
		else
			load->vector = aosi_vector_pack(load->vector, shared_dictionary(load),
											load->interned.recode, memory);
	}
}

/* Returns the bytes that must come through the buffers. */
static Size
open_source(Load *load, AosiDirectFiles *files)
{
	const AosiPiece *piece = load->piece;
	uint32 column = load->column;

	if (load->key.kind == AOSI_OBJECT_VECTOR &&
		aosi_segment_zones(piece->segment)[column].kind == AOSI_VECTOR_DICTIONARY)
		load->interned = aosi_dictionary_open(piece->file, load->key.column);
	if (load->is_shredded)
	{
		bool is_needed[AOSI_MAX_JSON_NODES];

		load->shreds = aosi_piece_shreds(files->relation, piece, column, &shreds_scratch);
		aosi_probe_needs(load->probe, &load->shreds->tree, is_needed);
		if (!aosi_shreds_gather(load->shreds, is_needed))
			aosi_check_status(files->relation, aosi_piece_block(piece, column),
							  load->shreds->input.status);
		return 0;
	}
	if ((load->key.kind == AOSI_OBJECT_SIEVE || load->probe != NULL) &&
		aosi_column_find(piece, column, &load->resident))
		return 0;

	AosiBlob blob = aosi_segment_blob(piece->segment);
	uint64 size = aosi_piece_chunk_size(piece, column);

	load->direct =
		aosi_direct_begin(files, &blob, aosi_segment_offsets(piece->segment)[column], size);
	return load->direct == NULL ? TYPEALIGN(AOSI_VECTOR_ALIGNMENT, size) : 0;
}

static void
decode_all(Run *run, const AosiLoads *loads)
{
	AosiDirectFiles files = {loads->relation};

	run->capacity = loads->bytes;
	aosi_scratch_reset(&shreds_scratch, KEPT_AT_REST);
	for (int i = 0; i < run->count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		run->capacity += open_source(run->loads[i], &files);
	}
	run->memory = aosi_block_alloc(&run->landing->blocks, run->capacity);
	for (int i = 0; i < run->count; i++)
	{
		Load *load = run->loads[i];
		uint64 size = aosi_piece_chunk_size(load->piece, load->column);

		if (load->resident.vector != NULL || load->direct != NULL || load->shreds != NULL)
			continue;
		load->chunk = land(run, size);
		aosi_piece_read_chunk(loads->relation, load->piece, load->column, 0, size, load->chunk);
	}
	aosi_launch(loads->bytes / BYTES_PER_ROW, decode_loads, run);
	aosi_direct_close(&files);
}

static void
decode_here(Run *run, Load *load, Relation relation)
{
	AosiScratch *scratch = aosi_backend_scratch();
	AosiShreds *shreds = aosi_piece_shreds(relation, load->piece, load->column, scratch);
	const AosiVector *vector =
		shreds == NULL ? aosi_piece_decode(relation, load->piece, load->column, scratch) : NULL;

	aosi_check_status(relation, aosi_piece_block(load->piece, load->column),
					  derive(load, shreds, &vector, scratch));
	if (load->key.kind == AOSI_OBJECT_SIEVE)
		land_sieve(run, load, vector);
	else
		land_vector(run, load, vector, scratch);
	if (load->vector == NULL && load->sieve == NULL)
		aosi_check_status(relation, InvalidBlockNumber, AOSI_NO_MEMORY);
	aosi_backend_scratch();
}

static void
complete(Run *run, Load *load, Relation relation)
{
	AosiInterned *interned = &load->interned;

	CHECK_FOR_INTERRUPTS();
	aosi_column_release(&load->resident);
	if (load->vector == NULL && load->sieve == NULL)
		decode_here(run, load, relation);
	if (interned->recode != NULL)
		aosi_dictionary_add(interned, load->key.file, load->key.column, load->vector,
							load->interval);
	else if (load->vector == NULL || load->vector->dictionary.lineage == 0)
		aosi_cache_unpin(&interned->pin);
	if (interned->pin.object == NULL)
		interned->recode = NULL;
}

/* Returns whether it has to be moved. */
static bool
find_place(Load *load)
{
	AosiInterned *interned = &load->interned;

	if (interned->recode != NULL)
	{
		aosi_dictionary_follow(interned);
		load->size = aosi_vector_packed_size(load->vector, &interned->dictionary);
	}
	load->place = aosi_column_offer(load->piece, load->key, load->size, load->interval);
	return load->place.object != NULL || interned->recode != NULL;
}

static void
hand_over(Load *load, AosiLanding *landing)
{
	*load->result = (AosiColumn){.vector = load->vector,
								 .sieve = load->sieve,
								 .size = load->size,
								 .pin = load->interned.pin};
	if (load->place.object != NULL)
		aosi_column_publish(load->piece, load->place, load->result);
	else
	{
		load->result->landing = landing;
		landing->columns++;
	}
}

void
aosi_loads_run(AosiLoads *loads)
{
	AosiLoads taken = *loads;
	Run run = {.count = list_length(loads->waiting)};
	Size moved_bytes = 0;
	ListCell *cell;

	if (run.count == 0)
		return;
	loads->waiting = NIL;
	loads->bytes = 0;
	run.landing = palloc(sizeof(AosiLanding));
	*run.landing = (AosiLanding){{.parent = loads->owner}, 1};

	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "aosi loads", ALLOCSET_DEFAULT_SIZES);
	MemoryContext before = MemoryContextSwitchTo(context);

	run.loads = palloc(run.count * sizeof(Load *));
	foreach (cell, taken.waiting)
		run.loads[foreach_current_index(cell)] = lfirst(cell);
	decode_all(&run, &taken);
	foreach (cell, taken.waiting)
		complete(&run, lfirst(cell), taken.relation);

	run.count = 0;
	foreach (cell, taken.waiting)
	{
		Load *load = lfirst(cell);

		if (!find_place(load))
			continue;
		run.loads[run.count++] = load;
		moved_bytes += load->size;
	}
	atomic_store(&run.claimed, 0);
	if (run.count > 0)
		aosi_launch(moved_bytes / BYTES_PER_ROW, move_loads, &run);

	foreach (cell, taken.waiting)
		hand_over(lfirst(cell), run.landing);
	aosi_column_release(&(AosiColumn){.landing = run.landing});
	MemoryContextSwitchTo(before);
	MemoryContextDelete(context);
	list_free_deep(taken.waiting);
}
