-- Sorting moves a row's values and nothing else: its ctid, index entries, writer and markers stay its own.
\ir include/aosi.psql
SET client_min_messages = warning;
CREATE TABLE t (id int PRIMARY KEY, device int, name text, price numeric, doc jsonb) USING :am;
CALL set_options('t', $$aosi.order_by = 'device, name DESC', aosi.append_only = off$$);
CREATE FUNCTION some_rows(first int, count int)
RETURNS TABLE (id int, device int, name text, price numeric, doc jsonb) LANGUAGE sql AS $$
    SELECT g, nullif(g * 37 % 101, 5), 'name ' || g % 13, g % 700 / 4.0, jsonb_build_object('k', g % 9)
    FROM generate_series(first, first + count - 1) g $$;
CREATE TABLE places (id int, place tid);
CREATE PROCEDURE note_places() LANGUAGE sql AS $$
    DELETE FROM places;
    INSERT INTO places SELECT id, ctid FROM t $$;
CREATE VIEW checks AS SELECT
    digest('TABLE t') AS whole,
    digest('SELECT * FROM t WHERE id > 0', 'Index Scan') AS by_index,
    digest('SELECT * FROM t WHERE id % 3 = 0 AND id < 9000', 'Bitmap Heap Scan') AS by_bitmap,
    digest('SELECT name, sum(price), max(doc ->> ''k'') FROM t WHERE device IN (7, 90) GROUP BY 1') AS by_key,
    (SELECT count(*) FROM t JOIN places p USING (id) WHERE t.ctid <> p.place) AS moved,
    (SELECT count(*) FROM places p WHERE id <> (SELECT id FROM t WHERE ctid = p.place)) AS misplaced;

-- A tail of several writers, one of which aborts, and one of which is open when purge seals it.
INSERT INTO t SELECT * FROM some_rows(1, 3000);
BEGIN;
INSERT INTO t SELECT * FROM some_rows(3001, 1000);
ROLLBACK;
INSERT INTO t SELECT * FROM some_rows(4001, 2000);
DELETE FROM t WHERE id % 10 = 0;
CALL note_places();
BEGIN;
SAVEPOINT s;
INSERT INTO t SELECT * FROM some_rows(6001, 9000);
DELETE FROM t WHERE id % 10 = 1;
CALL purge('t');
TABLE checks;
ROLLBACK TO s;
TABLE checks;
COMMIT;

-- Changes find the rows of a sorted segment by its key, by an index and by a cursor.
DELETE FROM t WHERE device = 7 AND id < 2000;
UPDATE t SET price = -1 WHERE id IN (2, 4002, 5999);
BEGIN;
DECLARE c CURSOR FOR SELECT id FROM t WHERE device = 74 AND id = 1012 FOR UPDATE;
FETCH c;
DELETE FROM t WHERE CURRENT OF c RETURNING *;
SELECT count(*), sum(id) FROM (SELECT id FROM t WHERE device = 8 FOR SHARE) s;
COMMIT;
INSERT INTO t SELECT * FROM some_rows(1990, 30) ON CONFLICT (id) DO UPDATE SET name = t.name || '!';
CALL note_places();
TABLE checks;

-- A range of ctids has its rows in their order.
SELECT count(*) = (SELECT count(*) FROM places WHERE place > '(2,7)' AND place < '(11,3)'),
       bool_and(id = (SELECT id FROM places WHERE place = own)), bool_and(own > before)
FROM (SELECT id, ctid AS own, lag(ctid) OVER () AS before FROM t WHERE ctid > '(2,7)' AND ctid < '(11,3)' LIMIT 9999) s;

-- Merging, another order, a key that older segments lack, and no order.
CALL purge('t');
TABLE checks;
ALTER TABLE t ADD late int DEFAULT 3;
CALL set_options('t', $$aosi.order_by = 'late, doc, price DESC'$$);
INSERT INTO t SELECT id, device, name, price, doc, id % 5 FROM some_rows(20001, 2000);
DELETE FROM t WHERE id % 10 = 2;
TABLE checks;
CALL purge('t');
TABLE checks;
SELECT count(*), sum(id) FROM t WHERE late = 3;
CREATE UNIQUE INDEX ON t (device, id);
SELECT digest('SELECT * FROM t WHERE device < 50', 'Index Scan');
DO $$ BEGIN IF is_aosi('t') THEN ALTER TABLE t RESET (aosi.order_by); END IF; END $$;
DELETE FROM t WHERE id % 10 = 3;
CALL purge('t');
TABLE checks;

-- Rewrites keep the rows that an open transaction has deleted apart from the others.
CALL set_options('t', $$aosi.order_by = 'name, device'$$);
INSERT INTO t SELECT * FROM some_rows(30001, 5000);
VACUUM FULL t;
BEGIN;
DELETE FROM t WHERE id % 10 = 4;
INSERT INTO t SELECT * FROM some_rows(40001, 100);
CLUSTER t USING t_pkey;
CALL note_places();
TABLE checks;
COMMIT;
CALL purge('t');
TABLE checks;

-- Without an index, one command's rows are numbered once they are sorted; two commands' are not.
CREATE TABLE bulk (id int, device int) USING :am;
CALL set_options('bulk', 'aosi.order_by = device');
INSERT INTO bulk SELECT g, g % 1000 FROM generate_series(1, 140000) g;
DO $$ BEGIN FOR i IN 1..2 LOOP
    INSERT INTO bulk SELECT -i, g % 1000 FROM generate_series(1, 3000) g;
END LOOP; END $$;
SELECT id, count(DISTINCT cmin::text), count(*) FROM bulk WHERE id < 0 GROUP BY 1 ORDER BY 1;
SET parallel_setup_cost = 0;
SET parallel_tuple_cost = 0;
SET min_parallel_table_scan_size = 0;
SELECT count(*), sum(id) FROM bulk WHERE device BETWEEN 998 AND 1000;
CALL verify('bulk');
