/*
 * Named stop points, which turn a race or a fault into a deterministic test.
 *
 * A process whose aosi.stop_points lists a name waits there for as long as
 * another holds pg_advisory_lock(hashtext(name)).  Listed as "name:error", the
 * point raises an error, as a failed write or allocation would.
 */
#ifndef AOSI_STORAGE_STOP_POINT_H
#define AOSI_STORAGE_STOP_POINT_H

extern char *aosi_stop_points;

extern void aosi_stop_if_listed(const char *name);

static inline void
aosi_stop_point(const char *name)
{
	if (unlikely(aosi_stop_points[0] != '\0'))
		aosi_stop_if_listed(name);
}

#endif
