#include "postgres.h"

#include "table/base/relation.h"

const TableAmRoutine *aosi_table_routine = NULL;
