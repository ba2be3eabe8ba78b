/*
 * Probes: what a query wants of each document.
 *
 * A probe follows a path and gives what it finds in one of a few forms.  It is
 * defined for any bytes and raises no error, so it may see rows that the query
 * does not.  Where the path leads nowhere it gives NULL.
 */
#ifndef AOSI_VECTOR_JSON_PROBE_H
#define AOSI_VECTOR_JSON_PROBE_H

#include "vector/json/binary.h"

typedef struct AosiJsonStep
{
	AosiJson key; /* for an object, unless it is missing */
	bool has_index;
	int32_t index; /* for an array; with no key, also for a scalar as an array of one */
} AosiJsonStep;

typedef enum AosiProbeForm
{
	AOSI_PROBE_DOCUMENT,
	AOSI_PROBE_TEXT,
	AOSI_PROBE_TYPE,     /* as jsonb_typeof() names it */
	AOSI_PROBE_STRING,   /* NULL for all else */
	AOSI_PROBE_HAS_KEY,  /* `operand` */
	AOSI_PROBE_CONTAINS, /* `operand` */

	/* The document without the keys that lead off the path, whose steps are keys. */
	AOSI_PROBE_PRUNED,
	AOSI_PROBE_UNWRAPPED, /* the same if the path meets an array, which a lax jsonpath unwraps */

	/* Casts.  They give NULL for a value that they cannot vouch for. */
	AOSI_PROBE_BOOLEAN,
	AOSI_PROBE_INT2,
	AOSI_PROBE_INT4,
	AOSI_PROBE_INT8,
	AOSI_PROBE_FLOAT8,
	AOSI_PROBE_NUMERIC /* vouches for every number */
} AosiProbeForm;

typedef struct AosiProbe
{
	AosiProbeForm form;
	bool casts_text; /* the cast is of the form TEXT, not DOCUMENT */
	bool gives_rest; /* the cast's input where it cannot vouch, and else NULL */
	int step_count;
	const AosiJsonStep *steps;
	AosiJson operand;
} AosiProbe;

extern AosiType aosi_probe_type(const AosiProbe *probe);

static inline bool
aosi_probe_is_cast(const AosiProbe *probe)
{
	return probe->form >= AOSI_PROBE_BOOLEAN;
}

/* A cast to an integer or a float vouches for no whole number of a greater magnitude. */
extern int64_t aosi_probe_limit(const AosiProbe *probe);

/* The result may point into the document.  Returns false if memory ran out. */
extern bool aosi_probe_document(const AosiProbe *probe, AosiValue document, AosiJsonOutput *output,
								AosiValue *result);

/* Its two halves.  The first goes on from step *steps, and may stop early for a form that prunes.
 */
extern AosiJson aosi_probe_follow(const AosiProbe *probe, AosiJson item, int *steps);
extern bool aosi_probe_give(const AosiProbe *probe, AosiJson item, int steps,
							AosiJsonOutput *output, AosiValue *result);

#endif
