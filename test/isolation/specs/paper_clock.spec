# Table I and Figure 1 of the AOSI paper.  Epochs are shown as the paper numbers them, from 1.
#
# First departure: T3's commit is visible to the next snapshot at once, while LCE is still 1.
setup
{
	CREATE TABLE t (author int) USING aosi;
	CREATE TABLE origin AS SELECT pg_current_xact_id()::text::bigint AS zero;
	CREATE FUNCTION pending() RETURNS bigint[] LANGUAGE sql RETURN ARRAY(
		SELECT epoch - zero FROM origin, aosi.epochs('t') WHERE NOT visible GROUP BY 1 ORDER BY 1);
}
teardown { DROP FUNCTION pending; DROP TABLE t, origin; }

session t1
step start1 { BEGIN ISOLATION LEVEL REPEATABLE READ; INSERT INTO t VALUES (1), (1), (1); }
step append1 { INSERT INTO t VALUES (1), (1); }
step more1 { INSERT INTO t VALUES (1), (1), (1), (1); }
step commit1 { COMMIT; }

session t2
step start2 { BEGIN ISOLATION LEVEL REPEATABLE READ; INSERT INTO t VALUES (2), (2), (2), (2); }
step deps2 { SELECT pending() AS hidden; }
step commit2 { COMMIT; }

session t3
step start3 { BEGIN ISOLATION LEVEL REPEATABLE READ; INSERT INTO t VALUES (3); }
step deps3 { SELECT pending() AS hidden; }
step commit3 { COMMIT; }

session observer
step clock
{
	SELECT ec - zero AS ec, lce - zero AS lce, pending(), ARRAY(SELECT DISTINCT author FROM t ORDER BY 1) AS sees
	FROM aosi.clock, origin;
}
step vector { SELECT epoch - zero AS epoch, command_id, last_row FROM aosi.epochs('t'), origin; }

# Table I.
permutation clock start1 clock start2 deps2 clock start3 deps3 clock commit1 deps3 clock commit3 clock commit2 clock

# Figure 1.  A run also names its command, so T1's second statement starts a run of its own.
permutation start1 append1 start2 more1 vector commit1 commit2
