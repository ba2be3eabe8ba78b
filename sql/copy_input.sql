-- COPY into an aosi table takes and refuses the text that it does into heap, with the same
-- values to the bit.
CREATE SCHEMA copy_input;
SET search_path = copy_input;
SELECT setseed(0.25);

CREATE FUNCTION pick(VARIADIC choices text[]) RETURNS text LANGUAGE sql
RETURN choices[1 + floor(random() * cardinality(choices))];
CREATE FUNCTION digits(most int) RETURNS text LANGUAGE sql
RETURN left(substr(random()::numeric::text, 3) || substr(random()::numeric::text, 3),
            floor(random() * (most + 1))::int);
CREATE FUNCTION two(most int) RETURNS text LANGUAGE sql
RETURN to_char(floor(random() * (most + 1)), 'FM00');

CREATE TABLE samples (kind text, sample text);
INSERT INTO samples
SELECT 'number', pick('', '', '', '-', '-', '+', ' ') || pick(digits(3), digits(9), digits(20), '0')
       || pick('', '.', '.' || digits(3), '.' || digits(10), '.' || digits(20), '.00')
       || pick('', '', '', '', '', '', '', 'e2', ' ', 'x')
FROM generate_series(1, 1500);
INSERT INTO samples
SELECT 'number', unnest('{-0,-0.0,NaN,Infinity,9007199254740993,16777217,999.99,999.995,1000,
                          32767,32768,-32768,2147483648,-2147483649,9223372036854775808,
                          999999999999999999,1000000000000000000,0.000000000000000001}'::text[]);
INSERT INTO samples
SELECT 'time', pick('2026', '2024', '1900', '2000', '1883', '0001', '9999', '0000', '99') || '-'
       || two(13) || '-' || pick(two(32), '28', '29', '30', '31')
       || pick('', ' 02:30:00', pick(' ', 'T') || two(24) || ':' || two(60) || ':' || two(60),
               ' ' || two(24) || ':' || two(60) || ':' || two(60) || '.' || digits(8))
       || pick('', '', '', 'Z', 'Z', '+' || two(16), '-' || two(16) || ':' || two(61), '+0530', ' BC')
FROM generate_series(1, 1500);
INSERT INTO samples
SELECT 'time', unnest('{2026-03-08 02:30:00,2026-11-01 01:30:00,1883-11-18 12:01:00,infinity,
                        2026-12-31 23:59:59.9996,2026-12-31 24:00:00,2026-01-02}'::text[]);

-- The bytes that the type's own input function makes of a text, or NULL if it refuses.
CREATE FUNCTION parse(sample text, type oid, typmod int) RETURNS bytea LANGUAGE plpgsql AS $$
DECLARE
    bytes bytea;
BEGIN
    EXECUTE (SELECT format('SELECT %s(%s($1::cstring%s))', typsend, typinput,
                           CASE WHEN pronargs = 3 THEN ', 0, $2' END)
             FROM pg_type t JOIN pg_proc p ON p.oid = typinput WHERE t.oid = type)
    INTO bytes USING sample, typmod;
    RETURN bytes;
EXCEPTION WHEN data_exception THEN
    RETURN NULL;
END $$;

-- The samples travel to COPY in a program's command line.
CREATE FUNCTION compare(wanted text, type text, OUT some_taken bool, OUT some_refused bool,
                        OUT differ bigint) LANGUAGE plpgsql AS $$
DECLARE
    a pg_attribute;
BEGIN
    EXECUTE format('CREATE TABLE loaded (sample text, value %s) USING aosi', type);
    SELECT * INTO a FROM pg_attribute WHERE attrelid = 'loaded'::regclass AND attnum = 2;
    EXECUTE format('COPY loaded FROM PROGRAM %L (ON_ERROR ignore, LOG_VERBOSITY silent)',
                   (SELECT format('echo "%s" | sed "s/.*/&\t&/"', string_agg(DISTINCT sample, E'\n'))
                    FROM samples WHERE kind = wanted));
    EXECUTE format('SELECT bool_or(value IS NOT NULL), bool_or(value IS NULL),
                           count(*) FILTER (WHERE %s(value) IS DISTINCT FROM parse(sample, $2, $3))
                    FROM samples LEFT JOIN loaded USING (sample) WHERE kind = $1',
                   (SELECT typsend FROM pg_type WHERE oid = a.atttypid))
    INTO some_taken, some_refused, differ USING wanted, a.atttypid, a.atttypmod;
    DROP TABLE loaded;
END $$;

SELECT type, c.*
FROM unnest('{int2,int4,int8,float4,float8,numeric,"numeric(5,2)","numeric(18,9)","numeric(30,2)","numeric(30,20)",
              "numeric(4,0)","numeric(2,3)","numeric(5,-1)"}'::text[]) type, compare('number', type) c;
SET TimeZone = 'America/New_York';
SET DateStyle = 'SQL, DMY';
SELECT type, c.*
FROM unnest('{date,timestamp,timestamp(3),timestamptz,timestamptz(0)}'::text[]) type,
     compare('time', type) c;

-- Many lines in each format, and again with an index, which leaves the loop to PostgreSQL.
SET DateStyle = ISO;
CREATE TABLE source USING heap AS
SELECT timestamptz '2026-03-07' + i * interval '61.007 s' AS ts, date '2026-01-01' + i AS day,
       (i / 64.0 - 30)::float8 AS f, (i / 7.0)::numeric(9, 3) AS n,
       CASE WHEN i % 5 > 0 THEN E'a\t"b",\\\n' || chr(233) || i END AS word
FROM generate_series(1, 5000) i;
CREATE TABLE target (LIKE source) USING aosi WITH (aosi.dimensions = 'ts: 1 day');
CREATE FUNCTION round_trip(options text) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    file text := current_setting('data_directory') || '/copy_input.data';
BEGIN
    TRUNCATE target;
    EXECUTE format('COPY source TO %L (%s)', file, options);
    EXECUTE format('COPY target FROM PROGRAM %L (%s)', format('cat %1$L; rm %1$L', file), options);
    RETURN count(*) FROM ((SELECT s::text FROM source s EXCEPT ALL SELECT t::text FROM target t)
                          UNION ALL
                          (SELECT t::text FROM target t EXCEPT ALL SELECT s::text FROM source s)) d;
END $$;
SELECT options, round_trip(options) AS differ
FROM unnest(ARRAY['FORMAT text', 'FORMAT binary', 'FORMAT csv, HEADER', 'ENCODING latin1, NULL x',
                  'FORMAT csv, DELIMITER ''-'', QUOTE ''.'', ESCAPE ''\''']) options;
CREATE INDEX ON target (day);
SELECT round_trip('FORMAT csv') AS differ;

SET client_min_messages = warning;
DROP SCHEMA copy_input CASCADE;
