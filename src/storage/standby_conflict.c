#include "postgres.h"

#include "access/nbtxlog.h"
#include "access/xloginsert.h"

#include "compat.h"
#include "storage/page.h"
#include "storage/standby_conflict.h"

/* Generic WAL raises no conflict.  This record of btree's does that and nothing else. */
void
aosi_log_standby_conflict(Relation relation, uint64 epoch)
{
	xl_btree_reuse_page record = {AOSI_LOCATOR(relation), AOSI_META_BLOCK,
								  FullTransactionIdFromU64(epoch)};

	if (!RelationNeedsWAL(relation) || !XLogStandbyInfoActive() || epoch == 0)
		return;
	XLogBeginInsert();
	XLogRegisterData((char *) &record, SizeOfBtreeReusePage);
	XLogInsert(RM_BTREE_ID, XLOG_BTREE_REUSE_PAGE);
}
