\echo Use "CREATE EXTENSION aosi" to load this file. \quit

CREATE SCHEMA aosi;
GRANT USAGE ON SCHEMA aosi TO PUBLIC;

CREATE FUNCTION aosi.handler(internal) RETURNS table_am_handler
AS 'MODULE_PATHNAME', 'aosi_handler' LANGUAGE c;

CREATE ACCESS METHOD aosi TYPE TABLE HANDLER aosi.handler;
COMMENT ON ACCESS METHOD aosi IS 'append-only column store';

-- Views.  Their functions return nothing for a table that the user may not read.

CREATE FUNCTION aosi.table_figures(regclass,
    OUT dimensions text, OUT partitions bigint,
    OUT segments bigint, OUT live_rows bigint, OUT dead_rows bigint, OUT epoch_runs bigint,
    OUT epoch_bytes bigint, OUT memory_bytes bigint, OUT disk_bytes bigint, OUT free_bytes bigint,
    OUT last_purge timestamptz, OUT tail_rows bigint, OUT markers bigint)
RETURNS SETOF record AS 'MODULE_PATHNAME', 'aosi_table_figures' LANGUAGE c STRICT STABLE ROWS 1;

CREATE FUNCTION aosi.partition_figures(regclass,
    OUT partition bigint, OUT key jsonb,
    OUT segments bigint, OUT live_rows bigint, OUT dead_rows bigint, OUT epoch_runs bigint,
    OUT epoch_bytes bigint, OUT memory_bytes bigint, OUT disk_bytes bigint, OUT free_bytes bigint,
    OUT last_purge timestamptz, OUT tail_rows bigint, OUT markers bigint)
RETURNS SETOF record AS 'MODULE_PATHNAME', 'aosi_partition_figures' LANGUAGE c STRICT STABLE ROWS 30;

CREATE FUNCTION aosi.column_figures(regclass,
    OUT column_name name, OUT disk_encodings text[], OUT disk_bytes bigint,
    OUT memory_encodings text[], OUT memory_bytes bigint)
RETURNS SETOF record AS 'MODULE_PATHNAME', 'aosi_column_figures' LANGUAGE c STRICT STABLE ROWS 10;

CREATE FUNCTION aosi.clock_figures(OUT ec bigint, OUT lce bigint, OUT lse bigint)
RETURNS SETOF record AS 'MODULE_PATHNAME', 'aosi_clock' LANGUAGE c ROWS 1;

CREATE FUNCTION aosi.memory_figures(
    OUT size_bytes bigint, OUT used_bytes bigint, OUT hits bigint, OUT loads bigint,
    OUT evictions bigint, OUT objects bigint, OUT pinned bigint)
RETURNS SETOF record AS 'MODULE_PATHNAME', 'aosi_memory' LANGUAGE c ROWS 1;

CREATE VIEW aosi.relations AS
SELECT c.oid::regclass AS table_name
FROM pg_class c JOIN pg_am a ON a.oid = c.relam
WHERE a.amname = 'aosi' AND c.relkind IN ('r', 'm');

CREATE VIEW aosi.tables AS
SELECT r.table_name, f.* FROM aosi.relations r, aosi.table_figures(r.table_name) f;

CREATE VIEW aosi.partitions AS
SELECT r.table_name, f.* FROM aosi.relations r, aosi.partition_figures(r.table_name) f;

CREATE VIEW aosi.columns AS
SELECT r.table_name, f.* FROM aosi.relations r, aosi.column_figures(r.table_name) f;

CREATE VIEW aosi.clock AS SELECT * FROM aosi.clock_figures();

CREATE VIEW aosi.memory AS SELECT * FROM aosi.memory_figures();

GRANT SELECT ON aosi.tables, aosi.partitions, aosi.columns, aosi.clock, aosi.memory TO PUBLIC;

-- Functions.  Each checks the caller's rights itself.

CREATE FUNCTION aosi.epochs(regclass,
    OUT partition bigint, OUT key jsonb, OUT kind text, OUT epoch bigint, OUT command_id bigint,
    OUT first_row bigint, OUT last_row bigint, OUT status text, OUT visible boolean)
RETURNS SETOF record AS 'MODULE_PATHNAME', 'aosi_epochs' LANGUAGE c STRICT;

CREATE FUNCTION aosi.purge(regclass,
    OUT runs_merged bigint, OUT rows_sealed bigint, OUT rows_removed bigint,
    OUT rows_expired bigint, OUT segments_written bigint, OUT partitions_removed bigint,
    OUT bytes_freed bigint)
RETURNS SETOF record AS 'MODULE_PATHNAME', 'aosi_purge_function' LANGUAGE c STRICT ROWS 1;

CREATE FUNCTION aosi.prewarm(regclass) RETURNS bigint
AS 'MODULE_PATHNAME', 'aosi_prewarm' LANGUAGE c STRICT;

CREATE FUNCTION aosi.lock_partitions(regclass, key jsonb, mode text) RETURNS void
AS 'MODULE_PATHNAME', 'aosi_lock_partitions' LANGUAGE c;

CREATE FUNCTION aosi.verify(regclass, OUT table_name regclass, OUT problem text)
RETURNS SETOF record AS 'MODULE_PATHNAME', 'aosi_verify' LANGUAGE c STRICT ROWS 1;
