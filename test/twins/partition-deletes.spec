# On an append-only table, a delete against readers, inserters, other deleters and foreign keys.
setup
{
	CREATE TABLE t (day int, id int UNIQUE) USING aosi WITH (aosi.dimensions = 'day');
	CREATE TABLE ref (id int REFERENCES t (id)) USING aosi;
	CREATE TABLE plain (day int, id int) USING aosi WITH (aosi.dimensions = 'day');
	INSERT INTO t VALUES (1, 1), (1, 2), (2, 3);
	INSERT INTO plain TABLE t;
	CREATE FUNCTION deleted(target text) RETURNS bigint LANGUAGE plpgsql AS
	$$ DECLARE n bigint; BEGIN EXECUTE 'DELETE FROM ' || target; GET DIAGNOSTICS n = ROW_COUNT; RETURN n; END $$;
}
teardown { DROP TABLE t, ref, plain; DROP FUNCTION deleted; }

session a
setup { BEGIN; }
step a_bounds { SELECT deleted('plain WHERE day = 1'); }
step a_rows { SELECT deleted('plain WHERE id < 3'); }
step a_load { INSERT INTO plain VALUES (1, 7); }
step a_parent { DELETE FROM t WHERE day = 1; }
step a_reload { INSERT INTO t VALUES (1, 1); }
step a_new { INSERT INTO t VALUES (3, 4); }
step a_commit { COMMIT; }
step a_rollback { ROLLBACK; }

session b
step b_committed { BEGIN; }
step b_repeatable { BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT; }
step b_bounds { SELECT deleted('plain WHERE day <= 2'); }
step b_rows { SELECT deleted('plain WHERE id <> 3'); }
step b_load { INSERT INTO plain VALUES (1, 8); }
step b_read { SELECT * FROM plain ORDER BY id; }
step b_child { INSERT INTO ref VALUES (1); }
step b_same { INSERT INTO t VALUES (5, 1); }
step b_new { INSERT INTO t VALUES (5, 4); }
step b_ignore { INSERT INTO t VALUES (5, 4), (5, 5) ON CONFLICT DO NOTHING RETURNING *; }
step b_commit { COMMIT; }

session c
step purge { SELECT FROM aosi.purge('plain'), aosi.purge('t') t; }
step read { TABLE plain UNION ALL SELECT -day, id FROM t UNION ALL SELECT 0, id FROM ref ORDER BY 1, 2; }

# Two deleters, the first of which may swap the partition's rows for others.
permutation {b_committed b_repeatable} {a_bounds a_rows} a_load {b_bounds b_rows} {a_commit a_rollback} b_commit purge read
permutation b_repeatable a_bounds a_commit purge b_read {b_bounds b_rows} b_commit read

# A swap is atomic, and blocks neither readers nor inserters.
permutation b_committed {a_bounds a_rows} b_read b_load a_load purge b_read a_commit b_read b_commit purge read

# A delete takes only what it saw, even once the rows that it did not see are older than any snapshot.
permutation b_committed b_load {a_bounds a_rows} b_commit purge a_commit purge read
permutation b_repeatable a_load a_commit purge {b_bounds b_rows} b_commit purge read

permutation {b_committed b_repeatable} {a_parent a_parent,a_reload} {b_child b_same} {a_commit a_rollback} b_commit read
permutation b_committed b_child purge a_parent b_commit a_commit read
permutation {b_committed b_repeatable} a_new {b_new b_ignore} {a_commit a_rollback} b_commit read
