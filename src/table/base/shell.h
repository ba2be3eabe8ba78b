/*
 * Tables whose rows another extension keeps elsewhere.
 *
 * Citus leaves a distributed table in the catalog as a shell, with its access
 * method and a file of its own, and sends each statement to the shards.  Rows
 * in that file are not the table's.  The shards are ordinary tables.
 */
#ifndef AOSI_TABLE_BASE_SHELL_H
#define AOSI_TABLE_BASE_SHELL_H

extern bool aosi_is_shell(Oid table);

#endif
