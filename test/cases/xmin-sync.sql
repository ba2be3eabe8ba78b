-- A row's xmin never reads older than its writer, so a sync by xmin misses no row.
\ir include/aosi.psql
CREATE TABLE t (day int, n int, writer bigint DEFAULT txid_current()) USING :am;
CALL set_options('t', $$aosi.dimensions = 'day', aosi.append_only = off$$);
CREATE INDEX by_n ON t (n);
CREATE INDEX by_range ON t USING gist (int4range(n, n + 1));
CREATE VIEW judged AS
SELECT count(*) AS rows, count(*) FILTER (WHERE xmin::text::bigint < writer) AS too_old,
       count(*) FILTER (WHERE age(xmin) < 0) AS from_the_future FROM t;

INSERT INTO t SELECT 1, n FROM generate_series(1, 5000) n;
SELECT txid_current() AS last_run \gset
INSERT INTO t SELECT 2, -n FROM generate_series(1, 10) n;
VACUUM t;
TABLE judged;

-- A partition that nobody has written to since is not read again.
SELECT day, count(*) FROM t WHERE xmin::text::bigint > :last_run GROUP BY day;
SELECT DISTINCT cmin::text FROM t;

-- Frozen rows merge with newer ones, aborted ones, and ones of an older transaction that came later.
BEGIN; INSERT INTO t VALUES (2, 0), (3, 0); ROLLBACK;
BEGIN;
SELECT FROM txid_current();
SAVEPOINT inner_one;
INSERT INTO t VALUES (3, 1, txid_current() + 1);
RELEASE inner_one;
INSERT INTO t VALUES (3, 2), (2, 3);
COMMIT;
CALL purge('t');
TABLE judged;

-- Optimistic locking notices an update that has been frozen since.
SELECT xmin AS version FROM t WHERE n = 77 \gset
UPDATE t SET writer = DEFAULT WHERE n = 77;
VACUUM t;
UPDATE t SET n = 0 WHERE n = 77 AND xmin = :'version';
TABLE judged;

INSERT INTO t VALUES (4, 9);
VACUUM t;
VACUUM FULL t;
TABLE judged;
INSERT INTO t VALUES (1, 9);
CLUSTER t USING by_n;
TABLE judged;
INSERT INTO t VALUES (5, 9);
CLUSTER t USING by_range;
TABLE judged;
CALL set_options('t', $$aosi.dimensions = 'n: hash 2'$$);
VACUUM t;
TABLE judged;

-- Rows that are frozen as they are written.
BEGIN;
TRUNCATE t;
COPY t (day, n) FROM STDIN (FREEZE);
1	1
\.
CLUSTER t USING by_n;
COPY t (day, n) FROM STDIN (FREEZE);
1	1
\.
COMMIT;
TABLE judged;
CREATE MATERIALIZED VIEW m USING :am AS SELECT txid_current() AS writer;
REFRESH MATERIALIZED VIEW m;
SELECT xmin::text::bigint = writer FROM m;
