#include "postgres.h"

#include "fmgr.h"

#include "am/handler.h"
#include "am/read/callbacks.h"
#include "am/read/row_scan.h"
#include "am/read/slot.h"
#include "am/upkeep/callbacks.h"
#include "am/write/callbacks.h"
#include "table/base/relation.h"

static TableAmRoutine routine = {.type = T_TableAmRoutine, .slot_callbacks = aosi_slot_callbacks};

void
aosi_handler_init(void)
{
	aosi_slot_init();
	aosi_row_scan_callbacks(&routine);
	aosi_sample_callbacks(&routine);
	aosi_lookup_callbacks(&routine);
	aosi_bitmap_callbacks(&routine);
	aosi_tid_range_callbacks(&routine);
	aosi_modify_callbacks(&routine);
	aosi_index_build_callbacks(&routine);
	aosi_file_callbacks(&routine);
	aosi_cluster_callbacks(&routine);
	aosi_vacuum_callbacks(&routine);
	aosi_table_routine = &routine;
}

PG_FUNCTION_INFO_V1(aosi_handler);

Datum
aosi_handler(PG_FUNCTION_ARGS)
{
	PG_RETURN_POINTER(&routine);
}
