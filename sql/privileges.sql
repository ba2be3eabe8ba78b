-- Maintenance needs the owner, and nobody learns a hidden value from a view, an error or a plan.
CREATE ROLE regress_aosi_owner;
CREATE ROLE regress_aosi_user;
CREATE SCHEMA "odd ""schema" AUTHORIZATION regress_aosi_owner;
GRANT USAGE ON SCHEMA "odd ""schema" TO PUBLIC;
SET search_path = "odd ""schema";
SET ROLE regress_aosi_owner;
CREATE TABLE closed (secret text, n int) USING aosi WITH (aosi.dimensions = 'secret');
CREATE TABLE readable (LIKE closed) USING aosi WITH (aosi.dimensions = 'secret');
CREATE TABLE by_column (LIKE closed) USING aosi WITH (aosi.dimensions = 'secret');
CREATE TABLE by_policy (LIKE closed) USING aosi WITH (aosi.dimensions = 'secret');
INSERT INTO closed VALUES ('hush', 1), ('hush', 2);
INSERT INTO readable TABLE closed;
INSERT INTO by_column TABLE closed;
INSERT INTO by_policy TABLE closed;
GRANT ALL ON readable, by_policy TO regress_aosi_user;
GRANT SELECT (n), DELETE ON by_column TO regress_aosi_user;
ALTER TABLE by_policy ENABLE ROW LEVEL SECURITY;
CREATE POLICY first ON by_policy USING (n = 1);
CREATE TABLE owners (n int PRIMARY KEY);
INSERT INTO owners VALUES (1), (2);
ALTER TABLE closed ADD FOREIGN KEY (n) REFERENCES owners ON DELETE CASCADE;
CREATE VIEW window_on AS SELECT n FROM closed;
GRANT ALL ON owners, window_on TO regress_aosi_user;
SELECT table_name, key FROM aosi.partitions ORDER BY table_name::text;
SELECT rows_sealed FROM aosi.purge('by_column');

SET ROLE regress_aosi_user;
SELECT table_name FROM aosi.tables ORDER BY table_name::text;
SELECT table_name, key FROM aosi.partitions ORDER BY table_name::text;
SELECT table_name, column_name FROM aosi.columns ORDER BY table_name::text, 2;
SELECT (SELECT key FROM aosi.epochs('readable')) AS readable, (SELECT key FROM aosi.epochs('by_column')) AS by_column,
       (SELECT key FROM aosi.epochs('by_policy')) AS by_policy;
SELECT FROM aosi.table_figures('closed') UNION ALL SELECT FROM aosi.partition_figures('closed')
UNION ALL SELECT FROM aosi.column_figures('closed');
SELECT aosi.epochs('closed');
DELETE FROM by_column WHERE n = 1;
DELETE FROM by_policy;
DELETE FROM window_on WHERE n = 1;
DELETE FROM owners WHERE n = 1;
CREATE FUNCTION pg_temp.plan_tells(query text) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE plan text;
BEGIN
    EXECUTE 'EXPLAIN (ANALYZE, VERBOSE, FORMAT json) ' || query INTO plan;
    RETURN plan ~ 'hush';
END $$;
SELECT query, pg_temp.plan_tells(query) FROM (VALUES ('SELECT count(*) FROM window_on'), ('SELECT n FROM by_column'),
    ('SELECT max(secret) FROM by_policy WHERE secret > ''a'''), ('DELETE FROM by_column'),
    ('SELECT FROM readable WHERE secret = ''hush''')) v (query);
SELECT aosi.purge('readable');
SELECT aosi.prewarm('readable');
SELECT aosi.verify('readable');
ALTER TABLE readable SET (aosi.append_only = off);
SET aosi.read_uncommitted = on;
SET aosi.stop_points = 'scan-before-plan';

-- What a condition lets a scan skip would tell whether a hidden row has the value.
SET ROLE regress_aosi_owner;
CREATE TABLE whole (secret text, n int) PARTITION BY LIST (n);
CREATE TABLE part PARTITION OF whole DEFAULT USING aosi WITH (aosi.dimensions = 'secret');
INSERT INTO whole VALUES ('hush', 2);
INSERT INTO by_column TABLE closed;
CREATE VIEW barrier WITH (security_barrier) AS SELECT * FROM closed WHERE n = 3;
ALTER POLICY first ON by_policy USING (n = 3);
GRANT SELECT ON whole, barrier TO regress_aosi_user;
SET ROLE regress_aosi_user;
CREATE FUNCTION pg_temp.counts(query text) RETURNS SETOF text LANGUAGE plpgsql AS $$
BEGIN RETURN QUERY EXECUTE 'EXPLAIN (ANALYZE, COSTS off, TIMING off) ' || query; END $$;
CREATE TEMP VIEW told AS
SELECT source, count(DISTINCT lines) > 1 AS tells
FROM unnest('{readable, whole, by_policy, barrier}'::text[]) source, unnest('{hush, other}'::text[]) guess,
    LATERAL (SELECT ARRAY(
        SELECT c FROM pg_temp.counts(format('SELECT FROM %s WHERE secret = %L AND n + 0 > 9', source, guess)) c
        WHERE c ~ 'skipped|Removed') AS lines) counted
GROUP BY 1 ORDER BY 1;
TABLE told;
SET aosi.vectorize = off;
TABLE told;
RESET aosi.vectorize;

-- A scan that skips nothing proves nothing for a DELETE.
SELECT count(*) > 0 FROM pg_temp.counts('DELETE FROM by_column WHERE n = 3');
SELECT count(*) FROM by_column;
SELECT count(*) > 0 FROM pg_temp.counts('DELETE FROM by_column WHERE n < 3');
SELECT count(*) FROM by_column;

-- Retention runs triggers as the table's owner, whoever purges, and odd names stay names.
SET ROLE regress_aosi_owner;
CREATE TABLE "t; --" ("when"" or" date, "it's" text) USING aosi
WITH (aosi.dimensions = '"when"" or": 1 day, "it''s"', aosi.retention = '10 days');
CREATE FUNCTION who() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN RAISE NOTICE '% expires %', current_user, OLD; RETURN OLD; END $$;
CREATE TRIGGER who AFTER DELETE ON "t; --" FOR EACH ROW EXECUTE FUNCTION who();
INSERT INTO "t; --" VALUES ('2001-01-01', $$\') OR (true$$), (current_date, 'kept');
RESET ROLE;
SELECT rows_expired FROM aosi.purge('"t; --"');
INSERT INTO "t; --" VALUES ('2001-01-02', NULL);
VACUUM "t; --";
SELECT "it's" FROM "t; --";

SET client_min_messages = warning;
DROP OWNED BY regress_aosi_owner, regress_aosi_user;
DROP ROLE regress_aosi_owner, regress_aosi_user;
