-- aosi.advise() returns a definition that works, and sizes within 30% of the real ones.
SET timezone = 'UTC';
CREATE FUNCTION follow(heap regclass, OUT dimensions text, OUT order_by text, OUT "rows" bool, OUT disk bool, OUT arena bool)
LANGUAGE plpgsql AS $$
DECLARE advice record; made regclass;
BEGIN
    SELECT * INTO advice FROM aosi.advise(heap);
    EXECUTE advice.definition;
    made := (SELECT max(table_name) FROM aosi.relations);
    EXECUTE format('INSERT INTO %s TABLE %s', made, heap);
    PERFORM aosi.purge(made), aosi.prewarm(made);
    SELECT t.dimensions, t.order_by, advice.estimated_rows::float8 / live_rows BETWEEN 0.9 AND 1.1,
        advice.disk_bytes::float8 / disk_bytes BETWEEN 0.7 AND 1.3,
        advice.arena_bytes::float8 / memory_bytes BETWEEN 0.7 AND 1.3
    INTO dimensions, order_by, "rows", disk, arena FROM aosi.table_report(made) t;
    EXECUTE format('DROP TABLE %s', made);
END $$;

-- Each device reports once a minute, and its counter rises slowly.  Birthdays are times too, in no order.
CREATE TABLE readings AS
SELECT date '1950-01-01' + abs(hashint4(n % 200)) % 20000 AS born, timestamptz '2025-01-01' + n / 200 * interval '1 minute' AS ts,
    n % 200 AS device, hashint4(n % 200)::bigint * 1000 + n / 200 AS counter, abs(hashint4(n)) % 50 AS noise
FROM generate_series(0, 319999) n;
SELECT * FROM follow('readings');

-- An index says which series are looked up.
CREATE TABLE visits AS SELECT abs(hashint4(n)) % 50 AS tenant, md5(n::text) AS token FROM generate_series(1, 10000) n;
SELECT order_by FROM aosi.advise('visits');
CREATE INDEX ON visits (tenant);
SELECT order_by FROM aosi.advise('visits');

-- Times as numbers and in UUIDs; ids and random UUIDs are not taken for times.
CREATE TABLE "Odd ""Name""" AS
SELECT n::bigint AS id, md5(n::text)::uuid AS trace, 0 AS gone, 1700000000000 + n * 10000::bigint AS "At, ms" FROM generate_series(1, 20000) n;
ALTER TABLE "Odd ""Name""" DROP gone;
CREATE TABLE keyed AS
SELECT (lpad(to_hex(1700000000000 + n * 100), 12, '0') || '7' || left(md5(n::text), 19))::uuid AS id FROM generate_series(1, 20000) n;
CREATE TABLE timeless AS SELECT n, md5(n::text), NULL::date AS never, '{"a": 1}'::json FROM generate_series(1, 20000) n;
CREATE TABLE parent (ts timestamp, n int) PARTITION BY RANGE (ts);
CREATE TABLE early PARTITION OF parent FOR VALUES FROM (MINVALUE) TO ('2020-01-01');
CREATE TABLE unused PARTITION OF parent FOR VALUES FROM ('2030-01-01') TO ('2031-01-01');
CREATE TABLE late (n int, ts timestamp);
ALTER TABLE parent ATTACH PARTITION late DEFAULT;
INSERT INTO parent SELECT timestamp '2018-01-01' + abs(hashint4(n)) % 100000000 * interval '1 second', hashint4(-n) FROM generate_series(1, 60000) n;
INSERT INTO parent VALUES ('infinity'), ('-infinity'), (NULL);
SELECT t, f.* FROM unnest('{"\"Odd \"\"Name\"\"\"",keyed,timeless,parent}'::regclass[]) t, follow(t) f;

-- Keys are kept, other indexes are named, and updates are noticed.
CREATE TABLE orders (id int PRIMARY KEY, code text, placed date, UNIQUE (code, id));
CREATE INDEX ON orders (placed);
CREATE UNIQUE INDEX ON orders (lower(code));
INSERT INTO orders VALUES (1, 'a', '2025-01-01'), (2, 'b', '2025-01-11');
UPDATE orders SET code = 'c' WHERE id = 2;
SELECT pg_stat_force_next_flush();
\pset format unaligned
SELECT definition, after_load, regexp_replace(reasons, '\d+ (bytes|kB|MB)', 'SIZE', 'g') AS reasons FROM aosi.advise('orders') \gx
SELECT definition, after_load FROM aosi.advise('orders') \gexec
SELECT indexdef FROM pg_indexes WHERE tablename = 'orders_aosi' ORDER BY 1;
SELECT count(*) AS left_behind, current_setting('enable_seqscan') FROM pg_class WHERE relnamespace = pg_my_temp_schema();

CREATE TABLE empty (n int);
CREATE TABLE moved USING aosi AS SELECT 1 AS n;
CREATE VIEW shown AS TABLE orders;
SELECT aosi.advise('empty');
\set VERBOSITY terse
SELECT aosi.advise('moved');
SELECT aosi.advise('shown');
SELECT aosi.advise('orders_pkey');
SELECT aosi.advise(0);
BEGIN READ ONLY;
SELECT aosi.advise('orders');
ROLLBACK;
BEGIN;
CREATE ROLE regress_advised;
GRANT SELECT ON orders, keyed TO regress_advised;
ALTER TABLE keyed ENABLE ROW LEVEL SECURITY;
SET ROLE regress_advised;
SELECT estimated_rows FROM aosi.advise('orders');
SAVEPOINT s;
SELECT aosi.advise('readings');
ROLLBACK TO s;
SELECT aosi.advise('keyed');
ROLLBACK;
