-- What the planner makes of the vector path, and what EXPLAIN says of it.
SET max_parallel_workers_per_gather = 0;
CREATE TABLE visits (id int, site int, page text, millis int) USING aosi WITH (aosi.dimensions = 'id: 10000');
INSERT INTO visits SELECT n, n % 10, 'p' || n % 100, n % 977 FROM generate_series(0, 39999) n;
CREATE TABLE sites USING heap AS SELECT n AS site, 'site ' || n AS name FROM generate_series(0, 4) n;
SELECT FROM aosi.purge('visits');
ANALYZE visits, sites;

-- Leaves out what depends on the machine or on PostgreSQL's version.
CREATE FUNCTION plan(query text, options text DEFAULT 'ANALYZE, TIMING off, SUMMARY off, BUFFERS off')
RETURNS SETOF text LANGUAGE plpgsql AS $$
DECLARE
    line text;
BEGIN
    FOR line IN EXECUTE format('EXPLAIN (COSTS off, %s) %s', options, query) LOOP
        CONTINUE WHEN line ~ 'Output:|Sort Method|Batches:|Disabled|Searches';
        RETURN NEXT regexp_replace(replace(line, '.00', ''), '\d+ kB', 'N kB');
    END LOOP;
END $$;
\pset tuples_only on
\pset format unaligned

SELECT plan('SELECT name, sum(millis) FROM visits JOIN sites USING (site) WHERE id >= 25000 GROUP BY 1 HAVING min(id) > 25001');
SELECT plan('SELECT * FROM visits ORDER BY id DESC LIMIT 3');
SELECT plan('SELECT count(*) FROM visits WHERE id IN (SELECT site FROM sites)');
SELECT plan('SELECT count(name) FROM visits LEFT JOIN sites ON visits.site = sites.site AND millis > 900');
SELECT plan('SELECT name, page FROM sites LEFT JOIN visits ON id = sites.site');
SELECT plan('SELECT k, count(*) FROM (SELECT 1 AS k FROM visits UNION ALL SELECT site + 1 FROM visits) s GROUP BY 1', 'VERBOSE off');

-- Why something is not done by kernels.
SELECT plan($$SELECT initcap(page), sum(gcd(id, 6)) FROM visits WHERE page LIKE 'p1%' GROUP BY 1$$, 'VERBOSE');
SELECT plan('SELECT json_agg(page) FROM visits', 'VERBOSE');
SELECT plan('SELECT sum(id * random()) FROM visits', 'VERBOSE');
SELECT plan('SELECT id FROM visits WHERE site = 1 AND random() < 0.5', 'VERBOSE');
SELECT plan('SELECT 1 / (id - sites.site) FROM visits JOIN sites ON id % (sites.site + 1) = 0 LIMIT 1', 'VERBOSE');

-- Operators feed each other, and any node can be a source.
SELECT plan('SELECT max(site) FROM (SELECT site FROM visits UNION ALL SELECT site FROM sites) s', 'VERBOSE off');
SELECT plan('SELECT count(*) FROM visits JOIN generate_series(1, 60000) n ON id = n WHERE n % 1 = 0');
SELECT plan('SELECT name, (SELECT max(millis) FROM visits WHERE visits.site = sites.site) FROM sites', 'VERBOSE off');
SELECT plan('SELECT count(*) FROM visits WHERE site = 1 OR id NOT IN (SELECT millis FROM visits)', 'VERBOSE off');
SELECT plan('SELECT count(*) FROM sites JOIN visits ON millis BETWEEN sites.site AND sites.site + 3', 'VERBOSE off');
SELECT plan('SELECT name, id FROM sites, LATERAL (SELECT id FROM visits WHERE millis <= sites.site ORDER BY millis DESC LIMIT 1) s', 'VERBOSE off');
SELECT plan('SELECT DISTINCT ON (site) site, id FROM visits ORDER BY site, millis DESC', 'VERBOSE off');
SELECT plan('SELECT max(gap) FROM (SELECT id - lag(id) OVER (PARTITION BY page ORDER BY id) AS gap FROM visits) s', 'VERBOSE off');
SELECT plan('WITH c AS (SELECT page, count(*) n FROM visits GROUP BY 1) SELECT count(*) FROM c a JOIN c b USING (n)', 'VERBOSE off');
SELECT line FROM plan('SELECT id FROM visits EXCEPT SELECT millis FROM visits', 'VERBOSE off') line WHERE line !~ 'Filter';

