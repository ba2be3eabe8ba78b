/*
 * The delete of a whole partition, as logical decoding needs it: a change for each row.
 */
#ifndef AOSI_TABLE_PUBLISH_PARTITION_H
#define AOSI_TABLE_PUBLISH_PARTITION_H

#include "table/write/delete.h"

/*
 * For aosi_delete_partitions(); NULL if the table is not published.  It reads
 * the columns of the replica identity, one piece at a time.
 */
extern AosiDeleteWitness aosi_delete_publisher(Relation relation);

#endif
