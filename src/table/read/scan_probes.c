/*
 * The columns that a scan has after its table's: probes of jsonb columns.
 */
#include "postgres.h"

#include "common/cryptohash.h"
#include "common/sha2.h"
#include "lib/stringinfo.h"
#include "miscadmin.h"

#include "table/read/scan_private.h"
#include "vector/json/derive.h"

#define MAX_PROBES 1024

static void
spell_item(StringInfo spelling, AosiJson item)
{
	uint32 head[] = {item.type, item.size};

	appendBinaryStringInfo(spelling, (char *) head, sizeof(head));
	if (item.size > 0)
		appendBinaryStringInfo(spelling, (const char *) item.data, (int) item.size);
}

static void
name_probe(const AosiProbe *probe, AosiDerivation *derivation)
{
	int32 head[] = {probe->form, probe->casts_text, probe->gives_rest};
	uint8 digest[PG_SHA256_DIGEST_LENGTH];
	StringInfoData spelling;

	initStringInfo(&spelling);
	appendBinaryStringInfo(&spelling, (char *) head, sizeof(head));
	spell_item(&spelling, probe->operand);
	for (int i = 0; i < probe->step_count; i++)
	{
		int32 index[] = {probe->steps[i].has_index, probe->steps[i].index};

		appendBinaryStringInfo(&spelling, (char *) index, sizeof(index));
		spell_item(&spelling, probe->steps[i].key);
	}

	pg_cryptohash_ctx *hash = pg_cryptohash_create(PG_SHA256);

	if (pg_cryptohash_init(hash) < 0 ||
		pg_cryptohash_update(hash, (uint8 *) spelling.data, spelling.len) < 0 ||
		pg_cryptohash_final(hash, digest, sizeof(digest)) < 0)
		elog(ERROR, "could not hash a jsonb path: %s", pg_cryptohash_error(hash));
	pg_cryptohash_free(hash);
	pfree(spelling.data);
	memcpy(derivation->name, digest, sizeof(derivation->name));
}

int
aosi_scan_column_count(const AosiScan *scan)
{
	return RelationGetNumberOfAttributes(scan->relation) + list_length(scan->private->probes);
}

AttrNumber
aosi_scan_add_probe(AosiScan *scan, AttrNumber attnum, const AosiProbe *probe)
{
	AosiDerivation wanted = {.column = attnum - 1, .probe = probe};
	ListCell *cell;

	name_probe(probe, &wanted);
	foreach (cell, scan->private->probes)
	{
		const AosiDerivation *known = lfirst(cell);

		if (known->column == wanted.column &&
			memcmp(known->name, wanted.name, sizeof(known->name)) == 0)
			return (AttrNumber) (RelationGetNumberOfAttributes(scan->relation) +
								 foreach_current_index(cell) + 1);
	}
	if (list_length(scan->private->probes) == MAX_PROBES)
		return InvalidAttrNumber;

	MemoryContext before = MemoryContextSwitchTo(scan->private->context);

	scan->private->probes =
		lappend(scan->private->probes, memcpy(palloc(sizeof(wanted)), &wanted, sizeof(wanted)));
	MemoryContextSwitchTo(before);
	return (AttrNumber) aosi_scan_column_count(scan);
}

const AosiDerivation *
aosi_scan_derivation(const AosiScan *scan, uint32 column)
{
	int index = (int) column - RelationGetNumberOfAttributes(scan->relation);

	return index < 0 ? NULL : list_nth(scan->private->probes, index);
}

void
aosi_scan_probe_here(AosiScan *scan, const AosiPiece *piece, const AosiDerivation *derivation,
					 const AosiVector *documents, AosiColumn *result)
{
	AosiVector *vector = NULL;

	CHECK_FOR_INTERRUPTS();
	aosi_check_status(
		scan->relation, InvalidBlockNumber,
		aosi_probe_vector(derivation->probe, documents, aosi_backend_scratch(), &vector));
	if (piece != NULL)
		aosi_derived_keep(piece, derivation, vector, result);
	else
		aosi_column_keep_private(vector, result);

	/* This gives back what a large vector took. */
	aosi_backend_scratch();
}
