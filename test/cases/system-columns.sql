-- ctid, tableoid, xmin, xmax, cmin and whole rows.
\ir include/aosi.psql
CREATE TABLE t (day int, n int) USING :am;
CALL set_options('t', $$aosi.dimensions = 'day', aosi.append_only = off$$);
INSERT INTO t SELECT n % 3, n FROM generate_series(1, 15000) n;
BEGIN;
INSERT INTO t VALUES (1, -1) RETURNING tableoid::regclass, xmin = pg_current_xact_id()::xid, xmax, cmin, t;
INSERT INTO t VALUES (1, -2) RETURNING ctid AS second \gset
SELECT n, xmin = pg_current_xact_id()::xid, xmax, cmin FROM t WHERE n < 2 ORDER BY n;
SELECT n FROM t WHERE ctid = :'second';
DELETE FROM t WHERE n = 1 RETURNING tableoid::regclass, xmin = pg_current_xact_id()::xid, t;
UPDATE t SET n = -3 WHERE n = 2 RETURNING tableoid::regclass, xmin = pg_current_xact_id()::xid, xmax;
DECLARE c CURSOR FOR SELECT xmax = pg_current_xact_id()::xid FROM t WHERE n = 3;
DELETE FROM t WHERE n = 3;
FETCH c;
SELECT n FROM t WHERE n = 4 FOR UPDATE;
SELECT xmax = pg_current_xact_id()::xid FROM t WHERE n = 4;
COMMIT;

-- Optimistic locking: xmin changes when the row does.
SELECT xmin AS version FROM t WHERE n = 5 \gset
UPDATE t SET day = 1 WHERE n = 5 AND xmin = :'version';
UPDATE t SET day = 2 WHERE n = 5 AND xmin = :'version';

-- A row keeps its ctid through purge.
CREATE TABLE places USING heap AS SELECT ctid AS place, n FROM t;
CALL purge('t');
SELECT count(DISTINCT place) = count(*) FROM places;
SELECT count(*) FROM places p JOIN t ON t.ctid = p.place AND t.n = p.n;
SELECT count(*) FROM t WHERE ctid = ANY (ARRAY(SELECT place FROM places WHERE n % 100 = 0));
SELECT count(*) FROM t WHERE ctid = ANY ('{"(0,0)","(0,60000)","(4000000000,1)","(4294967295,65535)",NULL}');
SELECT count(*) = (SELECT count(*) FROM places WHERE place >= '(2,5)') FROM t WHERE ctid >= '(2,5)';
UPDATE t SET n = -4 WHERE n = -2;
SELECT n FROM t WHERE ctid = currtid2('t', :'second');

CREATE TABLE child (extra text) INHERITS (t) USING :am;
INSERT INTO child VALUES (1, -9, 'x');
SELECT tableoid::regclass, t FROM t WHERE n < 0 ORDER BY n FOR KEY SHARE;
SELECT tableoid::regclass, t, count(*) OVER (PARTITION BY tableoid) FROM t WHERE n < 0 ORDER BY n;
SELECT tableoid::regclass, count(*), count(DISTINCT ctid) FROM t GROUP BY 1 ORDER BY 2;

CREATE TABLE routed (n int, CHECK (tableoid <> 0)) PARTITION BY LIST (n);
CREATE TABLE routed_1 PARTITION OF routed DEFAULT USING :am;
INSERT INTO routed VALUES (1) RETURNING tableoid::regclass, ctid <> '(4294967295,0)';
CREATE VIEW placed AS SELECT n FROM routed_1 WHERE tableoid <> 0 WITH CHECK OPTION;
INSERT INTO placed VALUES (2);
CREATE TABLE routed_2 PARTITION OF routed FOR VALUES IN (7) USING heap;
CALL set_options('routed_1', 'aosi.append_only = off');
UPDATE routed SET n = 7 WHERE n = 1 RETURNING tableoid::regclass, xmin = pg_current_xact_id()::xid;
UPDATE routed SET n = 1 WHERE n = 7 RETURNING tableoid::regclass, xmin = pg_current_xact_id()::xid;
COPY (INSERT INTO routed_1 VALUES (3) RETURNING n, ctid <> '(4294967295,0)') TO STDOUT;

-- A scan by TID finds a row that the same block of code has just inserted.
CREATE TABLE fresh (n int) USING :am;
SET enable_seqscan = off;
DO $$ BEGIN
    INSERT INTO fresh VALUES (7);
    RAISE NOTICE 'found %', (SELECT n FROM fresh WHERE ctid = '(0,1)');
END $$;

-- Triggers see the system columns.
CREATE TABLE watched (n int) USING :am;
CALL set_options('watched', 'aosi.append_only = off');
CREATE FUNCTION tell() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE own xid := pg_current_xact_id()::xid;
BEGIN
    IF TG_OP <> 'DELETE' THEN RAISE NOTICE 'new: % %', NEW.xmin = own, NEW.xmax; END IF;
    IF TG_OP <> 'INSERT' THEN RAISE NOTICE 'old: % %', age(OLD.xmin), OLD.xmax = own; END IF;
    RETURN NULL;
END $$;
CREATE TRIGGER tell AFTER INSERT OR UPDATE OR DELETE ON watched FOR EACH ROW EXECUTE FUNCTION tell();
BEGIN;
INSERT INTO watched VALUES (1);
UPDATE watched SET n = 2;
DELETE FROM watched;
COMMIT;
