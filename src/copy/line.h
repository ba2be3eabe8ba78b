/*
 * A quick way through the ordinary lines of text and CSV.
 *
 * It works on the input that COPY has already read, converted and verified,
 * and leaves to NextCopyFrom() every line that is unusual, wrong, or not yet
 * all there.  So the two take turns, and only COPY ever finds fault with a line.
 */
#ifndef AOSI_COPY_LINE_H
#define AOSI_COPY_LINE_H

#include "commands/copy.h"

typedef struct AosiLineReader AosiLineReader;

/* Whether it knows what each of COPY's options means. */
extern bool aosi_line_reader_supports(List *options);

/* The input functions of `copy` must not change afterwards. */
extern AosiLineReader *aosi_line_reader_create(CopyFromState copy);

/* Like NextCopyFrom().  The values last until the next call. */
extern bool aosi_line_reader_next(AosiLineReader *reader, ExprContext *context, Datum *values,
								  bool *nulls);

#endif
