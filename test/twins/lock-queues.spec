# Three sessions at one row: queues, upgrades, savepoints, chains of versions and deadlocks.
setup
{
	CREATE TABLE t (id int PRIMARY KEY, v int) USING aosi WITH (aosi.dimensions = 'id', aosi.append_only = off);
	INSERT INTO t VALUES (1, 0), (2, 0), (3, 0);
}
teardown { DROP TABLE t; }

session a
setup { BEGIN; SET deadlock_timeout = '100s'; }
step a_key_share { SELECT * FROM t WHERE id = 1 FOR KEY SHARE; }
step a_share { SELECT * FROM t WHERE id = 1 FOR SHARE; }
step a_lock { SELECT * FROM t WHERE id = 1 FOR UPDATE; }
step a_update { UPDATE t SET v = v * 10 + 1 WHERE id = 1; }
step a_delete { DELETE FROM t WHERE id = 1; }
step a_second { UPDATE t SET v = v * 10 + 1 WHERE id = 2; }
step a_save { SAVEPOINT s; }
step a_undo { ROLLBACK TO s; }
step a_release { RELEASE s; }
step a_prepare { PREPARE TRANSACTION 'a'; }
step a_commit { COMMIT; }

session b
setup { BEGIN; SET deadlock_timeout = '100s'; }
step b_impatient { SET deadlock_timeout = '10ms'; }
step b_snapshot { SET TRANSACTION ISOLATION LEVEL REPEATABLE READ; SELECT; }
step b_key_share { SELECT * FROM t WHERE id = 1 FOR KEY SHARE; }
step b_share { SELECT * FROM t WHERE id = 1 FOR SHARE; }
step b_update { UPDATE t SET v = v * 10 + 2 WHERE id = 1; }
step b_second { UPDATE t SET v = v * 10 + 2 WHERE id = 2; }
step b_take { SELECT * FROM t ORDER BY id LIMIT 1 FOR UPDATE SKIP LOCKED; }
step b_nowait { SELECT * FROM t ORDER BY id FOR SHARE NOWAIT; }
step b_commit { COMMIT; }

session c
step c_update { UPDATE t SET v = v * 10 + 3 WHERE id = 1; }
step c_delete { DELETE FROM t WHERE id = 1; }
step c_take { SELECT * FROM t ORDER BY id LIMIT 1 FOR UPDATE SKIP LOCKED; }
step c_purge { SELECT FROM aosi.purge('t'); }
step c_finish { COMMIT PREPARED 'a'; }
step c_read { SELECT * FROM t ORDER BY id; }

# Writers of different rows do not meet; writers of one row are served in order.
permutation a_update b_second a_commit b_commit c_read
permutation a_lock b_update c_update a_commit b_commit c_read
permutation {a_lock a_update a_delete} b_take c_take a_commit b_commit
permutation {a_key_share a_lock a_update} b_nowait a_commit b_commit

# A waiter outlasts every sharer, and a sharer may upgrade past it.
permutation a_share b_share c_update {a_commit,b_commit b_commit,a_commit} c_read
permutation {a_share a_key_share} c_delete a_update a_commit b_commit c_read

# A key-share lock holds through other sessions' updates and through purge.
permutation a_key_share b_update b_update b_commit c_update c_purge c_delete a_commit c_read
permutation a_update b_key_share a_commit c_purge c_delete b_commit c_read
permutation b_snapshot c_update c_update c_purge b_key_share c_delete b_commit a_commit c_read
permutation b_snapshot c_update a_delete b_key_share a_commit b_commit c_read

# Locks go with the savepoint that took them.
permutation a_save {a_lock a_update a_delete} b_update {a_undo a_release} a_commit b_commit c_read
permutation a_key_share a_save a_lock b_update a_undo b_commit c_delete a_commit c_read
permutation {a_share a_lock} a_save a_update a_undo b_update a_commit b_commit c_read
permutation a_key_share a_save a_update a_release b_key_share a_commit b_commit c_read

# And stay with a prepared transaction.
permutation {a_share a_update a_delete} a_prepare c_purge c_take c_finish b_update b_commit c_read

# The waiter follows a chain that grew, and was purged, while it waited.
permutation a_update b_update a_update a_save a_update a_undo c_purge a_update a_commit b_commit c_read

permutation b_impatient a_update b_second a_second(b_update) b_update(*) b_commit a_commit c_read
permutation b_impatient a_share b_share a_update(b_update) b_update(*) b_commit a_commit c_read
