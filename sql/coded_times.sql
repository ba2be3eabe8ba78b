-- Time dimensions and retention on times that are kept as numbers or in UUIDs.
SET timezone = 'UTC';
CREATE FUNCTION coded(t timestamptz, coding text) RETURNS text LANGUAGE sql AS $$
SELECT CASE coding
    WHEN 'uuidv7' THEN lpad(to_hex(floor(extract(epoch FROM t) * 1000)::bigint), 12, '0') || '7' || left(md5(t::text), 19)
    ELSE floor(extract(epoch FROM t) * 1000.0 ^ (array_position('{seconds,milliseconds,microseconds,nanoseconds}', coding) - 1))::text END $$;
CREATE TABLE codings (type, coding) AS VALUES ('int', 'seconds'), ('bigint', 'seconds'), ('bigint', 'milliseconds'),
    ('bigint', 'microseconds'), ('bigint', 'nanoseconds'), ('uuid', 'uuidv7');

-- The partitions are those of a timestamptz column, also around midnight and a change of the clocks.
CREATE TABLE times AS
SELECT timestamptz '2025-03-28' + n * interval '1 hour' - e * interval '1 microsecond' AS ts
FROM generate_series(0, 120) n, generate_series(0, 1) e;
CREATE FUNCTION cuts_alike(type text, coding text, rule text) RETURNS bool LANGUAGE plpgsql AS $$
DECLARE alike bool;
BEGIN
    EXECUTE format('CREATE TABLE a USING aosi WITH (aosi.dimensions = %L) AS TABLE times', 'ts: ' || rule);
    EXECUTE format('CREATE TABLE b USING aosi WITH (aosi.dimensions = %L) AS SELECT coded(ts, %L)::%s AS ts FROM times',
                   format('ts: %s as %s', rule, coding), coding, type);
    SELECT array_agg(live_rows ORDER BY key->'ts'->>'from') FILTER (WHERE table_name = 'a'::text::regclass) =
           array_agg(live_rows ORDER BY key->'ts'->>'from') FILTER (WHERE table_name = 'b'::text::regclass)
    INTO alike FROM aosi.partitions;
    DROP TABLE a, b;
    RETURN alike;
END $$;
SELECT rule, bool_and(cuts_alike(type, coding, rule))
FROM codings, unnest('{7 hours,1 day,1 day Asia/Tokyo,1 day Europe/Paris,1 week,1 month}'::text[]) rule GROUP BY 1 ORDER BY 1;

-- Retention takes the same rows by a marker and, for a trigger, by a statement.
CREATE FUNCTION pass() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN OLD; END';
CREATE FUNCTION expire(type text, coding text, retention text, triggered bool) RETURNS text LANGUAGE plpgsql AS $$
DECLARE kept text;
BEGIN
    EXECUTE format('CREATE TABLE t (at %s, label text) USING aosi WITH (aosi.dimensions = %L, aosi.retention = %L)',
                   type, 'at: 1 day as ' || coding, retention);
    IF triggered THEN CREATE TRIGGER pass BEFORE DELETE ON t FOR EACH ROW EXECUTE FUNCTION pass(); END IF;
    EXECUTE format('INSERT INTO t SELECT coded(ts, %L)::%s, label FROM aging', coding, type);
    IF type = 'uuid' THEN INSERT INTO t VALUES ('00000001-0000-4000-8000-000000000000', 'v4'); END IF;
    PERFORM aosi.purge('t');
    SELECT string_agg(label, ', ' ORDER BY label) INTO kept FROM t;
    DROP TABLE t;
    RETURN kept;
END $$;
CREATE VIEW aging (ts, label) AS VALUES (now(), 'today'), (NULL, 'null'), ('1970-01-01', 'zero'),
    (date_trunc('day', now() - interval '10 days'), 'first kept'),
    (date_trunc('day', now() - interval '10 days') - interval '1 microsecond', 'last gone');
SELECT type, coding, string_agg(DISTINCT expire(type, coding, '10 days', triggered), ' / '), expire(type, coding, '1000 years', false)
FROM codings, unnest('{f,t}'::bool[]) triggered GROUP BY 1, 2 ORDER BY 1, 2;

-- Every value has a partition, which can be locked by its key.
CREATE TABLE far (s bigint, ns bigint, id uuid) USING aosi
WITH (aosi.dimensions = 's: 1 day Asia/Tokyo AS Seconds, ns: 1 year as nanoseconds, id: 1 day as uuidv7');
INSERT INTO far VALUES
    (-9223372036854775808, -9223372036854775808, '00000000-0000-7000-8000-000000000000'),
    (-1, -1, '01941f29-7c00-7000-8000-000000000000'), (0, 0, 'ffffffff-ffff-ffff-ffff-ffffffffffff'),
    (9223372036854775807, 9223372036854775807, 'ffffffff-ffff-7fff-bfff-ffffffffffff');
