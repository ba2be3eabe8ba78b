/*
 * COPY FROM into aosi tables.
 *
 * PostgreSQL's own COPY does the work, so formats, encodings, triggers,
 * constraints and progress reports are heap's.  aosi adds two things to it:
 * quicker input functions, and ON_ERROR with REJECT_LIMIT on every version.
 */
#ifndef AOSI_AM_COPY_H
#define AOSI_AM_COPY_H

/* Call before other utility hooks are set: a COPY that skips rows calls none beneath its own. */
extern void aosi_copy_init(void);

/* If the rows being inserted come from a COPY, speeds up the parsing of those still to come. */
extern void aosi_copy_accelerate(void);

#endif
