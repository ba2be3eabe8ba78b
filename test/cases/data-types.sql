-- Every kind of type comes back as it went in, from tails, segments, merges, lookups and rewrites.
\ir include/aosi.psql
SET jit = off;
CREATE TYPE mood AS ENUM ('low', 'fair', 'high');
CREATE TYPE pair AS (n int, s text);
CREATE DOMAIN price AS numeric(12, 2) CHECK (VALUE >= 0);
CREATE DOMAIN ratio AS float4;
CREATE DOMAIN prices AS price[];
CREATE FUNCTION pick(n int, VARIADIC choices text[]) RETURNS text IMMUTABLE LANGUAGE sql
RETURN choices[1 + n % (cardinality(choices) + 1)];

-- Edge values in turn with NULL, and ordinary values that encodings can exploit.
CREATE TABLE source USING heap AS
SELECT n AS id,
    pick(n, 't', 'f')::bool AS a_bool,
    pick(n, 'a', '', '\377', '\200')::"char" AS a_char,
    pick(n, '-32768', '32767', '0', '-1')::int2 AS an_int2,
    pick(n, '-2147483648', '2147483647', n::text)::int4 AS an_int4,
    pick(n, '-9223372036854775808', '9223372036854775807', '0', '-1', n::text)::int8 AS an_int8,
    pick(n, '4294967295', '2147483648', '0')::oid AS an_oid,
    pick(n, '4294967295', '3')::xid AS an_xid,
    pick(n, '18446744073709551615', '3')::xid8 AS an_xid8,
    pick(n, 'NaN', '-0', '0', 'Infinity', '-Infinity', '1e-45', '3.4e38', n || '.25')::float4 AS a_float4,
    pick(n, 'NaN', '-0', '0', 'Infinity', '-Infinity', '5e-324', '1.7e308', n || '.1')::float8 AS a_float8,
    pick(n, '-0', n || '.25', '0')::float8 AS a_short_float,
    pick(n, 'NaN', 'Infinity', '-Infinity', '1.50', '1.5', '0.000', '1e40', '1e-40')::numeric AS a_numeric,
    pick(n, '1.50', '1.5', '0', '0.0', n::text)::numeric AS a_mixed_scale,
    pick(n, '9223372036854775807', '-9223372036854775808', '999999999999999999')::numeric AS a_wide_numeric,
    pick(n, '12300', '-100', n::text)::numeric(9, -2) AS a_negative_scale,
    (n / 7.0)::price AS a_price, (n / 7.0)::ratio AS a_ratio, ARRAY[n, NULL]::prices AS some_prices,
    pick(n, '-92233720368547758.08', '92233720368547758.07', n::text)::money AS some_money,
    pick(n, '', ' ', 'é漢', repeat('x', 126), repeat('x', 127), n::text) AS a_text,
    pick(n, '', 'a ', 'abcde')::char(5) AS a_bpchar,
    pick(n, '', 'a ', n::text)::varchar(9) AS a_varchar,
    pick(n, '', repeat('n', 63), n::text)::name AS a_name,
    pick(n, '\x', '\x00', '\x0000', '\x00ff00')::bytea AS a_bytea,
    pick(n, 'infinity', '-infinity', '4714-11-24 BC', '5874897-12-31', '2026-01-01')::date AS a_date,
    pick(n, '00:00', '24:00', '12:34:56.789012')::time AS a_time,
    pick(n, '00:00+15:59', '24:00-15:59')::timetz AS a_timetz,
    pick(n, 'infinity', '-infinity', '294276-12-31 23:59:59.999999', '1999-12-31')::timestamp AS a_timestamp,
    timestamptz '2026-01-01 00:00+00' + n * interval '1.5 s' AS a_timestamptz,
    pick(n, '1 month', '30 days', '720 hours', '-178000000 years')::interval AS an_interval,
    md5(n::text)::uuid AS a_uuid,
    pick(n, '10.0.0.1/8', '::1')::inet AS an_inet, pick(n, '10.0.0.0/8', '::/0')::cidr AS a_cidr,
    pick(n, '08:00:2b:01:02:03')::macaddr AS a_macaddr, pick(n, '08:00:2b:01:02:03:04:05')::macaddr8 AS a_macaddr8,
    pick(n, '101', '000')::bit(3) AS a_bit, pick(n, '', '1', '101010101')::varbit AS a_varbit,
    pick(n, '{"b": 1,  "b": 2}', 'null')::json AS a_json,
    jsonb_build_object('n', n, 'list', ARRAY[n % 3]) AS a_jsonb, pick(n, '$.a[*] ? (@ > 1)')::jsonpath AS a_jsonpath,
    pick(n, 'a:1A b:2', '')::tsvector AS a_tsvector, pick(n, 'a & !b')::tsquery AS a_tsquery,
    point(n, -0.5) AS a_point, pick(n, '{1,-1,0}')::line AS a_line, pick(n, '[(0,0),(1,NaN)]')::lseg AS an_lseg,
    box(point(0, 0), point(n, n)) AS a_box, pick(n, '[(0,0),(1,1)]', '((0,0),(1,1),(2,0))')::path AS a_path,
    pick(n, '((0,0),(1,1),(2,0))')::polygon AS a_polygon, circle(point(n, n), 1) AS a_circle,
    pick(n, 'empty', '(,)', '[1,5)')::int4range AS a_range, pick(n, '{}', '{[1.0,2.00),[3,)}')::nummultirange AS a_multirange,
    pick(n, '{}', '{NULL}', '[-1:0]={1,2}', '{{1,2},{3,NULL}}')::int8[] AS some_int8s,
    pick(n, '{""}', '{a,NULL,"NULL"}')::text[] AS some_texts,
    pick(n, 'low', 'high')::mood AS a_mood, pick(n, '(,)', '(1,"")', '(2,b)')::pair AS a_pair,
    ARRAY[(n, 's')::pair, NULL] AS some_pairs,
    pick(n, '(0,0)', '(4294967295,65535)')::tid AS a_tid, pick(n, 'FFFFFFFF/FFFFFFFF', '0/1')::pg_lsn AS an_lsn,
    pick(n, '1 2 3', '')::int2vector AS an_int2vector, pick(n, 'pg_class')::regclass AS a_regclass,
    pick(n, '10:20:12,14')::pg_snapshot AS a_snapshot, NULL::text AS all_null
