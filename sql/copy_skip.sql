-- COPY with ON_ERROR and REJECT_LIMIT.
\set SHOW_CONTEXT never
CREATE SCHEMA copy_skip;
SET search_path = copy_skip;
SET DateStyle = ISO;

-- Bad rows are skipped and named, and take no number from a sequence.
CREATE TABLE t (id serial, n int, day date, word varchar(3)) USING aosi WITH (aosi.dimensions = 'n');
COPY t (n, day, word) FROM STDIN (FORMAT csv, HEADER, ON_ERROR ignore, REJECT_LIMIT 4);
n,day,word
1,2026-01-01,a
x,2026-01-02,b
3,2026-02-30,c
garbage,,
5,,"e
e"
6,2026-01-06,long
7,2026-01-07,
\.
\echo :ROW_COUNT
SELECT * FROM t ORDER BY id;

-- One too many rolls all back.
TRUNCATE t;
\copy t (n) FROM STDIN (ON_ERROR ignore, REJECT_LIMIT 1)
1
x
2
99999999999
3
\.
SELECT count(*) FROM t;

-- Without a limit all are skipped, and the first ten are shown.
COPY t (n) FROM PROGRAM 'seq 30000 | sed "s/00$/oo/"' (ON_ERROR 'IGNORE');
SELECT count(*), count(*) FILTER (WHERE n % 100 = 0) AS bad, max(id) - min(id) + 1 AS ids FROM t;
TRUNCATE t;
COPY t (n) FROM PROGRAM 'echo x' (ON_ERROR ignore, LOG_VERBOSITY silent);
COPY t (n) FROM PROGRAM 'echo x' (ON_ERROR ignore, LOG_VERBOSITY verbose, REJECT_LIMIT '1');
COPY t (n) FROM PROGRAM 'printf "%0300dx\n" 1' (ON_ERROR ignore);
COPY t (word) FROM PROGRAM 'printf "\351t\351\nd\351j\340\n"' (ON_ERROR ignore, ENCODING latin1);
SELECT convert_to(word, 'UTF8') FROM t;

-- Whatever is not a value's fault still ends the load.
TRUNCATE t;
ALTER TABLE t ADD CHECK (n > 0);
\set VERBOSITY sqlstate
COPY t (n, day) FROM PROGRAM 'echo 1' (ON_ERROR ignore);
COPY t (n) FROM PROGRAM 'echo 1,2' (FORMAT csv, ON_ERROR ignore);
COPY t (n) FROM PROGRAM 'echo 0' (ON_ERROR ignore);
COPY t (word) FROM PROGRAM 'printf "\377\n"' (ON_ERROR ignore, ENCODING utf8);
COPY t (n) FROM PROGRAM 'echo x' (ON_ERROR stop);
\set VERBOSITY default

-- Bad options.
COPY t FROM PROGRAM 'true' (ON_ERROR maybe);
COPY t FROM PROGRAM 'true' (ON_ERROR ignore, ON_ERROR stop);
COPY t FROM PROGRAM 'true' (ON_ERROR ignore, REJECT_LIMIT 0);
COPY t FROM PROGRAM 'true' (ON_ERROR ignore, REJECT_LIMIT 1.5);
COPY t FROM PROGRAM 'true' (REJECT_LIMIT 1);
COPY t FROM PROGRAM 'true' (ON_ERROR ignore, FORMAT binary);
COPY t FROM PROGRAM 'true' (ON_ERROR ignore, LOG_VERBOSITY loud);

-- Types whose input looks things up or runs SQL, and a cancel inside one.
CREATE TYPE mood AS ENUM ('sad', 'glad');
CREATE TYPE pair AS (a int, b mood);
CREATE FUNCTION is_small(n int) RETURNS bool LANGUAGE plpgsql AS $$
BEGIN
    IF n = 13 THEN RAISE query_canceled; END IF;
    RETURN n < 10;
END $$;
CREATE DOMAIN small AS int NOT NULL CHECK (is_small(VALUE));
CREATE TABLE typed (m mood, p pair, s small, a int[]) USING aosi;
COPY typed FROM STDIN (FORMAT csv, ON_ERROR ignore);
sad,"(1,glad)",1,{1}
mad,,2,
,"(1,mad)",3,
,,40,
,,,
,,6,{x}
glad,,7,{}
\.
SELECT * FROM typed ORDER BY s;
COPY typed (s) FROM PROGRAM 'echo 13' (ON_ERROR ignore);

-- Triggers, generated columns, WHERE, indexes and a partitioned parent see what they do on
-- heap when the bad rows are not there.
CREATE TABLE seen (target text, event text);
CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO seen VALUES (TG_ARGV[0], concat_ws(' ', TG_WHEN, TG_LEVEL, NEW.n));
    RETURN CASE WHEN NEW.n % 7 <> 0 THEN NEW END;
