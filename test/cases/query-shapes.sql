-- Queries of many shapes give heap's answers, whichever parts of them the vector path takes.
\ir include/aosi.psql
CREATE TABLE t USING :am AS
SELECT n AS id, n % 10 AS a, nullif(n % 7, 3) AS b, 'w' || n % 13 AS w, n % 50 * 1.25 AS price FROM generate_series(1, 3000) n;
CREATE TABLE keyed (id int PRIMARY KEY, w text, j json) USING :am;
INSERT INTO keyed SELECT n, 'k' || n % 3, '{}' FROM generate_series(0, 8) n;
CREATE TABLE d USING heap AS SELECT n % 6 AS a, 'w' || n AS w, n AS v FROM generate_series(1, 9) n;
CREATE TABLE parted (LIKE t) PARTITION BY RANGE (a);
CREATE TABLE parted_low PARTITION OF parted FOR VALUES FROM (0) TO (4) USING :am;
CREATE TABLE parted_high PARTITION OF parted FOR VALUES FROM (4) TO (10) USING :am;
CREATE TABLE mixed (LIKE t) PARTITION BY RANGE (a);
CREATE TABLE mixed_low PARTITION OF mixed FOR VALUES FROM (0) TO (4) USING :am;
CREATE TABLE mixed_high PARTITION OF mixed FOR VALUES FROM (4) TO (10) USING heap;
INSERT INTO parted TABLE t;
INSERT INTO mixed TABLE t;
ANALYZE t, keyed, d, parted, mixed;
CREATE FUNCTION is_large(int) RETURNS bool LANGUAGE sql IMMUTABLE RETURN $1 > 5;
CREATE FUNCTION digests(queries text) RETURNS SETOF text LANGUAGE sql
RETURN (SELECT string_agg(digest(query) || ': ' || trim(query, E' \n'), E'\n') FROM string_to_table(queries, ';') query);

-- The planner rewrites the output, so that the keys are no longer seen in it.
SELECT digests($$
SELECT NOT (a > 5), count(*) FROM t GROUP BY a > 5;
SELECT NOT is_large(a), count(*) FROM t GROUP BY is_large(a);
SELECT a IN (SELECT a FROM d), count(*) FROM t GROUP BY 1 HAVING a IN (SELECT a FROM d) OR count(*) > 1;
SELECT grouping(a IN (SELECT a FROM d)), count(*) FROM t GROUP BY ROLLUP (a IN (SELECT a FROM d));
SELECT k.id, k.w, count(*) FROM t JOIN keyed k ON k.id = t.a GROUP BY k.id;
SELECT k.id, k.j::text, count(*) FROM t JOIN keyed k ON k.id = t.a GROUP BY k.id;
SELECT id, w FROM keyed GROUP BY id, w $$);

-- Groupings with odd keys, and what stands above them.
SELECT digests($$
SELECT count(*) FROM t GROUP BY GROUPING SETS ((), ());
SELECT a, count(*) FROM t WHERE a = 3 GROUP BY a;
SELECT a + 1, a, count(*) FROM t GROUP BY GROUPING SETS ((a), (a + 1));
SELECT x, y, k, count(*) FROM (SELECT a AS x, a AS y, 1 AS k FROM t) s GROUP BY CUBE (x, y, k);
SELECT count(*) FROM t GROUP BY ROLLUP (a, b) ORDER BY a NULLS FIRST, b NULLS FIRST LIMIT 4;
SELECT a, sum(sum(b)) OVER (ORDER BY a) FROM t GROUP BY a ORDER BY 1 LIMIT 3;
SELECT a, generate_series(1, 2), count(*) FROM t GROUP BY 1 ORDER BY 1, 2 LIMIT 3;
SELECT DISTINCT (SELECT 1), a, ROW(a, b) FROM t;
SELECT CASE a WHEN b THEN CASE b WHEN 1 THEN 'x' END END, count(*) FROM t GROUP BY 1;
SELECT count(t), count(DISTINCT t) FROM t $$);

-- Joins, subqueries and rescans.
SELECT digests($$
SELECT x.k, count(*) FROM t LEFT JOIN (SELECT a, coalesce(v, 1) AS k FROM d) x USING (a) GROUP BY 1;
SELECT count(*), sum(k.id) FROM t LEFT JOIN d USING (a) JOIN keyed k ON k.id = coalesce(d.v, 0);
SELECT count(*), max(k.w) FROM t LEFT JOIN (d JOIN keyed k ON k.id = d.v) USING (a);
SELECT count(*), count(v) FROM t LEFT JOIN d ON t.a = d.a AND now() < '2000-01-01';
SELECT t.id, d.v FROM t LEFT JOIN d USING (a) WHERE d.a IS NULL AND id < 30;
SELECT count(*) FROM t WHERE (a, b) NOT IN (SELECT a, v FROM d);
SELECT v, (SELECT count(*) FILTER (WHERE id IN (SELECT y.v FROM d y WHERE y.v < d.v)) FROM parted) FROM d;
SELECT v, x.* FROM d, LATERAL (SELECT w, count(*) FROM parted WHERE a = d.a GROUP BY 1 ORDER BY 1 LIMIT d.v OFFSET d.a) x;
SELECT v, (SELECT sum(CASE WHEN id = v * 100 AND v > 3 THEN 'NaN' ELSE price END) FROM parted WHERE a < d.a) FROM d;
WITH RECURSIVE r(n) AS (SELECT 1 UNION SELECT t.b + n FROM t JOIN r ON t.id = r.n WHERE n < 30) TABLE r $$);

