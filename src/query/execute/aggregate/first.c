/*
 * aosi.first() and aosi.last() as PostgreSQL computes them.
 */
#include "postgres.h"

#include "nodes/nodeFuncs.h"
#include "utils/builtins.h"
#include "utils/datum.h"
#include "utils/lsyscache.h"
#include "utils/typcache.h"

#include "compat.h"
#include "query/execute/aggregate/first.h"

enum
{
	VALUE,
	KEY,
	PARTS
};

/* All that the functions need to know, since one that combines is not told the types. */
typedef struct Kind
{
	Oid key_type;
	Oid collation;
	bool is_last;
	bool by_value[PARTS];
	int16 length[PARTS];
} Kind;

typedef struct Choice
{
	Kind kind;
	FmgrInfo *compare;
	NullableDatum parts[PARTS];
} Choice;

PG_FUNCTION_INFO_V1(aosi_first_step);
PG_FUNCTION_INFO_V1(aosi_last_step);
PG_FUNCTION_INFO_V1(aosi_first_combine);
PG_FUNCTION_INFO_V1(aosi_first_serialize);
PG_FUNCTION_INFO_V1(aosi_first_deserialize);
PG_FUNCTION_INFO_V1(aosi_first_final);

static Choice *
create_choice(const Kind *kind, MemoryContext context)
{
	TypeCacheEntry *type = lookup_type_cache(kind->key_type, TYPECACHE_CMP_PROC_FINFO);
	Choice *choice = MemoryContextAlloc(context, sizeof(Choice));

	if (!OidIsValid(type->cmp_proc_finfo.fn_oid))
		ereport(ERROR, (errcode(ERRCODE_UNDEFINED_FUNCTION),
						errmsg("could not identify a comparison function for type %s",
							   format_type_be(kind->key_type))));
	*choice = (Choice){*kind, &type->cmp_proc_finfo, {{.isnull = true}, {.isnull = true}}};
	return choice;
}

static MemoryContext
aggregate_context(FunctionCallInfo fcinfo)
{
	MemoryContext context;

	if (!AggCheckCallContext(fcinfo, &context))
		elog(ERROR, "aggregate function called in non-aggregate context");
	return context;
}

/* The key is not NULL. */
static void
offer(Choice *choice, const NullableDatum *parts, MemoryContext context)
{
	const Kind *kind = &choice->kind;

	if (!choice->parts[KEY].isnull &&
		(DatumGetInt32(FunctionCall2Coll(choice->compare, kind->collation, parts[KEY].value,
										 choice->parts[KEY].value)) < 0) == kind->is_last)
		return;

	MemoryContext before = MemoryContextSwitchTo(context);

	for (int i = 0; i < PARTS; i++)
	{
		if (!choice->parts[i].isnull && !kind->by_value[i])
			pfree(DatumGetPointer(choice->parts[i].value));
		choice->parts[i] = parts[i];
		if (parts[i].isnull || kind->by_value[i])
			continue;

		/* A pointer to TOAST means nothing to a process that has not read the table. */
		choice->parts[i].value = kind->length[i] == -1
									 ? PointerGetDatum(PG_DETOAST_DATUM_COPY(parts[i].value))
									 : datumCopy(parts[i].value, false, kind->length[i]);
	}
	MemoryContextSwitchTo(before);
}

/* Keys are compared in their own collation, whatever the value's is. */
static Kind
kind_of_call(FunctionCallInfo fcinfo, bool is_last)
{
	Aggref *aggregate = AggGetAggref(fcinfo);
	Kind kind = {.key_type = getBaseType(get_fn_expr_argtype(fcinfo->flinfo, 1 + KEY)),
				 .collation = PG_GET_COLLATION(),
				 .is_last = is_last};

	if (aggregate != NULL && list_length(aggregate->args) > KEY)
		kind.collation = exprCollation((Node *) lsecond_node(TargetEntry, aggregate->args)->expr);
	for (int i = 0; i < PARTS; i++)
		get_typlenbyval(get_fn_expr_argtype(fcinfo->flinfo, 1 + i), &kind.length[i],
						&kind.by_value[i]);
	return kind;
}

