-- Values that no kernel's state holds: in keys, sums, extremes and variances, beside ordinary ones.
\ir include/aosi.psql
-- Unlike INSERT, this keeps heap's rows in their order.
CREATE TABLE odd (id, g, n, fixed, f, r, w) USING :am AS
SELECT i, i % 7,
       CASE WHEN i % 7 = 1 AND i % 500 = 1 THEN 'NaN'
            WHEN i % 7 = 2 AND i % 900 = 2 THEN 'Infinity'
            WHEN i % 7 = 3 AND i % 300 = 3 THEN CASE WHEN i % 600 = 3 THEN 'Infinity'::numeric ELSE '-Infinity' END
            WHEN i % 7 = 4 AND i % 5 = 0 THEN 1e59 + i % 11
            WHEN i % 7 = 5 THEN 9e36 - i % 3
            WHEN i % 7 = 6 THEN round((i % 4)::numeric, i % 3 * 25)
            WHEN i % 13 <> 0 THEN i % 50 * 0.25 END,
       CASE WHEN i % 100 = 0 THEN 'NaN' WHEN i % 10 = 1 THEN 1e27 + i % 3 WHEN i % 9 <> 0 THEN i % 40 / 4.0 - 3 END::numeric(30, 2),
       CASE WHEN i % 7 = 1 AND i % 500 = 1 THEN 'NaN'::float8 WHEN i = 9 THEN 'Infinity' WHEN i = 10 THEN '-Infinity'
            WHEN i = 17 THEN 'Infinity' WHEN i = 11 THEN 2 ^ 450 ELSE i % 16 END,
       CASE WHEN i = 11 THEN 2 ^ 100 WHEN i = 12 THEN 'NaN' ELSE i % 2 END::real,
       CASE WHEN i % 5 <> 0 THEN -9178246246745182057 + i % 6 - 2 END
FROM generate_series(1, 140000) i;

-- Which of two equal extremes heap gives depends on their order, which its sorts do not keep.
SET enable_sort = off;
SET work_mem = '64MB';
SELECT g, count(*), count(n), sum(n), avg(n), min(n), max(n) FROM odd GROUP BY 1 ORDER BY 1;
SELECT g, sum(n), count(DISTINCT n) FROM odd GROUP BY 1 ORDER BY 1;
SELECT g, var_pop(n), stddev(n), sum(n * n), sum(fixed), max(fixed), min(fixed) FROM odd GROUP BY 1 ORDER BY 1;
SELECT sum(n), min(n), max(n), avg(fixed) FROM odd;
SELECT sum(n), avg(n), variance(n) FROM odd WHERE g IN (5, 6);
SELECT min(n), max(n), sum(n), var_samp(n) FROM odd WHERE id = 1;
SELECT n, count(*) FROM odd WHERE g > 0 AND (n <= 3 OR n > 13) GROUP BY 1 ORDER BY 1;
SELECT fixed, count(*) FROM odd WHERE fixed < -2 OR fixed > 6 GROUP BY 1 ORDER BY 1;
SELECT digest('SELECT n, fixed, g, count(*) FROM odd GROUP BY ROLLUP (n, fixed, g)');
SELECT digest('SELECT id / 7.0, count(*) FROM odd GROUP BY 1');

-- Keys next to the word that stands for NULL.
SELECT w, count(*), min(w), count(DISTINCT w) FROM odd GROUP BY 1 ORDER BY 1;
SELECT w::numeric(20), count(*) FROM odd GROUP BY 1 ORDER BY 1;
SELECT digest('SELECT id, min(w), sum(w) FROM odd GROUP BY 1');

SELECT g, sum(f), avg(f), sum(r), avg(r), count(*) FROM odd GROUP BY 1 ORDER BY 1;
SELECT g, var_pop(f)::real, stddev(r)::real, corr(f, id)::real FROM odd WHERE g IN (1, 2, 3) GROUP BY 1 ORDER BY 1;
SELECT var_pop(f)::numeric(1000, -260) > 0, regr_avgy(f, g) FROM odd WHERE g = 4;
SELECT sum(f) FROM odd WHERE id = 9;

CREATE TABLE huge (id int, f float8, r real) USING :am;
INSERT INTO huge VALUES (1, 1e308, 3e38), (2, -1e308, -3e38), (3, 1e308, 3e38), (4, 1e308, 3e38), (5, 'NaN', 'NaN'), (6, 1e308, 1), (7, 1e308, 1), (8, 1, 1);
\set ON_ERROR_STOP off
SELECT sum(f), sum(r) FROM huge WHERE id <= 3;
SELECT sum(f) FROM huge WHERE id <= 4;
SELECT sum(r) FROM huge WHERE id <= 4;
SELECT sum(f), avg(f), stddev(f) FROM huge WHERE id >= 5;
SELECT avg(f) FROM huge WHERE id <= 2;
SELECT avg(f) FROM huge WHERE id >= 7;
SELECT avg(f), var_pop(f) FROM huge WHERE id = 7;
SELECT covar_pop(f, id) FROM huge WHERE id <= 2;
