# A scan, a write or a delete is halted while purge runs and others reuse whatever it has freed.
setup
{
	CREATE TABLE t (day int, n int) USING aosi WITH (aosi.dimensions = 'day');
	INSERT INTO t SELECT n % 3, n FROM generate_series(1, 3000) n;
	DELETE FROM t WHERE day = 0;
}
teardown { DROP TABLE t; }

session slow
step before_plan { SET aosi.stop_points = 'scan-before-plan'; }
step after_plan { SET aosi.stop_points = 'scan-after-plan'; }
step after_segments { SET aosi.stop_points = 'write-after-segments'; }
step before_record { SET aosi.stop_points = 'write-before-record, delete-before-record'; }
step after_record { SET aosi.stop_points = 'write-after-record, delete-after-record'; }
step scan { SELECT count(*), sum(n) FROM t; }
step insert { INSERT INTO t SELECT 0, 1 FROM generate_series(1, 5000); }
step delete { DELETE FROM t WHERE day <= 1; }

session keeper
setup
{
	DO $$ BEGIN PERFORM pg_advisory_lock(hashtext(point)) FROM unnest(ARRAY['scan-before-plan', 'scan-after-plan',
		'write-after-segments', 'write-before-record', 'write-after-record', 'delete-before-record',
		'delete-after-record']) point; END $$;
}
step resume { DO 'BEGIN PERFORM pg_advisory_unlock_all(); END'; }

session busy
step churn
{
	DO $$ BEGIN FOR i IN 1..3 LOOP
		PERFORM aosi.purge('t'); COMMIT;
		INSERT INTO t SELECT 1, hashint4(g) FROM generate_series(1, 5000) g; COMMIT;
	END LOOP; END $$;
}
step check { SELECT day, count(*), (SELECT count(*) FROM aosi.verify('t')) AS problems FROM t GROUP BY 1 ORDER BY 1; }

# The scan finds 2000 rows, the insert adds 5000 to day 0, and the delete spares the 15000 that it did not see.
permutation before_plan scan churn resume check
permutation after_plan scan churn resume check
permutation after_segments insert churn resume check
permutation before_record insert churn resume check
permutation after_record insert churn resume check
permutation before_record delete churn resume check
permutation after_record delete churn resume check
