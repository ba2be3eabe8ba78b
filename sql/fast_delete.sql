-- A DELETE reads no row of a partition that its bounds prove, unless something must see the rows.
SET timezone = 'UTC';
\pset format unaligned
\pset tuples_only on

CREATE TABLE events (day int, region text, n int) USING aosi WITH (aosi.dimensions = 'day: 1, region');
INSERT INTO events SELECT i / 100, 'r' || i % 2, i FROM generate_series(0, 999) i;

-- Runs a command and takes it back.  Rows that are read come out of a scan, or fail its filter.
CREATE FUNCTION try(command text, target regclass DEFAULT 'events') RETURNS text
LANGUAGE plpgsql AS $$
DECLARE
    plan jsonb;
    reported bigint;
    before bigint;
    after bigint;
BEGIN
    EXECUTE format('SELECT count(*) FROM %s', target) INTO before;
    BEGIN
        EXECUTE 'EXPLAIN (ANALYZE, FORMAT json) ' || command INTO plan;
        RAISE SQLSTATE 'AOSI1';
    EXCEPTION WHEN SQLSTATE 'AOSI1' THEN
    END;
    EXECUTE command;
    GET DIAGNOSTICS reported = ROW_COUNT;
    EXECUTE format('SELECT count(*) FROM %s', target) INTO after;
    RAISE SQLSTATE 'AOSI1';
EXCEPTION WHEN SQLSTATE 'AOSI1' THEN
    RETURN format('reported %s, gone %s, read %s', reported, before - after,
        (SELECT trunc(sum((node->'Actual Rows')::numeric +
                          coalesce((node->'Rows Removed by Filter')::numeric, 0)))
         FROM jsonb_path_query(plan, 'strict $.** ? (exists(@."Relation Name")
                                                     && @."Node Type" != "ModifyTable")') node));
END $$;

SELECT try('DELETE FROM events');
SELECT try('DELETE FROM events WHERE day < 3');
SELECT try('DELETE FROM events WHERE day IN (1, 2) AND region <> ''r0''');
SELECT try('DELETE FROM events WHERE day = (SELECT 4) AND now() > ''2000-01-01''');
SELECT try('DELETE FROM events WHERE day = 4 AND now() < ''2000-01-01''');
SELECT try('WITH gone AS (DELETE FROM events WHERE day = 4) SELECT 1');
SELECT try('WITH gone AS (DELETE FROM events WHERE day < 2) DELETE FROM events WHERE day < 3');

-- Only the undecided partitions are read.
SELECT try('DELETE FROM events WHERE day < 3 OR day = 5 AND n >= 500');
DELETE FROM events WHERE day < 3 OR day = 5 AND n = 500;
SELECT count(*) FROM events;

-- The bounds of segments prove a partition too, if it has no tail and all of them agree.
CREATE TABLE sealed (n int) USING aosi WITH (aosi.dimensions = 'n: 100000');
INSERT INTO sealed SELECT generate_series(1, 5000);
INSERT INTO sealed SELECT generate_series(5001, 10000);
SELECT try('DELETE FROM sealed WHERE n <= 10000', 'sealed');
DELETE FROM sealed WHERE n <= 5000;
INSERT INTO sealed VALUES (7);
SELECT try('DELETE FROM sealed WHERE n <= 10000', 'sealed');

-- The statement's other parts still see the rows, and rows that it adds survive.
BEGIN;
WITH gone AS (DELETE FROM events WHERE day = 0), added AS (INSERT INTO events VALUES (0, 'r0', -1))
SELECT count(*) FROM events WHERE day = 0;
SELECT * FROM events WHERE day = 0;
ROLLBACK;

SET plan_cache_mode = force_generic_plan;
PREPARE expire(int) AS DELETE FROM events WHERE day < $1;
BEGIN;
EXECUTE expire(NULL);
\echo :ROW_COUNT
EXECUTE expire(2);
\echo :ROW_COUNT
SELECT count(*) FROM events;
ROLLBACK;

-- Plans that would go through an index
BEGIN;
CREATE INDEX ON events (day);
SET LOCAL enable_seqscan = off;
SET LOCAL enable_bitmapscan = off;
SELECT try('DELETE FROM events WHERE day = 2 AND region = ''r1''');
SET LOCAL enable_bitmapscan = on;
SET LOCAL enable_indexscan = off;
SELECT try('DELETE FROM events WHERE day = 2 OR day = 7');
SELECT try('DELETE FROM events WHERE day = 2 OR day = 7 AND n > 0');
ROLLBACK;

-- Where it steps aside
SELECT try('DELETE FROM events WHERE day = 1 RETURNING n');
SELECT try('DELETE FROM events USING generate_series(1, 2) d WHERE day = 1 AND n < -d');
CREATE FUNCTION keep_odd() RETURNS trigger LANGUAGE plpgsql AS
    'BEGIN RETURN CASE WHEN OLD.n % 2 = 0 THEN OLD END; END';
CREATE TRIGGER keep BEFORE DELETE ON events FOR EACH ROW EXECUTE FUNCTION keep_odd();
SELECT try('DELETE FROM events WHERE day = 1');
DROP TRIGGER keep ON events;
CREATE FUNCTION report() RETURNS trigger LANGUAGE plpgsql AS
    $$ BEGIN RAISE NOTICE '% old rows', (SELECT count(*) FROM old_rows); RETURN NULL; END $$;
CREATE TRIGGER report AFTER DELETE ON events REFERENCING OLD TABLE AS old_rows EXECUTE FUNCTION report();
SELECT try('DELETE FROM events WHERE day = 1');
DROP TRIGGER report ON events;
BEGIN;
ALTER TABLE events ADD UNIQUE (n);
CREATE TABLE notes (n int REFERENCES events (n));
INSERT INTO notes VALUES (150);
DELETE FROM events WHERE day = 1;
ROLLBACK;
BEGIN;
CREATE ROLE regress_aosi_deleter;
GRANT ALL ON events TO regress_aosi_deleter;
ALTER TABLE events ENABLE ROW LEVEL SECURITY;
CREATE POLICY own ON events USING (region = 'r0');
SET ROLE regress_aosi_deleter;
DELETE FROM events WHERE day = 1;
RESET ROLE;
SELECT region, count(*) FROM events WHERE day = 1 GROUP BY 1;
ROLLBACK;

-- Under a parent, beside a heap partition
CREATE TABLE parent (shard int, day int) PARTITION BY LIST (shard) WITH (aosi.dimensions = day);
CREATE TABLE first PARTITION OF parent FOR VALUES IN (1) USING aosi;
CREATE TABLE second (day int, shard int) USING aosi;
ALTER TABLE parent ATTACH PARTITION second FOR VALUES IN (2);
CREATE TABLE third PARTITION OF parent FOR VALUES IN (3);
INSERT INTO parent SELECT i % 3 + 1, i / 30 FROM generate_series(0, 299) i;
SELECT try('DELETE FROM parent WHERE day < 2', 'parent');

-- Statistics count the rows.
BEGIN;
SELECT pg_stat_get_xact_tuples_deleted('events'::regclass) AS before \gset
DELETE FROM events WHERE day >= 7;
SELECT pg_stat_get_xact_tuples_deleted('events'::regclass) - :before;
COMMIT;
