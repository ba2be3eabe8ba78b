-- The tables that SQLsmith works on: segments, tails and aborted rows, with and without indexes.
CREATE EXTENSION aosi;
CREATE ROLE smith LOGIN;
GRANT CREATE ON SCHEMA public TO smith;
SET ROLE smith;

CREATE TABLE source AS
SELECT n AS id, (n % 7)::int2 AS small, nullif(n % 11, 0) * 1000000007::int8 AS big,
       n / 8.0::float8 AS float, (n / 3.0)::numeric(12, 2) AS amount, n % 3 = 0 AS flag,
       nullif('word ' || n % 13, 'word 0') AS word, date '2026-01-01' + n % 90 AS day,
       timestamptz '2026-01-01' + n * interval '5 min' AS ts, ARRAY[n, n % 5] AS list,
       jsonb_build_object('k', n % 9) AS document, md5(n::text)::uuid AS key
FROM generate_series(1, 2000) AS n;

CREATE TABLE daily USING aosi WITH (aosi.dimensions = 'ts: 1 day, flag') AS TABLE source;
CREATE TABLE changing USING aosi WITH (aosi.dimensions = 'big: hash 3', aosi.append_only = off) AS TABLE source;
CREATE TABLE few USING aosi AS SELECT * FROM source LIMIT 9;
CREATE TABLE empty (LIKE source) USING aosi;
ALTER TABLE changing ADD PRIMARY KEY (id);
CREATE INDEX ON daily (word);
VACUUM daily, changing;

INSERT INTO daily SELECT * FROM source WHERE id % 50 = 0;
DELETE FROM changing WHERE id % 9 = 0;
BEGIN;
INSERT INTO daily TABLE few;
ROLLBACK;

DELETE FROM source WHERE id > 20;
ANALYZE daily, changing, few, empty, source;
