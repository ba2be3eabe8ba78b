-- What bounds prove.  A SELECT loses rows if "none match" is wrong, and a DELETE takes too many if
-- "all match" is, so both are compared with heap over random conditions.
SET timezone = 'UTC';
SET datestyle = 'ISO, YMD';
SET max_parallel_workers_per_gather = 0;
SET jit = off;
\pset format unaligned
\pset tuples_only on
SELECT setseed(0.5);

CREATE TYPE size AS ENUM ('s', 'l');
ALTER TYPE size ADD VALUE 'm' BEFORE 'l';
CREATE FUNCTION pick(anyarray) RETURNS anyelement LANGUAGE sql AS
    'SELECT $1[1 + floor(random() * cardinality($1))]';

-- Times cluster around the changes of offset in the zones that are tried.
CREATE FUNCTION times() RETURNS text[] LANGUAGE sql AS $$
    SELECT array_agg((day + step * interval '30 min')::text) || '{infinity, -infinity,
        0044-03-15 BC, 250000-01-01, 2010-11-07 02:30:59.999999, 2010-11-07 00:00:00.000001}'
    FROM unnest('{2010-03-14, 2010-11-07, 2011-12-30, 2012-01-01}'::timestamp[]) day,
         unnest('{-96, -48, -1, 0, 1, 4, 5, 6, 7, 11, 12, 14, 19, 20, 21, 47, 48, 96}'::int[]) step $$;

-- Each kind of column: its values, the rules to try, and what it is compared through and with.
CREATE TABLE kinds (type text, list text[], rules text[], operands text[], others text[]);
INSERT INTO kinds VALUES
    ('smallint', '{-32768, -101, -100, -1, 0, 1, 2, 99, 100, 32767}', '{"", ": 100", ": hash 3"}',
     '{c, c::bigint, c::int::oid}', '{smallint, int, bigint, numeric}'),
    ('bigint', '{-9223372036854775808, -1, 0, 5, 10, 4294967296, 9223372036854775807}',
     '{": 10", ": hash 3"}', '{c}', '{bigint}'),
    ('float4', '{-Infinity, -1e30, -0.1, -0, 0, 0.1, 0.3, 0.5, 1e30, Infinity, NaN}',
     '{"", ": 0.1", ": hash 3"}', '{c, c::float8}', '{float4, float8}'),
    ('float8', '{-Infinity, -1e300, -0, 0, 0.29999999999999993, 0.3, 0.4, 1e300, Infinity, NaN}',
     '{": 0.1", ": hash 3"}', '{c}', '{float8}'),
    ('numeric', '{-Infinity, -1e30, -0.25, -0.001, 0, 0.25, 0.250, 0.2501, 0.5, 1, 1.00, 1e30, 1e31,
                  Infinity, NaN}', '{"", ": 0.25", ": hash 3"}', '{c}', '{numeric}'),
    ('numeric(8, 2)', '{-1.005, -1, 0, 0.004, 0.01, 0.995, 1, 1.001, 2}', '{": 1"}', '{c}', '{numeric}'),
    ('varchar', '{"", a, "a ", A, b, é, "long prefix 1", "long prefix 2", "long pre", a%}',
     '{"", ": hash 3"}', '{c, "c COLLATE \"C\"", c::bpchar}', '{text, name, bpchar}'),
    ('char(3)', '{"", a, "a ", b}', '{"", ": hash 3"}', '{c, c::text}', '{bpchar, text}'),
    ('bytea', '{"", "\\x00", "\\x0000", "\\x7f", "\\x80", "\\xffffffffffffffffff"}',
     '{"", ": hash 3"}', '{c}', '{bytea}'),
    ('interval', '{1 day, 24 hours, 1 mon, 30 days, 0}', '{"", ": hash 3"}', '{c}', '{interval}'),
    ('size', '{s, m, l}', '{"", ": hash 2"}', '{c}', '{size}'),
    ('oid', '{0, 1, 2147483648, 4294967295}', '{""}', '{c}', '{oid}'),
    ('boolean', '{t, f}', '{""}',
     '{c, (c IS TRUE), (c IS NOT FALSE), (c IS NOT TRUE), (c IS UNKNOWN), (NOT c)}', '{boolean}');
