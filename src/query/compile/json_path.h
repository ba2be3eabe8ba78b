/*
 * Recognising the expressions that follow a known path into a jsonb.
 */
#ifndef AOSI_QUERY_COMPILE_JSON_PATH_H
#define AOSI_QUERY_COMPILE_JSON_PATH_H

#include "query/compile/compiler.h"
#include "vector/json/probe.h"

typedef struct AosiJsonPath
{
	Expr *document;
	AosiProbe probe;
} AosiJsonPath;

/* The function and arguments of a call or an operator, or InvalidOid. */
extern Oid aosi_called_function(Expr *expr, List **args);

/* Takes the steps off an expression of type jsonb.  There may be none. */
extern AosiJsonPath aosi_json_path_of(AosiCompiler *compiler, Expr *expr);

/* Whether a probe gives the expression's value, but for what a cast cannot vouch for. */
extern bool aosi_json_probe_of(AosiCompiler *compiler, Expr *expr, AosiJsonPath *path);

/* The path with one more step.  The key is copied. */
extern AosiJsonPath aosi_json_path_to_key(AosiJsonPath path, AosiJson key);

/* The same path, for a form that has an operand.  That is copied. */
extern AosiJsonPath aosi_json_path_asking(AosiJsonPath path, AosiProbeForm form, AosiJson operand);

/* The value at a path compares so with a literal; or, if that is missing, there is one. */
typedef struct AosiJsonTest
{
	AosiJsonPath path;
	int strategy;
	AosiJson literal;
} AosiJsonTest;

/*
 * Whether `@@`, or else `@?`, with a jsonpath is true just if such a test is, in
 * documents that have no array on its path.  The path goes on from test->path.
 */
extern bool aosi_json_test_of(Datum jsonpath, bool is_match, AosiJsonTest *test);

/* Goes on by the keys that follow every `$` of a jsonpath.  Returns whether there are any. */
extern bool aosi_json_path_to_prefix(AosiJsonPath *path, Datum jsonpath);

extern AosiJson aosi_json_of_text(Datum text);

#endif
