# An UPDATE that has waited for a row writes the new version before it marks the old one.  It keeps
# its place in the queue meanwhile, so the one behind it goes second and the value ends as 23.
setup
{
	CREATE TABLE t (v int) USING aosi WITH (aosi.append_only = off);
	INSERT INTO t VALUES (0);
}
teardown { DROP TABLE t; }

session a
step a_hold { DO $$ BEGIN PERFORM pg_advisory_lock(hashtext('write-before-record')); END $$; }
step a_lock { BEGIN; SELECT * FROM t FOR UPDATE; }
step a_commit { COMMIT; }
step a_look { SELECT * FROM t; }
step a_let_go { DO $$ BEGIN PERFORM pg_advisory_unlock_all(); END $$; }

session b
setup { SET aosi.stop_points = 'write-before-record'; }
step b_update { UPDATE t SET v = v * 10 + 2; }

session c
step c_update { UPDATE t SET v = v * 10 + 3; }
step c_read { SELECT * FROM t; }

permutation a_hold a_lock b_update c_update(b_update) a_commit a_look a_let_go c_read
