-- What the arena holds of a table never stands in for a later table in the same file, or another's.
\ir include/aosi.psql
CREATE EXTENSION dblink;
SELECT dblink_connect(format('host=%s port=%s dbname=%s user=%s', :'HOST', :'PORT', :'DBNAME', :'USER'));
CREATE PROCEDURE fill(t regclass, s text) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('INSERT INTO %s SELECT n, $1 || n %% 9 FROM generate_series(1, 5000) n', t) USING s;
    EXECUTE format('INSERT INTO %s VALUES (0, $1)', t) USING s;
END $$;

-- TRUNCATE keeps the file of a table that is new in its transaction.
BEGIN;
CREATE TABLE t (n int PRIMARY KEY, s text) USING :am;
CALL fill('t', 'first');
SELECT min(s), max(s), count(*) FROM t;
TRUNCATE t;
SELECT min(s), max(s), count(*) FROM t;
CALL fill('t', 'second');
SELECT min(s), max(s), count(*), digest('SELECT * FROM t WHERE n < 9', 'Index Scan') FROM t;
SAVEPOINT s;
TRUNCATE t;
CALL fill('t', 'third');
SELECT min(s), max(s), count(*) FROM t;
ROLLBACK TO s;
SELECT min(s), max(s), count(*) FROM t;
COMMIT;

-- So does ON COMMIT DELETE ROWS, here beside another session's table of the same name.
SELECT dblink_exec(format('CREATE TEMP TABLE scratch (n int, s text) USING %s; CALL fill(''scratch'', ''theirs'')', :'am'));
CREATE TEMP TABLE scratch (n int UNIQUE, s text) USING :am ON COMMIT DELETE ROWS;
BEGIN; CALL fill('scratch', 'one'); SELECT min(s), count(*) FROM scratch; COMMIT;
BEGIN; CALL fill('scratch', 'two'); CALL purge('scratch'); SELECT min(s), count(*) FROM scratch; COMMIT;
BEGIN; CALL fill('scratch', 'six'); SELECT min(s), count(*) FROM scratch; ROLLBACK;
BEGIN; CALL fill('scratch', 'ten'); SELECT min(s), count(*) FROM scratch; COMMIT;
INSERT INTO scratch VALUES (1, 'buffered');
SELECT count(*) FROM scratch;
SELECT * FROM dblink('SELECT min(s), count(*) FROM scratch') AS (s text, n int);
DO $$ BEGIN
    INSERT INTO scratch VALUES (1, 'buffered');
    COMMIT;
    INSERT INTO scratch VALUES (1, 'again');
    RAISE NOTICE '%', (SELECT array_agg(s) FROM scratch);
END $$;

-- VACUUM shortens the file under a session that has read it, and the pages come back with other rows.
SELECT * FROM dblink('SELECT min(s), count(*) FROM t') AS (s text, n int);
DELETE FROM t;
VACUUM t;
VACUUM t;
CALL fill('t', 'fourth');
SELECT * FROM dblink('SELECT min(s), count(*) FROM t') AS (s text, n int);
SELECT * FROM dblink('SELECT s, n FROM t WHERE n = 8') AS (s text, n int);

-- VACUUM moves relfrozenxid up to the oldest writer that is still running, and no further.
SELECT dblink_exec('BEGIN; INSERT INTO t VALUES (-1, ''running'')');
SELECT xid FROM dblink('SELECT pg_current_xact_id()::xid') AS (xid xid) \gset
INSERT INTO t VALUES (-2, 'later');
VACUUM FREEZE t;
SELECT relfrozenxid = :'xid' FROM pg_class WHERE oid = 't'::regclass;
SELECT dblink_exec('ROLLBACK');
VACUUM FREEZE t;
SELECT age(relfrozenxid) < age(:'xid'::xid), (SELECT array_agg(s) FROM t WHERE n < 0) FROM pg_class WHERE oid = 't'::regclass;
