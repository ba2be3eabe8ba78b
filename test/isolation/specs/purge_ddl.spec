# DDL waits for a purge in progress and then works, and a purge waits for DDL and sees what it left.
setup
{
	CREATE TABLE t (day int, n int) USING aosi WITH (aosi.dimensions = 'day');
	INSERT INTO t SELECT n % 3, n FROM generate_series(1, 300) n;
	DELETE FROM t WHERE day = 0;
}
teardown { SET client_min_messages = warning; DROP TABLE IF EXISTS t; }

session purger
setup { SET aosi.stop_points = 'purge-before-swap'; }
step purge { SELECT rows_sealed, rows_removed FROM aosi.purge('t'); }
step vacuum { VACUUM t; }

session keeper
step hold { DO $$ BEGIN PERFORM pg_advisory_lock(hashtext('purge-before-swap')); END $$; }
step resume { DO 'BEGIN PERFORM pg_advisory_unlock_all(); END'; }

session ddl
step begin { BEGIN; }
step add { ALTER TABLE t DROP n, ADD n bigint DEFAULT 1; INSERT INTO t VALUES (1, 1000); }
step index { CREATE INDEX ON t (n); SET enable_seqscan = off; }
step truncate { TRUNCATE t; INSERT INTO t VALUES (1, 7); }
step drop { DROP TABLE t; }
step commit { COMMIT; }
step rollback { ROLLBACK; }
step check { SELECT count(*), sum(n), (SELECT count(*) FROM aosi.verify('t')) AS problems FROM t WHERE n > 0; }

permutation hold purge add(purge) resume check
permutation hold purge index(purge) resume check
permutation hold purge truncate(purge) resume check
permutation hold purge drop(purge) resume
permutation begin add purge commit check
permutation begin add purge rollback check
permutation begin truncate purge rollback check
permutation begin drop vacuum commit
