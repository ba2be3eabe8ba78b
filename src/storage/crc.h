/*
 * CRC-32C, as PostgreSQL computes it, but sooner on whole pages.
 */
#ifndef AOSI_STORAGE_CRC_H
#define AOSI_STORAGE_CRC_H

extern void aosi_crc_init(void);

/* On any thread. */
extern uint32 aosi_crc32c(const void *bytes, Size size);

#endif
