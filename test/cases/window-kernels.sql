-- Window functions over every kind of frame and value, and what filters and limits do above them.
\ir include/aosi.psql
CREATE FUNCTION try(query text) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    RETURN digest(query);
EXCEPTION WHEN OTHERS THEN RETURN SQLSTATE || ' ' || SQLERRM;
END $$;
CREATE TABLE w (id int, p int, k int, i int2, b int8, f float8, r float4, n numeric(9, 2), mixed numeric,
    odd numeric, s text, ts timestamp, tz timestamptz, d date, ok bool, gap interval) USING :am;
INSERT INTO w SELECT g, nullif(g % 23, 4), nullif(g * 7 % 101, 9), nullif(g % 13, 5) - 6,
    CASE WHEN g % 5 > 0 THEN 9223372036854775807 - g END,
    CASE g % 211 WHEN 0 THEN 'NaN' WHEN 1 THEN 'Infinity' WHEN 2 THEN '-Infinity' WHEN 3 THEN '-0' WHEN 4 THEN NULL
        ELSE sin(g) * 10 ^ (g % 9) END,
    nullif(g % 17, 0) / 3.0, nullif(g * 37 % 1000, 37) / 8.0, round(nullif(g % 19, 1) / 7.0, g % 6),
    CASE g % 97 WHEN 0 THEN 'NaN' WHEN 1 THEN 1e60 ELSE g END, nullif(chr(65 + g % 7) || g % 11, 'A0'),
    timestamp '2026-03-07' + nullif(g % 307, 0) * interval '17 min', timestamptz '2026-03-07' + g % 307 * interval '17 min',
    date '2026-01-01' + nullif(g % 61, 0), nullif(g % 3, 0) = 1, nullif(g % 5, 0) * interval '12 hours' + g % 2 * interval '1 day'
FROM generate_series(1, 1200) g;
ANALYZE w;
SET timezone = 'America/New_York';

-- Frames in rows have one right answer, also for floats.
SELECT frame, try(format('SELECT id, %s FROM w WINDOW w AS (PARTITION BY p ORDER BY k, id %s)', calls, frame))
FROM unnest(ARRAY['', 'ROWS 3 PRECEDING', 'ROWS BETWEEN 2 FOLLOWING AND 5 FOLLOWING', 'ROWS CURRENT ROW',
    'ROWS BETWEEN 9 PRECEDING AND 4 PRECEDING', 'ROWS BETWEEN 1 PRECEDING AND 3 PRECEDING',
    'ROWS BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING', 'ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING']) frame,
    unnest(ARRAY['count(*) OVER w, count(s) OVER w, count(*) FILTER (WHERE ok) OVER w, sum(i) OVER w, avg(i) OVER w',
    'sum(b) OVER w, avg(b) OVER w, sum(n) OVER w, avg(n) OVER w, sum(id * 2) FILTER (WHERE i > 0) OVER w',
    'sum(f) OVER w, avg(f) OVER w, sum(r) OVER w, avg(r) OVER w, min(f) OVER w, max(f) OVER w',
    'sum(mixed) OVER w, avg(mixed) OVER w, min(mixed) OVER w, max(mixed) OVER w, max(odd) OVER w',
    'sum(odd) OVER w, avg(odd) OVER w',
    'min(s) OVER w, max(s COLLATE "C") OVER w, max(ts) OVER w, min(gap) OVER w, bool_and(ok) OVER w, bool_or(ok) OVER w',
    'first_value(s) OVER w, last_value(mixed) OVER w, nth_value(f, 3) OVER w, first_value(i + 1) OVER w',
    'array_agg(i) OVER w, stddev(n) OVER w, row_number() OVER w']) calls;

