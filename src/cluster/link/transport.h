/*
 * Sending SQL through postgres_fdw, whose connections, savepoints, cancels and
 * commits then serve the cluster.
 *
 * Its executor runs whatever a plan node holds, so the nodes are made here and
 * its planner is not used.  The SQL has one parameter and one column, both text.
 */
#ifndef AOSI_CLUSTER_LINK_TRANSPORT_H
#define AOSI_CLUSTER_LINK_TRANSPORT_H

#include "nodes/pg_list.h"

typedef struct AosiCursor AosiCursor;

/* One round trip.  Returns the rows, as text.  `argument` may be NULL if the SQL has none. */
extern List *aosi_transport_run(Oid link, const char *sql, text *argument);

/* The cursor is in the current memory context, which must last until it is closed or aborted. */
extern AosiCursor *aosi_transport_open(Oid link, const char *sql, text *argument);

/* Asks for a row, and does not wait.  Nothing else may use the link before aosi_transport_await().
 */
extern void aosi_transport_ask(AosiCursor *cursor);

/* The row lasts until the next is asked for. */
extern Datum aosi_transport_await(AosiCursor *cursor);

extern void aosi_transport_close(AosiCursor *cursor);

#endif
