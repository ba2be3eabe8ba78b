/*
 * Choosing aosi.order_by, by trying the columns that name a series, such as a device or a tenant.
 */
#ifndef AOSI_ADVISOR_ORDER_H
#define AOSI_ADVISOR_ORDER_H

#include "advisor/dimension.h"

/* Its columns' numbers, or NIL. */
extern List *aosi_choose_order(AosiSource *source, const AosiCut *cut);

#endif
