-- Aggregates that depend on an order or keep their rows, aosi's own, and a user's.
\ir include/aosi.psql
-- Unlike INSERT, this keeps heap's rows in their order.
CREATE TABLE ticks (id, g, s, ts, f, r, n, t, c, u, b, j) USING :am AS
SELECT i, i % 300, (i % 9)::smallint, CASE WHEN i % 17 <> 0 THEN timestamp '2026-01-01' + i * 7919 % 140009 * interval '1 s' END,
       CASE WHEN i % 1000 = 0 THEN 'NaN' WHEN i % 1001 = 0 THEN '-0' WHEN i % 5 <> 0 THEN i * 31 % 977 / 8.0::float8 - 50 END, (i % 7 / 2.0)::real,
       CASE WHEN i % 4001 = 0 THEN 1e60 WHEN i % 6 <> 0 THEN round((i % 41 - 20) / 4.0, 2 + i % 2) END,
       CASE WHEN i % 19 = 0 THEN '' WHEN i % 8 <> 0 THEN left(md5(i::text), 1 + i % 9) END, (i % 30)::char(4), md5((i % 5000)::text)::uuid,
       CASE WHEN i % 7 <> 0 THEN i % 3 = 0 END, jsonb_build_object('k', i % 10)
FROM generate_series(1, 140000) i;

-- Heap keeps the order of a group's rows only if it hashes, which it cannot beside an ordered aggregate.
SET enable_sort = off;
SET work_mem = '64MB';
SET jit = off;
SET max_parallel_workers_per_gather = 0;
SELECT digest('SELECT g, array_agg(id), array_agg(r), array_agg(b), array_agg(c), array_agg(j), array_agg(ts) FILTER (WHERE s = 0) FROM ticks GROUP BY 1');
SELECT digest('SELECT s, string_agg(t, '', ''), string_agg(t::bytea, ''-'') FROM ticks GROUP BY ROLLUP (1)');
SELECT digest('SELECT g, array_agg(s ORDER BY ts DESC, id), array_agg(t ORDER BY f NULLS FIRST, id DESC), array_agg(n ORDER BY n, id), array_agg(u ORDER BY u, id) FROM ticks GROUP BY 1');
SELECT digest('SELECT s, string_agg(t, '''' ORDER BY t COLLATE "C" DESC), string_agg(t, c ORDER BY c, id) FROM ticks GROUP BY ROLLUP (1)');
SELECT digest('SELECT g, array_agg(id), json_agg(t)::text FROM (SELECT * FROM ticks ORDER BY ts, id) s GROUP BY 1');
SELECT array_agg(id), string_agg(t, ','), json_agg(id), aosi.first(id, id), aosi.approx_count_distinct(id) FROM ticks WHERE id < 0;

SELECT digest('SELECT g, (array_agg(f ORDER BY ts, id))[1], (array_agg(t ORDER BY ts DESC, id))[1], (array_agg(n ORDER BY f DESC NULLS LAST, b, id) FILTER (WHERE s > 6))[1], (array_agg(id ORDER BY id))[2] FROM ticks GROUP BY 1');
SELECT digest('SELECT g, aosi.first(f, ts), aosi.last(t, ts), aosi.first(n, s), aosi.last(id, s), aosi.last(upper(t), f), aosi.first(b, b), aosi.first(j, t), aosi.last(u, n) FILTER (WHERE b) FROM ticks GROUP BY 1');
SELECT aosi.first(v, k), aosi.last(v, k), aosi.first(k, v) FROM (VALUES ('a', NULL), ('b', 2), (NULL, 3), ('d', 2)) v(v, k);
SELECT id, aosi.last(t, ts) OVER (ORDER BY id ROWS 2 PRECEDING) FROM ticks WHERE id BETWEEN 15 AND 19;

CREATE VIEW estimates AS
SELECT s, aosi.approx_count_distinct(id) id, aosi.approx_count_distinct(f) f, aosi.approx_count_distinct(n) n, aosi.approx_count_distinct(t) t,
       aosi.approx_count_distinct(c) c, aosi.approx_count_distinct(u) u, aosi.approx_count_distinct(b) b, aosi.approx_count_distinct(j) j,
       aosi.first(t, id), aosi.last(id, ts)
FROM ticks GROUP BY 1;
SELECT * FROM estimates ORDER BY 1;
DO $$ BEGIN
    ASSERT (SELECT avg((abs(estimate - exact) <= exact * 0.02)::int) >= 0.95
            FROM (SELECT aosi.approx_count_distinct(id) estimate, count(*) exact FROM ticks GROUP BY floor(ln(id) * 4), id % 2) s);
END $$;

-- Heap's partial states are combined, and give the same.
SELECT digest('TABLE estimates') AS serial \gset
RESET max_parallel_workers_per_gather; SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0; SET min_parallel_table_scan_size = 0;
SELECT digest('TABLE estimates') = :'serial' AS same \gset
\if :same \else SELECT 1 / 0; \endif
SET max_parallel_workers_per_gather = 0;

CREATE FUNCTION mix(bigint, int) RETURNS bigint LANGUAGE plpgsql STRICT AS 'BEGIN RETURN ($1 * 31 + $2) % 1000003; END';
CREATE AGGREGATE mixed(int) (SFUNC = mix, STYPE = bigint, INITCOND = 1);
SELECT s, mixed(id), jsonb_object_agg('a', id) FROM ticks WHERE id < 30000 GROUP BY 1 ORDER BY 1;
SELECT s, mixed(DISTINCT g), mixed(g ORDER BY ts, id) FILTER (WHERE b), sum(id), bit_or(id), bit_and(g), bit_xor(s) FROM ticks WHERE id < 30000 GROUP BY 1 ORDER BY 1;
SELECT s, sum(DISTINCT n), max(ARRAY[g, id]), regr_count(f, r), min(j->>'k'), max(c) FROM ticks GROUP BY 1 ORDER BY 1;
SELECT s, percentile_cont(s / 10.0) WITHIN GROUP (ORDER BY f) FILTER (WHERE s <> 3), percentile_disc(0.5) WITHIN GROUP (ORDER BY t),
       rank(s + 5) WITHIN GROUP (ORDER BY g) FILTER (WHERE s <> 4), mode() WITHIN GROUP (ORDER BY t)
FROM ticks WHERE id < 30000 GROUP BY ROLLUP (1) ORDER BY 1;
SELECT s, percentile_cont(ARRAY[0, 0.3, 0.999, 1]) WITHIN GROUP (ORDER BY f DESC), percentile_disc(ARRAY[0.25, 0.5]) WITHIN GROUP (ORDER BY r),
       percentile_cont(0.5) WITHIN GROUP (ORDER BY id), percentile_disc(0.1) WITHIN GROUP (ORDER BY ts)
FROM ticks GROUP BY ROLLUP (1) ORDER BY 1;
