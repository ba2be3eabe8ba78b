/*
 * A probe of all documents of a segment or a tail, as a vector of its own.
 */
#ifndef AOSI_VECTOR_JSON_DERIVE_H
#define AOSI_VECTOR_JSON_DERIVE_H

#include "vector/json/assemble.h"
#include "vector/json/probe.h"

extern AosiStatus aosi_probe_vector(const AosiProbe *probe, const AosiVector *documents,
									AosiScratch *scratch, AosiVector **result);

/* Reads only the subcolumns that it needs. */
extern AosiStatus aosi_probe_shreds(const AosiProbe *probe, AosiShreds *shreds,
									AosiVector **result);

/*
 * Flags the nodes whose subcolumns that takes; without a probe, whole documents do.
 * Returns about how many bytes their values have.
 */
extern size_t aosi_probe_needs(const AosiProbe *probe, const AosiJsonTree *tree, bool *is_needed);

#endif
