-- Retention deletes the partitions that lie wholly in the past, as a DELETE would.
CREATE TABLE t (shop int, ts timestamptz, label text UNIQUE) USING aosi
WITH (aosi.dimensions = 'shop, ts: 1 day', aosi.retention = '10 days');
CREATE VIEW labels AS SELECT string_agg(label, ', ' ORDER BY label) FROM t;
SET timezone = 'UTC';
BEGIN;
INSERT INTO t VALUES (1, now(), 'today'), (1, now() - interval '11 days', 'old'), (2, '1999-01-01', 'ancient'),
    (1, date_trunc('day', now() - interval '10 days'), 'in the day of the cutoff'),
    (1, NULL, 'null'), (1, 'infinity', 'future'), (1, '-infinity', 'before all');
SAVEPOINT s;
SELECT rows_expired FROM aosi.purge('t');
TABLE labels;
ROLLBACK TO s;
TABLE labels;
DELETE FROM t WHERE label = 'in the day of the cutoff';
COMMIT;

VACUUM t;
TABLE labels;
SELECT rows_removed, rows_expired, partitions_removed FROM aosi.purge('t');

-- A late row expires too, and a referenced one holds its partition.
INSERT INTO t VALUES (2, '1999-01-01', 'ancient');
CREATE TABLE uses (label text REFERENCES t (label));
INSERT INTO uses VALUES ('ancient');
\set VERBOSITY terse
SELECT rows_expired FROM aosi.purge('t');
TABLE labels;
VACUUM t;
TABLE labels;
DELETE FROM uses;
SET default_transaction_read_only = on;
VACUUM t;
RESET default_transaction_read_only;
SELECT rows_expired FROM aosi.purge('t');
ALTER TABLE t RESET (aosi.retention);
INSERT INTO t VALUES (2, '1999-01-01', 'ancient');
SELECT rows_expired FROM aosi.purge('t');
SELECT * FROM aosi.verify('t');

-- Triggers see the expired rows, whatever the dimensions are.
CREATE TYPE colour AS ENUM ('red');
CREATE DOMAIN paint AS colour;
CREATE FUNCTION announce() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN RAISE NOTICE 'expired: %', OLD.label; RETURN OLD; END $$;
CREATE FUNCTION expire(type text, rule text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE kept text;
BEGIN
    EXECUTE format('CREATE TABLE mixed (id int, p paint, ts %s, label text) USING aosi
                    WITH (aosi.dimensions = %L, aosi.retention = ''10 days'')', type, 'id: hash 4, p, ts' || rule);
    CREATE TRIGGER announce BEFORE DELETE ON mixed FOR EACH ROW EXECUTE FUNCTION announce();
    INSERT INTO mixed VALUES (1, 'red', '-infinity', 'before all');
    PERFORM aosi.purge('mixed');
    INSERT INTO mixed VALUES (2, 'red', '1999-01-01 23:59:59.999999', 'ancient'), (3, NULL, now(), 'today'),
        (4, 'red', NULL, 'null'), (5, 'red', now() - interval '9 days', 'recent');
    PERFORM aosi.purge('mixed');
    SELECT string_agg(label, ', ' ORDER BY label) INTO kept FROM mixed;
    DROP TABLE mixed;
    RETURN kept;
END $$;
SELECT expire(type, rule) FROM (VALUES ('timestamptz', ': 1 day'), ('timestamp', ''), ('date', ': 1 month')) v (type, rule);
