-- What an append-only table refuses.  Each refusal is 0A000 and changes nothing.
CREATE TABLE t (day date, shop text, id int PRIMARY KEY) USING aosi WITH (aosi.dimensions = 'day: 1 day, shop');
INSERT INTO t SELECT date '2026-01-01' + n / 4, CASE WHEN n % 4 < 2 THEN 'o''hare' END, n FROM generate_series(0, 7) n;
CREATE TABLE whole (n int) USING aosi;
INSERT INTO whole VALUES (1), (2);
DELETE FROM t WHERE id = 0;
DELETE FROM t WHERE day = '2026-01-01' OR id = 7;
DELETE FROM whole WHERE n = 1;
UPDATE t SET id = 9 WHERE false;

CREATE FUNCTION outcome(statement text) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE statement;
    RETURN 'done';
EXCEPTION WHEN OTHERS THEN
    RETURN SQLSTATE;
END $$;
CREATE TABLE parent (n int) PARTITION BY LIST (n);
CREATE TABLE parent_1 PARTITION OF parent FOR VALUES IN (1) USING aosi;
CREATE TABLE parent_2 PARTITION OF parent FOR VALUES IN (2) USING heap;
INSERT INTO parent VALUES (1);
CREATE TABLE owners (id int PRIMARY KEY);
CREATE TABLE cascaded (id int REFERENCES owners ON DELETE CASCADE ON UPDATE CASCADE) USING aosi;
CREATE TABLE nulled (id int REFERENCES owners ON DELETE SET NULL) USING aosi;
INSERT INTO owners VALUES (1), (2), (3);
INSERT INTO cascaded VALUES (1), (2);
INSERT INTO nulled VALUES (3);
CREATE FUNCTION spare_first() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN CASE WHEN OLD.n > 1 THEN OLD END; END';
CREATE TRIGGER spare_first BEFORE DELETE ON whole FOR EACH ROW EXECUTE FUNCTION spare_first();
\pset format unaligned
SELECT outcome(statement), statement FROM (VALUES
    ('DELETE FROM t WHERE id = 0 RETURNING *'),
    ('DELETE FROM t USING whole WHERE n = id'),
    ('DELETE FROM t WHERE ctid = (SELECT min(ctid) FROM t)'),
    ('WITH d AS (DELETE FROM t WHERE id = 0) SELECT'),
    ('EXPLAIN ANALYZE DELETE FROM t WHERE id = 0'),
    ('DO $$ DECLARE c CURSOR FOR SELECT FROM t FOR UPDATE; BEGIN OPEN c; MOVE c; DELETE FROM t WHERE CURRENT OF c; END $$'),
    ('MERGE INTO t USING whole ON n = id WHEN MATCHED THEN DELETE'),
    ('DELETE FROM whole'),
    ('DELETE FROM owners WHERE id = 1'),
    ('DELETE FROM owners WHERE id = 3'),
    ('UPDATE owners SET id = 4 WHERE id = 1'),
    ('WITH u AS (UPDATE t SET id = -id) SELECT'),
    ('MERGE INTO t USING whole ON n = id WHEN MATCHED THEN UPDATE SET shop = NULL'),
    ('INSERT INTO t (id) VALUES (20), (0) ON CONFLICT (id) DO UPDATE SET shop = NULL'),
    ('UPDATE parent SET n = 1'),
    ('UPDATE parent SET n = 2')) v (statement);
SELECT (SELECT count(*) || ' ' || sum(id) || ' ' || count(shop) FROM t) AS t, (SELECT sum(n) FROM whole) AS whole,
       (SELECT sum(id) FROM cascaded) AS cascaded, (TABLE nulled), (TABLE parent);

-- A partition's bounds work as a condition, and so does a cascade that takes the whole partition.
DELETE FROM t WHERE day >= '2026-01-02' AND day < '2026-01-03' AND shop IS NULL;
DELETE FROM owners WHERE id < 3;
SELECT (SELECT count(*) FROM t) AS t, (SELECT count(*) FROM cascaded) AS cascaded;

-- Row ids are no blocks.
CREATE INDEX ON t USING brin (id);
CREATE INDEX CONCURRENTLY ranges ON t USING brin (id);
SELECT to_regclass('ranges') IS NULL AS is_undone;
