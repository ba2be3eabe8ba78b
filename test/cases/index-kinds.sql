-- Each kind of index finds the right rows as the table is loaded, cut, purged and rebuilt.
\ir include/aosi.psql
CREATE TABLE spots (day int, id int, name text, tags int[], span int4range, at point) USING :am;
CALL set_options('spots', $$aosi.dimensions = 'day'$$);
CREATE PROCEDURE load(first int, last int) LANGUAGE sql AS $$
    INSERT INTO spots SELECT n % 4, n, 'n' || n % 500, ARRAY[n % 7, n % 11], int4range(n, n + 9), point(n % 100, n / 100)
    FROM generate_series(first, last) n $$;
CREATE VIEW found AS
SELECT scan, condition, digest('SELECT day, id, name FROM spots WHERE ' || condition, scan)
FROM (VALUES ('Index Scan', 'id BETWEEN 90 AND 700'), ('Bitmap Heap Scan', 'id % 3 = 0 AND id > 17900'),
             ('Index Scan', $$name = 'n17'$$), ('Bitmap Heap Scan', 'tags @> ''{3,10}'''),
             ('Index Scan', 'span && ''[17990,18020)'''), ('Bitmap Heap Scan', 'span @> 250'),
             ('Index Scan', 'at <@ box ''(0,0),(5,190)'''), ('Index Scan', $$upper(name) = 'N21' AND day = 1$$),
             ('Bitmap Heap Scan', $$(id < 50 OR name = 'n3' OR span @> 9000)$$)) v (scan, condition);

CALL load(1, 18000);
BEGIN; CALL load(1, 300); ROLLBACK;
CREATE UNIQUE INDEX spots_id ON spots (id) INCLUDE (day);
CREATE INDEX ON spots USING hash (name);
CREATE INDEX ON spots USING gin (tags);
CREATE INDEX CONCURRENTLY ON spots USING gist (span);
CREATE INDEX ON spots USING spgist (at);
CREATE INDEX ON spots (upper(name)) WHERE day = 1;
CALL load(18001, 18400);
BEGIN; CALL load(18401, 18500); ROLLBACK;
TABLE found;
DELETE FROM spots WHERE day = 2;
TABLE found;
CALL purge('spots');
CALL load(18401, 18600);
TABLE found;
VACUUM (INDEX_CLEANUP off) spots;
DELETE FROM spots WHERE day = 0;
VACUUM (INDEX_CLEANUP off) spots;
TABLE found;
VACUUM spots;
TABLE found;
SELECT relname, reltuples FROM pg_class WHERE relname IN ('spots', 'spots_id') ORDER BY 1;
REINDEX TABLE CONCURRENTLY spots;
TABLE found;
CLUSTER spots USING spots_span_idx;
TABLE found;
SELECT digest('SELECT id, day FROM spots WHERE id < 400', 'Index Only Scan');
SELECT id FROM spots ORDER BY at <-> point(50.2, 50.1) LIMIT 4;
SELECT min(id), max(id) FROM spots;

-- amcheck looks each row up in the index, also after a parallel build.
CREATE EXTENSION amcheck;
SET min_parallel_table_scan_size = 0;
SET max_parallel_maintenance_workers = 2;
SET maintenance_work_mem = '128MB';
BEGIN;
CALL load(20001, 20100);
DELETE FROM spots WHERE day = 3;
CALL load(3, 3);
REINDEX INDEX spots_id;
SELECT digest('SELECT * FROM spots WHERE id > 0', 'Index Scan');
COMMIT;
SELECT bt_index_check('spots_id', heapallindexed => true);
CREATE UNIQUE INDEX ON spots ((CASE id WHEN 20001 THEN 1 ELSE id END));

-- A bitmap that outgrows work_mem keeps whole blocks.
CREATE TABLE many (id int, part int) USING :am WITH (fillfactor = 30);
CALL set_options('many', $$aosi.dimensions = 'part'$$);
INSERT INTO many SELECT n, n % 1500 FROM generate_series(1, 30000) n;
CREATE INDEX ON many (id);
DELETE FROM many WHERE part < 10;
SET work_mem = '64kB';
SELECT digest('SELECT * FROM many WHERE id BETWEEN 100 AND 20000', 'Bitmap Heap Scan');
SET parallel_setup_cost = 0;
SET parallel_tuple_cost = 0;
SET min_parallel_index_scan_size = 0;
SET enable_seqscan = off;
SET enable_indexscan = off;
SELECT count(*), sum(part) FROM many WHERE id BETWEEN 100 AND 20000;
RESET enable_indexscan;
SET enable_bitmapscan = off;
SELECT count(*), sum(part) FROM many WHERE id BETWEEN 100 AND 20000;
RESET ALL;

-- The planner reads an index's ends past dead rows, and btree asks about them when a page is full.
CREATE TABLE churn (id int PRIMARY KEY, v int) USING :am;
CALL set_options('churn', 'aosi.append_only = off');
INSERT INTO churn SELECT n, 0 FROM generate_series(1, 1000) n;
ANALYZE churn;
BEGIN; INSERT INTO churn SELECT n, 0 FROM generate_series(1001, 2000) n; ROLLBACK;
DELETE FROM churn WHERE id < 100;
UPDATE churn SET v = v + 1;
UPDATE churn SET v = v + 1;
UPDATE churn SET v = v + 1;
SELECT count(*), sum(v) FROM churn WHERE id > 995 OR id < 3;
SELECT bt_index_check('churn_pkey', heapallindexed => true);
