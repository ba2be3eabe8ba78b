/*
 * VACUUM: a thorough purge, after which relfrozenxid can advance, and free
 * pages at the end of the file go back to the system.
 */
#ifndef AOSI_AM_UPKEEP_VACUUM_H
#define AOSI_AM_UPKEEP_VACUUM_H

#include "nodes/pg_list.h"

/* The OIDs of the tables with a retention that this backend has vacuumed since it last asked. */
extern List *aosi_vacuum_take_tables(void);

#endif
