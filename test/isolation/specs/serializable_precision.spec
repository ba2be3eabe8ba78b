# Under SERIALIZABLE a write conflicts only with a scan that one of its rows may match.
#
# In each permutation b reads a note that a then writes.  So if a's scan conflicts with b's write
# as well, there is a cycle and b fails.  Scanning heap, it would fail every time.

setup
{
	CREATE TABLE sales (day int, shop text, user_id int, price numeric) USING aosi
		WITH (aosi.dimensions = 'day: 10, user_id: hash 4', aosi.append_only = off);
	INSERT INTO sales VALUES (1, 'shop number 1', 1, 1.5), (2, 'shop number 2', 1, 2.5),
		(25, 'shop number 1', 2, 9);
	CREATE TABLE notes (note text) USING heap;
	CREATE TABLE refunds (day int) USING aosi;
}

teardown { DROP TABLE sales, notes, refunds; }

session a
setup { BEGIN ISOLATION LEVEL SERIALIZABLE; }
step early_days { SELECT count(*) FROM sales WHERE day BETWEEN 0 AND 4 AND length(shop) > 0; }
step first_shop { SELECT count(*) FROM sales WHERE shop = 'shop number 1'; }
step cheap_or_unknown { SELECT count(*) FROM sales WHERE price < 2 OR price IS NULL; }
step by_index { SET LOCAL enable_seqscan = off; SET LOCAL jit = off; SELECT shop FROM sales WHERE day = 1; }
step many_scans
{
	DO $$ BEGIN
		FOR i IN 1..1100 LOOP PERFORM count(*) FROM sales WHERE day = -i; END LOOP;
	END $$;
}
step add_and_catch
{
	DO $$ BEGIN
		INSERT INTO sales VALUES (4, 'shop number 4', 4, 4);
		BEGIN PERFORM count(*) FROM sales; EXCEPTION WHEN serialization_failure THEN NULL; END;
	END $$;
}
step add_and_catch_twice
{
	DO $$ BEGIN
		INSERT INTO sales VALUES (4, 'shop number 4', 4, 4);
		BEGIN
			INSERT INTO refunds VALUES (4);
			BEGIN PERFORM count(*) FROM refunds; EXCEPTION WHEN serialization_failure THEN NULL; END;
			BEGIN PERFORM count(*) FROM sales; EXCEPTION WHEN serialization_failure THEN NULL; END;
			RAISE 'no refund';
		EXCEPTION WHEN raise_exception THEN NULL;
		END;
	END $$;
}
step a_commits { COMMIT; }
step a_ends { INSERT INTO notes VALUES ('a'); COMMIT; }

session b
setup { BEGIN ISOLATION LEVEL SERIALIZABLE; }
step b_reads { SELECT count(*) FROM notes; }
step b_scans { SELECT count(*) FROM sales; }
step b_scans_refunds { SELECT count(*) FROM refunds; }
step add_day_3 { INSERT INTO sales VALUES (3, 'shop number 1', 3, NULL); }
step add_day_5 { INSERT INTO sales VALUES (5, 'shop number 2', 1, 2.000); }
step load_days_5_to_9 { INSERT INTO sales SELECT 5 + i % 5, 'shop number 3', 1, 7 FROM generate_series(1, 5000) i; }
step drop_twenties { DELETE FROM sales WHERE day >= 20; }
step drop_second_shop { DELETE FROM sales WHERE shop = 'shop number 2'; }
step b_ends { COMMIT; }

session c
step make_index { CREATE INDEX ON sales (day); }

# These commit: with the scan first, and with the write first.
permutation b_reads early_days first_shop cheap_or_unknown add_day_5 load_days_5_to_9 a_ends b_ends
permutation b_reads add_day_5 load_days_5_to_9 early_days first_shop cheap_or_unknown a_ends b_ends
permutation b_reads early_days cheap_or_unknown drop_twenties a_ends b_ends
permutation b_reads drop_twenties early_days cheap_or_unknown a_ends b_ends
permutation b_reads first_shop drop_second_shop a_ends b_ends
permutation b_reads drop_second_shop first_shop a_ends b_ends
permutation make_index b_reads by_index drop_twenties a_ends b_ends

# These fail.
permutation b_reads early_days add_day_3 a_ends b_ends
permutation b_reads add_day_3 cheap_or_unknown a_ends b_ends
permutation b_reads first_shop drop_twenties a_ends b_ends
permutation b_reads drop_twenties first_shop a_ends b_ends
permutation b_reads early_days drop_second_shop a_ends b_ends

# Too many predicates become a lock on the table, and never none.
permutation b_reads many_scans early_days add_day_3 a_ends b_ends

# Buffered rows are checked when a scan flushes them.  Catching that error does not get them through.
permutation early_days b_scans add_day_3 b_ends add_and_catch a_commits
permutation early_days b_scans b_scans_refunds add_day_3 b_ends add_and_catch_twice a_commits
