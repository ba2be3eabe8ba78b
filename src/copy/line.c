#include "postgres.h"

#ifdef __SSE2__
#include <emmintrin.h>
#endif

#include "commands/copyfrom_internal.h"
#include "utils/fmgrprotos.h"

#include "copy/from_compat.h"
#include "copy/line.h"

#define WINDOW 64

typedef struct Field
{
	char *text; /* NULL for a NULL */
	int length;

	int column;
	const char *name;
	bool is_text;
	FunctionCallInfo call;
} Field;

/* Finds the marks of a line, which are the bytes that may not be plain data. */
typedef struct Scanner
{
	char *window;
	char *end;
	uint64 marks; /* those of the window that are still to come */
} Scanner;

struct AosiLineReader
{
	CopyFromState copy;
	bool csv;
	char delimiter;
	char quote;  /* a backslash in text format, */
	char escape; /* and this too */
	bool null_is_standard;
	int count; /* 0 if every line is left to COPY */
	Field fields[FLEXIBLE_ARRAY_MEMBER];
};

bool
aosi_line_reader_supports(List *options)
{
	static const char *const known[] = {"format", "delimiter", "null",    "header",
										"quote",  "escape",    "encoding"};
	ListCell *cell;

	foreach (cell, options)
	{
		DefElem *option = lfirst(cell);
		size_t i = 0;

		while (i < lengthof(known) && strcmp(option->defname, known[i]) != 0)
			i++;
		if (i == lengthof(known))
			return false;
	}
	return true;
}

AosiLineReader *
aosi_line_reader_create(CopyFromState copy)
{
	int count = list_length(copy->attnumlist);
	AosiLineReader *reader = palloc0(offsetof(AosiLineReader, fields) + count * sizeof(Field));

	reader->copy = copy;
	if (copy->opts.binary)
		return reader;
	reader->csv = copy->opts.csv_mode;
	reader->delimiter = copy->opts.delim[0];
	reader->quote = *(reader->csv ? copy->opts.quote : "\\");
	reader->escape = *(reader->csv ? copy->opts.escape : "\\");
	reader->null_is_standard = strcmp(copy->opts.null_print, "\\N") == 0;
	if (strchr("\r\n", reader->quote) != NULL || strchr("\r\n", reader->escape) != NULL)
		return reader;
	reader->count = count;
	for (int i = 0; i < count; i++)
	{
		Field *field = &reader->fields[i];
		int column = list_nth_int(copy->attnumlist, i) - 1;
		Form_pg_attribute attribute = TupleDescAttr(RelationGetDescr(copy->rel), column);
		FmgrInfo *input = &copy->in_functions[column];

		field->column = column;
		field->name = NameStr(attribute->attname);
		field->is_text = input->fn_addr == textin;
		field->call = palloc0(SizeForFunctionCallInfo(3));
		InitFunctionCallInfoData(*field->call, input, 3, InvalidOid, NULL, NULL);
		field->call->args[1].value = ObjectIdGetDatum(copy->typioparams[column]);
		field->call->args[2].value = Int32GetDatum(attribute->atttypmod);
	}
	return reader;
}

static inline uint64
find_marks(const AosiLineReader *reader, const char *window, const char *end)
{
	int size = (int) Min(end - window, WINDOW);
	uint64 marks = 0;
	int i = 0;

#ifdef __SSE2__
	for (; i + 16 <= size; i += 16)
	{
		__m128i bytes = _mm_loadu_si128((const __m128i *) (window + i));
		__m128i found = _mm_cmpeq_epi8(bytes, _mm_set1_epi8(reader->delimiter)) |
						_mm_cmpeq_epi8(bytes, _mm_set1_epi8(reader->quote)) |
						_mm_cmpeq_epi8(bytes, _mm_set1_epi8(reader->escape)) |
						_mm_cmpeq_epi8(bytes, _mm_set1_epi8('\n')) |
						_mm_cmpeq_epi8(bytes, _mm_set1_epi8('\r'));

		marks |= (uint64) _mm_movemask_epi8(found) << i;
	}
#endif
	for (; i < size; i++)
	{
		char c = window[i];
		bool found = (c == reader->delimiter) | (c == reader->quote) | (c == reader->escape) |
					 (c == '\n') | (c == '\r');

		marks |= (uint64) found << i;
	}
	return marks;
}

/* NULL at the end of the input. */
static inline char *
next_mark(const AosiLineReader *reader, Scanner *scanner)
{
	while (scanner->marks == 0)
	{
		if (scanner->end - scanner->window <= WINDOW)
			return NULL;
		scanner->window += WINDOW;
		scanner->marks = find_marks(reader, scanner->window, scanner->end);
	}

	char *mark = scanner->window + __builtin_ctzll(scanner->marks);

	scanner->marks &= scanner->marks - 1;
	return mark;
}

