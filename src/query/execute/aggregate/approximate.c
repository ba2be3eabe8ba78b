/*
 * aosi.approx_count_distinct() as PostgreSQL computes it.
 */
#include "postgres.h"

#include <math.h>

#include "libpq/pqformat.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/typcache.h"

#include "compat.h"
#include "kernel/operator/accumulate/sketch.h"
#include "query/base/backend.h"
#include "query/execute/aggregate/approximate.h"

#define REGISTER_WORDS (AOSI_REGISTERS / (int) sizeof(uint32))
#define FIRST_COUPONS 4

/* Coupons, or with REGISTER_WORDS the registers. */
typedef struct Sketch
{
	int count;
	uint32 *words;
} Sketch;

typedef struct Stepper
{
	AosiPrint print;
	AosiBlocks *blocks;
} Stepper;

PG_FUNCTION_INFO_V1(aosi_approximate_step);
PG_FUNCTION_INFO_V1(aosi_approximate_combine);
PG_FUNCTION_INFO_V1(aosi_approximate_serialize);
PG_FUNCTION_INFO_V1(aosi_approximate_deserialize);
PG_FUNCTION_INFO_V1(aosi_approximate_final);

bool
aosi_describe_print(Oid type, Oid collation, AosiPrint *print)
{
	*print = (AosiPrint){.type = aosi_value_type(type), .collation = collation};

	TypeCacheEntry *cached =
		lookup_type_cache(print->type.base, TYPECACHE_EQ_OPR | TYPECACHE_HASH_EXTENDED_PROC_FINFO);

	print->hash = &cached->hash_extended_proc_finfo;
	print->is_padded = aosi_equality_is_padded(cached->eq_opr, collation);
	print->is_hashed = print->type.lane != AOSI_LANE_FLOAT &&
					   print->type.lane != AOSI_LANE_NUMBER && !print->is_padded &&
					   !aosi_equality_is_bitwise(cached->eq_opr, collation);
	return !print->is_hashed || OidIsValid(print->hash->fn_oid);
}

Datum
aosi_hash_print(void *print, Datum value)
{
	const AosiPrint *how = print;

	return FunctionCall2Coll(how->hash, how->collation, value, Int64GetDatum(0));
}

static int64
word_of(Stepper *stepper, Datum value)
{
	const AosiPrint *print = &stepper->print;

	if (print->is_hashed)
		return DatumGetInt64(aosi_hash_print(&stepper->print, value));

	AosiScalar scalar = aosi_datum_to_scalar(&print->type, NULL, value, false);
	AosiValue bytes = {.data = scalar.number.payload, .size = scalar.number.size};
	double real = aosi_bits_real(scalar.word);

	if (print->type.lane == AOSI_LANE_FLOAT)
		return aosi_flip_real(aosi_real_bits(isnan(real) ? NAN : real + 0.0));
	if (print->type.lane == AOSI_LANE_NUMBER)
		return aosi_number_word(&scalar.number, stepper->blocks);
	if (print->type.lane == AOSI_LANE_BYTES)
		return aosi_bytes_word(print->is_padded ? aosi_without_padding(bytes) : bytes);
	return scalar.word;
}

static Sketch *
state_of(FunctionCallInfo fcinfo)
{
	MemoryContext context;

	if (!AggCheckCallContext(fcinfo, &context))
		elog(ERROR, "aggregate function called in non-aggregate context");
	if (!PG_ARGISNULL(0))
		return (Sketch *) PG_GETARG_POINTER(0);

	Sketch *sketch = MemoryContextAlloc(context, sizeof(Sketch));

	*sketch = (Sketch){0, MemoryContextAlloc(context, FIRST_COUPONS * sizeof(uint32))};
	return sketch;
}

static uint8 *
need_registers(Sketch *sketch)
{
	if (sketch->count == REGISTER_WORDS)
		return (uint8 *) sketch->words;

	uint8 *registers = MemoryContextAlloc(GetMemoryChunkContext(sketch), AOSI_REGISTERS);

	memset(registers, AOSI_EMPTY_REGISTER, AOSI_REGISTERS);
	for (int i = 0; i < sketch->count; i++)
		aosi_redeem_coupon(registers, sketch->words[i]);
	pfree(sketch->words);
	*sketch = (Sketch){REGISTER_WORDS, (uint32 *) registers};
	return registers;
}

