-- DDL on a table with dimensions keeps its rows and indexes, and all of it rolls back.
SET timezone = 'UTC';
SET datestyle = 'ISO, YMD';
SELECT :'am' = 'aosi' AS is_aosi \gset
CREATE TABLE readings (id int GENERATED ALWAYS AS IDENTITY PRIMARY KEY, at timestamp, site varchar(8),
  level int DEFAULT 3, twice int GENERATED ALWAYS AS (id * 2) STORED, note text) USING :am;
\if :is_aosi
\set QUIET on
ALTER TABLE readings SET (aosi.dimensions = 'at: 1 day, site, level: 10');
\set QUIET off
\endif
INSERT INTO readings (at, site, level, note)
SELECT timestamp '2026-01-01' + n * interval '7 min', nullif('s' || n % 3, 's0'), n % 25, repeat('x', n % 40)
FROM generate_series(1, 900) n;

-- Each command runs, is looked at, and is taken back; then it runs again for good.
CREATE FUNCTION digest() RETURNS text LANGUAGE plpgsql SET enable_seqscan = off SET jit = off AS $$
DECLARE
  result text;
BEGIN
  EXECUTE $q$ SELECT concat_ws(' ', count(*), md5(string_agg(r::text, '' ORDER BY id)),
    (SELECT r::text FROM readings r WHERE id = 500),
    (SELECT count(*) FROM readings WHERE at >= '2026-01-03')) FROM readings r $q$ INTO result;
  RETURN result;
END $$;
CREATE TABLE commands (step serial, command text, only_aosi boolean DEFAULT false);
INSERT INTO commands (command) VALUES
  ('ALTER TABLE readings ADD COLUMN unit text DEFAULT ''m'', ADD COLUMN computed int DEFAULT floor(random())'),
  ('ALTER TABLE readings ADD COLUMN batch int NOT NULL DEFAULT 9'),
  ('ALTER TABLE readings ALTER batch SET DEFAULT 10, DROP COLUMN note'),
  ('ALTER TABLE readings RENAME site TO place'),
  ('ALTER TABLE readings ALTER place TYPE text'),
  ('ALTER TABLE readings ALTER at TYPE timestamptz'),
  ('ALTER TABLE readings ALTER level TYPE numeric(6, 1) USING level * 1.5'),
  ('ALTER TABLE readings ALTER at TYPE date'),
  ('ALTER TABLE readings DROP COLUMN place'),
  ('ALTER TABLE readings ALTER twice DROP EXPRESSION, ADD CHECK (level >= 0)'),
  ('ALTER TABLE readings SET UNLOGGED'),
  ('ALTER TABLE readings SET LOGGED'),
  ('ALTER TABLE readings SET TABLESPACE regress_aosi_ddl'),
  ('CLUSTER readings USING readings_pkey'),
  ('ALTER TABLE readings SET TABLESPACE pg_default');
INSERT INTO commands (command, only_aosi) VALUES
  ('ALTER TABLE readings SET (aosi.dimensions = ''batch, id: hash 3, at: 1 week'')', true),
  ('ALTER TABLE readings SET ACCESS METHOD heap', true),
  ('ALTER TABLE readings SET ACCESS METHOD aosi, SET (aosi.dimensions = at)', true);
INSERT INTO commands (command) VALUES ('TRUNCATE readings');
SET allow_in_place_tablespaces = on;
CREATE TABLESPACE regress_aosi_ddl LOCATION '';
\set QUIET on
SELECT 'BEGIN', change, add, 'SELECT digest()', 'ROLLBACK', 'SELECT digest()', change, add, 'SELECT digest()'
FROM commands, LATERAL (SELECT CASE WHEN :'is_aosi' OR NOT only_aosi THEN command END AS change,
                        'INSERT INTO readings (at) VALUES (''2026-01-04''), (NULL)' AS add) c
ORDER BY step \gexec
\set QUIET off
DROP TABLESPACE regress_aosi_ddl;

-- Inheritance: a parent's commands reach the dimension columns of its children.
CREATE TABLE logs (day date, kind int, body text);
CREATE TABLE logs_old (extra int) INHERITS (logs) USING :am;
CREATE MATERIALIZED VIEW kinds USING :am AS SELECT extra, count(*) FROM logs_old GROUP BY 1;
\if :is_aosi
\set QUIET on
ALTER TABLE logs_old SET (aosi.dimensions = 'day: 1 month, kind');
ALTER MATERIALIZED VIEW kinds SET (aosi.dimensions = 'extra: 2');
\set QUIET off
\endif
INSERT INTO logs_old SELECT date '2026-01-01' + n, n % 4, 'b' || n, n % 5 FROM generate_series(0, 99) n;
ALTER TABLE logs ALTER day TYPE timestamp;
ALTER TABLE logs RENAME day TO at;
ALTER TABLE logs DROP COLUMN kind;
CREATE UNIQUE INDEX ON kinds (extra);
REFRESH MATERIALIZED VIEW kinds;
DELETE FROM logs WHERE at < '2026-02-01';
SELECT count(*), min(at) FROM logs;
REFRESH MATERIALIZED VIEW CONCURRENTLY kinds;
SELECT * FROM kinds ORDER BY 1;
