/*
 * The callbacks that insert, delete, update and lock rows.  Only PostgreSQL calls them.
 */
#ifndef AOSI_AM_WRITE_CALLBACKS_H
#define AOSI_AM_WRITE_CALLBACKS_H

#include "access/tableam.h"

extern void aosi_modify_callbacks(TableAmRoutine *routine);

#endif
