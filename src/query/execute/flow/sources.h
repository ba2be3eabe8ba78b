/*
 * Sources of rows that an operator has in a store or in vectors, and their way
 * from and to PostgreSQL's datums.
 */
#ifndef AOSI_QUERY_EXECUTE_FLOW_SOURCES_H
#define AOSI_QUERY_EXECUTE_FLOW_SOURCES_H

#include "query/execute/flow/stream.h"

/* Makes chunks `first` to before `end` a stream's source.  The store outlasts the stream. */
extern void aosi_read_store(AosiStream *stream, const AosiStore *store, uint32 first, uint32 end);

/* The same for `count` vectors.  `visible` may be NULL. */
extern void aosi_read_vectors(AosiStream *stream, const AosiVector *vectors, int count, uint32 rows,
							  const uint64 *visible);

/* Gives the next row of a source, or NULL at the end. */
typedef TupleTableSlot *(*AosiNextSlot)(void *context);

/* The same for rows of PostgreSQL's, with the stream's columns.  They pass through a workspace. */
extern void aosi_read_slots(AosiStream *stream, AosiNextSlot next, void *context,
							AosiWorkspace *workspace);

/* Tells by one column, which is not NULL, whether a row is worth making vectors of. */
typedef bool (*AosiSlotTest)(void *context, AosiType type, Datum value);

/* Has no effect on a stream with another source. */
extern void aosi_sift_slots(AosiStream *stream, int column, AosiSlotTest test, void *context);

/* The type of each expression, and its lane's, in the current memory context. */
extern AosiValueType *aosi_value_types(List *exprs);
extern AosiLaneType *aosi_lane_types(List *exprs);

/* May leak into the current memory context. */
extern void aosi_builder_add_datum(AosiBuilder *builder, const AosiValueType *type, Datum datum,
								   bool isnull);

/* A row of a query's vector.  What is passed by reference is copied to the current context. */
extern Datum aosi_vector_datum(const AosiVector *vector, const AosiValueType *type, uint32 row,
							   bool *isnull);

#endif
