-- Event triggers see changes of options, and the rewrites that follow from them.
SET client_min_messages = warning;
CREATE TABLE t (ts timestamptz, a int) USING aosi;
INSERT INTO t VALUES (now(), 1);
CREATE MATERIALIZED VIEW m USING aosi AS SELECT 1 a;
CREATE TABLE parent (ts timestamptz, a int) PARTITION BY RANGE (a) WITH (aosi.dimensions = 'ts: 1 day');
CREATE TABLE part USING aosi AS TABLE t;
CREATE TABLE seen (n serial, event text, tag text, object text);
CREATE FUNCTION audit() RETURNS event_trigger LANGUAGE plpgsql AS $$
BEGIN
    IF tg_event = 'ddl_command_end' THEN
        INSERT INTO seen (event, tag, object)
        SELECT tg_event, tg_tag, object_identity FROM pg_event_trigger_ddl_commands();
    ELSIF current_setting('application_name') = 'no rewrites' THEN
        RAISE 'no rewrite of %', pg_event_trigger_table_rewrite_oid()::regclass;
    ELSE
        INSERT INTO seen (event, tag, object)
        VALUES (tg_event, tg_tag, pg_event_trigger_table_rewrite_oid()::regclass);
    END IF;
END $$;
CREATE EVENT TRIGGER commands ON ddl_command_end EXECUTE FUNCTION audit();
CREATE EVENT TRIGGER rewrites ON table_rewrite EXECUTE FUNCTION audit();
\set report 'WITH s AS (DELETE FROM seen RETURNING *) SELECT event, tag, object FROM s ORDER BY n'
\set VERBOSITY terse

-- A trigger can forbid the rewrite.
SET application_name = 'no rewrites';
ALTER TABLE t SET (aosi.dimensions = 'ts: 1 day');
SELECT dimensions FROM aosi.tables WHERE table_name = 't'::regclass;
RESET application_name;

-- One command each, and a rewrite only for other dimensions.
ALTER TABLE t SET (aosi.dimensions = 'ts: 1 day, a: 10');
ALTER TABLE t SET (aosi.dimensions = 'ts: 1 day, a: 10');
ALTER TABLE t SET (aosi.retention = '1 year', fillfactor = 50);
ALTER TABLE t RESET (aosi.retention);
:report;

-- The lock is still a weak one, and PostgreSQL's options are as they were.
BEGIN;
ALTER TABLE t SET (aosi.append_only = off);
SELECT mode FROM pg_locks WHERE relation = 't'::regclass AND pid = pg_backend_pid() AND mode <> 'AccessShareLock';
COMMIT;
SELECT reloptions FROM pg_class WHERE oid = 't'::regclass;
:report;

-- The other ways to a rewrite.
ALTER TABLE t DROP a;
ALTER MATERIALIZED VIEW m SET (aosi.dimensions = 'a: 10');
ALTER TABLE parent ATTACH PARTITION part DEFAULT;
ALTER TABLE parent SET (aosi.dimensions = 'ts: 1 month');
SECURITY LABEL FOR aosi ON COLUMN t.ts IS NULL;
:report;
