/*
 * Keys: expressions by whose values rows are grouped or counted as distinct.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "nodes/nodeFuncs.h"
#include "utils/datum.h"
#include "utils/lsyscache.h"

#include "query/compile/group_key.h"
#include "query/compile/internal.h"

/* What a member takes in the hash table, and as a chunk. */
#define MEMBER_BYTES 64

typedef struct Member
{
	Datum value;
	uint32 hash;
	char status;
} Member;

static inline uint32
hash_value(AosiGroupKey *key, Datum value)
{
	return DatumGetUInt32(FunctionCall1Coll(&key->hash, key->collation, value));
}

static inline bool
are_equal(AosiGroupKey *key, Datum a, Datum b)
{
	return DatumGetBool(FunctionCall2Coll(&key->equal, key->collation, a, b));
}

#define SH_PREFIX classes
#define SH_ELEMENT_TYPE Member
#define SH_KEY_TYPE Datum
#define SH_KEY value
#define SH_HASH_KEY(table, value) hash_value((table)->private_data, value)
#define SH_EQUAL(table, a, b) are_equal((table)->private_data, a, b)
#define SH_STORE_HASH
#define SH_GET_HASH(table, member) ((member)->hash)
#define SH_SCOPE static inline
#define SH_DECLARE
#define SH_DEFINE
#include "lib/simplehash.h"

static bool
has_classes(const AosiGroupKey *key)
{
	return !key->is_bitwise && key->type.lane == AOSI_LANE_BYTES;
}

AosiGroupKey *
aosi_group_key_create(Expr *expr, Oid equality)
{
	AosiGroupKey *key = palloc0(sizeof(AosiGroupKey));
	int32 typmod = exprTypmod((Node *) expr);
	Oid hash;

	key->type = aosi_value_type(getBaseTypeAndTypmod(exprType((Node *) expr), &typmod));
	key->collation = exprCollation((Node *) expr);

	key->scale = -1;
	if (key->type.base == NUMERICOID && typmod >= (int32) VARHDRSZ)
		key->scale = Max(AOSI_TYPMOD_SCALE(typmod), 0);

	/* The values of a char(n) all have the same padding, and those of a numeric(p, s) one scale. */
	key->is_bitwise = !OidIsValid(equality) || key->scale >= 0 ||
					  aosi_equality_is_bitwise(equality, key->collation) ||
					  (aosi_equality_is_padded(equality, key->collation) && typmod >= 0);
	if (!has_classes(key))
		return key;
	if (!get_op_hash_functions(equality, &hash, NULL))
		elog(ERROR, "could not find hash function for hash operator %u", equality);
	fmgr_info(hash, &key->hash);
	fmgr_info(get_opcode(equality), &key->equal);
	return key;
}

void
aosi_group_key_start(AosiGroupKey *key, AosiWorkspace *workspace, AosiBlocks *owner)
{
	aosi_symbols_init(&key->symbols, owner);
	key->symbols.workspace = workspace;
	key->context = CurrentMemoryContext;
	if (has_classes(key))
		key->members = classes_create(CurrentMemoryContext, 0, key);
}

static Datum
classify(void *argument, Datum value)
{
	AosiGroupKey *key = argument;
	int length = key->type.physical.class == AOSI_CLASS_FIXED ? key->type.physical.length : -1;
	Member *member;
	bool found;

	/* A value that has no class by now gets no symbol either. */
	if (key->symbols.is_closed)
		return (member = classes_lookup(key->members, value)) != NULL ? member->value : value;
	member = classes_insert(key->members, value, &found);
	if (!found)
	{
		MemoryContext before = MemoryContextSwitchTo(key->context);

		member->value = datumCopy(value, false, length);
		MemoryContextSwitchTo(before);
		aosi_reserve_anyway(key->symbols.workspace,
							MEMBER_BYTES + datumGetSize(value, false, length));
	}
	return member->value;
}

static const AosiNode *
coded(AosiCompiler *compiler, AosiGroupKey *key, const AosiNode *node, int scale)
{
	AosiNode *code = aosi_wrap(compiler, AOSI_OP_CODE, AOSI_LANE_INT, node);

	code->symbols = &key->symbols;
	code->scale = scale;
	return code;
}

static const AosiNode *
word_of(AosiCompiler *compiler, const AosiGroupKey *key, const AosiNode *node)
{
	return key->is_bitwise ? aosi_as_integer(compiler, node)
						   : aosi_wrap(compiler, AOSI_OP_KEY, AOSI_LANE_INT, node);
}

const AosiNode *
aosi_compile_key(AosiCompiler *compiler, AosiGroupKey *key, Expr *expr)
{
	if (has_classes(key))
		return aosi_compile_converted(compiler, expr, key->type.base, classify, key, &key->symbols);

	const AosiNode *node = aosi_compile(compiler, expr, &key->symbols);

	if (node->type != AOSI_LANE_NUMBER)
		return word_of(compiler, key, node);
	if (key->scale >= 0 || !key->is_bitwise)
		return coded(compiler, key, node, key->scale);

	AosiNode *symbol = aosi_wrap(compiler, AOSI_OP_INTERN, AOSI_LANE_SYMBOL,
								 aosi_wrap(compiler, AOSI_OP_PAYLOAD, AOSI_LANE_BYTES, node));

	symbol->symbols = &key->symbols;
	return symbol;
}

const AosiNode *
aosi_compile_escapes(AosiCompiler *compiler, AosiGroupKey *key, const AosiNode *node)
{
	return key->type.lane <= AOSI_LANE_FLOAT ? coded(compiler, key, node, 0) : NULL;
}

static Datum
hash_datum(void *key, Datum value)
{
	return Int64GetDatum(hash_value(key, value));
}

const AosiNode *
aosi_compile_key_hash(AosiCompiler *compiler, AosiGroupKey *key, Expr *expr)
{
	if (has_classes(key))
		return aosi_compile_converted(compiler, expr, INT8OID, hash_datum, key, NULL);

	const AosiNode *node = aosi_compile(compiler, expr, NULL);

	return node->type >= AOSI_LANE_NUMBER ? aosi_wrap(compiler, AOSI_OP_HASH, AOSI_LANE_INT, node)
										  : word_of(compiler, key, node);
}
