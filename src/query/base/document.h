/*
 * The operators that look into a jsonb.  They raise no error, and give NULL for NULL.
 */
#ifndef AOSI_QUERY_BASE_DOCUMENT_H
#define AOSI_QUERY_BASE_DOCUMENT_H

#include "nodes/primnodes.h"

/* Whether a node is one of them, whatever its operands are. */
extern bool aosi_looks_into_document(const Node *node);

/* If an expression is only such operators and constants over one Var: that Var.  Else NULL. */
extern Var *aosi_document_of(Node *expr);

#endif
