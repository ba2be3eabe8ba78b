/*
 * Starting and waking the resolvers, one for each database that has shards.
 *
 * Such a database has a security label, which the launcher can read without
 * connecting to it.
 */
#ifndef AOSI_CLUSTER_LINK_WAKE_H
#define AOSI_CLUSTER_LINK_WAKE_H

/* Labels this database, or takes its label away.  The launcher hears of it after the commit. */
extern void aosi_mark_coordinator(bool has_shards);

/* `for_all` asks for a visit to every shard, and not only to those that have decisions. */
extern void aosi_wake_resolver(bool for_all);

/* For a resolver.  Returns false if its database has one already. */
extern bool aosi_resolver_enlist(void);

/* What it has been asked for since it last called this with `takes`. */
typedef enum AosiSummons
{
	AOSI_NOT_SUMMONED,
	AOSI_SUMMONED,
	AOSI_SUMMONED_FOR_ALL
} AosiSummons;

extern AosiSummons aosi_resolver_summons(bool takes);

/* For the launcher, whenever it wakes.  Returns the longest that it may sleep, or -1. */
extern long aosi_start_resolvers(void);

extern Size aosi_resolvers_shmem_size(void);
extern void aosi_resolvers_shmem_init(void);
extern void aosi_wake_init(void);

#endif
