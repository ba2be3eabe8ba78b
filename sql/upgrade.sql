-- The library serves the SQL objects of 1.0, and updating them keeps what users have built on them.
DROP EXTENSION aosi;
CREATE EXTENSION aosi VERSION '1.0';
CREATE TABLE t (day date, n int) USING aosi
WITH (aosi.dimensions = 'day: 1 day', aosi.retention = '900 years', aosi.append_only = off);
INSERT INTO t VALUES ('2026-01-01', 1), ('2026-01-02', 2);
CREATE VIEW on_view AS SELECT * FROM aosi.tables;
CREATE VIEW on_function AS SELECT * FROM aosi.table_figures('t');
CREATE VIEW everything AS
SELECT (SELECT (dimensions, partitions, live_rows, markers)::text FROM on_view) AS tables,
       (SELECT (dimensions, partitions, live_rows, markers)::text FROM on_function) AS figures,
       (SELECT count(*) FROM aosi.partitions) AS partitions, (SELECT count(*) FROM aosi.columns) AS columns,
       (SELECT count(*) FROM aosi.clock, aosi.memory) AS server, (SELECT count(*) FROM aosi.epochs('t')) AS runs,
       (SELECT rows_expired FROM aosi.purge('t')), aosi.prewarm('t'), (SELECT count(*) FROM aosi.verify('t')) AS problems,
       aosi.lock_partitions('t', '{}', 'share')::text, (SELECT sum(n) FROM t);
TABLE everything \gx
ALTER EXTENSION aosi UPDATE;
SELECT extversion FROM pg_extension WHERE extname = 'aosi';
TABLE everything \gx
CREATE TABLE plain (n int) USING aosi;
SELECT table_name, retention, append_only, order_by, format_version, last_error FROM aosi.tables ORDER BY 1;
SELECT attname FROM pg_attribute WHERE attrelid = 'aosi.tables'::regclass AND attnum >= 14 ORDER BY attnum;
SELECT has_table_privilege('public', 'aosi.tables', 'SELECT');
