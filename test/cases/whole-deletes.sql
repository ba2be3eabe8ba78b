-- On an append-only table, any DELETE that happens to take whole partitions works.
\ir include/aosi.psql
CREATE TABLE t (day int, n int) USING :am;
CALL set_options('t', $$aosi.dimensions = 'day'$$);
INSERT INTO t SELECT n / 10, n FROM generate_series(0, 199) n;
INSERT INTO t VALUES (NULL, -1);
CREATE TABLE old (day int) USING heap;
INSERT INTO old VALUES (1), (1), (2);
DELETE FROM t WHERE n BETWEEN 0 AND 9;
DELETE FROM t USING old WHERE old.day = t.day;
DELETE FROM t WHERE day IN (SELECT day + 2 FROM old);
DELETE FROM t WHERE day = (SELECT min(day) FROM t);
DELETE FROM t WHERE NOT EXISTS (SELECT FROM t u WHERE u.day < t.day) AND day IS NOT NULL;
DELETE FROM t a USING t b WHERE a.day = b.day AND b.n = 75;
DELETE FROM t WHERE day IS NULL RETURNING *;
DELETE FROM t WHERE random() > 2;
WITH moved AS (DELETE FROM t WHERE day = 8 RETURNING n) INSERT INTO t SELECT 8, -n FROM moved;
WITH odd AS (DELETE FROM t WHERE day = 9 AND n % 2 = 1) DELETE FROM t WHERE day = 9 AND n % 2 = 0;
WITH gone AS (DELETE FROM t WHERE n / 10 = 10 RETURNING day) SELECT * FROM gone LIMIT 1;
MERGE INTO t USING (VALUES (11), (30)) v (day) ON t.day = v.day
WHEN MATCHED THEN DELETE WHEN NOT MATCHED THEN INSERT VALUES (v.day, 0);
CREATE VIEW recent AS SELECT * FROM t WHERE day > 11;
DELETE FROM recent WHERE day < 13;
PREPARE expire (int) AS DELETE FROM t WHERE day = $1;
SET plan_cache_mode = force_generic_plan;
EXECUTE expire(13);
EXECUTE expire(13);
EXECUTE expire(NULL);
CREATE FUNCTION expire(d int) RETURNS SETOF int LANGUAGE sql AS 'DELETE FROM t WHERE n / 10 = d RETURNING day';
SELECT count(*) FROM expire(14);
DELETE FROM t WHERE day = 15 AND n IN (SELECT n FROM t WHERE day = 15 FOR UPDATE);

-- Rows that were rolled back, or that come later, are no part of the partition.
BEGIN; INSERT INTO t VALUES (16, -1); ROLLBACK;
DELETE FROM t WHERE day = 16 AND n > 0;
CREATE FUNCTION refill() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN INSERT INTO t VALUES (OLD.day, -OLD.n); RETURN OLD; END';
CREATE TRIGGER refill BEFORE DELETE ON t FOR EACH ROW EXECUTE FUNCTION refill();
DELETE FROM t WHERE day = 17;
DROP TRIGGER refill ON t;

-- Through a parent, and a row lock.
CREATE TABLE child () INHERITS (t) USING :am;
INSERT INTO child VALUES (18, 1), (18, 2);
SELECT count(*) FROM (SELECT FROM t WHERE day = 18 FOR UPDATE) s;
DELETE FROM t WHERE day = 18;
SELECT day, count(*), sum(n) FROM t GROUP BY 1 ORDER BY 1;
CALL purge('t');
DELETE FROM t;
CALL purge('t');
INSERT INTO t VALUES (8, 1);
TABLE t;
