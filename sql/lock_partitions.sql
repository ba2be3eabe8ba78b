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

-- Every key that the view shows is taken, also where the column's type cannot hold a bound.
CREATE TABLE edges (x real, s smallint, b bigint, n numeric(3, 1), day date, ts timestamp) USING aosi
    WITH (aosi.dimensions = 'x: 0.1, s: 1000, b: 1000, n: 0.25, day: 1 year, ts: 1 year');
INSERT INTO edges VALUES (0.75, -32768, -9223372036854775808, 0.3, '4714-11-24 BC', '4714-11-24 BC'),
    (-1e30, 32767, 9223372036854775807, -99.9, '5874897-12-31', '294276-12-31'), (1e30, 0, 0, 99.9, NULL, NULL);
SELECT count(aosi.lock_partitions('edges', key, 'share')) FROM aosi.partitions WHERE table_name = 'edges'::regclass;
SELECT aosi.lock_partitions('edges', '{"x": {"from": 0.75, "to": 0.8}}', 'share');
SELECT aosi.lock_partitions('edges', '{"s": {"from": null, "to": 0}}', 'share');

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