-- Conditions on an outer join's outer side, and joins of PostgreSQL's whose outer rows are sifted.
SELECT digests($$
SELECT count(*), count(v) FROM t LEFT JOIN d ON d.a = t.a AND t.w = 'w1' AND t.b > 1;
SELECT count(*) FROM parted p WHERE NOT EXISTS (SELECT FROM d WHERE d.w = p.w AND p.b > 1);
SELECT count(*), count(v) FROM t LEFT JOIN d ON d.a = t.a AND 1 / (t.a - 8) >= 0;
SELECT v, count(id), max(t.w) FROM d LEFT JOIN t ON id = v * 500 GROUP BY 1;
SELECT v, id FROM d LEFT JOIN parted p ON id = v * 500 AND p.b > d.a WHERE id IS NULL OR p.a = 0;
SELECT v, t.id, k.w FROM d LEFT JOIN (t JOIN keyed k ON k.id = t.a) ON t.id = v * 500;
SELECT v, id FROM d LEFT JOIN (SELECT * FROM t WHERE (SELECT true)) x ON id = v * 500;
SELECT id FROM t WHERE EXISTS (SELECT FROM d WHERE v = id AND d.a < t.b);
SELECT v, (SELECT count(t.id) FROM keyed k LEFT JOIN t ON t.id = k.id * v * 100 WHERE k.id < v) FROM d $$);

-- Parents, and UNION ALL.
SELECT digests($$
SELECT w, count(*), sum(price) FROM mixed GROUP BY 1;
SELECT id FROM mixed ORDER BY b DESC NULLS LAST, id LIMIT 7;
SELECT a, count(*) FROM parted WHERE a = (SELECT 4) GROUP BY 1;
SELECT count(*) FROM parted WHERE a = extract(year FROM now())::int;
SELECT k, sum(a) FROM (SELECT a, 1 AS k FROM t UNION ALL SELECT b + 1, 2 FROM parted) s GROUP BY 1;
SELECT k, v, sum(a) FROM (SELECT a, 'x' AS k FROM t UNION ALL SELECT b + 1, w FROM parted) s JOIN d USING (a) GROUP BY 1, 2;
SELECT a FROM (SELECT a FROM t UNION ALL SELECT b + 1 FROM parted) s ORDER BY 1 DESC NULLS LAST LIMIT 5 $$);

-- An inner side that is far larger than planned, also in just one of many rescans.
CREATE FUNCTION surprise(n int) RETURNS TABLE (k int, s text) LANGUAGE plpgsql STABLE ROWS 5 AS
$$ BEGIN RETURN QUERY SELECT i % 4000, repeat('x', 200) || i FROM generate_series(1, n) i; END $$;
SET work_mem = '64kB';
SELECT digests($$
SELECT count(*), max(s), sum(price) FROM t JOIN surprise(8000) ON k = id;
SELECT id, s || w FROM t LEFT JOIN surprise(8000) ON k = id + 3000 WHERE s IS NULL OR id < 40;
SELECT id FROM parted WHERE NOT EXISTS (SELECT FROM surprise(8000) WHERE k = id + 3000);
SELECT v, count(*) FROM parted JOIN surprise(8000) ON k = id JOIN d USING (a) GROUP BY 1;
SELECT id, s FROM parted JOIN surprise(8000) ON k = id ORDER BY s DESC, id LIMIT 5;
SELECT v, x.* FROM d, LATERAL (SELECT id, s FROM t JOIN surprise(CASE v WHEN 4 THEN 8000 ELSE v END) ON k = id WHERE id < v OFFSET 0) x;
WITH x AS MATERIALIZED (SELECT * FROM surprise(8000)) SELECT max(s), (SELECT count(*) FROM x) FROM t JOIN x ON k = id $$);
RESET work_mem;

-- An inner side's side effects happen once.
CREATE SEQUENCE calls;
SELECT count(n), sum(price + 'NaN') FROM t JOIN (SELECT a, nextval('calls') AS n FROM d) x USING (a);
SELECT currval('calls');

-- A cursor knows its row, however much of it is expected to be read.
CALL set_options('t', 'aosi.append_only = off');
BEGIN;
SET LOCAL cursor_tuple_fraction = 1;
DECLARE c CURSOR FOR SELECT id FROM t WHERE id > 2997;
FETCH c;
DELETE FROM t WHERE CURRENT OF c RETURNING id;
ROLLBACK;

-- A function that a kernel stands in for needs the same right.
BEGIN;
CREATE ROLE regress_shapes;
GRANT SELECT ON t, d TO regress_shapes;
REVOKE EXECUTE ON FUNCTION sum(int), abs(int) FROM PUBLIC;
SET LOCAL ROLE regress_shapes;
\set ON_ERROR_ROLLBACK on
SELECT sum(a) FROM t;
SELECT max(abs(a)) FROM t;
SELECT count(*) FROM t JOIN d ON abs(t.b) = d.v;
ROLLBACK;
