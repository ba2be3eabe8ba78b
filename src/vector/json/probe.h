/*
 * Probes: what a query wants of each document, as a vector of its own.
 *
 * A probe follows a path and gives what it finds in one of a few forms.  It is
 * defined for any bytes and raises no error, so it may see rows that the query
 * does not.  Where the path leads nowhere it gives NULL.
 */
#ifndef AOSI_VECTOR_JSON_PROBE_H
#define AOSI_VECTOR_JSON_PROBE_H

#include "vector/json/binary.h"

struct AosiShreds;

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
	AOSI_PROBE_TYPE,    /* as jsonb_typeof() names it */
	AOSI_PROBE_STRING,  /* NULL for all else */
	AOSI_PROBE_HAS_KEY, /* the key is the last step's, which is not taken */

	/* The document without the keys that lead off the path, whose steps are keys. */
	AOSI_PROBE_PRUNED,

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
} AosiProbe;

extern AosiType aosi_probe_type(const AosiProbe *probe);

static inline bool
aosi_probe_is_cast(const AosiProbe *probe)
{
	return probe->form >= AOSI_PROBE_BOOLEAN;
}

/* The result may point into the document.  Returns false if memory ran out. */
extern bool aosi_probe_document(const AosiProbe *probe, AosiValue document, AosiJsonOutput *output,
								AosiValue *result);

extern AosiStatus aosi_probe_vector(const AosiProbe *probe, const AosiVector *documents,
									AosiScratch *scratch, AosiVector **result);

/* Reads only the subcolumns that it needs. */
extern AosiStatus aosi_probe_shreds(const AosiProbe *probe, struct AosiShreds *shreds,
									AosiVector **result);

#endif
