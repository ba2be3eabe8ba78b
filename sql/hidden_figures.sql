-- What the views and functions tell a user does not change with the rows that are hidden from them.
CREATE ROLE regress_aosi_reader;
CREATE TABLE by_policy (secret text, n int) USING aosi WITH (aosi.dimensions = 'secret');
CREATE TABLE forced (LIKE by_policy INCLUDING ALL) USING aosi;
CREATE TABLE closed (LIKE by_policy INCLUDING ALL) USING aosi;
CREATE TABLE by_dimension (LIKE by_policy INCLUDING ALL) USING aosi;
CREATE TABLE by_column (LIKE by_policy) USING aosi WITH (aosi.dimensions = 'n');
ALTER TABLE by_policy ENABLE ROW LEVEL SECURITY;
ALTER TABLE forced ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY, OWNER TO regress_aosi_reader;
GRANT SELECT ON by_policy TO regress_aosi_reader;
GRANT SELECT (n) ON by_dimension, by_column TO regress_aosi_reader;
CREATE FUNCTION told() RETURNS TABLE (source text, line jsonb) LANGUAGE sql AS $$
    SELECT 'tables', to_jsonb(v) FROM aosi.tables v UNION ALL
    SELECT 'partitions', to_jsonb(v) FROM aosi.partitions v UNION ALL
    SELECT 'columns', to_jsonb(v) FROM aosi.columns v WHERE table_name::text IN ('by_policy', 'forced') UNION ALL
    SELECT 'memory', to_jsonb(v) FROM aosi.memory v UNION ALL
    SELECT 'figures', to_jsonb(v) FROM aosi.table_figures('by_policy') v UNION ALL
    SELECT 'epochs', to_jsonb(v) FROM unnest('{by_policy, forced, by_dimension}'::regclass[]) t, aosi.epochs(t) v UNION ALL
    SELECT 'purge', to_jsonb(v) FROM aosi.purge('forced') v UNION ALL
    SELECT 'prewarm', to_jsonb(aosi.prewarm('forced')) $$;
INSERT INTO by_column VALUES ('hush', 1);
INSERT INTO by_dimension TABLE by_column;
SET ROLE regress_aosi_reader;
CREATE TEMP TABLE before AS SELECT * FROM told();
SELECT source, count(*) FROM before GROUP BY 1 ORDER BY 1;
RESET ROLE;
INSERT INTO closed SELECT 'hush' || n % 3, n FROM generate_series(1, 5000) n;
INSERT INTO by_policy TABLE closed;
INSERT INTO forced TABLE closed;
INSERT INTO by_dimension TABLE closed;
VACUUM by_policy;
DELETE FROM by_policy WHERE secret = 'hush1';
SELECT aosi.prewarm('by_policy');
SET ROLE regress_aosi_reader;
SELECT * FROM told() EXCEPT ALL TABLE before;

-- Whoever may count the rows by their dimensions gets counts, but no size of a hidden column.
SELECT table_name, key, live_rows, disk_bytes, memory_bytes FROM aosi.partitions;
RESET ROLE;
ALTER ROLE regress_aosi_reader BYPASSRLS;
GRANT pg_monitor TO regress_aosi_reader;
SET ROLE regress_aosi_reader;
SELECT table_name, live_rows, disk_bytes > 0 AS sized FROM aosi.tables ORDER BY 1;
SELECT hits IS NOT NULL AS counted FROM aosi.memory;
RESET ROLE;
DROP OWNED BY regress_aosi_reader;
DROP ROLE regress_aosi_reader;
