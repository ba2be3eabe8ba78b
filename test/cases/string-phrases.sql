-- Compressed strings answer as plain ones through every reader: kernels, operators, questions, rows, lookups and purge.
\ir include/aosi.psql
CREATE TABLE lines (id int, line text, padded char(48), few text, doc jsonb) USING :am;
INSERT INTO lines SELECT n, line, left(line, 40), 'the page at /catalogue/' || md5((n % 9000)::text),
    CASE WHEN n % 2 = 0 THEN jsonb_build_array(line, n) ELSE to_jsonb(line) END
FROM generate_series(1, 12000) n, LATERAL (SELECT CASE WHEN n % 997 = 0 THEN NULL WHEN n = 5 THEN '' WHEN n = 6 THEN repeat('Retry 6 ', 900)
    WHEN n % 1999 = 0 THEN U&'\212Aettle ' || n ELSE ('{Retry,served,kettle}'::text[])[1 + n % 3] || ' after ' || n * 37 % 5000 || ' ms for job ' || left(md5(n::text), 8) END) s (line);
CALL purge('lines');
DO $$BEGIN IF is_aosi('lines') THEN
    ASSERT (SELECT bool_and(disk_encodings = '{phrases}') FROM aosi.columns WHERE column_name <> 'id');
    PERFORM aosi.prewarm('lines');
    ASSERT (SELECT memory_bytes < 0.7 * (SELECT sum(octet_length(line)) FROM lines) FROM aosi.columns WHERE column_name = 'line');
END IF; END$$;

SELECT c, digest('SELECT id FROM lines WHERE ' || c) FROM unnest(ARRAY[
    $$line LIKE '%y after 1%'$$, $$line LIKE '%6 Retry%'$$, $$line ILIKE '%KETTLE 1%'$$, $$line NOT ILIKE '%retry%'$$, $$line ~ 'after \d{4} ms'$$,
    $$line LIKE '%' || repeat('Retry 6 ', 8) || '%'$$, $$line = ''$$, $$line = 'served after 37 ms for job c4ca4238'$$, $$line > 'served after 4'$$,
    $$padded = 'served after 37 ms for job c4ca4238'$$, $$padded LIKE '%38 %'$$, $$line = padded::text$$, $$md5(line) < '1'$$, $$few LIKE '%/ab%'$$,
    $$doc->>0 LIKE '%after 2%'$$, $$doc #>> '{}' LIKE 'k%'$$, $$doc @> '[42]'$$]) c;
SELECT q, digest(q) FROM unnest(ARRAY[
    'TABLE lines', 'SELECT line, padded, count(*) FROM lines GROUP BY 1, 2', 'SELECT count(DISTINCT line), min(line), max(padded) FROM lines',
    $$SELECT split_part(line, ' ', 1), sum(length(line)), max(line || few) FROM lines GROUP BY 1$$,
    'SELECT a.id, a.line, b.doc FROM lines a JOIN lines b ON a.line = b.padded::text', 'SELECT * FROM lines ORDER BY line DESC, id LIMIT 50',
    'SELECT id, lag(line) OVER (ORDER BY line, id) FROM lines', $$SELECT string_agg(line, '' ORDER BY id), (array_agg(line ORDER BY id))[1] FROM lines GROUP BY id % 7$$,
    'SELECT DISTINCT ON (id % 100) line FROM lines ORDER BY id % 100, id', 'SELECT line FROM lines EXCEPT SELECT padded::text FROM lines']) q;

-- Remembered answers about entries keep the least integers and NULL apart.
CREATE TABLE counts USING :am AS SELECT ('{-2147483648,-2147483647,-2147483646,2147483647,0,NULL}'::text[])[1 + n % 6] s FROM generate_series(1, 3000) n;
SELECT s::int, substring(s FROM '8$'), count(*) FROM counts GROUP BY 1, 2 ORDER BY 1;

CREATE INDEX ON lines (id);
SELECT digest('SELECT * FROM lines WHERE id IN (1, 5, 6, 997, 1999)', s) FROM unnest('{Index Scan,Bitmap Heap Scan}'::text[]) s;
CALL set_options('lines', 'aosi.append_only = off');
DELETE FROM lines WHERE id % 3 = 1;
CALL purge('lines');
SELECT digest('SELECT * FROM lines WHERE id IN (2, 5, 6, 3998)', 'Index Scan'), digest('TABLE lines');

-- Sorted segments are searched by their strings.
CALL set_options('lines', $$aosi.order_by = 'line'$$);
VACUUM FULL lines;
CALL verify('lines');
SELECT digest($$SELECT * FROM lines WHERE line = 'kettle after 74 ms for job c81e728d'$$), digest('TABLE lines');
