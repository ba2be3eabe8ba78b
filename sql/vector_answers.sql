-- The vector path gives heap's answers and heap's errors.  Each query runs on the same rows in both
-- kinds of table; aosi.vectorize = require makes sure that the kernels are what is compared.
SET timezone = 'UTC';
SET aosi.max_threads = 4;
CREATE COLLATION caseless (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
CREATE SCHEMA on_heap;
CREATE SCHEMA on_aosi;

CREATE TABLE on_heap.facts USING heap AS
SELECT n AS id, (n % 7 - 3)::int2 AS small, nullif(n * 37 % 1009 - 500, 7) AS mid,
       hashint8extended(n % 4000, 1) AS big, nullif(n % 5, 0) > 2 AS flag,
       (nullif(n % 300, 5) * 1.25 - 100)::numeric(8,2) AS price,
       round((n % 50) / 7.0, n % 4) AS mixed, (n % 90 - 45) * 1234567890123.0123456789 AS wide,
       CASE WHEN n % 97 = 0 THEN '-0' ELSE (n % 64 - 20) / 4.0::float8 END AS ratio,
       nullif('w' || n % 23, 'w3') AS word, 'page/' || md5((n % 700)::text) AS path,
       (CASE WHEN n % 3 = 0 THEN 'Tag' ELSE 'tAG' END || n % 4) COLLATE public.caseless AS tag,
       timestamptz '2025-03-01' + n * interval '29 min 1.5 s' AS at, date '2025-01-01' + n % 400 AS day,
       n % 3 * interval '1 day' + n % 2 * interval '24 hours' AS span
FROM generate_series(1, 15000) n;
CREATE TABLE on_aosi.facts (LIKE on_heap.facts) USING aosi WITH (aosi.dimensions = 'id: 4000');
INSERT INTO on_aosi.facts SELECT * FROM on_heap.facts WHERE id <= 12000;
SELECT FROM aosi.purge('on_aosi.facts');
BEGIN;
INSERT INTO on_aosi.facts SELECT * FROM on_heap.facts WHERE id % 50 = 0;
ROLLBACK;
INSERT INTO on_aosi.facts SELECT * FROM on_heap.facts WHERE id > 12000;

-- Enough rows for helper threads, and for tables that spill.
CREATE TABLE on_heap.many USING heap AS
SELECT n AS id, hashint8extended(n % 60000, 2) AS who, 'k' || n % 5000 AS word, n % 1000 AS amount
FROM generate_series(1, 200000) n;
CREATE TABLE on_aosi.many USING aosi AS TABLE on_heap.many;

CREATE TABLE on_heap.parts (id int, word text, amount int) PARTITION BY RANGE (id);
CREATE TABLE on_heap.part PARTITION OF on_heap.parts DEFAULT USING heap;
CREATE TABLE on_aosi.parts (LIKE on_heap.parts) PARTITION BY RANGE (id);
CREATE TABLE on_aosi.low PARTITION OF on_aosi.parts FOR VALUES FROM (0) TO (3000) USING aosi;
CREATE TABLE on_aosi.high (amount int, word text, id int) USING aosi;
ALTER TABLE on_aosi.parts ATTACH PARTITION on_aosi.high DEFAULT;
INSERT INTO on_heap.parts SELECT id, word, mid FROM on_heap.facts WHERE id < 7000;
INSERT INTO on_aosi.parts TABLE on_heap.parts;

CREATE TABLE sizes USING heap AS
SELECT nullif(n % 6 - 2, 3) AS small, 'size ' || n AS name, n * 0.5 AS weight FROM generate_series(1, 9) n;
CREATE TABLE words USING heap AS
SELECT 'w' || n AS word, n % 4 AS class FROM generate_series(0, 30, 2) n;
ANALYZE;

CREATE FUNCTION outcome(schema text, query text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    result text;
BEGIN
    PERFORM set_config('search_path', schema || ', public', true),
            set_config('aosi.vectorize', 'require', true);
    EXECUTE format('SELECT count(*) || '' rows '' || coalesce(md5(string_agg(r, E''\n'' ORDER BY r COLLATE "C")), '''')
                    FROM (SELECT q::text AS r FROM (%s) q OFFSET 0) s', query) INTO result;
    RETURN result;
EXCEPTION WHEN OTHERS THEN
    RETURN SQLERRM;
END $$;

-- Shows the queries that differ or fail, and how many agree.
CREATE FUNCTION compare(queries text) RETURNS SETOF text LANGUAGE sql SET search_path = public AS $$
    WITH runs AS MATERIALIZED (
        SELECT trim(query, E' \n') AS query, public.outcome('on_heap', query) AS heap,
               public.outcome('on_aosi', query) AS aosi
        FROM regexp_split_to_table(queries, ';') query)
    SELECT format('DIFFERS: %s: %s against %s', query, aosi, heap) FROM runs WHERE heap <> aosi
    UNION ALL SELECT 'both: ' || heap FROM runs WHERE heap = aosi AND heap !~ '^[1-9]\d* rows'
    UNION ALL SELECT count(*) || ' agree' FROM runs WHERE heap = aosi
$$;
\pset tuples_only on
\pset format unaligned

-- Arithmetic, casts and conditionals.
SELECT compare($$
SELECT small, sum(mid * small - id / 7 + mid % 5), min(-mid), max(abs(mid)), sum(big / 1000), sum(big) FROM facts GROUP BY 1;
SELECT mid / -3, mid % -7, mid / nullif(small, 0), count(*) FROM facts GROUP BY 1, 2, 3;
SELECT sum(price * 1.07 + mixed), sum(price / 3), avg(mid / 1000.0), sum(wide * 2), max(wide - price), min(mixed % 0.3) FROM facts;
SELECT round(price, 1), trunc(price / 7, 3), ceil(-price), floor(wide), round(price, -1), count(*) FROM facts GROUP BY 1, 2, 3, 4, 5;
SELECT price::int, (price / 9)::numeric(6,1), (mixed / 7)::float8, wide::float8, ratio::int, count(*) FROM facts GROUP BY 1, 2, 3, 4, 5;
SELECT round(ratio * 2), floor(ratio), sqrt(abs(ratio)), (ratio::float4 * 0.1::float4), count(*) FROM facts GROUP BY 1, 2, 3, 4;
SELECT word, sum(CASE WHEN flag THEN price ELSE 0 END), sum(coalesce(price, mixed, 1)), max(greatest(mid, small, 0)), min(least(price, 3)) FROM facts GROUP BY 1;
SELECT CASE small WHEN 1 THEN word WHEN 2 THEN 'two' END, flag IS NOT FALSE, mid IS DISTINCT FROM small, count(*) FROM facts GROUP BY 1, 2, 3;
SELECT id FROM facts WHERE (mid IN (1, 2, 3, 5, 8, 13, 21, 34) OR price > 270 OR ratio = 0) AND NOT flag AND mixed <= price;
SELECT length(word || id), gcd(mid, 12), count(*) FROM facts GROUP BY 1, 2;
SELECT ln(id), log(id::float8), exp(ratio), power(ratio, small + 3), 2 ^ ratio, cbrt(ratio), sin(ratio), atan2(ratio, mid), asin(ratio / 11), count(*) FROM facts GROUP BY 1, 2, 3, 4, 5, 6, 7, 8, 9;
SELECT exp(-730 - ratio), ln(nullif(abs(ratio), 0) * 'Infinity'), power(ratio, 'NaN'), count(*) FROM facts GROUP BY 1, 2, 3;
SELECT mid & 12, big | id, small # 5::int2, mid << id % 40, small << id % 20, big << id % 64, big >> small, mid >> id % 33, count(*) FROM facts GROUP BY 1, 2, 3, 4, 5, 6, 7, 8;
SELECT mixed, count(*) FROM facts GROUP BY 1 $$);

-- An error comes of the rows that reach an expression, and of no others.
SELECT compare($$
SELECT sum(CASE WHEN small <> 0 THEN id / small END), count(*) FILTER (WHERE small = 0 OR id / small > 5) FROM facts;
SELECT sum(substr(CASE WHEN small = 1 THEN word END, 2)::int) FROM facts;
SELECT id FROM facts WHERE 100 / (id - 900) < 1 LIMIT 3;
SELECT sum(id / small) FROM facts;
SELECT sum(big * 2) FROM facts;
SELECT max((id * 3)::int2) FROM facts;
SELECT max(price::numeric(3,1)) FROM facts;
SELECT sum(ratio * 1e308) FROM facts;
SELECT max(ln(abs(ratio))) FROM facts;
SELECT max(sqrt(ratio)) FROM facts;
SELECT min(exp(-id::float8)) FROM facts;
SELECT max(power(id, 90)) FROM facts;
SELECT sum(word::int) FROM facts $$);

-- Strings.
SELECT compare($$
SELECT id FROM facts WHERE path LIKE '%/a%b%f' OR word NOT LIKE 'w%' OR path LIKE 'page/00_%' OR path ~ 'ff$';
SELECT word, count(*) FROM facts WHERE word NOT IN ('w1', 'w2') AND word <> 'w4' AND word IS NOT NULL GROUP BY 1;
SELECT upper(coalesce(word, 'none')), left(path, 6), min(path), max(word) FROM facts GROUP BY 1, 2;
SELECT tag, span, count(*), count(DISTINCT tag), count(DISTINCT span) FROM facts GROUP BY 1, 2 $$);

-- Times, in zones with summer time, with half hours, and with neither.
\set times 'SELECT date_trunc(''hour'', at), date_trunc(''day'', at), date_trunc(''month'', at), at::date, count(*) FROM facts GROUP BY 1, 2, 3, 4;'
\set times :times 'SELECT extract(hour FROM at), date_part(''minute'', at), extract(dow FROM at), sum(extract(epoch FROM at)) FROM facts GROUP BY 1, 2, 3;'
\set times :times 'SELECT to_char(at, ''YYYY-MM-DD HH24 TZ''), date_bin(''100 min'', at, ''2025-06-01''), max(at::time), min(at::timestamp) FROM facts GROUP BY 1, 2;'
\set times :times 'SELECT date_trunc(''week'', at AT TIME ZONE ''Asia/Kolkata''), max(at + interval ''90 min''), min(day + small - day) FROM facts WHERE at >= date ''2025-03-09'' GROUP BY 1'
SELECT compare(:'times');
SET timezone = 'America/St_Johns';
SELECT compare(:'times');
SET timezone = 'Australia/Lord_Howe';
SELECT compare(:'times');
SET timezone = 'UTC';

-- Aggregates and groupings.
SELECT compare($$
SELECT flag, count(mid), avg(mid), avg(big), avg(price), sum(ratio), avg(ratio), bool_and(mid > -500), bool_or(flag) FROM facts GROUP BY 1;
SELECT small, var_pop(mid), var_samp(price), stddev(mixed), stddev_pop(id), round(stddev(ratio)::numeric, 9) FROM facts GROUP BY 1;
SELECT word, percentile_cont(0.95) WITHIN GROUP (ORDER BY mid), percentile_disc(ARRAY[0, 0.5, 1]) WITHIN GROUP (ORDER BY at DESC), percentile_cont(ARRAY[0.1, 0.33]) WITHIN GROUP (ORDER BY ratio + 9) FROM facts GROUP BY 1;
SELECT small, count(DISTINCT big), count(DISTINCT mixed), sum(DISTINCT mid), count(DISTINCT path) FILTER (WHERE flag) FROM facts GROUP BY 1;
SELECT small, word, grouping(small, word), count(DISTINCT mid), sum(price) FROM facts GROUP BY CUBE (small, word);
SELECT flag, ratio, sum(id) FROM facts WHERE id < 0 GROUP BY GROUPING SETS ((flag), (ratio), ());
SELECT flag, corr(mid, ratio)::float4, covar_samp(id, price)::float4, regr_slope(ratio, id)::float4, regr_r2(id, small) FILTER (WHERE small = 1), regr_avgx(mid, id) FROM facts GROUP BY 1;
SELECT corr(mid, CASE WHEN id = 77 THEN 'Infinity' ELSE ratio END), covar_pop(id, id) FILTER (WHERE id = 5) FROM facts;
SELECT small, mode() WITHIN GROUP (ORDER BY word), mode() WITHIN GROUP (ORDER BY mid DESC), mode() WITHIN GROUP (ORDER BY flag) FROM facts GROUP BY ROLLUP (1) HAVING mode() WITHIN GROUP (ORDER BY word) > 'w1';
SELECT mid, string_agg(DISTINCT word, ', ' ORDER BY word DESC), array_agg(DISTINCT word), array_agg(DISTINCT flag ORDER BY flag NULLS FIRST), array_agg(DISTINCT day) FILTER (WHERE id < 300), array_agg(DISTINCT nullif(small, small)) FROM facts GROUP BY 1 ORDER BY 2, 1 LIMIT 400;
SELECT DISTINCT small, word, flag FROM facts;
SELECT mid, avg(price) FROM facts GROUP BY 1 HAVING count(*) > 14 AND avg(price) > 80 AND max(word) > 'w8' $$);

-- ORDER BY ... LIMIT.
SELECT compare($$
SELECT id, path FROM facts ORDER BY mid DESC, at LIMIT 30;
SELECT id FROM facts ORDER BY flag NULLS FIRST, price DESC NULLS LAST, id LIMIT 20 OFFSET 10;
SELECT mid FROM facts WHERE word = 'w7' ORDER BY mid FETCH FIRST 5 ROWS WITH TIES;
SELECT id FROM facts ORDER BY ratio, word, id DESC LIMIT 7;
SELECT id FROM facts ORDER BY path DESC, id LIMIT 50;
SELECT word, tag, count(*) FROM facts GROUP BY 1, 2 ORDER BY 1 NULLS FIRST, 3, min(id) LIMIT 9;
SELECT big, avg(price) FROM facts GROUP BY 1 HAVING count(*) > 3 ORDER BY 2 DESC, 1 LIMIT 12;
SELECT who, sum(amount) FROM many GROUP BY 1 ORDER BY count(*) DESC, 2, 1 LIMIT 9 $$);

-- Joins, with inner keys that repeat and that are NULL.
SELECT compare($$
SELECT name, class, count(*), sum(price * weight) FROM facts JOIN sizes USING (small) JOIN words USING (word) GROUP BY 1, 2;
SELECT name, count(*), count(name) FROM facts LEFT JOIN sizes USING (small) WHERE coalesce(weight, 9) > 1 GROUP BY 1;
SELECT id, name, path FROM facts JOIN sizes ON facts.small = sizes.small AND mid > weight * 200;
SELECT f.id, count(*), sum(g.mid - f.mid), max(g.ratio + f.ratio), min(g.small * f.small) FROM facts f JOIN facts g ON f.word = g.word AND g.at BETWEEN f.at AND f.at + interval '1 day' WHERE f.id % 40 = 0 GROUP BY 1;
SELECT f.id, g.id FROM facts f LEFT JOIN facts g ON f.word = g.word AND g.id % 9 = 0 WHERE f.id < 200 AND coalesce(g.mid, 0) <= f.mid;
SELECT count(*) FROM facts WHERE word IN (SELECT word FROM words WHERE class = 2);
SELECT count(*) FROM facts f WHERE NOT EXISTS (SELECT FROM sizes s WHERE s.small = f.small);
SELECT count(*) FROM facts WHERE word NOT IN (SELECT word FROM words);
SELECT m.word, sum(f.price) FROM many m JOIN facts f ON m.amount = f.id AND m.who % 2 = f.small GROUP BY 1;
SELECT id, name FROM facts JOIN sizes USING (small) ORDER BY weight DESC, id LIMIT 5;
SELECT s.name, (SELECT sum(mid + class) FROM facts f JOIN words USING (word) WHERE f.small = s.small AND class < s.weight) FROM sizes s $$);

-- Partitioned parents.
SELECT compare($$
SELECT word, count(DISTINCT amount), sum(id) FROM parts GROUP BY 1;
SELECT class, max(amount) FROM parts JOIN words USING (word) WHERE id > 3500 GROUP BY 1;
SELECT id, word FROM parts ORDER BY amount, id LIMIT 25 $$);

-- Members of a union in other collations than its own.
\set mixed '(SELECT word COLLATE "und-x-icu" AS s, id FROM facts UNION ALL SELECT s, id FROM letters) u'
CREATE TABLE on_heap.letters USING heap AS SELECT chr(n % 26 + 65 + n % 3 / 2 * 32) COLLATE "C" AS s, n AS id FROM generate_series(1, 5000) n;
CREATE TABLE on_aosi.letters USING aosi AS TABLE on_heap.letters;
SELECT compare(format($$
SELECT s FROM %1$s ORDER BY s LIMIT 80;
SELECT s FROM %1$s JOIN words ON length(word) = id %% 3 + 1 ORDER BY s LIMIT 80;
SELECT min(s), max(s), mode() WITHIN GROUP (ORDER BY s) FROM %1$s WHERE s < 'X' $$, :'mixed'));

-- Cheap conditions guard dear ones, and a key's idle lanes feed no expression.
SELECT compare($$
SELECT small FROM facts GROUP BY 1 HAVING sum(id) / sum(small) > 1 AND sum(small) <> 0;
SELECT count(*) FROM facts JOIN words USING (word) WHERE 10 / (small - length(words.word)) > 0 AND small <> length(words.word);
SELECT k, sum(100 / (k - v)) FROM (SELECT 7 + 2 * (id = 2)::int AS k, 7 * (id = 2)::int AS v, id FROM facts) f
    WHERE id + 0 <> 2 OR 100 / (k - v) > 1000 GROUP BY 1;
SELECT date_trunc('mm', at), count(*) FROM facts GROUP BY 1;
SELECT extract(mm FROM at), count(*) FROM facts GROUP BY 1 $$);

-- What kernels cannot finish goes to the row path.
SELECT compare($$
SELECT small, sum(CASE WHEN id = 9000 THEN 'NaN' ELSE price END) FROM facts GROUP BY 1;
SELECT max(wide * wide * wide) FROM facts;
SELECT sum(ratio * 1e307) FROM facts;
WITH w AS MATERIALIZED (TABLE words) SELECT wide, count(*) FROM facts JOIN w USING (word) GROUP BY 1 $$);

-- Many groups, on threads, with too little memory and with enough.
\set large 'SELECT who, count(*), sum(amount), min(id) FROM many GROUP BY 1 HAVING max(id) % 16 = 0;'
\set large :large 'SELECT amount % 3, count(DISTINCT who), count(DISTINCT word), percentile_disc(0.3) WITHIN GROUP (ORDER BY id) FROM many GROUP BY 1;'
\set large :large 'SELECT count(*), sum(n * n) FROM (SELECT count(*) AS n FROM many GROUP BY word || id % 7) s'
SET work_mem = '64kB';
SELECT compare(:'large');
SET work_mem = '64MB';
SELECT compare(:'large');

-- Keys that seldom repeat are put aside, and grouped at the end.
\set sparse 'SELECT hashint8extended(id % 150000, 3), count(*), sum(nullif(amount, 5) * 0.5), count(*) FILTER (WHERE amount > 9), max(amount::float8) FROM many WHERE amount <> 7 GROUP BY 1 HAVING min(id) % 64 = 0;'
\set sparse :sparse 'SELECT count(DISTINCT hashint8extended(id % 150000, 3)) FROM many'
SET aosi.max_threads = 1;
SELECT compare(:'sparse');
SET work_mem = '64kB';
SELECT compare(:'sparse');
