/*
 * Claims: the pages that a writer has allocated and has yet to publish.
 *
 * Whatever a backend allocates while its claim is open is added to it, in the
 * same step that takes the pages off the free list or adds them to the file.
 * A sweep spares them, so it waits for no writer.  An abort ends the claim.
 */
#ifndef AOSI_STORAGE_CLAIM_H
#define AOSI_STORAGE_CLAIM_H

#include "storage/page.h"
#include "storage/ranges.h"

/* Enough for one blob of segments and the record that publishes it. */
#define AOSI_CLAIM_EXTENTS 320

/* No subtransaction may start between these. */
extern void aosi_claim_begin(Relation relation);
extern void aosi_claim_end(void);

/* Does nothing if no claim is open. */
extern void aosi_claim_add(const AosiExtent *extents, int count);

/* Adds the blocks that any backend claims of this file, in no order. */
extern void aosi_claims_add_blocks(Relation relation, AosiRanges *blocks);

extern Size aosi_claims_shmem_size(void);
extern void aosi_claims_shmem_init(void);
extern void aosi_claims_init(void);

#endif
