\echo Use "ALTER EXTENSION aosi UPDATE" to load this file. \quit

-- Users' views may depend on any object of 1.0, so none is dropped: aosi.table_figures() stays, and
-- gives the leading columns of this function.
CREATE FUNCTION aosi.table_report(regclass,
    OUT dimensions text, OUT partitions bigint,
    OUT segments bigint, OUT live_rows bigint, OUT dead_rows bigint, OUT epoch_runs bigint,
    OUT epoch_bytes bigint, OUT memory_bytes bigint, OUT disk_bytes bigint, OUT free_bytes bigint,
    OUT last_purge timestamptz, OUT tail_rows bigint, OUT markers bigint,
    OUT retention interval, OUT append_only boolean, OUT order_by text, OUT format_version integer,
    OUT last_error text)
RETURNS SETOF record AS 'MODULE_PATHNAME', 'aosi_table_figures' LANGUAGE c STRICT STABLE ROWS 1;

CREATE OR REPLACE VIEW aosi.tables AS
SELECT r.table_name, f.* FROM aosi.relations r, aosi.table_report(r.table_name) f;

CREATE FUNCTION aosi.retention_paused() RETURNS boolean
AS 'MODULE_PATHNAME', 'aosi_retention_paused' LANGUAGE c;

CREATE FUNCTION aosi.resume_retention() RETURNS boolean
AS 'MODULE_PATHNAME', 'aosi_resume_retention' LANGUAGE c;
REVOKE EXECUTE ON FUNCTION aosi.resume_retention() FROM PUBLIC;

CREATE FUNCTION aosi.salvage(regclass,
    OUT table_name regclass, OUT key jsonb, OUT rows_lost bigint, OUT problem text)
RETURNS SETOF record AS 'MODULE_PATHNAME', 'aosi_salvage' LANGUAGE c STRICT ROWS 1;

CREATE FUNCTION aosi.memory_report(
    OUT size_bytes bigint, OUT used_bytes bigint, OUT hits bigint, OUT loads bigint,
    OUT evictions bigint, OUT objects bigint, OUT pinned bigint, OUT query_bytes bigint)
RETURNS SETOF record AS 'MODULE_PATHNAME', 'aosi_memory' LANGUAGE c ROWS 1;

CREATE OR REPLACE VIEW aosi.memory AS SELECT * FROM aosi.memory_report();
