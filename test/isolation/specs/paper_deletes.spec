# Tables II and III and Figures 2 and 3 of the AOSI paper.  A bitmap has one digit for each row.
#
# A paper's reader i sees every transaction below i.  Here that is a snapshot taken once those have
# committed.  Second departure: a delete removes exactly the rows that its snapshot saw, so rows that
# an earlier transaction commits later survive it.  The paper's bitmaps are:
#
#	reader	(a)			(b)
#	2		110010000	1100111100011
#	4		111111110	0000000011100
#	6		000000000	0000000011100
#	8		000000001	0000000011100
setup
{
	CREATE TABLE t (place serial, author int) USING aosi;
	CREATE PROCEDURE load(author int, n int) LANGUAGE sql
	AS 'INSERT INTO t (author) SELECT author FROM generate_series(1, n)';
	CREATE VIEW bitmap AS SELECT string_agg((place IS NOT NULL)::int::text, '' ORDER BY n) AS bitmap
	FROM t_place_seq, generate_series(1, last_value) n LEFT JOIN t ON place = n;
}
teardown { DROP TABLE t CASCADE; DROP PROCEDURE load; }

session t1
step t1_loads_2 { BEGIN; CALL load(1, 2); }
step t1_loads_1 { CALL load(1, 1); }
step t1_loads_3 { CALL load(1, 3); }
step t1_loads_2_more { CALL load(1, 2); }
step t1_commits { COMMIT; }

session t3
step t3_loads_2 { BEGIN; CALL load(3, 2); }
step t3_loads_3 { CALL load(3, 3); }
step t3_deletes { DELETE FROM t; }
step t3_commits { COMMIT; }

session t5
step t5_deletes { BEGIN; DELETE FROM t; }
step t5_commits { COMMIT; }

session t7
step t7_loads_1 { BEGIN; CALL load(7, 1); }
step t7_commits { COMMIT; }

session r2
step r2_starts { BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT; }
step r2_reads { TABLE bitmap; COMMIT; }

session r4
step r4_starts { BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT; }
step r4_reads { TABLE bitmap; COMMIT; }

session r6
step r6_starts { BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT; }
step r6_reads { TABLE bitmap; COMMIT; }

session r8
step r8_reads { TABLE bitmap; }
step vector { SELECT kind, first_row, last_row, status FROM aosi.epochs('t'); }
step purge { SELECT runs_merged, rows_removed FROM aosi.purge('t'); }

# (a), with T5 deleting after T1 and T3 have committed: the paper's bitmaps.  Figure 3 is the purge
# while reader 4 holds the delete back, and the one after it has left.
permutation t1_loads_2 t3_loads_2 t1_loads_1 t1_commits r2_starts t3_loads_3 t3_commits t5_deletes t7_loads_1
	r4_starts t5_commits r6_starts t7_commits vector r2_reads purge vector r4_reads purge vector r6_reads r8_reads

# (a), in the paper's order: T5 sees only T1's rows, so T3's survive.
permutation t1_loads_2 t3_loads_2 t1_loads_1 t1_commits r2_starts t5_deletes t3_loads_3 t7_loads_1 t3_commits
	r4_starts t5_commits r6_starts t7_commits vector r2_reads r4_reads r6_reads r8_reads

# (b): T3 sees only its own rows, so T1's survive.
permutation t1_loads_2 t3_loads_2 t1_loads_1 t3_deletes t1_loads_3 t3_loads_3 t1_loads_2_more t1_commits
	r2_starts t3_commits vector r2_reads r8_reads
