# aosi.lock_partitions()

setup
{
	CREATE TABLE events (day int, region text, source text) USING aosi
		WITH (aosi.dimensions = 'day, region', aosi.append_only = off);
	INSERT INTO events VALUES (1, 'eu', 'old'), (1, 'us', 'old'), (2, 'eu', 'old');
	CREATE PROCEDURE lock(dimension text, value text, mode text) LANGUAGE sql AS
		$$ SELECT aosi.lock_partitions('events', jsonb_build_object(dimension, value), mode) $$;
}

teardown { DROP PROCEDURE lock; DROP TABLE events; }

session a
setup { BEGIN; SET deadlock_timeout = '100s'; }
step a_lock_1 { CALL lock('day', '1', 'exclusive'); }
step a_lock_3 { CALL lock('day', '3', 'exclusive'); }
step a_share_1 { CALL lock('day', '1', 'share'); }
step a_savepoint { SAVEPOINT before_lock; }
step a_undo { ROLLBACK TO before_lock; }
step a_reload_1 { DELETE FROM events WHERE day = 1; INSERT INTO events VALUES (1, 'eu', 'a'); }
step a_add_2 { INSERT INTO events VALUES (2, 'eu', 'a'); }
step a_add_3 { INSERT INTO events VALUES (3, 'eu', 'a'); }
step a_prepare { PREPARE TRANSACTION 'locker'; }
step a_commit_prepared { COMMIT PREPARED 'locker'; }
step a_commit { COMMIT; }

session b
setup { BEGIN; SET deadlock_timeout = '10ms'; }
step b_repeatable { SET TRANSACTION ISOLATION LEVEL REPEATABLE READ; }
step b_lock_1 { CALL lock('day', '1', 'exclusive'); }
step b_lock_2 { CALL lock('day', '2', 'exclusive'); }
step b_lock_3 { CALL lock('day', '3', 'exclusive'); }
step b_share_1 { CALL lock('day', '1', 'share'); }
step b_share_eu { CALL lock('region', 'eu', 'share'); }
step b_reload_1 { DELETE FROM events WHERE day = 1; INSERT INTO events VALUES (1, 'eu', 'b'); }
step b_add_1 { INSERT INTO events VALUES (1, 'asia', 'b'); }
step b_add_1_briefly { SET LOCAL lock_timeout = '10ms'; INSERT INTO events VALUES (1, 'asia', 'b'); }
step b_add_2 { INSERT INTO events VALUES (2, 'eu', 'b'); }
step b_drop_1 { DELETE FROM events WHERE day = 1; }
step b_delete_row { DELETE FROM events WHERE source = 'old' AND region = 'us'; }
step b_read { SELECT count(*) FROM (SELECT FROM events WHERE day = 1 FOR SHARE) locked; }
step b_commit { COMMIT; }

session c
step c_add_1 { INSERT INTO events VALUES (1, 'eu', 'c'); }
step c_all { SELECT * FROM events ORDER BY 1, 2, 3; }

# Readers and other partitions go on.  Writers wait, for a partition that does not exist too.
permutation a_lock_1 b_read b_add_2 b_lock_2 b_add_1 a_commit b_commit
permutation a_share_1 b_drop_1 a_commit b_commit
permutation a_share_1 b_delete_row a_commit b_commit

# The locker waits for a writer in flight, which may go on writing.  Later ones queue.
permutation b_add_1 a_lock_1 c_add_1 b_delete_row b_commit a_reload_1 a_commit c_all
permutation b_drop_1 a_share_1 b_lock_1 b_commit a_commit

# Modes, and keys that overlap
permutation a_share_1 b_share_1 a_commit b_commit
permutation a_share_1 b_lock_1 a_commit b_commit
permutation a_lock_1 b_share_eu a_commit b_commit

# Two reloads leave one copy, or fail if the second's snapshot misses the first.
permutation a_lock_1 b_lock_1 a_reload_1 a_commit b_reload_1 b_commit c_all
permutation b_repeatable a_lock_3 b_lock_3 a_add_3 a_commit b_commit

# A deadlock
permutation a_lock_1 b_lock_2 a_add_2(b_add_1) b_add_1(*) a_commit b_commit

# A lock ends with its savepoint, and outlasts PREPARE.
permutation a_savepoint a_lock_1 b_add_1 a_undo b_commit a_commit
permutation a_lock_1 a_prepare b_add_1_briefly b_commit a_commit_prepared c_add_1
