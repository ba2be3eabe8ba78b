/*
 * Probes of jsonb documents that do not come straight from a table.
 */
#include "kernel/expression/ops.h"
#include "vector/json/probe.h"

static void *
allocate_for_batch(void *frame, size_t size)
{
	return aosi_pile_alloc(&((AosiFrame *) frame)->batch_pile, size);
}

/* Whether a cast has given NULL for a value that is there. */
static bool
is_doubtful(const AosiProbe *probe, AosiValue document, AosiJsonOutput *output)
{
	AosiProbe rest = *probe;
	AosiValue value;

	rest.gives_rest = true;
	return !aosi_probe_document(&rest, document, output, &value) || !value.isnull;
}

void
aosi_op_probe(AosiFrame *frame, const AosiNode *node, const AosiMask *active, AosiRegister *out)
{
	AosiJsonOutput output = {.allocate = allocate_for_batch, .context = frame};
	const AosiRegister *documents;
	AosiMask doubtful = {0};
	AosiMask live;

	aosi_strict_arguments(frame, node, active, out, &documents, &live);
	if (node->type == AOSI_LANE_NUMBER)
		aosi_numbers_widen(frame, out, NULL);
	aosi_for_each_lane(lane, &live)
	{
		AosiValue document = aosi_view_value(documents->words[lane]);
		AosiScalar scalar = {0};
		AosiValue value;

		if (!aosi_probe_document(node->probe, document, &output, &value) ||
			(value.isnull && aosi_probe_is_cast(node->probe) &&
			 is_doubtful(node->probe, document, &output)))
		{
			aosi_mask_set(&doubtful, lane);
			continue;
		}
		if (value.isnull)
			scalar.isnull = true;
		else if (node->type == AOSI_LANE_NUMBER)
			scalar.number = aosi_number_from_payload(value.data, value.size);
		else if (node->type == AOSI_LANE_BYTES)
			scalar.word = aosi_view(value, &frame->batch_pile);
		else
			scalar.word = value.integer;
		aosi_store_lane(node, out, lane, &scalar);
	}
	aosi_ask_lanes(frame, node, &doubtful, out);
	if (node->type == AOSI_LANE_NUMBER)
		aosi_numbers_narrow(frame, out, active);
}
