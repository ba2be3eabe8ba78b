/*
 * How the reorder buffer differs between PostgreSQL 15, 16, 17 and 18.
 */
#ifndef AOSI_TABLE_PUBLISH_DECODE_COMPAT_H
#define AOSI_TABLE_PUBLISH_DECODE_COMPAT_H

#include "replication/reorderbuffer.h"

#include "compat.h"

#if PG_VERSION_NUM < 180000
#define ReorderBufferAllocChange ReorderBufferGetChange
#define ReorderBufferAllocTupleBuf ReorderBufferGetTupleBuf
#endif

#if PG_VERSION_NUM >= 170000
typedef HeapTuple ChangeTuple;
#define HEAP_TUPLE_OF(buffer) (buffer)
#else
typedef ReorderBufferTupleBuf *ChangeTuple;
#define HEAP_TUPLE_OF(buffer) (&(buffer)->tuple)
#endif

#if PG_VERSION_NUM < 160000
#define rlocator relnode
#define spcOid spcNode
#define dbOid dbNode
#define relNumber relNode
#endif

#endif
