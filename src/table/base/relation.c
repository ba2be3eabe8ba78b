#include "postgres.h"

#include "table/table.h"

const TableAmRoutine *aosi_table_routine = NULL;
