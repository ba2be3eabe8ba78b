-- A table's life that leaves every encoding and every kind of log entry in its file.  With
-- -v am=aosi it made version1.gz (see test/format/make); with -v am=heap it gives the right rows.
\ir table.sql
SELECT :'am' = 'aosi' AS is_aosi \gset

CREATE FUNCTION load(part int, first int, last int) RETURNS void LANGUAGE sql AS $$
INSERT INTO stored
SELECT timestamptz '2026-01-01 00:00+00' + part * interval '1 day' + n * interval '1 s', 'east', 7,
       n, (ARRAY[-5, 1e15, 77])[1 + n % 3], NULL, CASE WHEN n % 7 <> 0 THEN n * 1.25 END,
       CASE WHEN n % 50 = 0 THEN 'NaN' ELSE round(n / 7.0, n % 3) END, 1 / n::float8, n / 1024.0,
       CASE n % 600 WHEN 0 THEN repeat('long ', 1000) || n ELSE 'id-' || left(md5(n::text), 6) END,
       'the same few words, the same few words, ' || n % 300 || ' and some more words after them',
       md5((n % 9)::text)::uuid, n % 2 = 0, n
FROM generate_series(first, last) n
$$;

-- Into the checkpoint: segments, gaps, a marker, and a tail that comes during the purge.
SELECT load(0, 1, 5000), load(1, 5001, 5100), load(2, 5101, 5200);
DELETE FROM stored WHERE id % 1000 = 0;
\if :is_aosi
SELECT pg_advisory_lock(hashtext('purge-after-indexes'));
\! psql -Xq -c "SET aosi.stop_points = 'purge-after-indexes'" -c "SELECT aosi.purge('stored')" >/dev/null &
DO $$ BEGIN
  WHILE NOT EXISTS (SELECT FROM pg_locks WHERE NOT granted) LOOP PERFORM pg_sleep(0.01); END LOOP;
END $$;
\endif
SELECT load(0, 5201, 5210);
DELETE FROM stored WHERE id = 17;
\if :is_aosi
SELECT pg_advisory_unlock_all();
BEGIN; LOCK stored; COMMIT;
\endif

-- Into the log: locks, updates, an abort, and a purge that stops before its checkpoint.
DELETE FROM stored WHERE ts >= '2026-01-02 00:00+00' AND ts < '2026-01-03 00:00+00';
SELECT FROM stored WHERE id = 1 FOR KEY SHARE;
SELECT FROM stored WHERE id = 2 FOR SHARE;
SELECT FROM stored WHERE id = 3 FOR NO KEY UPDATE;
SELECT FROM stored WHERE id = 4 FOR UPDATE;
CREATE UNIQUE INDEX stored_id ON stored (id);
UPDATE stored SET flag = NULL WHERE id = 5101;
UPDATE stored SET id = -1 WHERE id = 5102;
DROP INDEX stored_id;
BEGIN; SELECT load(3, 1, 10); ROLLBACK;
\if :is_aosi
\! psql -Xq -c "SET aosi.stop_points = 'purge-after-indexes:error'" -c "SELECT aosi.purge('stored')" 2>/dev/null
\endif

-- A second layout and a tail.  The last freeze makes the file independent of its commit log.
ALTER TABLE stored DROP COLUMN spare, ADD COLUMN late int DEFAULT 42;
INSERT INTO stored (ts, region, id, late) VALUES ('2026-01-01 12:00+00', 'east', -2, NULL), (NULL, NULL, -3, 1);
DELETE FROM stored WHERE id = 18;
\if :is_aosi
\! psql -Xq -c "SET aosi.stop_points = 'purge-after-freeze:error'" -c "SELECT aosi.purge('stored')" 2>/dev/null
\endif