-- Frames in peers and ranges.
SELECT frame, try(format('SELECT id, count(*) OVER w, sum(i) OVER w, max(n) OVER w, rank() OVER w, dense_rank() OVER w,
    percent_rank() OVER w, cume_dist() OVER w FROM w WINDOW w AS (%s ORDER BY %s)', partition, frame))
FROM unnest(ARRAY['', 'PARTITION BY ok, s']) partition, unnest(ARRAY['k', 'gap DESC, ok', 'mixed NULLS FIRST', 'f DESC',
    'k GROUPS BETWEEN 2 PRECEDING AND 1 FOLLOWING', 'k DESC GROUPS BETWEEN 3 PRECEDING AND 1 PRECEDING',
    'k GROUPS BETWEEN 1 FOLLOWING AND 200 FOLLOWING', 'k RANGE BETWEEN 3 PRECEDING AND 2 FOLLOWING',
    'k DESC RANGE BETWEEN 2 FOLLOWING AND 9 FOLLOWING', 'k NULLS FIRST RANGE BETWEEN 9 PRECEDING AND 2 PRECEDING',
    'b RANGE BETWEEN 30 PRECEDING AND 9223372036854775807 FOLLOWING', 'n RANGE BETWEEN 1.005 PRECEDING AND 2 FOLLOWING',
    'mixed RANGE 0.5 PRECEDING', 'r DESC RANGE BETWEEN 0.34 PRECEDING AND 1 FOLLOWING', 'f RANGE 5 PRECEDING',
    $$ts RANGE '1 day 1 hour' PRECEDING$$, $$tz RANGE '1 day' PRECEDING$$, $$tz DESC RANGE '34 min' PRECEDING$$,
    $$d RANGE BETWEEN '49 hours' PRECEDING AND '1 day' PRECEDING$$, $$ts RANGE '100000000 days' PRECEDING$$]) frame;

SELECT call, try(format('SELECT id, %s OVER (PARTITION BY p ORDER BY id) FROM w', call))
FROM unnest(ARRAY['lag(s)', 'lead(s, 2, ''none'')', 'lag(mixed, -3)', 'lead(f, 0)', 'lag(id, NULL)', 'lag(id, i)',
    'lead(id, 2147483647, -id)', 'lag(id + k, 1, i)', 'lag(7)', 'lag(coalesce(s, ''-''))', 'ntile(7)', 'ntile(1000)', 'ntile(0)',
    'ntile(NULL)', 'nth_value(id, 0)', 'nth_value(id, 2147483647)',
    -- No row is the one before the last, and every row is in some frame.
    'lag(1 / (id - 1200))', 'lag(1 / (id - 600))', 'lead(id, 1, 1 / (id - 600))', 'sum(1 / (id - 600))',
    'sum(1 / (id - 600)) FILTER (WHERE id <> 600)', 'sum(id * 1e305::float8)', 'avg(id * 1e200::float8)',
    'sum(id * 1e35::float4)']) call;
SELECT try('SELECT sum(1 / (id - 1200)) OVER (ORDER BY id ROWS BETWEEN 2 PRECEDING AND 1 PRECEDING) FROM w');
SELECT try('SELECT rank() OVER (ORDER BY id ROWS -1 PRECEDING) FROM w WHERE id < 0');

-- Totals of whole partitions, of a table and of rows that cannot be made twice.
SELECT keys, try(format('SELECT id, count(*) OVER w, count(s) OVER w, avg(n) OVER w, sum(mixed) OVER w, max(ts) OVER w,
    sum(b) FILTER (WHERE ok) OVER w, min(f) OVER w FROM %s WINDOW w AS (%s)', source, keys))
FROM unnest(ARRAY['', 'PARTITION BY p', 'PARTITION BY s, ok, k % 2', 'PARTITION BY mixed', 'PARTITION BY f', 'PARTITION BY gap',
    'PARTITION BY p ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING', 'PARTITION BY p ROWS CURRENT ROW',
    'PARTITION BY p RANGE CURRENT ROW EXCLUDE CURRENT ROW']) keys,
    unnest(ARRAY['w', 'w WHERE i > 0', 'w WHERE id < 0', 'w JOIN generate_series(1, 3) g ON g = i', 'w WHERE 9 / id > 0']) source;
CREATE SEQUENCE calls;
SELECT count(*), max(total) FROM (SELECT count(*) OVER (PARTITION BY p) AS total FROM w WHERE nextval('calls') > 0) q;
SELECT currval('calls');
SELECT g, (SELECT sum(x) FROM (SELECT sum(i) OVER (PARTITION BY p) AS x FROM w WHERE 100 / id > g + random()::int * 0) q)
FROM generate_series(0, 2) g;

-- A condition on a partition key may go beneath the window.  No other may.
SELECT condition, try(format('SELECT * FROM (SELECT id, p, k, %s FROM w WINDOW w AS (PARTITION BY p ORDER BY %s)) q WHERE %s',
    calls, keys, condition))
FROM unnest(ARRAY['x <= 2', 'x = 1 AND k > 0', 'x < 4 AND p = 3', 'k > 50', 'p IN (SELECT i FROM w)', 'k IN (SELECT i FROM w)']) condition,
    (VALUES ('rank() OVER w AS x, dense_rank() OVER w', 'k DESC'), ('row_number() OVER w AS x', 'f, id DESC'),
        ('rank() OVER w AS x', 's'), ('row_number() OVER w AS x, lead(id) OVER w', 'mixed, id')) v(calls, keys);

-- A rescan keeps the sorted rows only if nothing has changed.
SELECT g, (SELECT sum(x * g) FROM (SELECT lag(id, 2) OVER (ORDER BY k, id) AS x FROM w) q WHERE x > g),
    (SELECT sum(x) FROM (SELECT sum(i) OVER (ORDER BY id ROWS g PRECEDING) + lag(id, g) OVER (ORDER BY id) AS x FROM w) q)
FROM generate_series(0, 3) g;

-- Functions need the privilege to execute them, even for no row.
CREATE ROLE regress_window_user;
GRANT SELECT ON w TO regress_window_user;
BEGIN;
REVOKE EXECUTE ON FUNCTION row_number(), sum(int2) FROM PUBLIC;
SET LOCAL ROLE regress_window_user;
SELECT try('SELECT row_number() OVER () FROM w WHERE id < 0'), try('SELECT sum(i) OVER () FROM w');
ROLLBACK;
DROP TABLE w;
DROP ROLE regress_window_user;
