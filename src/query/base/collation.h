/*
 * Collations whose order the kernels can work out for themselves.
 */
#ifndef AOSI_QUERY_BASE_COLLATION_H
#define AOSI_QUERY_BASE_COLLATION_H

/* Whether strings are in the order of their bytes. */
extern bool aosi_collation_orders_bytes(Oid collation);

#endif
