# The standard anomalies.  By itself this runs on aosi under SERIALIZABLE.
# test/tap/anomalies.pl runs it at each level on heap too, and expects the same output.

setup
{
	DO $$ BEGIN
		IF current_setting('test.on_heap', true) = 'on' THEN
			CREATE TABLE shifts (day int, name text, hours int);
		ELSE
			CREATE TABLE shifts (day int, name text, hours int) USING aosi
				WITH (aosi.dimensions = 'day', aosi.append_only = off);
		END IF;
	END $$;
	INSERT INTO shifts VALUES (1, 'ann', 10), (1, 'bob', 20), (2, 'cat', 30);
	CREATE TABLE notes (note text) USING heap;
	CREATE PROCEDURE choose_level() LANGUAGE sql AS $$
		SELECT set_config('default_transaction_isolation',
			coalesce(current_setting('test.level', true), 'serializable'), false) $$;
}

teardown { DROP PROCEDURE choose_level; DROP TABLE shifts, notes; }

session a
setup { CALL choose_level(); }
step a_begin { BEGIN; }
step a_index { CREATE INDEX ON shifts (name); SET enable_seqscan = off; SET jit = off; }
step a_no_index { RESET enable_seqscan; }
step a_read_ann { SELECT hours FROM shifts WHERE name = 'ann'; }
step a_read_bob { SELECT hours FROM shifts WHERE name = 'bob'; }
step a_read_cat { SELECT hours FROM shifts WHERE name = 'cat'; }
step a_sum_new_day { SELECT sum(hours) FROM shifts WHERE day = 3; }
step a_sum_day2 { SELECT sum(hours) FROM shifts WHERE day = 2; }
step a_sum_odd { SELECT sum(hours) FROM shifts WHERE hours % 2 = 1; }
step a_write_ann { UPDATE shifts SET hours = hours + 1 WHERE name = 'ann'; }
step a_add_new_day { INSERT INTO shifts VALUES (3, 'dan', 5); }
step a_add_day2 { INSERT INTO shifts VALUES (2, 'dan', 5); }
step a_drop_day1 { DELETE FROM shifts WHERE day = 1; }
step a_note { INSERT INTO notes VALUES ('a'); }
step a_prepare { PREPARE TRANSACTION 'anomalies'; }
step a_commit_prepared { COMMIT PREPARED 'anomalies'; }
step a_commit { COMMIT; }
step a_abort { ROLLBACK; }

session b
setup { CALL choose_level(); }
step b_begin { BEGIN; }
step b_savepoint { SAVEPOINT inner_work; }
step b_read_ann { SELECT hours FROM shifts WHERE name = 'ann'; }
step b_sum_new_day { SELECT sum(hours) FROM shifts WHERE day = 3; }
step b_sum_day1 { SELECT sum(hours) FROM shifts WHERE day = 1; }
step b_read_notes { SELECT count(*) FROM notes; }
step b_write_ann { UPDATE shifts SET hours = hours + 100 WHERE name = 'ann'; }
step b_write_bob { UPDATE shifts SET hours = hours + 100 WHERE name = 'bob'; }
step b_add_new_day { INSERT INTO shifts VALUES (3, 'eve', 7); }
step b_add_day1 { INSERT INTO shifts VALUES (1, 'eve', 7); }
step b_drop_day1 { DELETE FROM shifts WHERE day = 1; }
step b_drop_day2 { DELETE FROM shifts WHERE day = 2; }
step b_commit { COMMIT; }

session c
setup { CALL choose_level(); }
step c_all { SELECT * FROM shifts ORDER BY name; }

# Dirty write, and lost update
permutation a_begin b_begin a_write_ann b_write_ann a_commit b_commit c_all
permutation a_begin b_begin a_read_ann b_write_ann b_commit a_write_ann a_commit c_all

# Dirty read
permutation a_begin a_write_ann a_drop_day1 b_read_ann a_abort b_read_ann

# Read skew
permutation a_begin b_begin a_read_ann b_write_ann b_write_bob b_commit a_read_bob a_commit

# A phantom, in a partition that did not exist
permutation a_begin a_sum_new_day b_add_new_day a_sum_new_day a_commit

# Write skew on items: reads first, and writes first
permutation a_begin b_begin a_read_bob b_read_ann a_write_ann b_write_bob a_commit b_commit c_all
permutation a_begin b_begin a_write_ann b_savepoint b_write_bob a_read_bob b_read_ann a_commit b_commit c_all

# Write skew on predicates, likewise, and on one that cannot be summarised
permutation a_begin b_begin a_sum_new_day b_sum_new_day a_add_new_day b_add_new_day a_commit b_commit c_all
permutation a_begin b_begin a_add_new_day b_add_new_day a_sum_new_day b_sum_new_day a_commit b_commit c_all
permutation a_begin b_begin a_sum_odd b_sum_new_day a_add_new_day b_add_new_day a_commit b_commit c_all

# Write skew by deleting partitions: against a scan, an index, and the DELETE's own predicate
permutation a_begin b_begin a_sum_day2 b_sum_day1 a_drop_day1 b_drop_day2 a_commit b_commit c_all
permutation a_begin b_begin a_drop_day1 b_drop_day2 a_sum_day2 b_sum_day1 a_commit b_commit c_all
permutation a_index a_begin b_begin a_read_cat b_read_notes a_note b_drop_day2 a_commit b_commit a_no_index c_all
permutation a_begin b_begin a_drop_day1 b_drop_day2 a_add_day2 b_add_day1 a_commit b_commit c_all
permutation a_begin b_begin b_add_day1 b_read_notes a_drop_day1 a_note a_commit b_commit c_all

# Two deleters of one partition, and a deleter behind an updater
permutation a_begin b_begin a_drop_day1 b_drop_day1 a_commit b_commit c_all
permutation a_begin b_begin a_drop_day1 b_drop_day1 a_abort b_commit c_all
permutation a_begin b_begin a_write_ann b_drop_day1 a_commit b_commit c_all

# Across heap and aosi, and with a prepared reader
permutation a_begin b_begin a_sum_new_day b_read_notes a_note b_add_new_day a_commit b_commit c_all
permutation a_begin b_begin a_sum_new_day b_read_notes a_note a_prepare b_add_new_day b_commit a_commit_prepared c_all

# The read-only anomaly
permutation a_begin a_read_bob b_write_bob c_all a_write_ann a_commit c_all
