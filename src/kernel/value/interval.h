/*
 * Intervals, as PostgreSQL keeps and orders them.
 */
#ifndef AOSI_KERNEL_VALUE_INTERVAL_H
#define AOSI_KERNEL_VALUE_INTERVAL_H

#include "kernel/simd/loops.h"
#include "kernel/value/view.h"

#define AOSI_DAY INT64_C(86400000000)
#define AOSI_DAYS_PER_MONTH 30

typedef struct AosiInterval
{
	int64_t time;
	int32_t days;
	int32_t months;
} AosiInterval;

static inline AosiInterval
aosi_interval_at(int64_t view)
{
	AosiInterval interval;

	memcpy(&interval, aosi_view_value(view).data, sizeof(interval));
	return interval;
}

/* Intervals are equal, and ordered, as these are. */
static inline AosiInt128
aosi_interval_span(AosiInterval interval)
{
	return (AosiInt128) ((int64_t) interval.months * AOSI_DAYS_PER_MONTH + interval.days) *
			   AOSI_DAY +
		   interval.time;
}

/* From PostgreSQL 17 on, such an interval may stand for an infinity. */
static inline bool
aosi_interval_is_extreme(AosiInterval interval)
{
	return interval.months == INT32_MIN || interval.months == INT32_MAX;
}

#endif
