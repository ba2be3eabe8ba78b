/*
 * COPY FROM into aosi tables.
 *
 * PostgreSQL's own COPY opens and decodes the input, judges every unusual line,
 * and runs the whole load where triggers, indexes or routing take part.  aosi
 * adds quicker ways through ordinary lines and values, and ON_ERROR with
 * REJECT_LIMIT on every version.
 */
#ifndef AOSI_COPY_COMMAND_H
#define AOSI_COPY_COMMAND_H

/* Call before other utility hooks are set: a COPY that aosi runs calls none beneath its own. */
extern void aosi_copy_init(void);

/* If the rows being inserted come from a COPY, speeds up the parsing of those still to come. */
extern void aosi_copy_accelerate(void);

#endif
