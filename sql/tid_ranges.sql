-- A range of ctids reads only its own rows, and warns if it may have been cut by the file's size.
CREATE TABLE t (part int, n int) USING aosi WITH (aosi.dimensions = 'part', aosi.append_only = off);
INSERT INTO t SELECT n % 3, n FROM generate_series(1, 30000) n;
DELETE FROM t WHERE n % 7 = 0 OR n BETWEEN 1000 AND 4000;
VACUUM ANALYZE t;
INSERT INTO t SELECT n % 4, n FROM generate_series(30001, 31000) n;
BEGIN; INSERT INTO t SELECT n % 5, -n FROM generate_series(1, 1000) n; ROLLBACK;
DELETE FROM t WHERE n % 11 = 0;
CREATE TABLE places USING heap AS SELECT ctid AS place, n FROM t ORDER BY 1;
SELECT format('(%s,0)', pg_relation_size('t') / 8192) AS size \gset

-- The plan is the same however much of the file the range seems to cover.
EXPLAIN (COSTS off) SELECT count(*) FROM t WHERE ctid >= '(0,0)' AND ctid < '(1000,0)';
EXPLAIN (COSTS off) DELETE FROM t WHERE ctid BETWEEN '(100,0)' AND '(110,0)' AND n > 0;

-- Cut by the size, rows are missed, with a warning.  With an open end none is.
SELECT count(*) < (SELECT count(*) FROM places) AS missed FROM t WHERE ctid >= '(0,0)' AND ctid < :'size';
SELECT count(*) = (SELECT count(*) FROM places) AS whole FROM t WHERE ctid >= '(0,0)';
SELECT count(*) > 0 AS quiet FROM t WHERE ctid >= '(100,0)' AND ctid < '(110,0)';

-- Any range gives its rows in the order of their ctids.  A scan warns once.
SELECT setseed(0.5);
CREATE TABLE bounds USING heap AS
SELECT format('(%s,%s)', block, (ARRAY[0, 1, 2, 100, 256, 257, 65535])[1 + i % 7])::tid AS low,
       format('(%s,%s)', block + i % 5 * i % 23, (ARRAY[0, 1, 77, 255, 256, 65535])[1 + i % 6])::tid AS high
FROM (SELECT i, (random() * 130)::int + i % 2 * (random() * 150)::int AS block FROM generate_series(1, 120) i) b
UNION ALL VALUES ('(0,0)'::tid, '(4294967295,65535)'::tid), ('(9,9)', '(2,2)'), (NULL, '(5,5)');
CREATE INDEX ON places (place);
SELECT count(*) FILTER (WHERE found <> wanted) AS wrong, count(*) FILTER (WHERE found <> '{}') > 40 AS enough
FROM (SELECT ARRAY(SELECT n FROM t WHERE ctid >= low AND ctid < high) AS found,
             ARRAY(SELECT n FROM places WHERE place >= low AND place < high ORDER BY place) AS wanted
      FROM bounds OFFSET 0) b;
SET client_min_messages = error;
SELECT count(*) AS wrong FROM bounds
WHERE ARRAY(SELECT n FROM t WHERE ctid > low AND ctid <= high) <>
      ARRAY(SELECT n FROM places WHERE place > low AND place <= high ORDER BY place);

-- Backwards too, and from either end.
DO $$
DECLARE
    c SCROLL CURSOR FOR SELECT n FROM t WHERE ctid > '(30,7)';
    found_n int;
    backwards int[] := '{}';
BEGIN
    OPEN c;
    MOVE FORWARD ALL FROM c;
    LOOP
        FETCH PRIOR FROM c INTO found_n;
        EXIT WHEN NOT FOUND;
        backwards := backwards || found_n;
    END LOOP;
    ASSERT backwards = ARRAY(SELECT n FROM places WHERE place > '(30,7)' ORDER BY place DESC);
    FETCH NEXT FROM c INTO found_n;
    ASSERT found_n = backwards[cardinality(backwards)];
END $$;

-- The scan is handed no other row.
BEGIN;
SELECT pg_stat_get_xact_tuples_returned('t'::regclass) AS before \gset
SELECT count(*) AS rows FROM t WHERE ctid >= '(20,0)' AND ctid < '(22,0)' \gset
SELECT :rows > 0 AS some, pg_stat_get_xact_tuples_returned('t'::regclass) - :before - :rows AS others;
COMMIT;

-- It sees a row that is still buffered, and can change rows.
CREATE TABLE fresh (n int) USING aosi WITH (aosi.append_only = off);
SELECT * FROM fresh WHERE ctid < '(1,0)';
DO $$ BEGIN
    INSERT INTO fresh VALUES (1), (2), (3);
    UPDATE fresh SET n = -n WHERE ctid > '(0,1)';
END $$;
SELECT ctid, n FROM fresh WHERE ctid < '(1,0)';
