-- Sorts, limits and DISTINCT ON by keys of every kind, operator and collation.
\ir include/aosi.psql
CREATE FUNCTION in_order(query text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    result text := '';
    line record;
BEGIN
    FOR line IN EXECUTE query LOOP result := md5(result || line::text); END LOOP;
    RETURN result;
EXCEPTION WHEN OTHERS THEN RETURN SQLSTATE;
END $$;
CREATE TYPE mood AS ENUM ('sad', 'glad');
ALTER TYPE mood ADD VALUE 'calm' BEFORE 'glad';
CREATE TABLE s (id int, few int, wide int8, f float8, r float4, n numeric(8, 3), mixed numeric, odd numeric, t text,
    long text, c char(4), bytes bytea, u uuid, m mood, o oid, ok bool, gap interval, a int[], j jsonb, nothing text) USING :am;
INSERT INTO s SELECT g * 7919 % 2003, nullif(g % 6, 2),
    CASE g % 50 WHEN 0 THEN NULL WHEN 1 THEN 9223372036854775807 WHEN 2 THEN -9223372036854775808 ELSE hashint8extended(g % 700, 0) END,
    CASE g % 40 WHEN 0 THEN 'NaN' WHEN 1 THEN -'NaN'::float8 WHEN 2 THEN '-0' WHEN 3 THEN 0 WHEN 4 THEN '-Infinity' WHEN 5 THEN NULL
        ELSE tan(g % 300) END,
    nullif(g % 31, 0) / -3.0, nullif(g % 400, 7) / 8.0 - 20, round(g % 50 / 4.0 - 5, g % 4),
    CASE g % 30 WHEN 0 THEN 'NaN' WHEN 1 THEN '-Infinity' WHEN 2 THEN 1e70 + g % 4 WHEN 3 THEN 1e-50 ELSE g % 90 END,
    nullif(substr('aB éZ_ab', 1 + g % 8, g % 5), '_'), repeat('same start ', g % 4) || g % 37, substr(E'a\tb ', 1, g % 5),
    substr('\x00000000000000000001ff'::bytea, 1 + g % 3, g % 12), md5((g % 200)::text)::uuid,
    (enum_range(NULL::mood))[g % 4], (g % 9 * 500000000::int8)::oid, nullif(g % 3, 0) = 1,
    g % 4 * interval '12 hours' + g % 3 * interval '1 day', ARRAY[g % 3, nullif(g % 5, 1)], to_jsonb(round(g % 9 / 2.0, g % 3)), NULL
FROM generate_series(1, 2000) g;
ANALYZE s;

SELECT key, in_order(format('SELECT id FROM s ORDER BY %s, id', key)),
    in_order(format('SELECT * FROM s ORDER BY %s, id DESC LIMIT 7 OFFSET 60', key)),
    digest(format('SELECT id FROM s ORDER BY %s FETCH FIRST 70 ROWS WITH TIES', key)),
    digest(format('SELECT DISTINCT ON (few) id FROM s ORDER BY few, %s, id', key))
FROM (SELECT name || direction FROM unnest(ARRAY['few', 'wide', 'f', 'r', 'n', 'mixed', 'odd', 't', 't COLLATE "C"',
        'long COLLATE "C"', '(long || t) COLLATE "C"', 'long || t', 'c', 'c COLLATE "C"', 'bytes', 'u', 'm', 'o', 'ok', 'gap', 'a', 'j', 'nothing']) name,
    unnest(ARRAY['', ' DESC', ' NULLS FIRST']) direction
    UNION ALL VALUES ('t USING ~>~'), ('c USING ~<~ NULLS FIRST'), ('ok DESC NULLS LAST, m, mixed DESC')) keys(key)
ORDER BY key COLLATE "C";

-- Values that are equal but not alike are one group.
SELECT key, in_order(format('SELECT DISTINCT ON (%1$s) id FROM s ORDER BY %1$s, id DESC', key))
FROM unnest(ARRAY['wide', 'f', 'mixed', 'odd', 't', 'c', 'c::text::bpchar', 'gap', 'j', 'a', 'nothing', 'ok, m']) key;

-- Nothing that filters rows above a limit may reach beneath it.
SELECT digest(format('SELECT * FROM (%s) q WHERE %s', query, condition))
FROM unnest(ARRAY['SELECT DISTINCT ON (few) few, id FROM s ORDER BY few, id', 'SELECT few, id FROM s ORDER BY f, id LIMIT 90',
    'SELECT few, id FROM s ORDER BY id OFFSET 1900', 'SELECT few, id FROM s ORDER BY id']) query,
    unnest(ARRAY['id % 2 = 0', 'few = 3', 'few IN (SELECT id FROM s WHERE id < 4)', 'id IN (SELECT few * 2 FROM s)']) condition;

SELECT bounds, digest(format('SELECT o.id, i.id FROM s o LEFT JOIN LATERAL
    (SELECT id FROM s i WHERE i.few = o.few ORDER BY %s) i ON true WHERE o.id < 20', bounds))
FROM unnest(ARRAY['f DESC, id LIMIT 3', 't, id LIMIT 2 OFFSET 5', 'r FETCH FIRST 2 ROWS WITH TIES', 'id LIMIT 0', 'id OFFSET 330',
    'ok, id LIMIT NULL']) bounds;
SELECT in_order('SELECT id FROM s ORDER BY id ' || bounds)
FROM unnest(ARRAY['LIMIT 0', 'LIMIT -1', 'OFFSET -1', 'LIMIT NULL OFFSET 1990', 'OFFSET 5000',
    'LIMIT 9223372036854775807 OFFSET 0']) bounds;

-- Rescans, with the same bounds and with others.
SELECT g, ARRAY(SELECT id FROM (SELECT id FROM s ORDER BY n, id LIMIT 5) q WHERE id > g * 500),
    ARRAY(SELECT id FROM s ORDER BY n, id LIMIT g OFFSET g)
FROM generate_series(0, 3) g;

-- A locale that orders strings by their bytes, with characters of every length.
CREATE TABLE letters (w text COLLATE "C.utf8") USING :am;
INSERT INTO letters SELECT 'a' || chr(c) || t FROM unnest(ARRAY[1, 32, 66, 97, 127, 128, 233, 2047, 2048, 55295, 57344,
    65535, 65536, 1114111]) c, unnest(ARRAY['', ' ', 'b']) t;
SELECT ARRAY(SELECT w::bytea FROM letters ORDER BY w DESC);
SELECT min(w)::bytea, max(w)::bytea, md5(string_agg(w, ',' ORDER BY w)) FROM letters;
