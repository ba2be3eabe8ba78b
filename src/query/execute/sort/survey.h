/*
 * The first of the two passes of an ORDER BY ... LIMIT over rows.  It finds the
 * bound and keeps no row; the second reads only the pieces that reach it.
 */
#ifndef AOSI_QUERY_EXECUTE_FLOW_SURVEY_H
#define AOSI_QUERY_EXECUTE_FLOW_SURVEY_H

#include "query/execute/flow/source.h"

/*
 * Tightens `top` with the rows of an open source.  Returns, for each piece,
 * whether it may have a row that makes the limit.  That lasts while it is open.
 */
extern const bool *aosi_survey(AosiSource *source, AosiTop *top, const AosiOrder *order);

#endif
