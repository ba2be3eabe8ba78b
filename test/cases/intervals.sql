-- Intervals in expressions and aggregates, and dates against timestamps.
\ir include/aosi.psql
CREATE TABLE spans (id int, a timestamp, b timestamp, z timestamptz, d date, i interval) USING :am;
INSERT INTO spans
SELECT n, t, CASE WHEN n % 11 <> 0 THEN t + (n * 7919 % 1000 - 400) * interval '17 min 0.25 s' END, t AT TIME ZONE 'UTC',
       (t + (n % 5 - 2) * interval '11 hours')::date,
       CASE WHEN n % 13 <> 0 THEN make_interval(months => n % 50 / 48 * (n % 29 - 14), days => n % 7 - 3, hours => n % 5 * 24 - 48) END
FROM generate_series(1, 20000) n, LATERAL (SELECT timestamp '2026-03-01' + n * interval '30 min') s(t);
INSERT INTO spans VALUES (-1, '4000-01-01 BC', '200000-01-01', '200000-01-01', '5000000-01-01', '100000 years'),
    (-2, '2026-01-01', '2026-01-01', '2026-01-01', 'infinity', '2000000000 days');

SELECT digest('SELECT b - a, a - b, (b - a) + i, i - (b - a), b - a > i, i = (b - a), i <= ''1 day'' FROM spans WHERE id > -2');
SELECT digest('SELECT a + i, b - i, a + interval ''300000 days'' FROM spans WHERE id > 0');
SELECT digest('SELECT extract(epoch FROM i), date_part(''epoch'', i), extract(epoch FROM b - a) FROM spans');
SELECT id % 4, sum(i), avg(i), min(i), max(i), sum(b - a), avg(b - a), max(b) - min(a), count(DISTINCT i) FROM spans WHERE id > 0 GROUP BY 1 ORDER BY 1;
SELECT sum(i), avg(i), min(i), max(i) FROM spans WHERE id > 99999;
SELECT digest('SELECT i, count(*) FROM spans GROUP BY 1');
SELECT count(*) FILTER (WHERE d < a), count(*) FILTER (WHERE a = d), count(*) FILTER (WHERE d >= b) FROM spans;
SELECT count(*) FILTER (WHERE d < timestamp '2026-04-01'), count(*) FILTER (WHERE d <= timestamp '2026-04-01 03:00'),
       count(*) FILTER (WHERE timestamp '2026-04-01 03:00' < d), count(*) FILTER (WHERE d = timestamp '2026-04-01'),
       count(*) FILTER (WHERE d <> timestamp '2026-04-01 03:00'), count(*) FILTER (WHERE d >= timestamp 'infinity'),
       count(*) FILTER (WHERE d >= timestamp '1999-12-31 12:00'), count(*) FILTER (WHERE d > timestamp '-infinity') FROM spans;

SET timezone = 'Europe/Berlin';
SELECT digest('SELECT z + i, z - i, z - (z + i), d > z, z = d, d::timestamptz, d::timestamp FROM spans WHERE id > 0');
SET timezone = -5;
SELECT digest('SELECT z + i, z - i, z + interval ''1 day'', d > z, z = d, d::timestamptz FROM spans WHERE id > 0');

\set ON_ERROR_STOP off
SELECT max(a + i) FROM spans;
SELECT max(d::timestamp) FROM spans;
SELECT sum(i) FROM spans, (VALUES (1), (2)) v WHERE id = -2;
