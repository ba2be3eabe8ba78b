-- An imported snapshot sees what its exporter saw, less the exporter's own changes, after it has gone.
\ir include/aosi.psql
CREATE EXTENSION dblink;
CREATE TABLE t (day int, id int PRIMARY KEY) USING :am;
CALL set_options('t', $$aosi.dimensions = 'day'$$);
INSERT INTO t SELECT n % 3, n FROM generate_series(1, 30) n;
SELECT dblink_connect(format('host=%s port=%s dbname=%s user=%s', :'HOST', :'PORT', :'DBNAME', :'USER'));
SELECT dblink_exec('BEGIN; INSERT INTO t VALUES (0, 100); SAVEPOINT s; DELETE FROM t WHERE day = 1; RELEASE s');
SELECT name FROM dblink('SELECT pg_export_snapshot()') AS (name text) \gset
DELETE FROM t WHERE day = 2;
INSERT INTO t VALUES (0, 200);
CALL purge('t');
BEGIN ISOLATION LEVEL REPEATABLE READ;
SET TRANSACTION SNAPSHOT :'name';
SELECT dblink_exec('COMMIT'), dblink_exec('VACUUM FREEZE t');
SELECT day, count(*), sum(id) FROM t GROUP BY 1 ORDER BY 1;
SELECT digest('SELECT * FROM t WHERE id > 0', 'Index Scan');
COMMIT;
SELECT day, count(*), sum(id) FROM t GROUP BY 1 ORDER BY 1;
