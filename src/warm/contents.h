/*
 * A file in the data directory that lists what the arena holds.
 *
 * It only names what to load, and holds no data, so a stale one does no harm.
 * While it is being loaded it has another name.  A load that brings the server
 * down is therefore not tried again.
 */
#ifndef AOSI_WARM_CONTENTS_H
#define AOSI_WARM_CONTENTS_H

/* A directory, or a segment's vector or sieve. */
typedef struct AosiContent
{
	uint64 file;
	uint64 segment;
	Oid database;
	uint16 column;
	uint16 kind; /* an AosiObjectKind */
} AosiContent;

/* In the order of database, file and segment. */
typedef struct AosiContents
{
	const AosiContent *items;
	Size count;
} AosiContents;

/* Only logs a failure. */
extern void aosi_contents_save(void);

/* The first says whether there is a file.  The second, between the others, may find it damaged. */
extern bool aosi_contents_take(void);
extern AosiContents aosi_contents_read(void);
extern void aosi_contents_put_back(void);

/* Each narrows a list that the one before it has given. */
extern AosiContents aosi_contents_of_database(AosiContents all, Oid database);
extern AosiContents aosi_contents_of_file(AosiContents of_database, uint64 file);
extern AosiContents aosi_contents_of_segment(AosiContents of_file, uint64 segment);

#endif
