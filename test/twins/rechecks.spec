# READ COMMITTED rechecks a changed row in joins, subqueries, triggers and partitioned tables.
setup
{
	CREATE TABLE t (id int, v int, s text) PARTITION BY RANGE (id);
	CREATE TABLE low PARTITION OF t FOR VALUES FROM (0) TO (10) USING aosi WITH (aosi.append_only = off);
	CREATE TABLE high PARTITION OF t DEFAULT USING aosi WITH (aosi.append_only = off);
	CREATE TABLE rates (id int, rate int) USING aosi WITH (aosi.dimensions = 'id');
	INSERT INTO t VALUES (1, 1, 'one'), (2, 2, 'two'), (11, 3, 'eleven');
	INSERT INTO rates VALUES (1, 10), (2, 20), (11, 30);
	CREATE TABLE told (line text);
	CREATE FUNCTION tell() RETURNS trigger LANGUAGE plpgsql AS
	$$ BEGIN INSERT INTO told VALUES (concat_ws(' ', TG_WHEN, TG_OP, OLD, NEW)); RETURN coalesce(NEW, OLD); END $$;
}
teardown { DROP TABLE t, rates, told; DROP FUNCTION tell; }

session a
step a_triggers
{
	CREATE TRIGGER b BEFORE UPDATE OR DELETE ON t FOR EACH ROW EXECUTE FUNCTION tell();
	CREATE TRIGGER a AFTER UPDATE OR DELETE ON t FOR EACH ROW EXECUTE FUNCTION tell();
}
step a_index { CREATE INDEX ON t (v); CREATE INDEX ON rates (id); }
step a_update { BEGIN; UPDATE t SET v = v + 1, s = s || '!' WHERE id = 1; }
step a_leave { BEGIN; UPDATE t SET v = 99 WHERE id = 1; }
step a_move { BEGIN; UPDATE t SET id = 12 WHERE id = 1; }
step a_commit { COMMIT; }

session b
setup { SET enable_seqscan = off; SET jit = off; }
step b_join { UPDATE t SET v = v * rate FROM rates r WHERE r.id = t.id AND v < 3 RETURNING t.*, r.*; }
step b_subquery { UPDATE t SET v = (SELECT sum(rate) FROM rates WHERE id <= v) WHERE id = 1 RETURNING *; }
step b_self { UPDATE low a SET s = a.s || b.s FROM low b WHERE a.v + 1 >= b.v AND b.id = 2 RETURNING a.*; }
step b_lock { SELECT * FROM t JOIN rates USING (id) WHERE v < 3 ORDER BY id FOR UPDATE OF t; }
step b_lock_all { SELECT * FROM low LEFT JOIN rates r ON r.id = v ORDER BY low.id FOR SHARE OF low; }
step b_delete { DELETE FROM low WHERE v IN (SELECT id FROM rates) RETURNING *; }
step b_move { UPDATE t SET id = id + 20 WHERE v < 3 AND id = 1 RETURNING *; }
step b_merge { MERGE INTO t USING rates r ON r.id = t.id AND r.id = 1 WHEN MATCHED THEN UPDATE SET v = v + rate; }
step b_read { SELECT * FROM t ORDER BY id; }
step b_told { TABLE told; }

permutation {a_update a_leave a_index,a_update} {b_join b_subquery b_self b_lock b_lock_all b_delete b_move b_merge}
	a_commit b_read
permutation a_move {b_join b_lock b_delete b_move} a_commit b_read
permutation a_triggers {a_update a_leave} {b_subquery b_move b_merge} a_commit b_read b_told
