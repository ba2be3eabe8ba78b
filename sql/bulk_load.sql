-- Loads that outgrow the writer's buffers, with a helper thread encoding beside them and without.
CREATE SCHEMA bulk_load;
SET search_path = bulk_load;

-- Rows of 1 kB: `ordered` fills one partition after another, and the others all at once.
CREATE FUNCTION make(first int, last int) RETURNS TABLE (i int, ordered int, few int, many int, pad text)
LANGUAGE sql AS $$
    SELECT i, i / 22000, i % 7, i % 900, repeat(chr(97 + i % 26), 1000) || i
    FROM generate_series(first, last) i $$;
CREATE TABLE expected USING heap AS
SELECT count(*), sum(hashtext(m::text)) FROM make(1, 70000) m;

CREATE FUNCTION load(dimensions text, threads int, OUT same bool, OUT problems bigint)
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM set_config('aosi.max_threads', threads::text, true);
    EXECUTE format('CREATE TABLE t (i int, ordered int, few int, many int, pad text) USING aosi
                    WITH (aosi.dimensions = %L)', dimensions);
    INSERT INTO t SELECT * FROM make(1, 70000);
    same := (SELECT (count(*), sum(hashtext(t::text))) FROM t) = (SELECT e FROM expected e);
    problems := count(*) FROM aosi.verify('t');
    DROP TABLE t;
END $$;
SELECT dimensions, threads, l.*
FROM (VALUES ('ordered', 1), ('ordered', 2), ('few', 2), ('many', 2)) v (dimensions, threads),
     load(dimensions, threads) l;

-- The first row past a full segment starts the helper.  What comes next finds it at work.
SET aosi.max_threads = 2;
CREATE TABLE t (i int) USING aosi;
CREATE TABLE other (i int) USING aosi;

-- An error drops the rows that it holds.
INSERT INTO t SELECT i + 0 / (131075 - i) FROM generate_series(1, 140000) i;
SELECT count(*) FROM t;

-- A read sees them, and a subtransaction that stored them for its parent may abort.
CREATE FUNCTION peek(i int) RETURNS int LANGUAGE plpgsql AS $$
BEGIN
    RAISE NOTICE '% rows', (SELECT count(*) FROM t);
    RAISE division_by_zero;
EXCEPTION WHEN division_by_zero THEN
    RETURN i;
END $$;
INSERT INTO t SELECT CASE WHEN i = 131075 THEN peek(i) ELSE i END FROM generate_series(1, 140000) i;
SELECT count(*), sum(i) FROM t;

-- Two tables take turns with the helper, and one's subtransaction aborts.
CREATE FUNCTION fill_other(i int) RETURNS int LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO other SELECT generate_series(1, 131080);
    RAISE division_by_zero;
EXCEPTION WHEN division_by_zero THEN
    RETURN i;
END $$;
TRUNCATE t;
INSERT INTO t SELECT CASE WHEN i = 131075 THEN fill_other(i) ELSE i END
FROM generate_series(1, 140000) i;
SELECT count(*), sum(i), (SELECT count(*) FROM other) AS other FROM t;

-- With an index, every row gets its own TID.
CREATE UNIQUE INDEX ON other (i);
COPY other FROM PROGRAM 'seq 140000';
SET enable_seqscan = off;
SELECT i FROM other WHERE i IN (1, 131072, 131073, 140000) ORDER BY i;

SET client_min_messages = warning;
DROP SCHEMA bulk_load CASCADE;
