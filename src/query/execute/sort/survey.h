/*
 * Reading a table for a limit: its pieces come in the order of the best row that
 * their zones allow, which is their promise.  So a bound is soon tight, and the
 * pieces that lie behind it are never loaded.
 */
#ifndef AOSI_QUERY_EXECUTE_SORT_SURVEY_H
#define AOSI_QUERY_EXECUTE_SORT_SURVEY_H

#include "query/execute/flow/stream.h"

/* Whether a stream can be read so.  The next two functions need that. */
extern bool aosi_has_promises(const AosiStream *stream, const AosiOrder *order);

/* Like aosi_stream_drain().  With `top`, which the sink tightens, it leaves out what is behind. */
extern void aosi_drain_by_promise(AosiStream *stream, AosiTop *top, const AosiOrder *order,
								  AosiSink *sink);

/*
 * A first pass that tightens `top`, keeps no row, and loads only these columns.
 * The stream then has only the pieces that may have a row which makes the limit,
 * and of one that is not in the arena perhaps only those rows.
 */
extern void aosi_survey(AosiStream *stream, AosiTop *top, const AosiOrder *order, List *columns);
extern bool aosi_survey_pays(const AosiStream *stream, const AosiTop *top, const List *columns);

/* For any stream: PostgreSQL's rows that are behind `top` are not copied into vectors. */
extern void aosi_sift_rows(AosiStream *stream, AosiTop *top, const AosiOrder *order);

#endif
