-- The arguments of aosi.lock_partitions().  The isolation specs show what it does.
SET timezone = 'UTC';
\pset format unaligned
\pset tuples_only on
\set VERBOSITY terse
CREATE TABLE t (ts timestamptz, region text, id int) USING aosi
    WITH (aosi.dimensions = 'ts: 1 day, region, id: hash 4');
SELECT aosi.lock_partitions('t', '{"ts": "2026-01-05 10:00", "region": null, "id": 7}', 'share');
INSERT INTO t VALUES ('2026-01-05', 'eu', 1), ('infinity', NULL, NULL);
SELECT count(aosi.lock_partitions('t', key, 'exclusive')) FROM aosi.partitions;

SELECT aosi.lock_partitions('t', '{}', 'both');
SELECT aosi.lock_partitions('t', NULL, 'share');
SELECT aosi.lock_partitions('t', '[]', 'share');
SELECT aosi.lock_partitions('t', '{"day": 1}', 'share');
SELECT aosi.lock_partitions('t', '{"ts": "noon"}', 'share');
SELECT aosi.lock_partitions('t', '{"region": ["eu"]}', 'share');
SELECT aosi.lock_partitions('t', '{"id": {"bucket": 4}}', 'share');
SELECT aosi.lock_partitions('t', '{"ts": {"from": "2026-01-05", "to": "2026-01-09"}}', 'share');
CREATE TABLE plain (a int);
SELECT aosi.lock_partitions('plain', '{}', 'share');

BEGIN;
CREATE ROLE regress_aosi_locker;
GRANT SELECT, INSERT ON t TO regress_aosi_locker;
SET ROLE regress_aosi_locker;
SELECT aosi.lock_partitions('t', '{}', 'share');
ROLLBACK;

-- Locks that have ended make room, and one that is covered takes none.
CREATE VIEW many AS SELECT i, jsonb_build_object('region', i) AS key FROM generate_series(1, 4097) i;
SELECT count(aosi.lock_partitions('t', key, 'share')) FROM many;
BEGIN;
SELECT aosi.lock_partitions('t', '{}', 'exclusive');
SELECT count(aosi.lock_partitions('t', key, 'share')) FROM many;
COMMIT;
