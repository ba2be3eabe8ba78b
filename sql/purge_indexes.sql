-- aosi.purge() leaves indexes to a later round while its own transaction reads or changes them.
CREATE EXTENSION pageinspect;
CREATE TABLE t (day int, id int) USING aosi WITH (aosi.dimensions = 'day');
CREATE INDEX t_id ON t (id);
CREATE VIEW entries AS
SELECT count(*) FROM bt_page_items('t_id', 1) UNION ALL SELECT count(*) FROM t;
INSERT INTO t SELECT n / 10, n FROM generate_series(0, 49) n;
SET enable_seqscan = off;
SET enable_bitmapscan = off;
SET jit = off;

DELETE FROM t WHERE day = 4;
BEGIN;
DECLARE c CURSOR FOR SELECT id FROM t ORDER BY id;
FETCH c;
SELECT rows_removed FROM aosi.purge('t');
FETCH c;
COMMIT;
SELECT rows_removed FROM aosi.purge('t');
TABLE entries;

DELETE FROM t WHERE day = 3;
BEGIN;
DROP INDEX t_id;
SELECT rows_removed FROM aosi.purge('t');
ROLLBACK;
SELECT rows_removed FROM aosi.purge('t');
TABLE entries;

DELETE FROM t WHERE day = 2;
BEGIN;
REINDEX INDEX t_id;
SELECT rows_removed FROM aosi.purge('t');
ROLLBACK;
SELECT rows_removed FROM aosi.purge('t');
TABLE entries;

-- An index build tests visibility whatever the session has set.
CREATE TABLE divisors USING aosi AS SELECT 1 AS x;
BEGIN;
INSERT INTO divisors VALUES (0) RETURNING x;
ROLLBACK;
SET aosi.read_uncommitted = on;
SELECT count(*) FROM divisors;
CREATE INDEX CONCURRENTLY ON divisors ((1 / x));
RESET aosi.read_uncommitted;