static void
add_coupon(Sketch *sketch, uint32 coupon)
{
	int count = sketch->count;

	if (count >= AOSI_MAX_COUPONS)
	{
		aosi_redeem_coupon(need_registers(sketch), coupon);
		return;
	}
	if (count >= FIRST_COUPONS && (count & (count - 1)) == 0)
		sketch->words = repalloc(sketch->words, sizeof(uint32) * 2 * count);
	sketch->words[sketch->count++] = coupon;
}

static Stepper *
create_stepper(FunctionCallInfo fcinfo)
{
	MemoryContext before = MemoryContextSwitchTo(fcinfo->flinfo->fn_mcxt);
	Stepper *stepper = palloc(sizeof(Stepper));
	Oid type = get_fn_expr_argtype(fcinfo->flinfo, 1);

	if (!aosi_describe_print(type, PG_GET_COLLATION(), &stepper->print))
		ereport(ERROR, (errcode(ERRCODE_UNDEFINED_FUNCTION),
						errmsg("could not identify an extended hash function for type %s",
							   format_type_be(type))));
	stepper->blocks = aosi_blocks_create();
	MemoryContextSwitchTo(before);
	return stepper;
}

Datum
aosi_approximate_step(PG_FUNCTION_ARGS)
{
	Sketch *sketch = state_of(fcinfo);

	if (fcinfo->flinfo->fn_extra == NULL)
		fcinfo->flinfo->fn_extra = create_stepper(fcinfo);
	if (!PG_ARGISNULL(1))
		add_coupon(sketch, aosi_coupon(word_of(fcinfo->flinfo->fn_extra, PG_GETARG_DATUM(1))));
	PG_RETURN_POINTER(sketch);
}

Datum
aosi_approximate_combine(PG_FUNCTION_ARGS)
{
	Sketch *sketch = state_of(fcinfo);
	const Sketch *other = PG_ARGISNULL(1) ? &(Sketch){0} : (Sketch *) PG_GETARG_POINTER(1);

	if (other->count == REGISTER_WORDS)
	{
		uint8 *registers = need_registers(sketch);

		for (int i = 0; i < AOSI_REGISTERS; i++)
			registers[i] = Max(registers[i], ((const uint8 *) other->words)[i]);
	}
	else
		for (int i = 0; i < other->count; i++)
			add_coupon(sketch, other->words[i]);
	PG_RETURN_POINTER(sketch);
}

Datum
aosi_approximate_serialize(PG_FUNCTION_ARGS)
{
	const Sketch *sketch = (Sketch *) PG_GETARG_POINTER(0);
	StringInfoData bytes;

	pq_begintypsend(&bytes);
	if (sketch->count == REGISTER_WORDS)
		pq_sendbytes(&bytes, (const char *) sketch->words, AOSI_REGISTERS);
	else
		for (int i = 0; i < sketch->count; i++)
			pq_sendint32(&bytes, sketch->words[i]);
	PG_RETURN_BYTEA_P(pq_endtypsend(&bytes));
}

Datum
aosi_approximate_deserialize(PG_FUNCTION_ARGS)
{
	bytea *bytes = PG_GETARG_BYTEA_PP(0);
	Size size = VARSIZE_ANY_EXHDR(bytes);
	Sketch *sketch = palloc(sizeof(Sketch));

	*sketch =
		(Sketch){(int) (size / sizeof(uint32)), memcpy(palloc(size), VARDATA_ANY(bytes), size)};
	for (int i = 0; sketch->count != REGISTER_WORDS && i < sketch->count; i++)
		sketch->words[i] = pg_ntoh32(sketch->words[i]);
	PG_RETURN_POINTER(sketch);
}

Datum
aosi_approximate_final(PG_FUNCTION_ARGS)
{
	static AosiEstimator estimator;

	if (!PG_ARGISNULL(0))
	{
		const Sketch *sketch = (Sketch *) PG_GETARG_POINTER(0);

		aosi_estimator_add(&estimator, sketch->words, sketch->count);
	}
	PG_RETURN_INT64(aosi_estimate(&estimator));
}
