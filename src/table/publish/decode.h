/*
 * The resource manager, which turns our records into the changes that heap's
 * would give, so that every output plugin works.
 */
#ifndef AOSI_TABLE_PUBLISH_DECODE_H
#define AOSI_TABLE_PUBLISH_DECODE_H

/* At any wal_level, since WAL may come from another server or from before a restart. */
extern void aosi_decode_init(void);

#endif
