/*
 * The vector path, as the rest of the extension sees it: its settings and its
 * start-up.
 */
#ifndef AOSI_QUERY_BASE_SETTINGS_H
#define AOSI_QUERY_BASE_SETTINGS_H

typedef enum AosiVectorize
{
	AOSI_VECTORIZE_OFF,
	AOSI_VECTORIZE_ON,
	AOSI_VECTORIZE_REQUIRE
} AosiVectorize;

typedef enum AosiSimdSetting
{
	AOSI_SIMD_SETTING_AUTO,
	AOSI_SIMD_SETTING_AVX512,
	AOSI_SIMD_SETTING_AVX2,
	AOSI_SIMD_SETTING_PORTABLE
} AosiSimdSetting;

extern int aosi_vectorize;    /* an AosiVectorize */
extern int aosi_simd_setting; /* an AosiSimdSetting */

/* Under aosi.vectorize = require, raises the error for what stays on the row path. */
static inline void
aosi_refuse_if_required(const char *reason)
{
	if (aosi_vectorize == AOSI_VECTORIZE_REQUIRE)
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("query cannot run on the vector path: %s", reason),
				errhint("Set aosi.vectorize to on, to let it use the row path."));
}

/* Installs the planner's hooks. */
extern void aosi_query_init(void);

#endif
