-- A segment's least or greatest value does not count once its row is gone.
\ir include/aosi.psql
CREATE TABLE t (n int, i bigint, f float8, r float4, k int) USING :am;
CALL set_options('t', 'aosi.append_only = off');
INSERT INTO t SELECT n, n * 7919 % 100003 * 10, n * 104729.0 % 100003 - 5e4, n * 31 % 100003, n % 50
FROM generate_series(1, 100000) n;
VACUUM t;
CREATE VIEW totals AS
SELECT min(i), max(i), min(f) AS min_f, max(f) AS max_f, min(r) AS min_r, max(r) AS max_r, sum(i), sum(n) AS sum_n
FROM t;
CREATE VIEW groups AS SELECT k, count(*), sum(i), max(f) FROM t GROUP BY 1 ORDER BY 1 DESC LIMIT 3;
DELETE FROM t WHERE n % 1000 = 3;
TABLE totals;
DELETE FROM t USING totals WHERE i IN (min, max) OR f IN (min_f, max_f) OR r IN (min_r, max_r);
TABLE totals;
DELETE FROM t WHERE k = 49;
TABLE totals;
TABLE groups;
