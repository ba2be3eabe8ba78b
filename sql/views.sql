-- The views and functions, through a table's life.
CREATE TABLE t (day date, shop text, n int) USING aosi WITH (aosi.dimensions = 'day: 1 day, shop');
CREATE VIEW figures AS
SELECT partitions, segments, live_rows, dead_rows, tail_rows, epoch_runs, markers, epoch_bytes > 0 AS epoch_bytes,
       disk_bytes = pg_relation_size('t') AND free_bytes <= disk_bytes AS sizes, last_purge IS NOT NULL AS purged
FROM aosi.tables WHERE table_name = 't'::regclass;
SELECT table_name, dimensions FROM aosi.tables;
TABLE figures;
SELECT * FROM aosi.purge('t');
SELECT aosi.prewarm('t'), (SELECT count(*) FROM aosi.verify('t')) AS problems, (SELECT count(*) FROM aosi.epochs('t')) AS runs;

INSERT INTO t SELECT '2026-01-01', 'north', n FROM generate_series(1, 5000) n;
INSERT INTO t VALUES ('2026-01-01', 'north', 0), ('2026-01-02', NULL, 1), ('infinity', 'south', 2);
BEGIN; INSERT INTO t VALUES ('2026-01-01', 'north', 3); ROLLBACK;
DELETE FROM t WHERE day = '2026-01-02';
TABLE figures;
SELECT partition, key, segments, live_rows, dead_rows, tail_rows, epoch_runs, markers FROM aosi.partitions ORDER BY 1;
BEGIN;
INSERT INTO t VALUES ('infinity', 'south', 4);
SELECT partition, kind, pg_current_xact_id()::text::bigint - epoch AS age, command_id, first_row, last_row, status, visible
FROM aosi.epochs('t');
COMMIT;
SELECT runs_merged, rows_sealed, rows_removed, rows_expired, segments_written, partitions_removed FROM aosi.purge('t');
TABLE figures;
SELECT partition, kind, epoch, first_row, last_row, status, visible FROM aosi.epochs('t');
SELECT runs_merged, rows_sealed, rows_removed, segments_written FROM aosi.purge('t');

SELECT loads AS loads_before, hits AS hits_before FROM aosi.memory \gset
SELECT aosi.prewarm('t');
SELECT loads AS loads_warm FROM aosi.memory \gset
SELECT sum(n), min(shop), min(day) FROM t;
SELECT size_bytes <= pg_size_bytes(current_setting('aosi.memory_size')) AND used_bytes BETWEEN 1 AND size_bytes AS sizes,
       :loads_warm > :loads_before AS loaded, loads = :loads_warm AS stayed, hits > :hits_before AS hit, pinned
FROM aosi.memory;
SELECT column_name, cardinality(disk_encodings) > 0 AND disk_bytes > 0 AS on_disk,
       cardinality(memory_encodings) > 0 AND memory_bytes > 0 AS in_memory
FROM aosi.columns;
SELECT memory_bytes >= (SELECT sum(memory_bytes) FROM aosi.partitions) AND memory_bytes > 5000 AS in_memory FROM aosi.tables;

-- A partitioned table stands for its aosi partitions.
CREATE TABLE parent (n int) PARTITION BY LIST (n);
CREATE TABLE one PARTITION OF parent FOR VALUES IN (1) USING aosi;
CREATE TABLE two PARTITION OF parent FOR VALUES IN (2) USING aosi;
CREATE TABLE three PARTITION OF parent FOR VALUES IN (3) USING heap;
INSERT INTO parent VALUES (1), (2), (3);
SELECT rows_sealed, aosi.prewarm('parent') FROM aosi.purge('parent');

\set VERBOSITY terse
SELECT aosi.purge('three');
SELECT aosi.verify('figures');
SELECT aosi.epochs('parent');
SELECT aosi.prewarm(0);
SELECT count(*) FROM aosi.table_figures('three');
BEGIN READ ONLY; SELECT aosi.purge('t'); ROLLBACK;
