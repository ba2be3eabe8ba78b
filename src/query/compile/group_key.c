/*
 * Keys: expressions by whose values rows are grouped or counted as distinct.
 */
#include "postgres.h"

#include "nodes/nodeFuncs.h"
#include "utils/datum.h"
#include "utils/lsyscache.h"

#include "query/compile/group_key.h"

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
	Oid hash;

	key->type = aosi_value_type(exprType((Node *) expr));
	key->collation = exprCollation((Node *) expr);

	/* The values of a char(n) all have the same padding. */
	key->is_bitwise =
		!OidIsValid(equality) || aosi_equality_is_bitwise(equality, key->collation) ||
		(aosi_equality_is_padded(equality, key->collation) && exprTypmod((Node *) expr) >= 0);
	if (!has_classes(key))
		return key;
	if (!get_op_hash_functions(equality, &hash, NULL))
		elog(ERROR, "could not find hash function for hash operator %u", equality);
	fmgr_info(hash, &key->hash);
	fmgr_info(get_opcode(equality), &key->equal);
	return key;
}

void
aosi_group_key_start(AosiGroupKey *key, AosiBlocks *owner)
{
	aosi_symbols_init(&key->values, owner);
	aosi_symbols_init(&key->classes, owner);
	key->context = CurrentMemoryContext;
	if (has_classes(key))
		key->members = classes_create(CurrentMemoryContext, 0, key);
}

static Datum
classify(void *argument, Datum value)
{
	AosiGroupKey *key = argument;
	int length = key->type.physical.class == AOSI_CLASS_FIXED ? key->type.physical.length : -1;
	bool found;
	Member *member = classes_insert(key->members, value, &found);

	if (!found)
	{
		MemoryContext before = MemoryContextSwitchTo(key->context);

		member->value = datumCopy(value, false, length);
		MemoryContextSwitchTo(before);
	}
	return member->value;
}

const AosiNode *
aosi_compile_key(AosiCompiler *compiler, AosiGroupKey *key, Expr *expr)
{
	if (has_classes(key))
		return aosi_compile_converted(compiler, expr, key->type.base, classify, key, &key->classes);

	const AosiNode *node = aosi_compile(compiler, expr, &key->values);

	if (key->is_bitwise && node->type == AOSI_LANE_NUMBER)
	{
		AosiNode *symbol = aosi_wrap(compiler, AOSI_OP_INTERN, AOSI_LANE_SYMBOL,
									 aosi_wrap(compiler, AOSI_OP_PAYLOAD, AOSI_LANE_BYTES, node));

		symbol->symbols = &key->values;
		return symbol;
	}
	if (key->is_bitwise)
		return aosi_as_integer(compiler, node);
	return aosi_wrap(compiler, AOSI_OP_KEY, AOSI_LANE_INT, node);
}
