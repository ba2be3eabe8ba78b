-- Which partition a value falls in.
SET timezone = 'UTC';
SET datestyle = 'ISO, YMD';
\pset format unaligned
\pset tuples_only on

-- One line for each value, with the key of its partition.
CREATE FUNCTION keys(type text, rule text, VARIADIC list text[]) RETURNS SETOF text
LANGUAGE plpgsql AS $$
DECLARE
    value text;
BEGIN
    EXECUTE format('CREATE TABLE probe (c %s) USING aosi WITH (aosi.dimensions = %L)',
                   type, 'c' || rule);
    FOREACH value IN ARRAY list LOOP
        EXECUTE format('INSERT INTO probe VALUES (%L)', value);
        RETURN QUERY SELECT format('%s => %s', coalesce(value, 'NULL'),
            CASE WHEN key->'c' ? 'from' AND jsonb_typeof(key->'c') = 'object'
                 THEN format('[%s, %s)', key->'c'->>'from', key->'c'->>'to')
                 ELSE (key->'c')::text END)
            FROM aosi.partitions;
        TRUNCATE probe;
    END LOOP;
    DROP TABLE probe;
END $$;

-- Values
CREATE TYPE mood AS ENUM ('sad', 'glad');
CREATE DOMAIN small AS smallint;
SELECT keys('text', '', 'eu', '', 'a "b"', NULL);
SELECT keys('numeric', '', '1.50', '100', 'NaN');
SELECT keys('float4', '', '-0', '0.1', 'NaN');
SELECT keys('boolean', '', 'yes');
SELECT keys('mood', '', 'glad');
SELECT keys('uuid', '', 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11');
SELECT keys('date', '', '2026-01-05', 'infinity');
SELECT keys('int[]', '', '{1,2}');

-- Widths, out to the ends of each type
SELECT keys('small', ': 100', '0', '99', '100', '-1', '-100', '32767', NULL);
SELECT keys('bigint', ': 1000', '9223372036854775807', '-9223372036854775808');
SELECT keys('numeric', ': 0.25', '0.25', '0.2499999', '-0.000001', '1e30', '-1e30', 'NaN', '-Infinity');
SELECT keys('float8', ': 0.1', '0.3', '0.29999999999999993', '-0', '1e300', '-1e300', 'Infinity', 'NaN');

-- Calendar ranges
SELECT keys('timestamp', ': 15 minutes', '2026-01-05 10:14:59.999999', '1999-12-31 23:59:59.5');
SELECT keys('timestamp', ': 1 week', '2026-01-04 23:59', '2026-01-05');
SELECT keys('timestamptz', ': 1 month', '2024-02-29 23:30-01', 'infinity', '-infinity',
            '4714-11-24 00:00+00 BC', '294276-12-31 23:59:59.999999+00');
SELECT keys('date', ': 1 quarter', '2026-06-30', '0001-02-01 BC');
SELECT keys('date', ': 10 years', '1999-12-31', '2026-01-01', '5874897-12-31', '4714-11-24 BC');

-- Days of 23 and 25 hours, a midnight that never came, a day that never came, a repeated hour
SELECT keys('timestamptz', ': 1 day europe/paris', '2026-03-29 12:00+00', '2026-10-25 12:00+00');
SELECT keys('timestamptz', ': 1 day America/Sao_Paulo', '2017-10-15 02:59+00', '2017-10-15 03:00+00');
SELECT keys('timestamptz', ': 1 day Pacific/Apia', '2011-12-30 09:59+00', '2011-12-30 10:00+00');
SELECT keys('timestamptz', ': 30 minutes Europe/Paris',
            '2026-10-25 00:10+00', '2026-10-25 00:40+00', '2026-10-25 01:10+00', '2026-10-25 02:00+00');
SELECT keys('timestamptz', ': 1 hour Asia/Kolkata', '2026-01-01 00:00+00');

-- Buckets are part of the disk format.  Equal numbers share one, whatever their type's size.
SELECT keys('int', ': hash 1000', '1', '-1', NULL);
SELECT keys('bigint', ': hash 1000', '1', '-1');
SELECT keys('text', ': hash 1000', 'eu', '');
SELECT keys('numeric', ': hash 1000', '1.5', '1.500');
SELECT keys('float8', ': hash 1000', '0', '-0', '2.5');

-- A row's key does not depend on the rows before it.
CREATE TABLE forward (ts timestamptz) USING aosi
    WITH (aosi.dimensions = 'ts: 20 minutes America/St_Johns');
CREATE TABLE backward (LIKE forward INCLUDING STORAGE) USING aosi;
INSERT INTO forward SELECT generate_series(timestamptz '2010-11-06', '2010-11-08', '1 min');
INSERT INTO backward SELECT generate_series(timestamptz '2010-11-08', '2010-11-06', '-1 min');
SELECT count(*), count(*) FILTER (WHERE tables <> 2 OR live_rows <> (
           SELECT count(*) FROM forward
           WHERE ts >= (key->'ts'->>'from')::timestamptz AND ts < (key->'ts'->>'to')::timestamptz))
FROM (SELECT key, live_rows, count(*) AS tables FROM aosi.partitions GROUP BY 1, 2) p;

-- The size of a value
CREATE TABLE long (a text, b text) USING aosi WITH (aosi.dimensions = 'a, b: hash 4');
INSERT INTO long VALUES (repeat('a', 1021), repeat('b', 100000));
INSERT INTO long VALUES (repeat('a', 1022), 'b');
SELECT length(a), length(b) FROM long WHERE b = repeat('b', 100000);