SET aosi.vectorize = require;
SELECT sum(id * random()) FROM visits;
SELECT count(*) FROM visits TABLESAMPLE system (10);
SET aosi.vectorize = off;
SELECT plan('SELECT count(*) FROM visits', 'VERBOSE off');
RESET aosi.vectorize;

-- An index wins a look-up, and loses a scan.
CREATE INDEX ON visits (id);
SELECT plan('SELECT * FROM visits WHERE id = 77', 'VERBOSE off');
SELECT plan('SELECT sum(millis) FROM visits WHERE id > 77', 'VERBOSE off');
DROP INDEX visits_id_idx;

-- A function of a column is asked about once for each value that a wanted row has.
CREATE FUNCTION noisy(text) RETURNS bool IMMUTABLE COST 1000 LANGUAGE plpgsql AS
$$ BEGIN RAISE NOTICE 'saw %', $1; RETURN true; END $$;
SELECT count(*) FROM visits WHERE noisy(page) AND id < 10000 AND id % 100 < 2;

-- It never sees a row that row security hides.
CREATE ROLE regress_vector_reader;
GRANT SELECT ON visits TO regress_vector_reader;
ALTER TABLE visits ENABLE ROW LEVEL SECURITY;
CREATE POLICY few ON visits USING (id + 0 IN (5, 6));
ALTER FUNCTION noisy COST 0.001;
SET ROLE regress_vector_reader;
SELECT count(*) FROM visits WHERE noisy(page);
RESET ROLE;
DROP OWNED BY regress_vector_reader;
DROP ROLE regress_vector_reader;

-- PostgreSQL's workers share a scan whose rows they have work to do on.
SET max_parallel_workers_per_gather = 1;
SET parallel_setup_cost = 0;
SET min_parallel_table_scan_size = 0;
CREATE FUNCTION is_low(int) RETURNS bool VOLATILE PARALLEL SAFE LANGUAGE plpgsql AS 'BEGIN RETURN $1 < 7; END';
SELECT plan('SELECT bit_xor(id), bit_or(millis) FROM visits WHERE is_low(site)', 'VERBOSE off');
SELECT bit_xor(id), bit_or(millis) FROM visits WHERE is_low(site);
SELECT bit_xor(n), bit_or(n % 977) FROM generate_series(0, 39999) n WHERE n % 10 < 7;

-- They do not get to sort all rows for a key that only seems to have a value for each.
SET work_mem = '64kB';
SET parallel_tuple_cost = 0;
SELECT plan('SELECT id / 1000, count(*) FROM visits GROUP BY 1 ORDER BY 1', 'VERBOSE off');
SELECT plan('SELECT DISTINCT id / 1000 FROM visits ORDER BY 1', 'VERBOSE off');
RESET work_mem;

-- Only what reads heap tables counts toward compiling.
SET jit = on;
SET jit_above_cost = 1;
SELECT count(*) FROM plan('SELECT sum(s) OVER (ORDER BY k) FROM (SELECT id / 1000 k, sum(millis) s FROM visits GROUP BY 1) x', 'COSTS on') line
WHERE line ~ 'JIT';
SELECT count(*) = pg_jit_available()::int FROM plan('SELECT sum(site + 1) FROM sites', 'COSTS on') line WHERE line ~ 'JIT';
RESET jit;
RESET jit_above_cost;

-- A cursor goes both ways across pieces.
BEGIN;
DECLARE c SCROLL CURSOR FOR SELECT id FROM visits WHERE id % 9999 = 1;
FETCH ALL FROM c;
FETCH BACKWARD 3 FROM c;
FETCH NEXT FROM c;
FETCH BACKWARD ALL FROM c;
FETCH NEXT FROM c;
COMMIT;