FROM generate_series(1, 5400) n;

CREATE TABLE things (LIKE source) USING :am;
CREATE INDEX things_id ON things (id);
CREATE VIEW digests AS
SELECT digest('TABLE things') = digest('SELECT * FROM source WHERE id <= (SELECT max(id) FROM things)') AS as_source,
       digest('TABLE things') AS scanned,
       digest('SELECT * FROM things WHERE id % 5000 < 200 AND id > 0', 'Index Scan') AS looked_up;

INSERT INTO things SELECT * FROM source WHERE id <= 300;
SELECT 'tail', * FROM digests;
CALL purge('things');
SELECT digest('SELECT * FROM things WHERE id BETWEEN 1 AND 7', 'Index Scan') AS from_cold_pages;
SELECT 'sealed', * FROM digests;
INSERT INTO things SELECT * FROM source WHERE id BETWEEN 301 AND 5300;
INSERT INTO things SELECT * FROM source WHERE id > 5300;
SELECT 'segments and a tail', * FROM digests;
CALL purge('things');
SELECT 'merged', * FROM digests;
CLUSTER things USING things_id;
SELECT 'rewritten', * FROM digests;
ANALYZE things;
SELECT attname, null_frac, n_distinct FROM pg_stats WHERE tablename = 'things' ORDER BY 1;
SELECT * FROM things WHERE id <= 9 ORDER BY id;

-- Values that were compressed or out of line outlive the table that they came from.
CREATE TABLE toasted (id int, body text, list int[], nested pair) USING heap;
INSERT INTO toasted
SELECT n, body, array_fill(n, ARRAY[50000]), (n, body)::pair
FROM (VALUES (1, repeat('ab', 3000)), (2, repeat('ab', 3000000)),
             (3, (SELECT string_agg(md5(g::text), '') FROM generate_series(1, 9000) g))) v (n, body);
CREATE TABLE kept (LIKE toasted, PRIMARY KEY (id)) USING :am;
INSERT INTO kept TABLE toasted;
INSERT INTO kept SELECT id + 10, body, list, (id, body)::pair FROM toasted;
DO $$ DECLARE expanded int[] := '{1}'; BEGIN expanded[3] := 3; INSERT INTO kept VALUES (20, '', expanded); END $$;
DROP TABLE toasted;
SELECT digest('TABLE kept'), digest('SELECT * FROM kept WHERE id > 0', 'Index Scan');
CALL purge('kept');
SELECT digest('TABLE kept'), digest('SELECT * FROM kept WHERE id > 0', 'Index Scan');
CREATE INDEX kept_body ON kept (body) WHERE id = 1;
CLUSTER kept USING kept_pkey;
SELECT id, length(body), substr(body, 5000, 8), list[3], md5((nested).s) FROM kept ORDER BY id;

-- The most columns and the fewest.
SELECT string_agg(format('c%s %s', n, CASE WHEN n % 2 = 0 THEN 'int2' ELSE 'text' END), ', ') AS columns,
       string_agg(CASE n % 3 WHEN 0 THEN 'NULL' ELSE format('n %% %s', n % 9 + 1) END, ', ') AS list
FROM generate_series(1, 1600) n \gset
CREATE TABLE wide (:columns) USING :am;
CREATE INDEX ON wide (c1600);
INSERT INTO wide SELECT :list FROM generate_series(1, 3) n;
INSERT INTO wide SELECT :list FROM generate_series(1, 200) n;
SELECT digest('TABLE wide'), digest('SELECT * FROM wide WHERE c1600 = 1', 'Index Scan');
CALL purge('wide');
SELECT digest('TABLE wide'), digest('SELECT * FROM wide WHERE c1600 = 1', 'Index Scan');

CREATE TABLE bare () USING :am;
INSERT INTO bare DEFAULT VALUES;
INSERT INTO bare SELECT FROM generate_series(1, 140000);
CREATE INDEX ON bare ((1));
INSERT INTO bare DEFAULT VALUES RETURNING bare;
SELECT count(*), count(bare), count(DISTINCT ctid) FROM bare;
CALL purge('bare');
VACUUM FULL bare;
ANALYZE bare;
ALTER TABLE bare ADD n int DEFAULT 2;
SELECT count(*), sum(n) FROM bare;
