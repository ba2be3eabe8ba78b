/*
 * Telling a user at once what a table's options will do, where that may be a surprise.
 *
 * None of it is an error: each of these choices has its uses, and dumps hold them.
 */
#ifndef AOSI_DDL_ADVICE_H
#define AOSI_DDL_ADVICE_H

typedef enum AosiAdvice
{
	AOSI_ADVISE_ON_DIMENSIONS = 1,     /* the command names aosi.dimensions */
	AOSI_ADVISE_ON_RETENTION = 2,      /* it names aosi.retention */
	AOSI_ADVISE_ON_EXPIRY = 4,         /* other rows may expire than before */
	AOSI_ADVISE_ON_METHOD = 8,         /* a partition cannot take its parent's options */
	AOSI_ADVISE_ON_DEFAULT_METHOD = 16 /* nor has anyone chosen its access method */
} AosiAdvice;

/* For the end of a command, when the table has its options and its rows.  `topics` are AosiAdvice.
 */
extern void aosi_advise(Oid table, int topics);

#endif
