-- AT TIME ZONE and date_trunc() take zones that count leap seconds, where the system has them.
\ir include/aosi.psql
SET timezone = 'UTC';
CREATE TABLE t (ts timestamptz) USING :am;
CALL set_options('t', $$aosi.dimensions = 'ts: 1 day', aosi.append_only = off$$);
INSERT INTO t VALUES ('2016-01-01 12:00'), ('2016-01-02 00:00:10'), ('2016-01-03 00:00:40');
SELECT count(*) FROM t WHERE ts AT TIME ZONE 'right/UTC' < '2016-01-02';
SELECT (ts AT TIME ZONE 'right/UTC')::date, count(*) FROM t GROUP BY 1 ORDER BY 1;
SELECT date_trunc('day', ts, 'right/Europe/Paris'), count(*) FROM t GROUP BY 1 ORDER BY 1;
DELETE FROM t WHERE ts AT TIME ZONE 'right/UTC' >= '2016-01-02';
SELECT * FROM t ORDER BY 1;
