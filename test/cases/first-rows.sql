-- A scan lists its partitions as it goes, and must still see the table as it was when it began.
\ir include/aosi.psql
SET client_min_messages = warning;
CREATE TABLE t (part int, n int, x float4) USING :am;
CALL set_options('t', $$aosi.dimensions = 'part', aosi.append_only = off, aosi.order_by = 'n DESC'$$);
INSERT INTO t SELECT g / 3, g, nullif(g * 37 % 101, 3) - 50 FROM generate_series(0, 2099) g;
DELETE FROM t WHERE part BETWEEN 20 AND 200 OR n % 7 = 0;
CALL purge('t');

SELECT count(*), sum(n) FROM (SELECT * FROM t LIMIT 9999) s;
SELECT * FROM t WHERE n = 2099 LIMIT 1;
SELECT count(*) FROM (SELECT FROM t WHERE part > 690 LIMIT 100) s;
SELECT EXISTS (SELECT FROM t WHERE n < 0), EXISTS (SELECT FROM t WHERE n + 0 = 2098);
SELECT count(*) FROM (SELECT FROM t JOIN generate_series(1, 700, 3) g ON part = g LIMIT 9999) s;

-- A join stops reading only once all that it keeps has a match.
SELECT g, EXISTS (SELECT FROM t WHERE n = g) FROM unnest('{1, 2}'::int[]) g ORDER BY 1;
SELECT g, EXISTS (SELECT FROM t WHERE n = g) FROM unnest('{1, 2099, 7, NULL}'::int[]) g ORDER BY 1;
SELECT g FROM unnest('{1, 2098, 14}'::int[]) g WHERE NOT EXISTS (SELECT FROM t WHERE n = g);

-- What a cursor has yet to list is changed, sealed and forgotten under it.
CREATE FUNCTION drain(c refcursor, direction text, OUT count int, OUT sum bigint) LANGUAGE plpgsql AS $$
DECLARE n int;
BEGIN
    count := 0;
    sum := 0;
    LOOP
        IF direction = 'next' THEN FETCH NEXT FROM c INTO n; ELSE FETCH PRIOR FROM c INTO n; END IF;
        EXIT WHEN NOT FOUND;
        count := count + 1;
        sum := sum + n;
    END LOOP;
END $$;
BEGIN;
DECLARE c SCROLL CURSOR FOR SELECT n FROM t;
MOVE 1 IN c;
DELETE FROM t WHERE part > 600;
UPDATE t SET n = -n WHERE part BETWEEN 300 AND 400;
INSERT INTO t SELECT g, 1 FROM generate_series(100, 800) g;
CALL purge('t');
MOVE BACKWARD ALL IN c;
SELECT * FROM drain('c', 'next');
SELECT * FROM drain('c', 'prior');
COMMIT;
INSERT INTO t SELECT part + 1000, n FROM t LIMIT 9999;
SELECT count(*), sum(n) FROM t;

-- Under a limit, rows that come one by one are dropped by their first key; ties and NULLs are not.
CREATE FUNCTION same(anyelement) RETURNS anyelement VOLATILE LANGUAGE plpgsql AS 'BEGIN RETURN $1; END';
INSERT INTO t VALUES (1, 5000, 'NaN'), (1, 5001, '-0'), (1, 5002, '-Infinity');
SELECT k, n FROM (SELECT same(x) AS k, n FROM t OFFSET 0) s ORDER BY k, n LIMIT 14;
SELECT k, n FROM (SELECT same(x) AS k, n FROM t WHERE x IS NOT NULL OFFSET 0) s ORDER BY k DESC, n LIMIT 3;
SELECT k, n FROM (SELECT same(x) AS k, n FROM t OFFSET 0) s ORDER BY k NULLS FIRST, n LIMIT 2;
SELECT count(*) FROM (SELECT FROM (SELECT same(-part) AS k FROM t OFFSET 0) s ORDER BY k DESC FETCH FIRST 7 ROWS WITH TIES) s;
