-- A refusal's hint never leads to deleting a row that the statement would have spared.
CREATE TABLE events (ts timestamptz, tenant int) USING aosi WITH (aosi.dimensions = 'ts: 1 day');
INSERT INTO events SELECT '2026-01-01 00:00+00'::timestamptz + n * interval '1 h', n % 2 FROM generate_series(0, 95) n;
CREATE TABLE whole USING aosi AS TABLE events;
DELETE FROM events WHERE ts < '2026-01-03 12:00+00';
DELETE FROM events WHERE tenant = 1 AND ts < '2026-01-02 00:00+00';
DELETE FROM whole WHERE tenant = 1;
UPDATE events SET tenant = 2 WHERE tenant = 1;

-- Either way out keeps them.
DELETE FROM events WHERE ts < '2026-01-03 00:00+00';
SELECT count(*) FROM events WHERE ts >= '2026-01-03 12:00+00';
ALTER TABLE events SET (aosi.append_only = off);
DELETE FROM events WHERE ts < '2026-01-03 12:00+00';
SELECT count(*) FROM events;
