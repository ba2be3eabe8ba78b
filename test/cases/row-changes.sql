-- With aosi.append_only = off, one session's UPDATE, DELETE, MERGE and upserts.
\ir include/aosi.psql
CREATE TABLE stock (id int PRIMARY KEY, shelf int, amount numeric, note text) USING :am;
CALL set_options('stock', $$aosi.dimensions = 'shelf', aosi.append_only = off$$);
INSERT INTO stock SELECT n, n % 2, n / 4.0, 'n' || n FROM generate_series(1, 10000) n;
CREATE VIEW state AS SELECT digest('TABLE stock'), digest('SELECT * FROM stock WHERE id > -99', 'Index Scan') AS by_index,
    (SELECT sum(amount) FROM stock WHERE shelf = 1);
UPDATE stock SET amount = amount + 1 WHERE id % 7 = 0;
UPDATE stock SET shelf = shelf + 1 WHERE id % 11 = 0;
DELETE FROM stock WHERE id % 13 = 0;
UPDATE stock SET id = id + 20000 WHERE id BETWEEN 100 AND 200;
UPDATE stock SET id = 2 WHERE id = 1;
TABLE state;
CALL purge('stock');
TABLE state;

-- A row that a join reaches twice changes once.
UPDATE stock SET note = 'joined' FROM (VALUES (1), (1), (2)) v (id) WHERE v.id = stock.id;
DELETE FROM stock USING (VALUES (3), (3)) v (id) WHERE v.id = stock.id RETURNING stock.*;
WITH a AS (UPDATE stock SET note = 'first' WHERE id = 4 RETURNING id)
UPDATE stock SET note = 'second' WHERE id IN (TABLE a);
WITH a AS (DELETE FROM stock WHERE id = 5 RETURNING id) SELECT * FROM stock WHERE id IN (TABLE a) FOR UPDATE;

INSERT INTO stock VALUES (1, 5, 1), (-1, 5, 1) ON CONFLICT (id) DO UPDATE SET amount = stock.amount + excluded.amount
RETURNING *, xmax = 0 AS inserted;
INSERT INTO stock VALUES (2, 5, 1) ON CONFLICT (id) DO UPDATE SET shelf = 6 WHERE stock.amount < 0;
INSERT INTO stock VALUES (2, 5, 1), (2, 5, 1) ON CONFLICT (id) DO UPDATE SET shelf = 6;
INSERT INTO stock VALUES (-2, 5, 1), (-2, 5, 1) ON CONFLICT (id) DO UPDATE SET shelf = 6;
MERGE INTO stock USING generate_series(-5, 30) n ON id = n
WHEN MATCHED AND n % 3 = 0 THEN DELETE
WHEN MATCHED AND n % 3 = 1 THEN UPDATE SET shelf = 7, note = note || '+'
WHEN NOT MATCHED THEN INSERT VALUES (n, 8, 0, 'merged');
MERGE INTO stock USING (VALUES (1), (1)) v (n) ON id = n WHEN MATCHED THEN UPDATE SET amount = 0;
MERGE INTO stock USING (VALUES (1), (1)) v (n) ON id = n WHEN MATCHED THEN DELETE;
SELECT * FROM stock WHERE id < 12 ORDER BY id;

-- Many versions of one row, some rolled back, carried through purge and rewrites.
BEGIN;
DO $$ BEGIN
    FOR i IN 1..150 LOOP
        BEGIN
            UPDATE stock SET amount = amount + 1, shelf = i % 3 WHERE id = 1;
            ASSERT i % 4 <> 0;
        EXCEPTION WHEN assert_failure THEN NULL;
        END;
    END LOOP;
END $$;
CALL purge('stock');
SAVEPOINT s;
DELETE FROM stock WHERE shelf = 1;
CLUSTER stock USING stock_pkey;
TABLE state;
ROLLBACK TO s;
ALTER TABLE stock ADD extra int DEFAULT 7;
UPDATE stock SET note = NULL WHERE id < 50;
CLUSTER stock USING stock_pkey;
COMMIT;
TABLE state;

-- WHERE CURRENT OF follows the row through its versions.
BEGIN;
DECLARE locked CURSOR FOR SELECT id FROM stock WHERE id BETWEEN 40 AND 44 ORDER BY id FOR UPDATE;
FETCH locked;
UPDATE stock SET note = 'once' WHERE CURRENT OF locked;
UPDATE stock SET note = note || ' twice', shelf = 9 WHERE CURRENT OF locked RETURNING *;
UPDATE stock SET note = 'ahead' WHERE id = 41;
FETCH locked;
DELETE FROM stock WHERE CURRENT OF locked RETURNING *;
DELETE FROM stock WHERE CURRENT OF locked;
DECLARE plain CURSOR FOR SELECT id FROM stock WHERE note = 'n60';
FETCH plain;
UPDATE stock SET amount = -1 WHERE CURRENT OF plain;
UPDATE stock SET amount = amount - 1 WHERE CURRENT OF plain RETURNING *;
COMMIT;

-- Duplicates go by ctid, and a table without an index is updated too.
CREATE TEMP TABLE twins (n int) USING :am;
CALL set_options('twins', 'aosi.append_only = off');
INSERT INTO twins SELECT n % 5 FROM generate_series(1, 50) n;
DELETE FROM twins WHERE ctid <> ALL (SELECT min(ctid) FROM twins GROUP BY n);
UPDATE twins SET n = n + 1;
UPDATE twins SET n = n * 10 WHERE ctid = ANY (ARRAY(SELECT ctid FROM twins WHERE n < 3));
VACUUM twins;
SELECT * FROM twins ORDER BY n;
VACUUM FULL stock;
TABLE state;
CALL verify('stock');

-- No expression is evaluated on a row that is gone, and purge may run in the middle of a statement.
CREATE TABLE texts (s text, n int) USING :am;
CALL set_options('texts', 'aosi.append_only = off');
INSERT INTO texts SELECT (n % 5)::text, n FROM generate_series(1, 9000) n UNION ALL SELECT 'junk', 0;
DELETE FROM texts WHERE n = 0;
BEGIN; INSERT INTO texts VALUES ('more junk', 0); ROLLBACK;
SELECT s::int, sum(9000 / n), max(s) FROM texts WHERE s::int > 1 AND 1 / n >= 0 GROUP BY 1 ORDER BY 1;
CREATE FUNCTION purged(n int) RETURNS int LANGUAGE plpgsql AS $$ BEGIN CALL purge('texts'); RETURN n; END $$;
INSERT INTO texts SELECT s, purged(-n) FROM texts WHERE n % 2000 = 0;
UPDATE texts SET n = purged(n + 1) WHERE n % 2000 = 0;
DELETE FROM texts WHERE CASE WHEN n % 3000 = 1 THEN purged(n) > 0 END;
SELECT count(*), sum(n) FROM texts;
