-- Subqueries that become joins: NULL keys, nesting, every operator inside, and rescans around them.
CREATE FUNCTION try(q text, OUT o text) LANGUAGE plpgsql AS $$BEGIN
  EXECUTE 'SELECT (count(*), sum(hashtext(r::text)))::text FROM (' || q || ') r' INTO o;
EXCEPTION WHEN OTHERS THEN o := SQLSTATE || ' ' || SQLERRM; END$$;
CREATE TABLE o (id int, k int, w text, x numeric) USING :am;
CREATE TABLE i (id int, k int, w text, v int) USING :am;
CREATE TABLE h (k int, v int) USING heap;
INSERT INTO o SELECT n, nullif(n % 13, 5), nullif('w' || n % 7, 'w3'), round(n % 4, n % 3) FROM generate_series(1, 150) n;
INSERT INTO i SELECT n, nullif(n % 11, 2), nullif('w' || n % 5, 'w1'), nullif(n * 7 % 23, 4) FROM generate_series(1, 300) n;
INSERT INTO h SELECT nullif(n % 9, 1), n FROM generate_series(1, 40) n;
ANALYZE;
SELECT try(q), q FROM (VALUES
('SELECT id, (SELECT count(*) FROM i WHERE i.k IS NOT DISTINCT FROM o.k) FROM o'),
('SELECT id, (SELECT count(*) FROM i WHERE i.k = o.k OR o.w IS NULL) FROM o'),
('SELECT id, (SELECT coalesce(o.k, -1) + count(v) FROM i WHERE i.w = o.w HAVING count(*) <> 60) FROM o'),
('SELECT id, (SELECT max(v * o.x) FROM i WHERE i.k < o.k) FROM o'),
('SELECT id, (SELECT sum(v) FROM h WHERE h.k = o.k) FROM o'),
('SELECT v, (SELECT sum(v) FROM i WHERE i.k = h.k) FROM h'),
('SELECT id, k IN (SELECT v FROM i WHERE i.w = o.w), k NOT IN (SELECT v FROM i WHERE i.id < o.k) FROM o'),
('SELECT id, k < ANY (SELECT v FROM i WHERE i.id = o.id), k <= ALL (SELECT v FROM i WHERE i.id < o.k) FROM o'),
('SELECT id, (k, w) IN (SELECT k, w FROM i WHERE i.id < o.id) FROM o'),
('SELECT id, k NOT IN (SELECT v FROM i WHERE id < 0), w IN (SELECT w FROM i WHERE id > 298) FROM o'),
('SELECT id FROM o WHERE id < 9 OR k IN (SELECT 20 / (v - 30) FROM i) OR EXISTS (SELECT FROM h WHERE v = id)'),
('SELECT id, EXISTS (SELECT FROM i WHERE i.v = o.k), NOT EXISTS (SELECT FROM h WHERE h.k = o.k) FROM o'),
('SELECT id FROM o WHERE id < 9 OR NOT EXISTS (SELECT FROM i WHERE i.k = o.k)'),
('SELECT id FROM o WHERE EXISTS (SELECT FROM i WHERE i.w = o.w) IS NULL'),
('SELECT k FROM o GROUP BY 1 HAVING NOT EXISTS (SELECT FROM i WHERE i.k = max(o.k))'),
('SELECT id FROM o WHERE id < 9 OR (k, w) IN (SELECT k, max(w) FROM i GROUP BY 1)'),
('SELECT id FROM o WHERE id = 7 OR (k, 90 / (id - 7)) IN (SELECT k, v FROM i)'),
('SELECT id, (k, w) IN (SELECT k, w FROM i), EXISTS (SELECT FROM i WHERE i.k = o.k AND i.w = o.w) FROM o'),
('SELECT id FROM o WHERE id < 9 OR NOT EXISTS (SELECT FROM i WHERE i.k = o.k AND i.w = o.w)'),
('SELECT id FROM o WHERE id < 0 AND k NOT IN (SELECT 20 / (v - 3) FROM i)'),
('SELECT id FROM o WHERE id < 9 AND k NOT IN (SELECT 20 / (v - 3) FROM i)'),
('SELECT id, (SELECT count(*) FROM i WHERE i.k = o.k AND v > (SELECT avg(v) FROM i j WHERE j.w = i.w AND j.id < o.id)) FROM o'),
('SELECT id, (SELECT count(*) FROM i WHERE v > (SELECT avg(v) FROM h WHERE h.k = o.k)) FROM o'),
('SELECT id, (SELECT count(*) FROM i WHERE i.k = o.k AND (v < 3 OR v IN (SELECT v FROM h WHERE h.k = o.k))) FROM o'),
('SELECT id, (SELECT count(*) FROM i WHERE i.k = o.k AND (v, k) NOT IN (SELECT v, k FROM h WHERE h.v < o.id)) FROM o'),
('SELECT id, (SELECT count(h.v) FROM i LEFT JOIN h ON h.k = i.k AND h.v < o.id WHERE i.id < 30) FROM o'),
('SELECT id, (SELECT count(*) FROM (SELECT * FROM i WHERE k = o.k) a FULL JOIN h USING (v)) FROM o'),
('SELECT id, (SELECT sum(v) FROM (SELECT v FROM i WHERE k = o.k UNION ALL SELECT v FROM h) u) FROM o'),
('SELECT id, (SELECT sum(v) FROM (SELECT v FROM i WHERE k = o.k EXCEPT ALL SELECT v FROM h WHERE v < o.id) u) FROM o'),
('SELECT id, (SELECT o.k + v FROM i ORDER BY id DESC LIMIT 1) FROM o'),
('SELECT id, (SELECT 100 / (v - 7) FROM i WHERE i.k = o.k ORDER BY id DESC LIMIT 1) FROM o'),
('SELECT o.id, s.* FROM o, LATERAL (SELECT id, rank() OVER (ORDER BY v) FROM i WHERE i.w = o.w AND id < 40) s'),
('SELECT o.id, s.* FROM o LEFT JOIN LATERAL (SELECT v FROM i WHERE i.k = o.k ORDER BY v OFFSET 2 FETCH FIRST 2 ROWS WITH TIES) s ON v > o.k'),
('SELECT o.id, s.* FROM o, LATERAL (SELECT DISTINCT ON (w) w, id FROM i WHERE i.k = o.k ORDER BY w, id DESC) s'),
('SELECT o.id, s.* FROM o, LATERAL (SELECT w, count(*), grouping(w) FROM i WHERE i.k = o.k GROUP BY ROLLUP (w)) s'),
('SELECT o.id, s.* FROM o, LATERAL (SELECT id FROM i WHERE i.id > o.id + o.k AND v > 9 ORDER BY id LIMIT 2) s'),
('SELECT k, sum(CASE WHEN EXISTS (SELECT FROM i WHERE i.id = o.id * 3) THEN 1 END) FILTER (WHERE id > 9) FROM o GROUP BY 1'),
('SELECT k FROM o GROUP BY 1 HAVING max(id) > (SELECT sum(v) FROM i WHERE i.k = o.k AND id < 140)'),
('SELECT o.id, h.v FROM o JOIN h ON h.v = (SELECT min(v) FROM i WHERE i.k = o.k) AND h.k < o.k'),
('SELECT o.id FROM o JOIN h ON h.v = o.id WHERE o.k < (SELECT avg(v) FROM i WHERE i.w = o.w)'),
('SELECT v, ARRAY(SELECT o.id FROM o WHERE k = h.k AND id > (SELECT count(*) FROM i WHERE i.w = o.w) ORDER BY 1) FROM h'),
('SELECT v, ARRAY(SELECT o.id FROM o JOIN i USING (id) WHERE i.k = h.k AND o.k < (SELECT max(k) FROM i j WHERE j.v = o.id) ORDER BY 1) FROM h'),
('SELECT v, (WITH c AS MATERIALIZED (SELECT * FROM i WHERE k = h.k) SELECT count(*) FROM c JOIN c d USING (w)) FROM h'),
('SELECT id FROM o WHERE k < (SELECT avg(v) FROM i WHERE i.w = o.w) LIMIT 500'),
('SELECT count(*) FROM (SELECT FROM o WHERE k < (SELECT max(v) FROM i WHERE i.w = o.w) LIMIT 4) s'),
('SELECT id FROM o WHERE 0 < (SELECT max(v / (o.id - 90)) + 99 FROM i WHERE i.w = o.w) LIMIT 4'),
('SELECT id FROM o WHERE 9 / (id - 90) < (SELECT max(v) FROM i WHERE i.w = o.w) LIMIT 4'),
('SELECT id, (SELECT count(*) FROM i WHERE i.k = o.k) FROM o ORDER BY id DESC LIMIT 20'),
('SELECT id, (SELECT sum(v / (o.id - 90)) FROM i WHERE i.k = o.k) FROM o ORDER BY id LIMIT 20'),
('SELECT id, (SELECT sum(v / (o.id - 19)) FROM i WHERE i.k = o.k) FROM o ORDER BY id LIMIT 20'),
('SELECT id, (SELECT sum(v / (o.id - 3)) FROM i WHERE i.k = o.k) FROM o ORDER BY id OFFSET 5 LIMIT 20'),
('SELECT id, (SELECT min(w) FROM i WHERE i.k = o.k) FROM o ORDER BY k FETCH FIRST 14 ROWS WITH TIES'),
('WITH RECURSIVE r(n) AS (SELECT 1 UNION SELECT v FROM r JOIN i ON i.id = r.n OR i.k = r.n) TABLE r'),
('SELECT count(*) FROM o a JOIN o b USING (id) JOIN o c USING (id) JOIN o d USING (id) JOIN o e USING (id) '
 || (SELECT string_agg(format('LEFT JOIN i i%s ON i%1$s.id = a.id + %1$s', n), ' ') FROM generate_series(1, 20) n))) v(q);
