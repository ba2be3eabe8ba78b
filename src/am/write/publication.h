/*
 * Logical decoding does not see aosi's writes, so a subscriber to an aosi table
 * would fall behind without a word.  Such writes are refused.
 */
#ifndef AOSI_AM_WRITE_PUBLICATION_H
#define AOSI_AM_WRITE_PUBLICATION_H

#include "utils/relcache.h"

/* aosi.skip_publications: allow the writes, and leave them out of the publications. */
extern bool aosi_skip_publications;

/* Cheap enough to call for each row. */
extern void aosi_check_publication(Relation relation);

#endif
