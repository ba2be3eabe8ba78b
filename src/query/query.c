/*
 * The vector path's settings and start-up.
 */
#include "postgres.h"

#include "query/query.h"

int aosi_vectorize = AOSI_VECTORIZE_ON;
int aosi_simd_setting = AOSI_SIMD_SETTING_AUTO;

void
aosi_query_init(void)
{
}
