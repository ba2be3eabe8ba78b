-- Triggers of every timing see the rows, and the table, that they see on heap.
\ir include/aosi.psql
CREATE TABLE log (id serial, line text) USING heap;
CREATE VIEW drain AS SELECT line FROM log ORDER BY line;
CREATE TABLE t (day int, n int, s text, twice int GENERATED ALWAYS AS (n * 2) STORED) USING :am;
CALL set_options('t', $$aosi.dimensions = 'day'$$);
CREATE FUNCTION note_row() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO log (line) VALUES (concat_ws(' ', TG_NAME, TG_OP, OLD, NEW,
        CASE WHEN TG_WHEN = 'AFTER' OR TG_OP = 'INSERT' THEN (SELECT count(*) FROM t) END));
    IF TG_WHEN = 'BEFORE' AND TG_OP <> 'DELETE' THEN
        IF NEW.n < 0 THEN RETURN NULL; END IF;
        NEW.day := coalesce(NEW.day, 9);
    END IF;
    RETURN coalesce(NEW, OLD);
END $$;
CREATE FUNCTION note_rows() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO log (line)
    SELECT concat_ws(' ', TG_NAME, count(*), sum(twice), min(s), (SELECT count(*) FROM t)) FROM changed;
    RETURN NULL;
END $$;
CREATE TRIGGER added AFTER INSERT ON t REFERENCING NEW TABLE changed EXECUTE FUNCTION note_rows();
CREATE TRIGGER removed AFTER DELETE ON t REFERENCING OLD TABLE changed EXECUTE FUNCTION note_rows();
CREATE TRIGGER was AFTER UPDATE ON t REFERENCING OLD TABLE changed EXECUTE FUNCTION note_rows();
CREATE TRIGGER became AFTER UPDATE ON t REFERENCING NEW TABLE changed EXECUTE FUNCTION note_rows();
INSERT INTO t SELECT 0, n, 's' || n FROM generate_series(1, 6000) n;
COPY t FROM STDIN;
0	1	copied
\.
DELETE FROM t WHERE day = 0;
DELETE FROM t WHERE day = 0;
TABLE drain; TRUNCATE log;

CREATE TRIGGER b BEFORE INSERT OR UPDATE OR DELETE ON t FOR EACH ROW EXECUTE FUNCTION note_row();
INSERT INTO t VALUES (1, 1, 'a'), (NULL, 2, 'b'), (1, -1, 'skipped'), (1, 3, 'c');
CREATE TRIGGER a AFTER INSERT OR UPDATE OR DELETE ON t FOR EACH ROW EXECUTE FUNCTION note_row();
CREATE CONSTRAINT TRIGGER late AFTER INSERT OR UPDATE OR DELETE ON t INITIALLY DEFERRED
FOR EACH ROW EXECUTE FUNCTION note_row();
BEGIN;
COPY t FROM STDIN;
2	4	d
3	5	e
\.
DELETE FROM t WHERE day IN (2, 9);
CALL purge('t');
COMMIT;
TABLE drain; TRUNCATE log;

DROP TRIGGER b ON t;
COPY t FROM STDIN;
4	6	f
5	7	g
4	8	h
\.
CREATE TRIGGER b BEFORE INSERT OR UPDATE OR DELETE ON t FOR EACH ROW EXECUTE FUNCTION note_row();
CALL set_options('t', 'aosi.append_only = off');
BEGIN;
UPDATE t SET n = n + 10, day = NULL WHERE n IN (1, 6) RETURNING n > 10;
UPDATE t SET n = -1 WHERE n = 3;
UPDATE t SET s = s || '!' WHERE n = 11;
DELETE FROM t WHERE n = 11;
COMMIT;
TABLE drain;
SELECT * FROM t ORDER BY n;

-- A trigger that changes the row that its statement is about to change.
CREATE TABLE u (id int, v int) USING :am;
CALL set_options('u', 'aosi.append_only = off');
INSERT INTO u VALUES (1, 0), (2, 0);
CREATE FUNCTION meddle() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF pg_trigger_depth() = 1 THEN UPDATE u SET v = v + 100 WHERE id = 1; END IF;
    RETURN coalesce(NEW, OLD);
END $$;
CREATE TRIGGER meddle BEFORE UPDATE OR DELETE ON u FOR EACH ROW EXECUTE FUNCTION meddle();
UPDATE u SET v = 1 WHERE id = 1;
DELETE FROM u WHERE id = 1;
UPDATE u SET v = 1 WHERE id = 2;
DROP TRIGGER meddle ON u;
CREATE TRIGGER same BEFORE UPDATE ON u FOR EACH ROW EXECUTE FUNCTION suppress_redundant_updates_trigger();
UPDATE u SET v = 1;
SELECT * FROM u ORDER BY id;

-- Rows that triggers and rules insert in the middle of another statement's inserts.
CREATE TABLE chain (n int) USING :am;
CREATE FUNCTION grow() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    BEGIN
        IF NEW.n % 10 < 4 THEN INSERT INTO chain VALUES (NEW.n + 1); END IF;
        ASSERT NEW.n <> 22;
    EXCEPTION WHEN assert_failure THEN NULL;
    END;
    RETURN NEW;
END $$;
CREATE TRIGGER grow BEFORE INSERT ON chain FOR EACH ROW EXECUTE FUNCTION grow();
CREATE RULE echo AS ON INSERT TO u DO ALSO INSERT INTO chain VALUES (NEW.id);
INSERT INTO u VALUES (10, 0), (20, 0), (30, 0);
SELECT array_agg(n ORDER BY n) FROM chain;

-- Event triggers write to the table just before and just after its columns change.
CREATE TABLE altered (n int) USING :am;
CREATE FUNCTION around() RETURNS event_trigger LANGUAGE plpgsql AS $$
BEGIN
    IF TG_EVENT = 'ddl_command_end' THEN INSERT INTO altered VALUES (2, 'after');
    ELSE INSERT INTO altered VALUES (1);
    END IF;
END $$;
CREATE EVENT TRIGGER opening ON ddl_command_start WHEN TAG IN ('ALTER TABLE') EXECUTE FUNCTION around();
CREATE EVENT TRIGGER closing ON ddl_command_end WHEN TAG IN ('ALTER TABLE') EXECUTE FUNCTION around();
ALTER TABLE altered ADD s text DEFAULT 'default';
ALTER TABLE altered ALTER n TYPE bigint USING n * 10;
ALTER TABLE altered ADD UNIQUE (n);
SELECT * FROM altered ORDER BY 1, 2;
