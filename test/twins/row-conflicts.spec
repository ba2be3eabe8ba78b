# Every way to hold a row against every way to want it: who waits, and what the waiter then finds.
setup
{
	SET client_min_messages = warning;
	CREATE TABLE IF NOT EXISTS t (id int PRIMARY KEY, part int, v int) USING aosi WITH (aosi.dimensions = 'part', aosi.append_only = off);
	INSERT INTO t VALUES (1, 1, 0), (2, 1, 0);
}
teardown { DELETE FROM t; }

session holder
setup { SET client_min_messages = error; BEGIN; }
step h_key_share { SELECT FROM t WHERE id = 1 FOR KEY SHARE; }
step h_share { SELECT FROM t WHERE id = 1 FOR SHARE; }
step h_no_key { SELECT FROM t WHERE id = 1 FOR NO KEY UPDATE; }
step h_exclusive { SELECT FROM t WHERE id = 1 FOR UPDATE; }
step h_update { UPDATE t SET v = v + 1 WHERE id = 1; }
step h_move { UPDATE t SET part = 2 WHERE id = 1; }
step h_rekey { UPDATE t SET id = 3 WHERE id = 1; }
step h_delete { DELETE FROM t WHERE id = 1; }
step h_upsert { INSERT INTO t VALUES (1, 1, 0) ON CONFLICT (id) DO UPDATE SET v = t.v + 1; }
step h_commit { COMMIT; }
step h_rollback { ROLLBACK; }

session waiter
step w_committed { BEGIN; }
step w_repeatable { BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT; }
step w_key_share { SELECT * FROM t WHERE id = 1 FOR KEY SHARE; }
step w_share { SELECT * FROM t WHERE id = 1 FOR SHARE; }
step w_exclusive { SELECT * FROM t WHERE part = 1 ORDER BY id FOR UPDATE; }
step w_update { UPDATE t SET v = v + 10 WHERE id = 1 RETURNING *; }
step w_delete { DELETE FROM t WHERE id = 1 AND v = 0 RETURNING *; }
step w_drop { DELETE FROM t WHERE part = 1; }
step w_insert { INSERT INTO t VALUES (1, 5, 5); }
step w_ignore { INSERT INTO t VALUES (1, 5, 5) ON CONFLICT DO NOTHING RETURNING *; }
step w_upsert { INSERT INTO t VALUES (1, 5, 5) ON CONFLICT (id) DO UPDATE SET v = t.v + 10 RETURNING *; }
step w_merge
{
	MERGE INTO t USING (VALUES (1)) s (id) ON t.id = s.id
	WHEN MATCHED AND v = 0 THEN UPDATE SET v = 10 WHEN MATCHED THEN DELETE WHEN NOT MATCHED THEN INSERT VALUES (9, 9, 9);
}
step w_end { COMMIT; SELECT * FROM t ORDER BY id; }

permutation {w_committed w_repeatable} {h_update h_move h_rekey h_delete h_update,h_update h_update,h_delete}
	{w_key_share w_share w_exclusive w_update w_delete w_drop w_insert w_ignore w_upsert w_merge} h_commit w_end
permutation w_repeatable {h_update h_rekey h_delete}
	{w_key_share w_exclusive w_update w_drop w_insert w_upsert w_merge} h_rollback w_end
permutation w_repeatable {h_key_share h_share h_no_key h_exclusive h_exclusive,h_update h_upsert}
	{w_key_share w_share w_update w_drop w_ignore} h_commit w_end
permutation w_repeatable {h_update h_rekey h_delete} h_commit
	{w_key_share w_share w_update w_drop w_insert w_ignore w_upsert w_merge} w_end
