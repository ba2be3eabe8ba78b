-- One session's snapshots: commands, functions, savepoints, cursors and parallel workers.
\ir include/aosi.psql
CREATE TABLE t (day int, n int) USING :am;
CALL set_options('t', $$aosi.dimensions = 'day'$$);
CREATE FUNCTION now_sees() RETURNS bigint VOLATILE LANGUAGE plpgsql AS 'BEGIN RETURN count(*) FROM t; END';
CREATE FUNCTION then_saw() RETURNS bigint STABLE LANGUAGE plpgsql AS 'BEGIN RETURN count(*) FROM t; END';
CREATE FUNCTION add_row(n int) RETURNS int LANGUAGE sql AS 'INSERT INTO t VALUES (2, n); SELECT n';
CREATE FUNCTION contents() RETURNS text LANGUAGE sql AS $$ SELECT string_agg(day || ':' || n, ' ' ORDER BY day, n) FROM t $$;
INSERT INTO t SELECT 0, now_sees() FROM generate_series(1, 3);
INSERT INTO t SELECT 1, then_saw() FROM generate_series(1, 3);
INSERT INTO t SELECT 3, add_row(n) FROM t WHERE day = 0;
WITH a AS (INSERT INTO t VALUES (4, 0)), b AS (DELETE FROM t WHERE day IN (3, 4)) SELECT count(*), now_sees() FROM t;
SELECT n, add_row(n), (SELECT count(*) FROM t u WHERE u.n >= t.n) FROM t WHERE day = 0 ORDER BY 1;
SELECT contents();

-- A cursor keeps its snapshot through its own transaction's inserts, deletes and purges.
BEGIN;
INSERT INTO t VALUES (5, 1);
DECLARE unread CURSOR FOR SELECT count(*), sum(n) FROM t;
DECLARE begun SCROLL CURSOR FOR SELECT day FROM t WHERE day = 2;
DECLARE held SCROLL CURSOR WITH HOLD FOR SELECT day FROM t WHERE day = 2;
FETCH 2 FROM begun;
FETCH 2 FROM held;
INSERT INTO t VALUES (2, 9), (5, 2);
DELETE FROM t WHERE day IN (2, 5);
CALL purge('t');
FETCH unread;
FETCH ALL FROM begun;
FETCH BACKWARD ALL FROM begun;
COMMIT;
CALL purge('t');
FETCH ALL FROM held;
CLOSE held;

-- Moving back and forth over segments, tails and dead rows returns to the same rows.
CREATE TEMP TABLE line (day int, n int) USING :am;
CALL set_options('line', $$aosi.dimensions = 'day'$$);
INSERT INTO line SELECT n / 5000, n FROM generate_series(0, 15009) n;
BEGIN; INSERT INTO line VALUES (3, -1); ROLLBACK;
INSERT INTO line VALUES (3, 15010);
DELETE FROM line WHERE day = 1;
DO $$
DECLARE
    c SCROLL CURSOR FOR SELECT n FROM line;
    forward int[]; got int; at int := 0; step int;
BEGIN
    OPEN c;
    LOOP FETCH c INTO got; EXIT WHEN NOT FOUND; forward := forward || got; END LOOP;
    DELETE FROM line WHERE day = 0;
    CALL purge('line');
    MOVE ABSOLUTE 0 FROM c;
    FOREACH step IN ARRAY '{1,-1,-1,1,4999,1,-1,0,5001,10,1,1,-1,-11,-5001,9000,-1,-20000,2}'::int[] LOOP
        FETCH RELATIVE step FROM c INTO got;
        at := greatest(0, least(cardinality(forward) + 1, at + step));
        ASSERT got IS NOT DISTINCT FROM forward[at], format('%s at %s', got, at);
    END LOOP;
    RAISE NOTICE '% rows', cardinality(forward);
END $$;

-- More subtransactions than a snapshot can list, nested and side by side.
BEGIN;
SAVEPOINT a;
INSERT INTO t VALUES (6, 1);
SAVEPOINT b;
DELETE FROM t WHERE day IN (0, 6);
INSERT INTO t VALUES (6, 2);
SAVEPOINT c;
INSERT INTO t SELECT 6, 1 / (3 - n) FROM generate_series(1, 5) n;
ROLLBACK TO c;
RELEASE b;
CALL purge('t');
SELECT contents();
ROLLBACK TO a;
DO $$ BEGIN
    FOR i IN 1..200 LOOP
        BEGIN
            INSERT INTO t VALUES (7, i);
            IF i % 50 = 0 THEN DELETE FROM t WHERE day = 7; END IF;
            ASSERT i % 4 <> 0;
        EXCEPTION WHEN assert_failure THEN NULL;
        END;
    END LOOP;
END $$;
PREPARE TRANSACTION 'many';
CALL purge('t');
SELECT contents();
COMMIT PREPARED 'many';
SELECT contents();
BEGIN; DELETE FROM t; INSERT INTO t VALUES (8, 8); PREPARE TRANSACTION 'undone';
VACUUM FREEZE t;
ROLLBACK PREPARED 'undone';
VACUUM FREEZE t;
SELECT contents();

-- A procedure commits and rolls back while it reads the table.
DO $$
DECLARE r record;
BEGIN
    FOR r IN SELECT n FROM t WHERE day = 0 LOOP
        INSERT INTO t VALUES (9, r.n);
        DELETE FROM t WHERE day = 0;
        IF r.n = 1 THEN ROLLBACK; ELSE COMMIT; END IF;
        CALL purge('t');
    END LOOP;
END $$;
SELECT contents();

-- Workers see their leader's uncommitted changes, and share out the table between them.
SET parallel_setup_cost = 0;
SET parallel_tuple_cost = 0;
SET min_parallel_table_scan_size = 0;
SET parallel_leader_participation = off;
ALTER TABLE t SET (parallel_workers = 2);
BEGIN;
INSERT INTO t SELECT n % 40, n FROM generate_series(1, 30000) n;
DELETE FROM t WHERE day = 11;
SAVEPOINT s; DELETE FROM t WHERE day = 12; ROLLBACK TO s;
DO $$ BEGIN
    INSERT INTO t VALUES (50, 50);
    RAISE NOTICE '%', digest('SELECT md5(n::text) FROM t');
END $$;
CREATE TABLE copied USING :am AS SELECT md5(n::text), repeat('x', 400) FROM t;
SELECT digest('TABLE copied');
SET parallel_leader_participation = on;
SELECT k, (SELECT count(*) FROM (SELECT md5(n::text) FROM t WHERE n % 7 = 0 OFFSET 0) s WHERE md5 > k)
FROM (VALUES ('4'), ('c')) v (k);
SELECT digest('SELECT a.n, b.day FROM t a JOIN t b ON a.n = b.n + 1');
COMMIT;
RESET ALL;

-- A cursor outlives the savepoint in which it was first read, and an error there.
BEGIN;
DECLARE rows CURSOR FOR SELECT day FROM t WHERE day = 20 AND n > 50;
DECLARE groups CURSOR FOR SELECT count(*) FROM t WHERE day BETWEEN 20 AND 23 GROUP BY day;
SAVEPOINT s;
FETCH rows;
FETCH groups;
DELETE FROM t WHERE day = 20;
SELECT sum(1 / (n - 29999)) FROM t;
ROLLBACK TO s;
CALL purge('t');
MOVE 700 FROM rows;
FETCH rows;
FETCH ALL FROM groups;
COMMIT;
