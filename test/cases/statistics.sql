-- The counts that autovacuum goes by, ANALYZE's estimates and TABLESAMPLE.
\ir include/aosi.psql
CREATE TABLE t (day int, n int, s text) USING :am;
CALL set_options('t', $$aosi.dimensions = 'day', aosi.append_only = off$$);
CREATE VIEW counts AS
SELECT n_tup_ins, n_tup_upd, n_tup_del, n_live_tup, n_dead_tup, n_mod_since_analyze, n_ins_since_vacuum,
       vacuum_count, analyze_count, (SELECT reltuples FROM pg_class WHERE oid = relid)
FROM pg_stat_user_tables WHERE relname = 't';
ANALYZE t;
SELECT count(*) FROM t TABLESAMPLE SYSTEM (100);
INSERT INTO t SELECT n / 2000, n, CASE WHEN n % 4 > 0 THEN 's' || n % 7 END FROM generate_series(0, 9999) n;
BEGIN; INSERT INTO t SELECT 9, n FROM generate_series(1, 100) n; DELETE FROM t WHERE day = 1; ROLLBACK;
DELETE FROM t WHERE day = 0;
DELETE FROM t WHERE n = 2000;
UPDATE t SET s = 'changed' WHERE n BETWEEN 9990 AND 9999;
SELECT pg_stat_force_next_flush();
TABLE counts;
CREATE INDEX t_n ON t (n, length(s));
ANALYZE t;
SELECT n_live_tup, n_mod_since_analyze, reltuples FROM counts;
SELECT tablename, attname, null_frac, n_distinct, (SELECT sum(f)::numeric(3, 2) FROM unnest(most_common_freqs) f),
       md5(histogram_bounds::text)
FROM pg_stats WHERE tablename IN ('t', 't_n') ORDER BY 1, 2;
VACUUM t;
TABLE counts;

-- Counts of scans.
SELECT pg_stat_force_next_flush();
BEGIN;
SELECT count(s) FROM t;
SELECT digest('SELECT * FROM t WHERE n BETWEEN 3000 AND 3009', 'Index Scan');
SELECT digest('SELECT * FROM t WHERE n BETWEEN 3000 AND 3009', 'Bitmap Heap Scan');
SELECT seq_scan, seq_tup_read, idx_scan, idx_tup_fetch FROM pg_stat_xact_user_tables WHERE relname = 't';
COMMIT;

-- A table larger than the sample, with skew between its partitions.
CREATE TABLE big (day int, n int) USING :am;
CALL set_options('big', $$aosi.dimensions = 'day'$$);
INSERT INTO big SELECT CASE WHEN n <= 240000 THEN 0 ELSE 1 + n / 270001 END, n FROM generate_series(1, 300000) n;
ANALYZE big;
SELECT round(reltuples / 30000) FROM pg_class WHERE relname = 'big';
SELECT n_distinct, most_common_freqs::numeric(2, 1)[] FROM pg_stats WHERE tablename = 'big' AND attname = 'day';
SELECT n_distinct, round(correlation::numeric, 1), round((histogram_bounds::text::int[])[51], -4)
FROM pg_stats WHERE tablename = 'big' AND attname = 'n';

DELETE FROM big WHERE day = 1;
SELECT count(*), sum(n) FROM big TABLESAMPLE SYSTEM (100);
SELECT count(*), sum(n) FROM t TABLESAMPLE BERNOULLI (100);
SELECT count(*) FROM big TABLESAMPLE BERNOULLI (0);
SELECT round(count(*) / 9000.0), bool_or(day = 1) FROM big TABLESAMPLE BERNOULLI (10) REPEATABLE (1);
SELECT round(count(*) / 27000.0), bool_or(day = 1) FROM big TABLESAMPLE SYSTEM (30) REPEATABLE (1);
SELECT count(DISTINCT total) FROM unnest('{1,1,2,1}'::int[]) seed,
    LATERAL (SELECT sum(n) AS total FROM t TABLESAMPLE BERNOULLI (20) REPEATABLE (seed)) s;
CREATE EXTENSION tsm_system_rows;
SELECT count(DISTINCT n) FROM big TABLESAMPLE system_rows (777);
SELECT count(DISTINCT n) FROM t TABLESAMPLE system_rows (1000000);
