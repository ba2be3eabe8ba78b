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

CREATE FUNCTION aosi.column_report(regclass,
    OUT column_name name, OUT disk_encodings text[], OUT disk_bytes bigint,
    OUT memory_encodings text[], OUT memory_bytes bigint, OUT paths text[], OUT path_bytes bigint[])
RETURNS SETOF record AS 'MODULE_PATHNAME', 'aosi_column_figures' LANGUAGE c STRICT STABLE ROWS 10;

CREATE OR REPLACE VIEW aosi.columns AS
SELECT r.table_name, f.* FROM aosi.relations r, aosi.column_report(r.table_name) f;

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

CREATE FUNCTION aosi.first_step(internal, anyelement, "any") RETURNS internal
AS 'MODULE_PATHNAME', 'aosi_first_step' LANGUAGE c IMMUTABLE PARALLEL SAFE;
CREATE FUNCTION aosi.last_step(internal, anyelement, "any") RETURNS internal
AS 'MODULE_PATHNAME', 'aosi_last_step' LANGUAGE c IMMUTABLE PARALLEL SAFE;
CREATE FUNCTION aosi.first_combine(internal, internal) RETURNS internal
AS 'MODULE_PATHNAME', 'aosi_first_combine' LANGUAGE c IMMUTABLE PARALLEL SAFE;
CREATE FUNCTION aosi.first_serialize(internal) RETURNS bytea
AS 'MODULE_PATHNAME', 'aosi_first_serialize' LANGUAGE c STRICT IMMUTABLE PARALLEL SAFE;
CREATE FUNCTION aosi.first_deserialize(bytea, internal) RETURNS internal
AS 'MODULE_PATHNAME', 'aosi_first_deserialize' LANGUAGE c STRICT IMMUTABLE PARALLEL SAFE;
CREATE FUNCTION aosi.first_final(internal, anyelement, "any") RETURNS anyelement
AS 'MODULE_PATHNAME', 'aosi_first_final' LANGUAGE c IMMUTABLE PARALLEL SAFE;

CREATE AGGREGATE aosi.first(value anyelement, key "any") (
    STYPE = internal, SFUNC = aosi.first_step, FINALFUNC = aosi.first_final, FINALFUNC_EXTRA,
    COMBINEFUNC = aosi.first_combine, SERIALFUNC = aosi.first_serialize,
    DESERIALFUNC = aosi.first_deserialize, SSPACE = 128, PARALLEL = SAFE);
CREATE AGGREGATE aosi.last(value anyelement, key "any") (
    STYPE = internal, SFUNC = aosi.last_step, FINALFUNC = aosi.first_final, FINALFUNC_EXTRA,
    COMBINEFUNC = aosi.first_combine, SERIALFUNC = aosi.first_serialize,
    DESERIALFUNC = aosi.first_deserialize, SSPACE = 128, PARALLEL = SAFE);

CREATE FUNCTION aosi.approximate_step(internal, anyelement) RETURNS internal
AS 'MODULE_PATHNAME', 'aosi_approximate_step' LANGUAGE c IMMUTABLE PARALLEL SAFE;
CREATE FUNCTION aosi.approximate_combine(internal, internal) RETURNS internal
AS 'MODULE_PATHNAME', 'aosi_approximate_combine' LANGUAGE c IMMUTABLE PARALLEL SAFE;
CREATE FUNCTION aosi.approximate_serialize(internal) RETURNS bytea
AS 'MODULE_PATHNAME', 'aosi_approximate_serialize' LANGUAGE c STRICT IMMUTABLE PARALLEL SAFE;
CREATE FUNCTION aosi.approximate_deserialize(bytea, internal) RETURNS internal
AS 'MODULE_PATHNAME', 'aosi_approximate_deserialize' LANGUAGE c STRICT IMMUTABLE PARALLEL SAFE;
CREATE FUNCTION aosi.approximate_final(internal) RETURNS bigint
AS 'MODULE_PATHNAME', 'aosi_approximate_final' LANGUAGE c IMMUTABLE PARALLEL SAFE;

CREATE AGGREGATE aosi.approx_count_distinct(value anyelement) (
    STYPE = internal, SFUNC = aosi.approximate_step, FINALFUNC = aosi.approximate_final,
    COMBINEFUNC = aosi.approximate_combine, SERIALFUNC = aosi.approximate_serialize,
    DESERIALFUNC = aosi.approximate_deserialize, SSPACE = 2048, PARALLEL = SAFE);

CREATE FUNCTION aosi.uuidv7_floor(timestamptz) RETURNS uuid
AS 'MODULE_PATHNAME', 'aosi_uuidv7_floor' LANGUAGE c STRICT IMMUTABLE PARALLEL SAFE;

CREATE FUNCTION aosi.activity_report(
    OUT pid integer, OUT table_name regclass, OUT started timestamptz, OUT phase text,
    OUT done bigint, OUT total bigint)
RETURNS SETOF record AS 'MODULE_PATHNAME', 'aosi_activity_report' LANGUAGE c ROWS 3;

-- The launcher has no database, so its row tells what holds back purge in this one.  A VACUUM's
-- snapshot holds back nothing.
CREATE FUNCTION aosi.oldest_holder(database name, purger integer,
    OUT held_back_by text, OUT holder text, OUT holder_age integer)
