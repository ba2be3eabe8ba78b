/*
 * Whether PCRE2 and PostgreSQL agree on where a pattern matches.
 *
 * They always agree on whether it does, and on where the first match starts.
 * From there PostgreSQL takes the longest match, and PCRE2 the first that
 * backtracking finds.
 */
#ifndef AOSI_KERNEL_TEXT_EXTENT_H
#define AOSI_KERNEL_TEXT_EXTENT_H

#include "kernel/text/syntax.h"

/* True only if they agree on every string: on the whole match, and if asked on its groups. */
extern bool aosi_extents_agree(const AosiSyntax *syntax, bool needs_groups);

#endif
