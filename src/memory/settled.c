#include "postgres.h"

#include "memory/settled.h"

typedef struct Settled
{
	uint64 newest_epoch;
	AosiSight sight;
} Settled;

/* Lays out one copy after another, or with no `start` only adds up their sizes. */
typedef struct Packer
{
	char *start;
	Size size;
} Packer;

static AosiObjectKey
object_key(const AosiDirectory *directory, const AosiPartition *partition)
{
	return (AosiObjectKey){directory->file, partition->id, 0, AOSI_OBJECT_SETTLED};
}

AosiPin
aosi_settled_find(const AosiDirectory *directory, const AosiPartition *partition, uint64 horizon,
				  AosiSight *sight)
{
	AosiPin pin = aosi_cache_find(object_key(directory, partition));

	if (pin.object == NULL)
		return pin;

	const Settled *settled = pin.object->data;

	if (pin.object->version == partition->token && settled->newest_epoch < horizon)
		*sight = settled->sight;
	else
		aosi_cache_unpin(&pin);
	return pin;
}

static void *
pack(Packer *packer, const void *bytes, Size size)
{
	Size offset = packer->size;

	if (bytes == NULL)
		return NULL;
	packer->size += MAXALIGN(size);
	return packer->start != NULL ? memcpy(packer->start + offset, bytes, size) : NULL;
}

static AosiSight
pack_sight(Packer *packer, AosiSight sight)
{
	AosiSeenPiece *copies = pack(packer, sight.pieces, sight.count * sizeof(AosiSeenPiece));

	for (uint32 i = 0; i < sight.count; i++)
	{
		AosiSeenPiece seen = sight.pieces[i];
		AosiPiece *piece = &seen.piece;

		seen.visible = pack(packer, seen.visible, aosi_bitmap_size(piece->rows));
		piece->slices = pack(packer, piece->slices, piece->slice_count * sizeof(AosiSlice));
		piece->layout.types =
			pack(packer, piece->layout.types, piece->layout.columns * sizeof(AosiType));
		if (piece->segment != NULL)
			piece->segment = pack(packer, piece->segment, aosi_segment_size(piece->segment, true));
		if (copies != NULL)
			copies[i] = seen;
	}
	return (AosiSight){sight.count, copies};
}

Size
aosi_settled_offer(const AosiDirectory *directory, const AosiPartition *partition, uint64 horizon,
				   AosiSight sight, Size room)
{
	/* A standby's snapshot may be older than a freeze that its own directory does not have yet. */
	uint64 newest = Max(aosi_epochs_newest(&partition->epochs), directory->counters.newest_frozen);
	Packer packer = {NULL, sizeof(Settled)};

	if (newest >= horizon)
		return 0;
	pack_sight(&packer, sight);
	if (packer.size > room)
		return 0;

	AosiPin pin = aosi_cache_create(object_key(directory, partition), packer.size);

	if (pin.object == NULL)
		return 0;
	packer = (Packer){pin.object->data, sizeof(Settled)};
	*(Settled *) pin.object->data = (Settled){newest, pack_sight(&packer, sight)};
	pin.object->version = partition->token;
	pin.object->partition = partition->id;
	aosi_cache_publish(pin.object, true);
	aosi_cache_unpin(&pin);
	return packer.size;
}

void
aosi_settled_forget(const AosiDirectory *directory, const AosiPartition *partition)
{
	aosi_cache_drop_key(object_key(directory, partition));
}