/*
 * Takes plain data, plain data in quotes, or \N.  Returns the mark after it,
 * for the caller to judge, or NULL.
 */
static inline char *
split_field(const AosiLineReader *reader, Scanner *scanner, char *start, Field *field)
{
	const CopyFormatOptions *options = &reader->copy->opts;
	char *mark = next_mark(reader, scanner);

	if (mark == start && *mark == reader->quote && reader->csv)
	{
		do
			mark = next_mark(reader, scanner);
		while (mark != NULL && *mark == reader->delimiter && *mark != reader->escape);
		if (mark == NULL || *mark != reader->quote)
			return NULL;
		field->text = start + 1;
		field->length = (int) (mark - field->text);
		return next_mark(reader, scanner) == mark + 1 ? mark + 1 : NULL;
	}
	if (mark == start && *mark == '\\' && !reader->csv)
	{
		field->text = NULL;
		mark = next_mark(reader, scanner);
		return reader->null_is_standard && mark == start + 2 && start[1] == 'N' ? mark : NULL;
	}
	if (mark == NULL)
		return NULL;
	field->text = start;
	field->length = (int) (mark - start);
	if (field->length == options->null_print_len &&
		memcmp(start, options->null_print, field->length) == 0)
		field->text = NULL;
	return mark;
}

/* Finds the next line's fields and moves COPY past it, or returns false and changes nothing. */
static bool
split_line(AosiLineReader *reader)
{
	CopyFromState copy = reader->copy;
	char *line = copy->input_buf + copy->input_buf_index;
	char *end = copy->input_buf + copy->input_buf_len;
	Scanner scanner = {line, end, find_marks(reader, line, end)};
	const char *ending = copy->eol_type == EOL_NL ? "\n" : "\r\n";
	int ending_length = copy->eol_type == EOL_NL ? 1 : 2;
	char *mark = NULL;

	/* The end-of-data marker. */
	if (line[0] == '\\' && line[1] == '.')
		return false;
	for (int i = 0; i < reader->count; i++)
	{
		if (i > 0 && *mark != reader->delimiter)
			return false;
		mark = split_field(reader, &scanner, i > 0 ? mark + 1 : line, &reader->fields[i]);
		if (mark == NULL)
			return false;
	}
	if (mark == NULL || end - mark < ending_length || mark[0] != ending[0] ||
		mark[ending_length - 1] != '\n')
		return false;

	/* Errors quote the line from here. */
	resetStringInfo(&copy->line_buf);
	appendBinaryStringInfo(&copy->line_buf, line, (int) (mark - line));
	copy->line_buf_valid = true;
	copy->cur_lineno++;
	copy->input_buf_index = (int) (mark + ending_length - copy->input_buf);
	return true;
}

/* The line has been passed, so its marks are free to be overwritten. */
static inline Datum
convert_field(CopyFromState copy, const Field *field)
{
	FunctionCallInfo call = field->call;

	if (field->text == NULL && call->flinfo->fn_strict)
		return (Datum) 0;
	if (field->is_text && field->text != NULL && field->text > copy->input_buf &&
		field->length + VARHDRSZ_SHORT <= VARATT_SHORT_MAX)
	{
		SET_VARSIZE_SHORT(field->text - VARHDRSZ_SHORT, field->length + VARHDRSZ_SHORT);
		return PointerGetDatum(field->text - VARHDRSZ_SHORT);
	}

	copy->cur_attname = field->name;
	copy->cur_attval = field->text;
	if (field->text == NULL)
		return InputFunctionCall(call->flinfo, NULL, DatumGetObjectId(call->args[1].value),
								 DatumGetInt32(call->args[2].value));
	field->text[field->length] = '\0';
	call->args[0].value = CStringGetDatum(field->text);

	Datum value = FunctionCallInvoke(call);

	if (call->isnull)
		elog(ERROR, "input function %u returned NULL", call->flinfo->fn_oid);
	return value;
}

bool
aosi_line_reader_next(AosiLineReader *reader, ExprContext *context, Datum *values, bool *nulls)
{
	CopyFromState copy = reader->copy;

	/* COPY learns how lines end from the first, which may be a header. */
	if (reader->count == 0 || (copy->eol_type != EOL_NL && copy->eol_type != EOL_CRNL) ||
		!split_line(reader))
		return NextCopyFrom(copy, context, values, nulls);

	memset(nulls, true, RelationGetDescr(copy->rel)->natts);
	for (int i = 0; i < reader->count; i++)
	{
		const Field *field = &reader->fields[i];

		values[field->column] = convert_field(copy, field);
		nulls[field->column] = field->text == NULL;
	}
	copy->cur_attname = NULL;
	copy->cur_attval = NULL;
	for (int i = 0; i < copy->num_defaults; i++)
		values[copy->defmap[i]] =
			ExecEvalExpr(AOSI_COPY_DEFAULT_AT(copy, i), context, &nulls[copy->defmap[i]]);
	return true;
}
