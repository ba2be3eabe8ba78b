-- Each refusal in docs/compatibility.md that SQL can reach is 0A000, has a hint, and changes nothing.
SET client_min_messages = error;
CREATE FUNCTION refusal(statement text, OUT state text, OUT hint text) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE statement;
EXCEPTION WHEN OTHERS THEN
    GET STACKED DIAGNOSTICS state = RETURNED_SQLSTATE, hint = PG_EXCEPTION_HINT;
END $$;
CREATE TABLE t (day int, n int) USING aosi WITH (aosi.dimensions = 'day');
INSERT INTO t VALUES (1, 1), (1, 2);
CREATE TABLE ranged (n int) USING heap;
CREATE INDEX ON ranged USING brin (n);
CREATE TYPE bare;
CREATE FUNCTION bare_in(cstring) RETURNS bare LANGUAGE internal STRICT IMMUTABLE AS 'cstring_in';
CREATE FUNCTION bare_out(bare) RETURNS cstring LANGUAGE internal STRICT IMMUTABLE AS 'cstring_out';
CREATE TYPE bare (INPUT = bare_in, OUTPUT = bare_out, LIKE = cstring);
CREATE TABLE strings (s bare) USING aosi;
\pset format unaligned
SELECT statement, r.* FROM (VALUES
    ('UPDATE t SET n = 3'),
    ('DELETE FROM t WHERE n = 1'),
    ('CREATE INDEX ON t USING brin (n)'),
    ('ALTER TABLE ranged SET ACCESS METHOD aosi'),
    ('INSERT INTO strings VALUES (''a'')')) v (statement), refusal(statement) r;
SELECT (SELECT sum(n) FROM t) AS t, (SELECT count(*) FROM strings) AS strings;
