#include "postgres.h"

#include <limits.h>
#include <sched.h>
#include <unistd.h>

#include "utils/guc.h"

#include "admin/launcher.h"
#include "admin/settings.h"
#include "epoch/visibility.h"
#include "memory/arena.h"
#include "memory/helpers.h"
#include "memory/loans.h"
#include "query/base/settings.h"
#include "storage/stop_point.h"
#include "table/log/recorder.h"
#include "table/policy/retention_pause.h"
#include "table/publish/change.h"
#include "warm/warmer.h"

#define DEFAULT_THREADS_AT_MOST 8
#define MAX_THREADS 64

static const struct config_enum_entry vectorize_options[] = {
	{"off", AOSI_VECTORIZE_OFF, false},         {"on", AOSI_VECTORIZE_ON, false},
	{"require", AOSI_VECTORIZE_REQUIRE, false}, {"false", AOSI_VECTORIZE_OFF, true},
	{"true", AOSI_VECTORIZE_ON, true},          {NULL, 0, false}};

static const struct config_enum_entry simd_options[] = {
	{"auto", AOSI_SIMD_SETTING_AUTO, false},
	{"avx512", AOSI_SIMD_SETTING_AVX512, false},
	{"avx2", AOSI_SIMD_SETTING_AVX2, false},
	{"portable", AOSI_SIMD_SETTING_PORTABLE, false},
	{NULL, 0, false}};

static int
core_count(void)
{
#ifdef CPU_COUNT
	cpu_set_t allowed;

	if (sched_getaffinity(0, sizeof(allowed), &allowed) == 0)
		return CPU_COUNT(&allowed);
#endif
	return (int) Max(sysconf(_SC_NPROCESSORS_ONLN), 1);
}

static void
define_int(const char *name, const char *description, int *variable, int least, int most,
		   GucContext context, int flags)
{
	DefineCustomIntVariable(name, description, NULL, variable, *variable, least, most, context,
							flags, NULL, NULL, NULL);
}

static void
define_bool(const char *name, const char *description, bool *variable, GucContext context)
{
	DefineCustomBoolVariable(name, description, NULL, variable, *variable, context, 0, NULL, NULL,
							 NULL);
}

void
aosi_settings_init(void)
{
	aosi_max_helper_threads = core_count();
	aosi_max_threads = Min(aosi_max_helper_threads, DEFAULT_THREADS_AT_MOST);
	aosi_query_memory_kb = aosi_default_query_memory_kb();

	define_int("aosi.memory_size", "Sets the size of the shared arena.", &aosi_memory_size_kb,
			   4 * 1024, 1000 * 1024 * 1024, PGC_POSTMASTER, GUC_UNIT_KB);
	define_bool("aosi.autoprewarm", "Loads again after a restart what the arena held.",
				&aosi_autoprewarm, PGC_POSTMASTER);
	define_int(
		"aosi.autoprewarm_interval",
		"Sets how often the list of the arena's contents is saved; 0 saves it only at shutdown.",
		&aosi_autoprewarm_interval_s, 0, INT_MAX / 1000, PGC_SIGHUP, GUC_UNIT_S);
	define_int("aosi.query_memory", "Sets what all queries together may borrow beyond work_mem.",
			   &aosi_query_memory_kb, 0, INT_MAX, PGC_SIGHUP, GUC_UNIT_KB);
	define_int("aosi.max_threads", "Sets the threads for one query, the backend included.",
			   &aosi_max_threads, 1, MAX_THREADS, PGC_USERSET, 0);
	define_int("aosi.max_helper_threads", "Sets the helper threads at work in the whole server.",
			   &aosi_max_helper_threads, 0, 65536, PGC_SIGHUP, 0);
	define_int("aosi.purge_interval", "Sets the pause between purge rounds; 0 turns them off.",
			   &aosi_purge_interval_ms, 0, INT_MAX, PGC_SIGHUP, GUC_UNIT_MS);
	define_int("aosi.max_purge_workers", "Sets how many tables are purged at once.",
			   &aosi_max_purge_workers, 1, AOSI_MAX_PURGE_WORKERS, PGC_SIGHUP, 0);
	define_bool("aosi.apply_retention", "Lets aosi.retention delete expired partitions.",
				&aosi_retention_enabled, PGC_SUSET);
	define_int("aosi.pause_retention_after",
			   "Pauses retention on a server that starts with data this old; -1 never pauses.",
			   &aosi_pause_retention_after_s, -1, INT_MAX, PGC_SIGHUP, GUC_UNIT_S);
	DefineCustomEnumVariable("aosi.vectorize", "Chooses between the vector path and the row path.",
							 NULL, &aosi_vectorize, AOSI_VECTORIZE_ON, vectorize_options,
							 PGC_USERSET, GUC_EXPLAIN, NULL, NULL, NULL);
	DefineCustomEnumVariable("aosi.simd", "Sets the widest instructions that kernels may use.",
							 NULL, &aosi_simd_setting, AOSI_SIMD_SETTING_AUTO, simd_options,
							 PGC_USERSET, GUC_EXPLAIN, NULL, NULL, NULL);
	define_bool("aosi.read_uncommitted", "Skips visibility tests, to measure what they cost.",
				&aosi_read_uncommitted, PGC_SUSET);
	define_bool("aosi.skip_publications",
				"Keeps writes to aosi tables from logical decoding, so subscribers miss them.",
				&aosi_skip_publications, PGC_SUSET);

	DefineCustomStringVariable("aosi.stop_points", "For tests: lists the stop points that are on.",
							   NULL, &aosi_stop_points, "", PGC_SUSET, GUC_NOT_IN_SAMPLE, NULL,
							   NULL, NULL);
	define_int("aosi.id_blocks_left", "For tests: starts new tables near the last row id.",
			   &aosi_id_blocks_left, 0, INT_MAX, PGC_SUSET, GUC_NOT_IN_SAMPLE);
	MarkGUCPrefixReserved("aosi");
}