END $$;
CREATE TABLE heap (gone int, n int PRIMARY KEY, twice int GENERATED ALWAYS AS (n * 2) STORED,
                   word text DEFAULT 'w') PARTITION BY RANGE (n);
ALTER TABLE heap DROP gone;
CREATE TABLE mixed (LIKE heap INCLUDING ALL) PARTITION BY RANGE (n);
CREATE TABLE heap_all PARTITION OF heap DEFAULT USING heap;
CREATE TABLE mixed_low PARTITION OF mixed FOR VALUES FROM (0) TO (2000) USING aosi;
CREATE TABLE mixed_high PARTITION OF mixed DEFAULT USING heap;
DO $$ BEGIN
    EXECUTE string_agg(format('CREATE TRIGGER %1$s_%2$s %1$s INSERT ON %3$s
                               FOR EACH %2$s EXECUTE FUNCTION note(%3$s)', timing, level, target), ';')
    FROM unnest('{before,after}'::text[]) timing, unnest('{row,statement}'::text[]) level,
         unnest('{heap,mixed}'::text[]) target;
END $$;
COPY heap (n) FROM PROGRAM 'seq 3000 | grep -v 1$' WHERE n % 3 > 0;
COPY mixed (n) FROM PROGRAM 'seq 3000 | sed s/1$/x/' (ON_ERROR ignore, LOG_VERBOSITY silent)
    WHERE n % 3 > 0;
SELECT count(*), count(*) FILTER (WHERE h IS DISTINCT FROM m) AS differ
FROM (SELECT n, twice || word FROM heap) h FULL JOIN (SELECT n, twice || word FROM mixed) m USING (n);
SELECT count(*), bool_and(targets = '{heap,mixed}') AS same
FROM (SELECT array_agg(target ORDER BY target) AS targets FROM seen GROUP BY event) events;
COPY mixed (n) FROM PROGRAM 'true' (ON_ERROR ignore) WHERE twice > 0;

-- Progress is reported throughout, also after a bad row.
CREATE TABLE watched (s small) USING aosi;
CREATE FUNCTION show_progress() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE NOTICE '%', (SELECT (relid::regclass, command, type, bytes_processed, tuples_processed)
                       FROM pg_stat_progress_copy WHERE pid = pg_backend_pid());
    RETURN NULL;
END $$;
CREATE TRIGGER progress AFTER INSERT ON watched EXECUTE FUNCTION show_progress();
COPY watched FROM PROGRAM 'printf "1\n2\n30\n"' (ON_ERROR ignore, LOG_VERBOSITY silent);

-- A stored statement can run again.
DO $$ BEGIN FOR i IN 1..2 LOOP
    COPY t (n) FROM PROGRAM 'echo x' (ON_ERROR ignore);
END LOOP; END $$;

-- The options open no way around privileges, row security or a read-only transaction.
CREATE ROLE regress_copy_skip;
GRANT USAGE ON SCHEMA copy_skip TO regress_copy_skip;
CREATE TABLE guarded (a int, b int) USING aosi;
GRANT INSERT (a) ON guarded TO regress_copy_skip;
\set VERBOSITY sqlstate
SET ROLE regress_copy_skip;
COPY guarded (a) FROM STDIN (ON_ERROR ignore);
1
\.
COPY guarded (a) FROM PROGRAM 'echo 2' (ON_ERROR ignore);
COPY guarded (a) FROM '/dev/null' (ON_ERROR ignore);
RESET ROLE;
GRANT pg_execute_server_program TO regress_copy_skip;
SET ROLE regress_copy_skip;
COPY guarded (b) FROM PROGRAM 'echo 3' (ON_ERROR ignore);
RESET ROLE;
ALTER TABLE guarded ENABLE ROW LEVEL SECURITY;
SET ROLE regress_copy_skip;
COPY guarded (a) FROM PROGRAM 'echo 4' (ON_ERROR ignore);
SET row_security = off;
COPY guarded (a) FROM PROGRAM 'echo 5' (ON_ERROR ignore);
RESET ROLE;
BEGIN READ ONLY;
COPY guarded (a) FROM PROGRAM 'echo 6' (ON_ERROR ignore);
ROLLBACK;
SELECT * FROM guarded;

SET client_min_messages = warning;
DROP SCHEMA copy_skip CASCADE;
DROP ROLE regress_copy_skip;

-- A bad line is skipped even if it is too short.  A server with assertions reads on, and refuses it.
CREATE TEMP TABLE short (n int, word text) USING aosi;
DO $$ BEGIN
    COPY short FROM PROGRAM 'echo garbage' (ON_ERROR ignore, LOG_VERBOSITY silent);
EXCEPTION WHEN bad_copy_file_format THEN
    ASSERT current_setting('debug_assertions')::bool;
END $$;
