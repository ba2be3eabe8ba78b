-- Setting options, and what becomes of them.
SET timezone = 'UTC';
\pset format unaligned
\pset tuples_only on

CREATE FUNCTION labels(regclass) RETURNS text LANGUAGE sql AS $$
    SELECT $1 || ': ' || coalesce(string_agg(concat_ws(' ', attname, '<' || label || '>'), ', '
                                             ORDER BY objsubid), 'none')
    FROM pg_seclabel LEFT JOIN pg_attribute ON attrelid = objoid AND attnum = objsubid
    WHERE objoid = $1 $$;
CREATE FUNCTION partitions(regclass) RETURNS bigint LANGUAGE sql AS
    'SELECT partitions FROM aosi.tables WHERE table_name = $1';
CREATE FUNCTION outcome(command text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    detail text;
    hint text;
BEGIN
    EXECUTE command;
    RETURN 'accepted';
EXCEPTION WHEN OTHERS THEN
    GET STACKED DIAGNOSTICS detail = PG_EXCEPTION_DETAIL, hint = PG_EXCEPTION_HINT;
    RETURN concat_ws(' ', SQLSTATE, coalesce(nullif(detail, ''), SQLERRM),
                     CASE hint WHEN '' THEN '(no hint)' END);
END $$;

CREATE TABLE t (ts timestamptz, day date, n int, "Odd ""name"", too" text, j json, x float8)
USING aosi WITH (aosi.dimensions = ' N:100 , "Odd ""name"", too",TS : 2 DAYS europe/paris',
                 aosi.retention = '3 months 36 hours', aosi.append_only = false,
                 autovacuum_enabled = off);
SELECT labels('t');
SELECT dimensions, reloptions FROM aosi.tables JOIN pg_class ON oid = table_name;

-- Bad values change nothing.
ALTER TABLE t SET (aosi.dimensions = 'ts: 1 fortnight');
SELECT v, outcome(format('ALTER TABLE t SET (aosi.dimensions = %L)', v)) FROM unnest(ARRAY[
    '', 'ts,', 'ts n', '"ts', '""', 'nope', '"TS"', 'ctid', 'ts, TS', 'ts:', 'ts: day', 'ts: 0 days',
    'ts: -1 day', 'ts: 1.5 days', 'ts: 1001 years', 'ts: 1 day Mars/Olympus', 'ts: 1 day +02',
    'ts: 100', 'ts, n: 1 day', 'ts, n: 0.5', 'ts, n: hash', 'ts, n: hash 65537', 'ts, j',
    'ts, n: 1234567890123456789', 'ts, x: 1234567890123456', 'day: 1 hour', 'day: 1 day Asia/Tokyo',
    'a,b,c,d,e,f,g,h,i', 'n', 'ts: hash 4']) v;
SELECT v, outcome(format('ALTER TABLE t SET (aosi.retention = %L)', v))
FROM unnest(ARRAY['', 'soon', '90', '0 days', '-1 day', '1 month -1 day', '2000 years']) v;
SELECT outcome('ALTER TABLE t SET (aosi.append_only = maybe)');
SELECT outcome('ALTER TABLE t SET (aosi.colour = red)');
SELECT outcome('ALTER TABLE t SET (aosi.append_only, aosi.append_only)');
SELECT outcome('ALTER TABLE t RESET (aosi.append_only = on)');
SELECT outcome('CREATE TABLE plain (a int) WITH (aosi.dimensions = a)');
SELECT outcome('CREATE TABLE bad (a int) USING aosi WITH (aosi.retention = ''1 day'')');
BEGIN READ ONLY;
ALTER TABLE t RESET (aosi.retention);
ROLLBACK;
ALTER TABLE IF EXISTS missing SET (aosi.append_only = off);
SELECT labels('t');

-- Retention never moves to another column by accident.
ALTER TABLE t SET (aosi.dimensions = 'ts, day');
ALTER TABLE t SET (aosi.dimensions = 'day, ts');
SELECT outcome('ALTER TABLE t DROP COLUMN ts, SET (aosi.dimensions = day)');
SELECT outcome('ALTER TABLE t DROP COLUMN ts, ADD COLUMN ts date, SET (aosi.dimensions = ts)');
ALTER TABLE t SET (aosi.dimensions = 'day, ts', aosi.retention = '500 years');
ALTER TABLE t SET (aosi.dimensions = 'ts, day', aosi.retention = '400 years');
ALTER TABLE t DROP COLUMN ts;
ALTER TABLE t ALTER ts TYPE text;
ALTER TABLE t DROP COLUMN ts, RESET (aosi.retention, aosi.append_only);
SELECT labels('t');
DROP TABLE t;

-- Nor does a parent's retention pass to a partition that would go by another column.
CREATE TABLE t (ts timestamptz, born date, shard int) PARTITION BY LIST (shard)
    WITH (aosi.dimensions = 'ts: 1 day', aosi.retention = '90 days');
CREATE TABLE same PARTITION OF t FOR VALUES IN (1) USING aosi WITH (aosi.dimensions = 'ts, born');
CREATE TABLE created PARTITION OF t FOR VALUES IN (2) USING aosi WITH (aosi.dimensions = 'born, ts');
CREATE TABLE attached (LIKE t) USING aosi WITH (aosi.dimensions = 'born, ts');
\set VERBOSITY terse
ALTER TABLE t ATTACH PARTITION attached FOR VALUES IN (3);
ALTER TABLE t RESET (aosi.retention);
ALTER TABLE t SET (aosi.retention = '30 days');
ALTER TABLE t SET (aosi.dimensions = 'born: 1 year');
ALTER TABLE t RESET (aosi.dimensions);
SELECT labels(relid) FROM pg_partition_tree('t') ORDER BY 1;
CREATE TABLE top (LIKE t) PARTITION BY LIST (shard);
ALTER TABLE t RESET (aosi.retention);
ALTER TABLE top ATTACH PARTITION t DEFAULT;
ALTER TABLE top SET (aosi.retention = '20 days');
\set VERBOSITY default
SELECT labels(relid) FROM pg_partition_tree('top') ORDER BY 1;
DROP TABLE top;

-- Only a change of dimensions rewrites.
CREATE TABLE t USING aosi WITH (aosi.dimensions = 'a: 10') AS
    SELECT i AS a, (i % 3)::varchar(5) AS b FROM generate_series(0, 99) i;
CREATE FUNCTION try(command text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    file oid := pg_relation_filenode('t');
BEGIN
    EXECUTE command;
    RETURN format('%s, %s partitions, %s rows; %s',
        CASE pg_relation_filenode('t') WHEN file THEN 'kept' ELSE 'rewritten' END,
        partitions('t'), (SELECT count(*) FROM t), labels('t'));
END $$;
SELECT try('ALTER TABLE t SET (aosi.dimensions = ''A : 10.0'', aosi.append_only = off)');
SELECT try('ALTER TABLE t SET (aosi.dimensions = ''b, a: 50''), RESET (aosi.append_only)');
SELECT try('ALTER TABLE t RENAME a TO n');
SELECT try('ALTER TABLE t ALTER b TYPE text, ALTER n SET NOT NULL');
SELECT try('ALTER TABLE t ALTER n TYPE bigint USING n * 2');
SELECT outcome('ALTER TABLE t ALTER n TYPE text');
SELECT try('ALTER TABLE t ALTER n TYPE text, SET (aosi.dimensions = ''n: hash 2, b'')');
SELECT try('ALTER TABLE t DROP COLUMN b');
SELECT try('ALTER TABLE t ADD COLUMN c int DEFAULT 7, SET (aosi.dimensions = c)');
SELECT try('ALTER TABLE t ALTER c TYPE oid');
SELECT try('ALTER TABLE t RESET (aosi.dimensions)');
SELECT try('SECURITY LABEL FOR aosi ON COLUMN t.n IS ''dimension 1: hash 3''');
ALTER TABLE t SET ACCESS METHOD heap;
SELECT labels('t');
SELECT outcome('ALTER TABLE t SET (aosi.dimensions = n)');
SELECT try('ALTER TABLE t SET ACCESS METHOD aosi, SET (aosi.dimensions = ''n: hash 5'')');
CREATE DOMAIN doomed AS int;
SELECT try('ALTER TABLE t ADD COLUMN d doomed DEFAULT 1, SET (aosi.dimensions = ''d, n: hash 2'')');
SELECT try('DROP DOMAIN doomed CASCADE');

-- A rollback does not leave an empty file with the dimensions of its first write.
TRUNCATE t;
BEGIN;
ALTER TABLE t ADD COLUMN e int, SET (aosi.dimensions = e);
INSERT INTO t (n, e) VALUES ('a', 1);
ROLLBACK;
SELECT try('INSERT INTO t (n) SELECT generate_series(1, 20)');

-- Labels that are set directly
SELECT outcome('SECURITY LABEL FOR aosi ON ' || v) FROM unnest(ARRAY[
    'TABLE t IS ''secret''', 'TABLE t IS ''retention = never''', 'TABLE t IS ''dimensions = n''',
    'COLUMN t.n IS ''dimension 9''', 'COLUMN t.n IS ''dimension 1: 1 day''',
    'COLUMN t.ctid IS ''dimension 1''', 'SCHEMA public IS ''append_only = off''',
    'VIEW aosi.clock IS ''append_only = off''']) v;
SELECT outcome('UPDATE t SET c = 1');
SECURITY LABEL FOR aosi ON TABLE t IS 'append_only = off';
SELECT outcome('UPDATE t SET c = 1');

-- Only the owner changes options.
CREATE ROLE regress_aosi_options;
GRANT ALL ON t TO regress_aosi_options;
SET ROLE regress_aosi_options;
SELECT outcome('ALTER TABLE t SET (aosi.append_only)');
SELECT outcome('SECURITY LABEL FOR aosi ON TABLE t IS NULL');
RESET ROLE;
DROP TABLE t;

-- The other ways to make a table
SET default_table_access_method = aosi;
CREATE TABLE t (id serial, day date) WITH (aosi.dimensions = 'day', aosi.retention = '500 years');
INSERT INTO t (day) SELECT date '2026-01-01' + i % 4 FROM generate_series(1, 40) i;
CREATE TABLE shape (LIKE t);
CREATE TABLE archive (extra int, LIKE t INCLUDING ALL);
CREATE TABLE plain (LIKE t INCLUDING ALL) USING heap;
SELECT labels('shape'), labels('archive'), labels('plain');
PREPARE rows AS SELECT * FROM t;
CREATE TEMP TABLE executed WITH (aosi.dimensions = 'id: 10') AS EXECUTE rows;
DO $$ BEGIN
    EXECUTE 'EXPLAIN ANALYZE CREATE TABLE explained WITH (aosi.dimensions = day) AS TABLE t';
END $$;
CREATE MATERIALIZED VIEW recent WITH (aosi.dimensions = 'id: 20') AS TABLE t;
SELECT partitions('executed'), partitions('explained'), partitions('recent');
ALTER MATERIALIZED VIEW recent SET (aosi.dimensions = day);
CREATE UNIQUE INDEX ON recent (id);
DELETE FROM t WHERE day = '2026-01-01';
REFRESH MATERIALIZED VIEW recent;
SELECT partitions('recent'), count(*) FROM recent;
RESET default_table_access_method;

-- A parent's options are its partitions' defaults.
CREATE TABLE parent (shard int, ts timestamp) PARTITION BY LIST (shard)
    WITH (aosi.dimensions = 'ts: 1 day', aosi.retention = '500 years');
CREATE TABLE follows PARTITION OF parent FOR VALUES IN (1) USING aosi;
CREATE TABLE differs PARTITION OF parent FOR VALUES IN (2) USING aosi
    WITH (aosi.dimensions = 'ts: 1 year');
CREATE TABLE on_heap PARTITION OF parent FOR VALUES IN (3);
CREATE TABLE middle PARTITION OF parent FOR VALUES IN (4) PARTITION BY LIST (shard);
CREATE TABLE below PARTITION OF middle DEFAULT USING aosi;
CREATE TABLE attached (ts timestamp, shard int) USING aosi;
INSERT INTO attached SELECT generate_series(timestamp '2026-01-30', '2026-02-02', '1 hour'), 5;
ALTER TABLE parent ATTACH PARTITION attached FOR VALUES IN (5);
INSERT INTO parent SELECT shard, ts FROM (SELECT ts FROM attached) a, generate_series(1, 4) shard;
CREATE VIEW family AS
    SELECT labels(relid), partitions(relid) FROM pg_partition_tree('parent') ORDER BY 1;
TABLE family;
ALTER TABLE follows RESET (aosi.retention);
ALTER TABLE parent SET (aosi.dimensions = 'ts: 1 month', aosi.retention = '600 years');
ALTER TABLE ONLY parent SET (aosi.append_only = off);
ALTER TABLE on_heap SET ACCESS METHOD aosi;
ALTER TABLE parent DETACH PARTITION follows;
ALTER TABLE parent ATTACH PARTITION follows FOR VALUES IN (1);
TABLE family;
ALTER TABLE parent OWNER TO regress_aosi_options;
SET ROLE regress_aosi_options;
SELECT outcome('ALTER TABLE parent SET (aosi.retention = ''1 day'')');
RESET ROLE;

-- Opting out of logical decoding
SET client_min_messages = error;
CREATE TABLE private (a int) PARTITION BY LIST (a);
ALTER TABLE private SET (aosi.publish = off);
CREATE TABLE private_1 PARTITION OF private FOR VALUES IN (1) USING aosi;
CREATE TABLE private_2 PARTITION OF private FOR VALUES IN (2) USING aosi WITH (aosi.publish);
SELECT objname, label FROM pg_seclabels WHERE objname LIKE 'private%' ORDER BY 1;
SELECT outcome('ALTER TABLE private_1 SET (aosi.publish = sometimes)');

-- The order follows its columns.
CREATE TABLE sorted (a int, "B c" text, ts timestamptz, d date) USING aosi
    WITH (aosi.order_by = ' "B c" desc nulls last,TS Asc, a NULLS FIRST, d DESC', aosi.dimensions = 'ts: 1 day',
          aosi.retention = '1 year');
CREATE VIEW sorting AS SELECT table_name, order_by FROM aosi.tables WHERE table_name::text LIKE 'sorted%' ORDER BY 1;
SELECT labels('sorted');
TABLE sorting;
ALTER TABLE sorted RENAME a TO n;
ALTER TABLE sorted DROP "B c", ALTER d TYPE text;
TABLE sorting;
ALTER TABLE sorted ADD late int, SET (aosi.order_by = 'late, ts');
CREATE TABLE sorted_like (LIKE sorted INCLUDING STORAGE) USING aosi;
CREATE TABLE sorted_parent (a int, b int) PARTITION BY LIST (a) WITH (aosi.order_by = b);
CREATE TABLE sorted_part PARTITION OF sorted_parent DEFAULT USING aosi;
TABLE sorting;
ALTER TABLE sorted RESET (aosi.order_by);
SELECT labels('sorted');
SELECT outcome(format('ALTER TABLE sorted SET (aosi.order_by = %L)', value))
FROM unnest(ARRAY['', 'n,', 'n, N', 'missing', 'ctid', 'n + 1', 'n NULLS', 'a,b,c,d,e,f,g,h,i']) value;
SELECT outcome(format('SECURITY LABEL FOR aosi ON COLUMN sorted.n IS %L', value))
FROM unnest(ARRAY['order 9', 'order 1 UP', 'order 1; dimension 2', 'order 1 DESC']) value;
SELECT outcome($$SECURITY LABEL FOR aosi ON TABLE sorted IS 'order_by = n'$$);
DROP VIEW sorting;

-- A table that a rule has made a view, where PostgreSQL allows that, has no options.
CREATE TABLE ruled (a int) USING aosi WITH (aosi.dimensions = 'a');
SELECT FROM outcome('CREATE RULE "_RETURN" AS ON SELECT TO ruled DO INSTEAD SELECT 1 AS a');
SELECT (relkind = 'v') = NOT EXISTS (SELECT FROM pg_seclabel WHERE objoid = c.oid) FROM pg_class c WHERE relname = 'ruled';

-- Nothing is left behind.
DROP EXTENSION aosi CASCADE;
SELECT count(*) FROM pg_seclabel;
SELECT outcome('ALTER TABLE parent SET (aosi.append_only = off)');
DROP OWNED BY regress_aosi_options CASCADE;
DROP ROLE regress_aosi_options;
