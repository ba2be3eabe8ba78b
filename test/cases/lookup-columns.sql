-- A look-up reads only the columns that its plan uses.  Each way of using one must count.
\ir include/aosi.psql
CREATE TABLE w (id int PRIMARY KEY, a int, b text, c int, p point, d int, e text) USING :am;
CREATE INDEX ON w USING hash (b);
CREATE INDEX ON w USING gist (circle(p, 1));
CREATE INDEX ON w (c) WHERE d > 2;
INSERT INTO w SELECT g, g % 3, 'b' || g % 50, g % 7, point(g, g), g % 5, 'e' || g
	FROM generate_series(1, 5000) g;
ANALYZE w;
SET enable_seqscan = off;
SET enable_hashjoin = off;
SET enable_mergejoin = off;
SET enable_bitmapscan = off;

SELECT e FROM w WHERE id = 7 AND c = 0;
SELECT w FROM w WHERE id = 8;
SELECT max(e) FROM w WHERE b = 'b7';
SELECT e FROM w ORDER BY circle(p, 1) <-> point(40.2, 40.2) LIMIT 3;
SELECT count(*) FILTER (WHERE d = 1), max(e) FROM w WHERE id < 40 GROUP BY a HAVING min(c) = 0 ORDER BY 1, 2;
SELECT a, d, count(e) FROM w WHERE id < 9 GROUP BY ROLLUP (a, d) ORDER BY 1, 2;
SELECT count(*) FROM w WHERE id < 40 GROUP BY c ORDER BY 1;
SELECT y.e FROM w x JOIN w y ON y.id = x.c + 1 AND y.d <> x.a WHERE x.id < 9 ORDER BY 1;
SELECT x.id, y.e FROM w x LEFT JOIN w y ON y.id = x.id + 1 AND y.a = x.d
	WHERE x.id < 9 AND coalesce(y.c, 1) > 0 ORDER BY 1;
SELECT (SELECT max(e) FROM w y WHERE y.id = x.d) FROM w x WHERE id < 5 ORDER BY id;

SET enable_bitmapscan = on;
SET enable_indexscan = off;
SELECT max(e) FROM w WHERE b = 'b7' OR (c = 1 AND d > 2);
SELECT e FROM w WHERE ctid = (SELECT ctid FROM w WHERE id = 9) AND d = 4;
