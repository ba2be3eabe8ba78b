#include "postgres.h"

#include "common/hashfn.h"
#include "fmgr.h"
#include "utils/fmgrprotos.h"

#include "storage/stop_point.h"

char *aosi_stop_points = "";

static bool
is_listed(const char *name, const char *suffix)
{
	size_t name_size = strlen(name);
	size_t suffix_size = strlen(suffix);

	for (const char *word = aosi_stop_points; *word != '\0'; word += strspn(word, ", "))
	{
		size_t size = strcspn(word, ", ");

		if (size == name_size + suffix_size && strncmp(word, name, name_size) == 0 &&
			strncmp(word + name_size, suffix, suffix_size) == 0)
			return true;
		word += size;
	}
	return false;
}

void
aosi_stop_if_listed(const char *name)
{
	if (is_listed(name, ":error"))
		ereport(ERROR, errcode(ERRCODE_IO_ERROR), errmsg("failure at stop point \"%s\"", name));
	if (is_listed(name, ""))
	{
		int32 key = (int32) hash_bytes((const unsigned char *) name, (int) strlen(name));

		DirectFunctionCall1(pg_advisory_lock_shared_int8, Int64GetDatum(key));
		DirectFunctionCall1(pg_advisory_unlock_shared_int8, Int64GetDatum(key));
	}
}
