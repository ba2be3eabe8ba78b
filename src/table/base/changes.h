/*
 * Hearing that a relation's catalog entries have changed.
 *
 * A backend has room for ten relcache callbacks, and PostgreSQL and Citus can
 * take nine.  So all of aosi shares one.
 */
#ifndef AOSI_TABLE_BASE_CHANGES_H
#define AOSI_TABLE_BASE_CHANGES_H

#include "utils/inval.h"

/* As CacheRegisterRelcacheCallback(), with no argument for the callback. */
extern void aosi_on_relation_change(RelcacheCallbackFunction callback);

#endif
