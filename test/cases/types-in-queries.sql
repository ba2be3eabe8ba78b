-- Each type, with its extreme values, as a key, a filter, a sort key and an aggregate's argument.
\ir include/aosi.psql
CREATE COLLATION caseless (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
CREATE TYPE mood AS ENUM ('z', 'a', 'm');
CREATE TYPE pair AS (x int, y text);
CREATE DOMAIN amount AS numeric;
CREATE DOMAIN label AS text;
CREATE TABLE t USING :am AS
SELECT id, id % 5 AS g, k % 2 = 0 AS c_bool, (k - 3)::int2 AS c_int2,
       ('{-9223372036854775808,9223372036854775807,0,-1,5,6,7}'::int8[])[k + 1] AS c_int8,
       ('{NaN,Infinity,-Infinity,0,1.5,3e38,1e-40}'::float4[])[k + 1] AS c_float4,
       ('{NaN,Infinity,-Infinity,0,1.5,1e100,1e-50}'::numeric[])[k + 1] AS c_numeric,
       ('{infinity,-infinity,4713-01-01 BC,5874897-12-31,2020-01-01,2000-01-01,1999-12-31}'::date[])[k + 1] AS c_date,
       ('{infinity,-infinity,4713-01-01 BC,294276-12-31,2020-01-01,2000-01-01,1999-12-31}'::timestamp[])[k + 1] AS c_timestamp,
       ('{z,a,m}'::mood[])[k % 3 + 1] AS c_enum, (k / 2.0)::amount AS c_amount, ('t' || k)::label AS c_label,
       ARRAY[k, k % 2] AS c_array, md5(k::text)::uuid AS c_uuid, repeat('a', k % 4)::char(5) AS c_char,
       ('v' || k)::varchar(9) AS c_varchar, ('n' || k)::name AS c_name, jsonb_build_object('a', k % 3) AS c_jsonb,
       decode(repeat('00', k), 'hex') AS c_bytea, k * interval '1 day' AS c_interval, (k - 3)::money AS c_money,
       ('10.0.0.' || k)::inet AS c_inet, (k * 700000000::int8)::oid AS c_oid, (k * 40 - 120)::"char" AS c_byte,
       ('FFFFFFF' || k || '/0')::pg_lsn AS c_lsn, (k || ':00+0' || k)::timetz AS c_timetz, int4range(k, k + 3) AS c_range,
       ROW(k, nullif(k, 2))::pair AS c_pair, ('Tag' || k) COLLATE caseless AS c_caseless, repeat(md5(k::text), 100) AS c_long
FROM generate_series(1, 120) id, LATERAL nullif(id % 8, 7) k;
CREATE TABLE few USING heap AS SELECT * FROM t WHERE id IN (1, 2, 3, 7, 8, 9);
ANALYZE t, few;

-- Some types have no such operator or aggregate, and some values overflow.
CREATE FUNCTION outcome(query text) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    RETURN digest(query);
EXCEPTION WHEN undefined_function OR data_exception THEN
    RETURN SQLERRM;
END $$;

SELECT query, outcome(query)
FROM pg_attribute, string_to_table($$SELECT @, g, count(*) FROM t GROUP BY CUBE (1, 2)
SELECT g, count(DISTINCT @), count(@) FROM t GROUP BY 1
SELECT g, min(@), max(@) FROM t GROUP BY 1
SELECT id % 8, sum(@), avg(@) FROM t GROUP BY 1
SELECT percentile_disc(0.4) WITHIN GROUP (ORDER BY @) FROM t
SELECT id FROM t ORDER BY @ DESC NULLS LAST, id LIMIT 40
SELECT @, count(*) FROM t GROUP BY 1 ORDER BY 1 LIMIT 3
SELECT t.id, few.id FROM t JOIN few USING (@)
SELECT few.@, count(*) FROM t LEFT JOIN few USING (id) GROUP BY 1
SELECT count(*) FROM t WHERE @ >= (SELECT @ FROM few WHERE id = 3)
SELECT nullif(@, (SELECT @ FROM few WHERE id = 2)), count(*) FROM t GROUP BY 1
SELECT greatest(@, (SELECT @ FROM few WHERE id = 2)), count(*) FROM t GROUP BY 1
SELECT @ - @, count(*) FROM t GROUP BY 1$$, E'\n') WITH ORDINALITY form(text, place), replace(form.text, '@', attname) query
WHERE attrelid = 't'::regclass AND attname LIKE 'c\_%' ORDER BY attnum, place;
