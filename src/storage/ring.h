/*
 * Rings of buffers for the pages of blobs, so that a load or a scan does not
 * empty shared_buffers.
 *
 * A scan reads only some columns, so the table's size says little of its own.
 * Each statement may bring in a sixteenth of the buffers, and uses a ring from
 * there on.  Small statements stay cached, and repeated ones become so.
 */
#ifndef AOSI_STORAGE_RING_H
#define AOSI_STORAGE_RING_H

#include "storage/bufmgr.h"
#include "utils/relcache.h"

/* RBM_ZERO_AND_LOCK means that the page will be written. */
extern Buffer aosi_ring_buffer(Relation relation, BlockNumber block, ReadBufferMode mode);

#endif