INSERT INTO kinds
SELECT type, times(), rules::text[],
       ARRAY['c', 'c', 'c::date', 'c::timestamp', 'c::timestamptz', 'date_trunc(''day'', c)',
             'date_trunc(''hour'', c)', 'date_trunc(''week'', c)', 'date_trunc(''year'', c)::date',
             'date_trunc(''day'', c, ''Asia/Kolkata'')', '(c AT TIME ZONE ''America/New_York'')'],
       '{date, timestamp, timestamptz}'
FROM (VALUES ('date', '{"", ": 1 week"}'), ('timestamp', '{"", ": 1 day"}'),
             ('timestamptz', '{"", ": 1 hour", ": 1 day America/St_Johns", ": hash 3"}')) v(type, rules);

CREATE FUNCTION condition(kind kinds, depth int) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    operand text := pick(kind.operands);
    operator text := pick('{<, <=, =, =, <>, >=, >}'::text[]);
    other text := pick(kind.others);
    list text[] := kind.list || NULL::text;
    choice float8 := random();
BEGIN
    IF depth > 0 AND random() < 0.4 THEN
        RETURN format('%s (%s %s %s)', pick('{"", NOT}'::text[]), condition(kind, depth - 1),
                      pick('{AND, OR}'::text[]), condition(kind, depth - 1));
    END IF;
    RETURN CASE
        WHEN choice < 0.4 THEN format('%s %s %L::%s', operand, operator, pick(list), other)
        WHEN choice < 0.55 THEN format('(SELECT %L::%s) %s %s', pick(list), other, operator, operand)
        WHEN choice < 0.65 THEN format('(%s %s %L::%s) IS %s', operand, operator, pick(list), other,
                                       pick('{TRUE, FALSE, NOT TRUE, NOT FALSE}'::text[]))
        WHEN choice < 0.9 THEN format('%s %s %s (%L::%s[])', operand, operator,
            pick('{ANY, ALL}'::text[]), (ARRAY[pick(list), pick(list), pick(list)])[:random() * 3], other)
        WHEN choice < 0.95 THEN format('%s IS %s NULL', operand, pick('{"", NOT}'::text[]))
        ELSE 'id % 2 = 0' END;
END $$;

-- Runs a command and takes it back.
CREATE FUNCTION affected(command text) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    count bigint;
BEGIN
    EXECUTE command;
    GET DIAGNOSTICS count = ROW_COUNT;
    RAISE SQLSTATE 'AOSI1';
EXCEPTION WHEN SQLSTATE 'AOSI1' THEN
    RETURN count;
END $$;

CREATE FUNCTION differences(kind kinds, rule text, rounds int) RETURNS SETOF text
LANGUAGE plpgsql AS $$
DECLARE
    test text;
    expected bigint;
    compared int := 0;
