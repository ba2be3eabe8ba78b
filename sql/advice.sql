-- Options that may not do what the user meant are accepted, with a word at once.
CREATE TABLE hist AS SELECT now() - n * interval '1 day' AS ts FROM generate_series(2, 364) n;
ALTER TABLE hist SET ACCESS METHOD aosi, SET (aosi.dimensions = 'ts: 1 day', aosi.retention = '3m');
SELECT retention, live_rows FROM aosi.tables;
ALTER TABLE hist SET (aosi.retention = '2 years');
ALTER TABLE hist SET (aosi.append_only = off);
\set VERBOSITY terse

-- The number is the one that purge then deletes, however the retention came.
CREATE TABLE days (day date) USING aosi WITH (aosi.dimensions = 'day');
INSERT INTO days VALUES ('1990-01-01'), ('1990-01-01'), ('1990-01-02'), ('1990-01-03'), ('infinity');
DELETE FROM days WHERE day = '1990-01-03';
SECURITY LABEL FOR aosi ON TABLE days IS 'retention = 1 year';
CREATE TABLE copy USING aosi WITH (aosi.dimensions = 'day', aosi.retention = '1 year') AS TABLE days;
ALTER TABLE days ADD n int, SET (aosi.dimensions = 'day: 1 month');
SELECT rows_expired FROM aosi.purge('days');
CREATE TABLE parent (day date) PARTITION BY RANGE (day) WITH (aosi.dimensions = 'day', aosi.retention = '1 year');
CREATE TABLE joins USING aosi AS TABLE copy;
ALTER TABLE parent ATTACH PARTITION joins DEFAULT;
ALTER TABLE parent SET (aosi.retention = '2 years');

-- It does not count rows that are hidden from the owner.
CREATE ROLE regress_aosi_forced;
ALTER TABLE copy ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY, OWNER TO regress_aosi_forced;
SET ROLE regress_aosi_forced;
ALTER TABLE copy SET (aosi.retention = '2 years');
RESET ROLE;
DROP TABLE copy;
DROP ROLE regress_aosi_forced;

-- A retention as long as a partition is not questioned.
CREATE TABLE empty (ts timestamp, day date) USING aosi WITH (aosi.dimensions = 'ts: 7 minutes', aosi.retention = '7m');
ALTER TABLE empty SET (aosi.dimensions = 'ts: 8 minutes');
ALTER TABLE empty SET (aosi.dimensions = 'ts: 1 month', aosi.retention = '30 days');
ALTER TABLE empty SET (aosi.retention = '4 weeks');
ALTER TABLE empty SET (aosi.dimensions = 'day', aosi.retention = '24 hours');
ALTER TABLE empty SET (aosi.retention = '23 hours');

-- A partition for each value suits few types, and few values.
\set VERBOSITY default
CREATE TABLE fine (ts timestamptz, local timestamp, x real, t time, id bigint) USING aosi WITH (aosi.dimensions = 'ts');
\set VERBOSITY terse
ALTER TABLE fine SET (aosi.dimensions = 'local, x, t');
ALTER TABLE fine SET (aosi.dimensions = 'ts: 1 day, x: 100, t: hash 16, id');
INSERT INTO fine (id) SELECT generate_series(1, 10001);
INSERT INTO fine (id) SELECT generate_series(20001, 21000);

-- A partition that is heap by default, and one that is by choice.
\set VERBOSITY default
CREATE TABLE by_default PARTITION OF parent FOR VALUES FROM ('1991-01-01') TO ('1992-01-01');
\set VERBOSITY terse
INSERT INTO parent VALUES ('1991-06-01');
ALTER TABLE by_default SET ACCESS METHOD aosi;
CREATE TABLE chosen PARTITION OF parent FOR VALUES FROM ('1992-01-01') TO ('1993-01-01') USING heap;
ALTER TABLE parent DETACH PARTITION chosen;
ALTER TABLE parent ATTACH PARTITION chosen FOR VALUES FROM ('1992-01-01') TO ('1993-01-01');
ALTER TABLE parent SET (aosi.append_only = off);
CREATE TABLE plain (n int) PARTITION BY LIST (n);
CREATE TABLE plain_one PARTITION OF plain DEFAULT;
SET default_table_access_method = aosi;
CREATE TABLE by_setting PARTITION OF parent FOR VALUES FROM ('1993-01-01') TO ('1994-01-01');
