-- 100,000 partitions work, and too many are refused.
CREATE TABLE t (n int, s text) USING aosi WITH (aosi.dimensions = 'n');
INSERT INTO t SELECT n, 'row ' || n FROM generate_series(1, 100000) n;
SELECT count(*), sum(n), max(s) FROM t;
SELECT * FROM t WHERE n = 77777;
INSERT INTO t SELECT n FROM generate_series(100001, 200001) n;
DELETE FROM t WHERE n > 5000;
SELECT rows_sealed, partitions_removed >= 95000 AS removed FROM aosi.purge('t');
SELECT partitions, live_rows, dead_rows FROM aosi.table_figures('t');
SELECT * FROM aosi.verify('t');

-- A row's values may take 1000 MB once they are decompressed.
CREATE TABLE packed AS SELECT repeat('x', 11 * 1024 * 1024) AS s;
SELECT string_agg(format('s AS s%s', n), ', ') AS list FROM generate_series(1, 92) n \gset
\set VERBOSITY terse
CREATE TABLE huge USING aosi AS SELECT :list FROM (SELECT s || '' AS s FROM packed OFFSET 0) s;
\echo :LAST_ERROR_SQLSTATE

-- Row ids go round, past those that are in use, and an index never leads to a later owner of an id.
SET aosi.id_blocks_left = 6;
CREATE TABLE ring (day int, id int PRIMARY KEY) USING aosi WITH (aosi.dimensions = 'day');
INSERT INTO ring SELECT n / 300, n FROM generate_series(0, 599) n;
DELETE FROM ring WHERE day = 0;
VACUUM (INDEX_CLEANUP off) ring;
INSERT INTO ring SELECT n / 300, n FROM generate_series(600, 2999) n;
INSERT INTO ring SELECT 1, n FROM generate_series(3000, 3999) n;
SELECT bool_or(ctid > '(4000000000,0)') AS high, bool_or(ctid < '(100,0)') AS low, count(DISTINCT ctid), count(*) FROM ring;
SET enable_seqscan = off;
SET enable_bitmapscan = off;
SELECT count(*), sum(id), sum(day) FROM ring WHERE id >= 0;
VACUUM ring;
CREATE INDEX CONCURRENTLY ON ring USING gin ((ARRAY[id % 10]));
CREATE INDEX ON ring USING hash (day);
REINDEX INDEX CONCURRENTLY ring_pkey;
SELECT count(*), sum(id), sum(day) FROM ring WHERE id >= 0;
RESET enable_bitmapscan;
SELECT count(*), sum(id) FROM ring WHERE ARRAY[id % 10] @> '{3}';
SELECT * FROM aosi.verify('ring');