BEGIN
    PERFORM set_config('timezone', 'UTC', true);
    EXECUTE format('CREATE TABLE oracle AS SELECT id, v::%s AS c FROM unnest($1) WITH ORDINALITY u(v, id)',
                   kind.type) USING kind.list || NULL::text;
    -- Without a rule for c, each few rows are a segment, which its zones judge.
    EXECUTE format('CREATE TABLE subject USING aosi WITH (aosi.dimensions = %L, aosi.append_only = off)
                    AS SELECT * FROM oracle', coalesce('c' || rule, 'id: 3'));
    IF rule IS NULL THEN
        INSERT INTO subject SELECT oracle.* FROM oracle, generate_series(2, 4096);
    END IF;
    FOR round IN 1..rounds LOOP
        PERFORM set_config('timezone', pick('{UTC, America/St_Johns, Pacific/Apia, America/Havana}'::text[]),
                           true);
        test := condition(kind, 2);
        BEGIN
            expected := affected('SELECT FROM oracle WHERE ' || test);
        EXCEPTION WHEN undefined_function OR data_exception THEN
            CONTINUE;
        END;
        compared := compared + 1;
        IF rule IS NULL THEN
            expected := expected * 4096;
            EXECUTE format('SELECT count(*) - $1 FROM subject WHERE %s', test) INTO expected USING expected;
        ELSE
            expected := abs(affected('SELECT FROM subject WHERE ' || test) - expected) +
                        abs(affected('DELETE FROM subject WHERE ' || test) - expected);
        END IF;
        IF expected <> 0 THEN
            RETURN NEXT format('%s%s in %s: %s', kind.type, rule, current_setting('timezone'), test);
        END IF;
    END LOOP;
    IF compared < rounds / 4 THEN
        RETURN NEXT format('only %s conditions ran on %s', compared, kind.type);
    END IF;
    DROP TABLE oracle, subject;
END $$;

SELECT differences(kinds, rule, CASE WHEN cardinality(list) > 20 THEN 300 ELSE 100 END)
FROM kinds, unnest(rules) rule;
SELECT differences(kinds, NULL, 15) FROM kinds;

-- A sorted segment is searched by its first key.  Each value fills a few words of a bitmap.
CREATE FUNCTION sorted_differences(kind kinds, direction text) RETURNS SETOF text
LANGUAGE plpgsql AS $$
DECLARE
    test text;
    expected bigint;
    found bigint;
BEGIN
    PERFORM set_config('timezone', 'UTC', true);
    EXECUTE format('CREATE TABLE oracle AS SELECT id, v::%s AS c FROM unnest($1) WITH ORDINALITY u(v, id)',
                   kind.type) USING kind.list || NULL::text;
    EXECUTE format('CREATE TABLE subject USING aosi WITH (aosi.order_by = %L)
                    AS SELECT oracle.* FROM generate_series(1, 100), oracle', 'c ' || direction);
    PERFORM aosi.purge('subject');
    RETURN QUERY SELECT problem FROM aosi.verify('subject');
    FOR round IN 1..40 LOOP
        test := condition(kind, 2);
        BEGIN
            expected := 100 * affected('SELECT FROM oracle WHERE ' || test);
        EXCEPTION WHEN undefined_function OR data_exception THEN
            CONTINUE;
        END;
        EXECUTE 'SELECT count(*) FROM subject WHERE ' || test INTO found;
        IF found <> expected THEN
            RETURN NEXT format('%s %s: %s', kind.type, direction, test);
        END IF;
    END LOOP;
    DROP TABLE oracle, subject;
END $$;
SELECT sorted_differences(kinds, direction)
FROM kinds, unnest('{ASC, DESC, NULLS FIRST}'::text[]) direction;

-- Skipping does happen: how many rows the row path reads, of 12 days in 4 regions.
SET timezone = 'UTC';
SET aosi.vectorize = off;
CREATE TABLE events USING aosi WITH (aosi.dimensions = 'ts: 1 day, region, tenant: hash 2') AS
SELECT timestamptz '2026-01-01' + i * interval '1 min' AS ts, 'region ' || i % 4 AS region,
       i / 4 % 2 + 1 AS tenant
FROM generate_series(0, 12 * 1440 - 1) i;
CREATE FUNCTION rows_read(query text) RETURNS numeric LANGUAGE plpgsql AS $$
DECLARE
    plan jsonb;
BEGIN
    EXECUTE 'EXPLAIN (ANALYZE, FORMAT json) ' || query INTO plan;
    plan := jsonb_path_query_first(plan, 'strict $.** ? (@."Node Type" == "Seq Scan")');
    RETURN trunc((plan->'Actual Rows')::numeric + coalesce((plan->'Rows Removed by Filter')::numeric, 0));
END $$;
SET my.day = '2026-01-12';
SELECT test, rows_read('SELECT FROM events WHERE ' || test) FROM unnest(ARRAY[
    'true', 'ts IS NULL', $$ts < '2026-01-02'$$, $$ts <= '2026-01-02'$$,
    $$ts BETWEEN date '2026-01-03' AND timestamp '2026-01-04 10:00'$$,
    $$ts::date = '2026-01-05'$$, $$date_trunc('week', ts) = '2026-01-12'$$,
    $$(ts AT TIME ZONE 'Asia/Tokyo')::date = '2026-01-05'$$,
    $$ts >= current_setting('my.day')::timestamptz$$, $$ts < (SELECT timestamptz '2026-01-03')$$,
    $$region IN ('region 1', 'elsewhere')$$, $$region NOT IN ('region 1', NULL)$$,
    $$region > 'region 2'$$, $$region LIKE '%3'$$, $$NOT (region = 'region 0' OR ts > '2026-01-02')$$,
    'tenant = 1::bigint']) test;
CREATE TABLE sorted (i int, price numeric(8, 2), x float8, name text) USING aosi;
SELECT format($$INSERT INTO sorted SELECT i * 2, i / 100.0, i, md5(i::text)
                FROM generate_series(%s, %s) i$$, n * 5000, n * 5000 + 4999)
FROM generate_series(0, 3) n \gexec
SELECT test, rows_read('SELECT FROM sorted WHERE ' || test) FROM unnest(ARRAY[
    'i < 10', 'price > 149.995', 'x BETWEEN 4999.5 AND 5000', 'name = md5(''7'')', 'name IS NULL']) test;

CREATE TABLE by_number (n int, name text, s size, price numeric(8, 2)) USING aosi WITH (aosi.order_by = n);
CREATE TABLE by_name (LIKE by_number) USING aosi WITH (aosi.order_by = 'name DESC');
CREATE TABLE by_size (LIKE by_number) USING aosi WITH (aosi.order_by = s);
CREATE TABLE by_price (LIKE by_number) USING aosi WITH (aosi.order_by = price);
INSERT INTO by_number SELECT nullif(i % 64, 63), 'a long prefix ' || i % 64, (enum_range(NULL::size))[i % 2 + 1], i % 64 / 10.0
FROM generate_series(0, 8191) i;
INSERT INTO by_name TABLE by_number;
INSERT INTO by_size TABLE by_number;
INSERT INTO by_price TABLE by_number;
SELECT test, rows_read('SELECT FROM ' || test) FROM unnest(ARRAY[
    'by_number WHERE n = 7', 'by_number WHERE n IN (1, 60) AND price > 0', 'by_number WHERE n < 4 OR n IS NULL',
    'by_number WHERE n = 7 OR price = 1', 'by_number WHERE n > 3 AND n < 5 AND n <> 4',
    $$by_name WHERE name = 'a long prefix 20'$$, $$by_size WHERE s = 'm'$$, 'by_price WHERE price >= 6.25']) test;

-- A rescan brings new parameters.
SELECT day, (SELECT count(*) FROM events WHERE ts::date = day AND region = 'region 1')
FROM unnest('{2026-01-01, 2027-01-01, NULL, 2026-01-12}'::date[]) day;

-- No function that could fail or tell sees the key of rows that are gone.
CREATE FUNCTION tell(text, text) RETURNS boolean LANGUAGE plpgsql STRICT IMMUTABLE AS
    $$ BEGIN RAISE NOTICE 'saw %', $1; RETURN true; END $$;
CREATE OPERATOR === (FUNCTION = tell, LEFTARG = text, RIGHTARG = text);
CREATE TABLE secrets (word text) USING aosi WITH (aosi.dimensions = word);
INSERT INTO secrets VALUES ('1'), ('hidden');
DELETE FROM secrets WHERE word = 'hidden';
SELECT * FROM secrets WHERE word === 'x' AND word::int = 1 AND word NOT LIKE 'hi\';

-- A constant that decides guards what follows it.
SET plan_cache_mode = force_generic_plan;
PREPARE guarded(int) AS SELECT count(*) FROM events WHERE $1 = 0 OR tenant = 2 / $1;
EXECUTE guarded(0);
EXECUTE guarded(1);

-- Zones of a column whose addition was rolled back say nothing of the next one.
BEGIN;
ALTER TABLE sorted ADD COLUMN late text;
INSERT INTO sorted (late) SELECT 'x' FROM generate_series(1, 5000);
ROLLBACK;
ALTER TABLE sorted ADD COLUMN late int DEFAULT 5;
SELECT count(*) FROM sorted WHERE late = 5;