SELECT dimensions FROM aosi.tables WHERE table_name = 'far'::regclass;
SELECT key, aosi.lock_partitions('far', key, 'share') FROM aosi.partitions WHERE table_name = 'far'::regclass ORDER BY partition;
SELECT aosi.lock_partitions('far', '{"s": {"from": 5, "to": 86405}}', 'share');
SELECT (SELECT count(*) FROM far b WHERE b.s = a.s AND b.ns = a.ns AND b.id = a.id) FROM far a;
SELECT * FROM aosi.verify('far');

-- Conditions on UUIDs give heap's rows, and deleting a day reads only the 98 of other versions.
CREATE TABLE ids_heap AS SELECT coded(ts, 'uuidv7')::uuid AS id FROM times
UNION ALL SELECT overlay(coded(ts, 'uuidv7') PLACING v FROM 13)::uuid FROM times, unnest('{0,8}'::text[]) v WHERE ts < '2025-03-29';
CREATE TABLE ids USING aosi WITH (aosi.dimensions = 'id: 1 day as uuidv7') AS TABLE ids_heap;
SELECT count(*), count(*) FILTER (WHERE
    (SELECT count(*) FROM ids WHERE id < bound) <> (SELECT count(*) FROM ids_heap WHERE id < bound) OR
    (SELECT count(*) FROM ids WHERE id >= bound) <> (SELECT count(*) FROM ids_heap WHERE id >= bound) OR
    (SELECT count(*) FROM ids WHERE id = bound) <> (SELECT count(*) FROM ids_heap WHERE id = bound)) AS wrong
FROM (TABLE ids_heap UNION ALL SELECT aosi.uuidv7_floor(ts) FROM times) b (bound);
BEGIN;
SELECT pg_stat_get_xact_tuples_returned('ids'::regclass) AS before \gset
DELETE FROM ids WHERE id >= aosi.uuidv7_floor('2025-03-30') AND id < aosi.uuidv7_floor('2025-03-31');
SELECT pg_stat_get_xact_tuples_returned('ids'::regclass) - :before AS read;
COMMIT;
SELECT (SELECT count(*) FROM ids_heap) - count(*) AS deleted FROM ids;
SELECT t, aosi.uuidv7_floor(t) FROM unnest('{-infinity,1969-12-31,2025-01-01 00:00:00.0019,20000-01-01,infinity}'::timestamptz[]) t;

-- A value in another unit is questioned, once.
CREATE TABLE early (at bigint) USING aosi WITH (aosi.dimensions = 'at: 1 day as milliseconds');
INSERT INTO early VALUES (1735689600000), (0);
INSERT INTO early VALUES (1735689600);
INSERT INTO early VALUES (1735689600);
CREATE TABLE late (at int) USING aosi WITH (aosi.dimensions = 'at: 1 day as seconds', aosi.retention = '900 years');
ALTER TABLE late ALTER at TYPE bigint;
INSERT INTO late VALUES (1735689600000);

-- Bad forms change nothing.
ALTER TABLE late SET (aosi.dimensions = 'at: 1 day');
ALTER TABLE late SET (aosi.dimensions = 'at: 1 day as millis');
\set VERBOSITY terse
ALTER TABLE late SET (aosi.dimensions = 'at: 1 day as');
ALTER TABLE late SET (aosi.dimensions = 'at: 1 day as seconds UTC');
ALTER TABLE late SET (aosi.dimensions = 'at: 100 as seconds');
ALTER TABLE late SET (aosi.dimensions = 'at: hash 4 as seconds');
ALTER TABLE late SET (aosi.dimensions = 'at: 1 day as uuidv7');
ALTER TABLE late SET (aosi.dimensions = 'at: 86400');
ALTER TABLE late ALTER at TYPE numeric;
ALTER TABLE late DROP at;
CREATE TABLE bad (at int) USING aosi WITH (aosi.dimensions = 'at: 1 day as milliseconds');
CREATE TABLE bad (at timestamptz) USING aosi WITH (aosi.dimensions = 'at: 1 day as seconds');
CREATE TABLE bad (at bytea) USING aosi WITH (aosi.dimensions = 'at: 1 day as uuidv7');
CREATE TABLE bad (at uuid) USING aosi WITH (aosi.dimensions = 'at: 1 day');
SELECT dimensions, retention, live_rows FROM aosi.tables WHERE table_name = 'late'::regclass;