static Datum
step(FunctionCallInfo fcinfo, bool is_last)
{
	MemoryContext context = aggregate_context(fcinfo);
	Choice *choice = PG_ARGISNULL(0) ? NULL : (Choice *) PG_GETARG_POINTER(0);

	if (fcinfo->flinfo->fn_extra == NULL)
	{
		Kind kind = kind_of_call(fcinfo, is_last);

		fcinfo->flinfo->fn_extra = create_choice(&kind, fcinfo->flinfo->fn_mcxt);
	}
	if (choice == NULL)
		choice = memcpy(MemoryContextAlloc(context, sizeof(Choice)), fcinfo->flinfo->fn_extra,
						sizeof(Choice));
	if (!PG_ARGISNULL(1 + KEY))
		offer(choice, &fcinfo->args[1], context);
	PG_RETURN_POINTER(choice);
}

Datum
aosi_first_step(PG_FUNCTION_ARGS)
{
	return step(fcinfo, false);
}

Datum
aosi_last_step(PG_FUNCTION_ARGS)
{
	return step(fcinfo, true);
}

Datum
aosi_first_combine(PG_FUNCTION_ARGS)
{
	MemoryContext context = aggregate_context(fcinfo);
	Choice *choice = PG_ARGISNULL(0) ? NULL : (Choice *) PG_GETARG_POINTER(0);
	const Choice *other = PG_ARGISNULL(1) ? NULL : (Choice *) PG_GETARG_POINTER(1);

	if (other != NULL && !other->parts[KEY].isnull)
	{
		if (choice == NULL)
			choice = create_choice(&other->kind, context);
		offer(choice, other->parts, context);
	}
	fcinfo->isnull = choice == NULL;
	PG_RETURN_POINTER(choice);
}

Datum
aosi_first_serialize(PG_FUNCTION_ARGS)
{
	const Choice *choice = (Choice *) PG_GETARG_POINTER(0);
	const Kind *kind = &choice->kind;
	Size size = VARHDRSZ + sizeof(Kind);

	for (int i = 0; i < PARTS; i++)
		size += datumEstimateSpace(choice->parts[i].value, choice->parts[i].isnull,
								   kind->by_value[i], kind->length[i]);

	bytea *result = palloc(size);
	char *at = (char *) memcpy(VARDATA(result), kind, sizeof(Kind)) + sizeof(Kind);

	SET_VARSIZE(result, size);
	for (int i = 0; i < PARTS; i++)
		datumSerialize(choice->parts[i].value, choice->parts[i].isnull, kind->by_value[i],
					   kind->length[i], &at);
	PG_RETURN_BYTEA_P(result);
}

Datum
aosi_first_deserialize(PG_FUNCTION_ARGS)
{
	char *at = VARDATA(PG_GETARG_BYTEA_P(0));
	Kind kind;

	memcpy(&kind, at, sizeof(Kind));
	at += sizeof(Kind);

	Choice *choice = create_choice(&kind, CurrentMemoryContext);

	for (int i = 0; i < PARTS; i++)
		choice->parts[i].value = datumRestore(&at, &choice->parts[i].isnull);
	PG_RETURN_POINTER(choice);
}

Datum
aosi_first_final(PG_FUNCTION_ARGS)
{
	const Choice *choice = PG_ARGISNULL(0) ? NULL : (Choice *) PG_GETARG_POINTER(0);

	if (choice == NULL || choice->parts[VALUE].isnull)
		PG_RETURN_NULL();
	return datumCopy(choice->parts[VALUE].value, choice->kind.by_value[VALUE],
					 choice->kind.length[VALUE]);
}