RETURNS SETOF record LANGUAGE sql STABLE ROWS 1 SET search_path = pg_catalog, pg_temp AS $$
SELECT * FROM (
    SELECT CASE WHEN datname IS NULL THEN 'standby' ELSE 'session' END, pid::text,
        greatest(age(backend_xid), age(backend_xmin))
    FROM pg_stat_activity
    WHERE coalesce(datname = $1, pid IN (SELECT pid FROM pg_stat_replication))
        AND pid NOT IN (pg_backend_pid(), $2) AND pid NOT IN (SELECT pid FROM pg_stat_progress_vacuum)
    UNION ALL
    SELECT 'prepared transaction', gid, age(transaction) FROM pg_prepared_xacts WHERE database = $1
    UNION ALL
    SELECT 'replication slot', slot_name, age(xmin) FROM pg_replication_slots
) h (kind, name, age) WHERE age > 0 ORDER BY age DESC, kind, name LIMIT 1 $$;

CREATE VIEW aosi.activity AS
SELECT p.pid, a.backend_type, a.datname, p.table_name, p.started, p.phase, p.done, p.total,
    a.wait_event_type, a.wait_event, pg_blocking_pids(p.pid) AS blocked_by, h.*
FROM aosi.activity_report() p
JOIN pg_stat_activity a ON a.pid = p.pid
LEFT JOIN aosi.oldest_holder(coalesce(a.datname, current_database()), p.pid) h ON true;
GRANT SELECT ON aosi.activity TO PUBLIC;

CREATE FUNCTION aosi.advise(regclass,
    OUT definition text, OUT after_load text, OUT dimensions text, OUT order_by text,
    OUT estimated_rows bigint, OUT heap_bytes bigint, OUT disk_bytes bigint, OUT arena_bytes bigint,
    OUT reasons text)
RETURNS SETOF record AS 'MODULE_PATHNAME', 'aosi_advise_function' LANGUAGE c STRICT ROWS 1;

-- Shards.  aosi.add_shard() makes the tables in which the servers keep their records.

CREATE FUNCTION aosi.distributed_handler(internal) RETURNS table_am_handler
AS 'MODULE_PATHNAME', 'aosi_distributed_handler' LANGUAGE c;

CREATE ACCESS METHOD aosi_distributed TYPE TABLE HANDLER aosi.distributed_handler;
COMMENT ON ACCESS METHOD aosi_distributed IS 'aosi table whose rows are on shards';

CREATE OR REPLACE VIEW aosi.relations AS
SELECT c.oid::regclass AS table_name
FROM pg_class c JOIN pg_am a ON a.oid = c.relam
WHERE a.amname IN ('aosi', 'aosi_distributed') AND c.relkind IN ('r', 'm');

CREATE FUNCTION aosi.add_shard(name text, conninfo text) RETURNS void
AS 'MODULE_PATHNAME', 'aosi_add_shard' LANGUAGE c STRICT;

CREATE FUNCTION aosi.remove_shard(name text) RETURNS void
AS 'MODULE_PATHNAME', 'aosi_remove_shard' LANGUAGE c STRICT;

CREATE FUNCTION aosi.abandon_shard(name text) RETURNS void
AS 'MODULE_PATHNAME', 'aosi_abandon_shard' LANGUAGE c STRICT;

CREATE FUNCTION aosi.distribute(regclass, key name) RETURNS void
AS 'MODULE_PATHNAME', 'aosi_distribute' LANGUAGE c STRICT;

CREATE FUNCTION aosi.rebalance(regclass) RETURNS void
AS 'MODULE_PATHNAME', 'aosi_rebalance' LANGUAGE c STRICT;

CREATE FUNCTION aosi.leave_cluster() RETURNS void
AS 'MODULE_PATHNAME', 'aosi_leave_cluster' LANGUAGE c;

CREATE FUNCTION aosi.serve(request text) RETURNS SETOF text
AS 'MODULE_PATHNAME', 'aosi_serve' LANGUAGE c STRICT ROWS 1;
REVOKE EXECUTE ON FUNCTION aosi.serve(text) FROM PUBLIC;

CREATE FUNCTION aosi.shard_report(
    OUT name text, OUT address text, OUT answers boolean, OUT in_doubt integer,
    OUT in_doubt_for interval, OUT tables integer, OUT leaving boolean, OUT last_error text)
RETURNS SETOF record AS 'MODULE_PATHNAME', 'aosi_shard_report' LANGUAGE c ROWS 3;

CREATE VIEW aosi.shards AS SELECT * FROM aosi.shard_report();
GRANT SELECT ON aosi.shards TO PUBLIC;

-- percentile_cont of values that come with their counts.
CREATE FUNCTION aosi.counted_percentile_step(internal, float8, bigint, float8) RETURNS internal
AS 'MODULE_PATHNAME', 'aosi_counted_percentile_step' LANGUAGE c IMMUTABLE PARALLEL SAFE;
CREATE FUNCTION aosi.counted_percentile_final(internal) RETURNS float8
AS 'MODULE_PATHNAME', 'aosi_counted_percentile_final' LANGUAGE c STRICT IMMUTABLE PARALLEL SAFE;

CREATE AGGREGATE aosi.counted_percentile(value float8, count bigint, fraction float8) (
    STYPE = internal, SFUNC = aosi.counted_percentile_step,
    FINALFUNC = aosi.counted_percentile_final, PARALLEL = SAFE);

-- Combines the shards' states of a variance.
CREATE AGGREGATE aosi.merge_moments(float8[]) (
    STYPE = float8[], SFUNC = float8_combine, COMBINEFUNC = float8_combine, INITCOND = '{0,0,0}',
    PARALLEL = SAFE);
