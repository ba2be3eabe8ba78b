#include "postgres.h"

#include "miscadmin.h"
#include "utils/guc.h"
#include "utils/memutils.h"

#include "cluster/link/call.h"
#include "cluster/table/reader.h"
#include "cluster/table/sender.h"

struct AosiReader
{
	MemoryContext context;
	MemoryContext part_context;
	AosiRowType layout;
	int count;
	AosiCall **calls; /* NULL after the last part */
	StringInfoData *parts;
	int current;
	uint64 rows_changed;
	uint64 bytes;
};

/* Whatever a function that is sent depends on.  A shard may lack a locale that it does not need. */
static void
put_settings(StringInfo body, const char *sql)
{
	static const char *const names[] = {"lc_monetary",
										"lc_numeric",
										"lc_time",
										"TimeZone",
										"DateStyle",
										"IntervalStyle",
										"bytea_output",
										"extra_float_digits",
										"lock_timeout",
										"aosi.simd",
										"aosi.vectorize",
										"aosi.max_threads",
										"timezone_abbreviations"};
	int first = strstr(sql, "to_char") != NULL ? 0 : 3;

	aosi_put_number(body, lengthof(names) - first + 1);
	for (int i = first; i < lengthof(names); i++)
	{
		aosi_put_string(body, names[i]);
		aosi_put_string(body, GetConfigOption(names[i], false, false));
	}
	aosi_put_string(body, "standard_conforming_strings");
	aosi_put_string(body, "on");
}

static StringInfoData
make_body(const AosiStatement *statement, const AosiRowType *result)
{
	AosiRowType parameters = aosi_layout_of(statement->parameter_types);
	StringInfoData body;
	StringInfoData row;
	ListCell *cell;

	initStringInfo(&body);
	initStringInfo(&row);
	aosi_put_string(&body, statement->sql);
	put_settings(&body, statement->sql);
	aosi_put_layout(&body, &parameters);
	aosi_put_row(&row, &parameters, statement->values, statement->nulls);
	aosi_put_block(&body, row.data, row.len);
	aosi_put_number(&body, list_length(statement->inputs));
	foreach (cell, statement->inputs)
	{
		const AosiInput *input = lfirst(cell);

		aosi_put_string(&body, input->name);
		aosi_put_layout(&body, &input->layout);
		aosi_put_block(&body, input->rows.data, input->rows.len);
	}
	aosi_put_layout(&body, result);
	return body;
}

static void
take_part(AosiReader *reader, int i, AosiPart part)
{
	reader->parts[i] = part.body;
	reader->rows_changed += part.reply.rows_changed;
	reader->bytes += part.body.len;
	if (part.reply.is_last)
		reader->calls[i] = NULL;
}

static void
await_parts(AosiReader *reader)
{
	for (int i = 0; i < reader->count; i++)
		if (reader->calls[i] != NULL)
			take_part(reader, i, aosi_call_await(reader->calls[i]));
}

AosiReader *
aosi_reader_open(const AosiStatement *statement, const AosiPlacement *placement, const bool *chosen,
				 Snapshot snapshot)
{
	aosi_send_all();

	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "aosi reader", ALLOCSET_SMALL_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	AosiReader *reader = palloc(sizeof(AosiReader));

	*reader = (AosiReader){context,
						   AllocSetContextCreate(context, "aosi parts", ALLOCSET_DEFAULT_SIZES),
						   aosi_layout_of(statement->result_types),
						   placement->shard_count,
						   palloc0(placement->shard_count * sizeof(AosiCall *)),
						   palloc0(placement->shard_count * sizeof(StringInfoData))};
	MemoryContextSwitchTo(reader->part_context);

	StringInfoData body = make_body(statement, &reader->layout);
	AosiMessage message = {statement->changes ? AOSI_REQUEST_CHANGE : AOSI_REQUEST_QUERY, &body,
						   snapshot};

	for (int i = 0; i < reader->count; i++)
	{
		if (chosen != NULL && !chosen[i])
			continue;
		reader->bytes += body.len;
		if (statement->changes)
			take_part(reader, i, aosi_call(placement->tokens[i], message));
		else
		{
			reader->calls[i] = aosi_call_open(placement->tokens[i], message);
			aosi_call_ask(reader->calls[i]);
		}
	}
	await_parts(reader);
	MemoryContextSwitchTo(caller);
	return reader;
}

/* Returns false if no shard has more. */
static bool
read_more(AosiReader *reader)
{
	bool any = false;

	CHECK_FOR_INTERRUPTS();
	MemoryContextReset(reader->part_context);
	memset(reader->parts, 0, reader->count * sizeof(StringInfoData));
	reader->current = 0;

	MemoryContext caller = MemoryContextSwitchTo(reader->part_context);

	for (int i = 0; i < reader->count; i++)
	{
		if (reader->calls[i] != NULL)
			aosi_call_ask(reader->calls[i]);
		any |= reader->calls[i] != NULL;
	}
	await_parts(reader);
	MemoryContextSwitchTo(caller);
	return any;
}

bool
aosi_reader_next(AosiReader *reader, Datum *values, bool *nulls)
{
	do
	{
		for (; reader->current < reader->count; reader->current++)
			if (aosi_get_row(&reader->parts[reader->current], &reader->layout, values, nulls))
				return true;
	} while (read_more(reader));
	return false;
}

uint64
aosi_reader_rows_changed(const AosiReader *reader)
{
	return reader->rows_changed;
}

uint64
aosi_reader_bytes(const AosiReader *reader)
{
	return reader->bytes;
}

void
aosi_reader_close(AosiReader *reader)
{
	for (int i = 0; i < reader->count; i++)
		if (reader->calls[i] != NULL)
			aosi_call_close(reader->calls[i]);
	MemoryContextDelete(reader->context);
}
