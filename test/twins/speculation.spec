# Two upserts that both pass the check for a conflict, and then meet in the index.
setup
{
	CREATE FUNCTION gate(id int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS
	$$ BEGIN PERFORM pg_advisory_xact_lock_shared(current_setting('twin.gate')::int); RETURN id; END $$;
	CREATE TABLE t (id int, who text) USING aosi WITH (aosi.dimensions = 'who', aosi.append_only = off);
	CREATE INDEX held_up ON t (gate(id));
	CREATE UNIQUE INDEX ON t (id);
}
teardown { DROP TABLE t; DROP FUNCTION gate; }

session keeper
setup { SELECT pg_advisory_lock(1), pg_advisory_lock(2); }
step open_a { SELECT pg_advisory_unlock(1); }
step open_b { SELECT pg_advisory_unlock(2); }
step read { SELECT FROM aosi.purge('t'); TABLE t; }

session a
setup { SET twin.gate = 1; BEGIN; }
step a_upsert { INSERT INTO t VALUES (1, 'a') ON CONFLICT (id) DO UPDATE SET who = t.who || 'a' RETURNING *; }
step a_commit { COMMIT; }
step a_rollback { ROLLBACK; }

session b
setup { SET twin.gate = 2; }
step b_upsert { INSERT INTO t VALUES (1, 'b') ON CONFLICT (id) DO UPDATE SET who = t.who || 'b' RETURNING *; }
step b_ignore { INSERT INTO t VALUES (1, 'b') ON CONFLICT (id) DO NOTHING RETURNING *; }

permutation a_upsert {b_upsert b_ignore} open_a open_b {a_commit a_rollback} read
permutation a_upsert {b_upsert b_ignore} open_b open_a {a_commit a_rollback} read
