-- Three sessions take turns at seeded random statements while purge and VACUUM run in between.
-- A statement that would wait gives up instead, so each history has one outcome.
\ir include/aosi.psql
\if :{?steps} \else \set steps 1000 \endif
\if :{?seed} \else \set seed 0.25 \endif
CREATE EXTENSION dblink;
CREATE TABLE t (id int PRIMARY KEY, part int, v int) USING :am;
CALL set_options('t', $$aosi.dimensions = 'part', aosi.append_only = off$$);
CREATE TABLE ref (id int REFERENCES t ON DELETE CASCADE ON UPDATE CASCADE) USING :am;
CALL set_options('ref', 'aosi.append_only = off');

CREATE FUNCTION any_of(VARIADIC choices text[]) RETURNS text LANGUAGE sql
RETURN choices[1 + floor(random() * cardinality(choices))];

-- Returns the rows or the SQLSTATE.  A statement that fails leaves its transaction open.
CREATE FUNCTION run(session text, statement text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE result text;
BEGIN
    SELECT string_agg(r, ' ' ORDER BY r) INTO result
    FROM dblink(session, 'SAVEPOINT step; ' || statement) AS (r text);
    PERFORM dblink_exec(session, 'RELEASE step');
    RETURN result;
EXCEPTION WHEN lock_not_available OR serialization_failure OR integrity_constraint_violation THEN
    PERFORM dblink_exec(session, 'ROLLBACK TO step; RELEASE step');
    -- Which failure comes first depends on the order of the rows.
    RETURN CASE WHEN statement ~ '^UPDATE.*WHERE part|DELETE|SET id' THEN 'failed' ELSE SQLSTATE END;
END $$;

CREATE FUNCTION step() RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    session text := any_of('a', 'b', 'c');
    mode text := any_of('KEY SHARE', 'SHARE', 'NO KEY UPDATE', 'UPDATE');
    statement text := format(any_of(
        'INSERT INTO t VALUES (%1$s, %3$s, 0) RETURNING t',
        'INSERT INTO t VALUES (%1$s, %3$s, 0) ON CONFLICT DO NOTHING RETURNING t',
        'INSERT INTO t VALUES (%1$s, %3$s, 0) ON CONFLICT (id) DO UPDATE SET v = t.v + 1 RETURNING t',
        'INSERT INTO ref VALUES (%1$s) RETURNING ref',
        'UPDATE t SET v = v + 1 WHERE id = %1$s RETURNING t',
        'UPDATE t SET part = %3$s WHERE id = %1$s RETURNING t',
        'UPDATE t SET id = %2$s WHERE id = %1$s RETURNING t',
        'UPDATE t SET v = v + 1 WHERE part = %3$s RETURNING t',
        'DELETE FROM t WHERE id = %1$s RETURNING t',
        any_of('DELETE FROM t WHERE part = %3$s', 'DELETE FROM ref WHERE id = %1$s', 'DELETE FROM ref'),
        'SELECT t FROM t WHERE id = %1$s FOR %4$s',
        'SELECT t FROM t WHERE id = %1$s FOR %4$s NOWAIT',
        'SELECT t FROM t WHERE part = %3$s FOR %4$s SKIP LOCKED',
        'SELECT t FROM t', 'SELECT t FROM t WHERE id < %1$s', 'SELECT ref FROM ref',
        'COMMIT', 'COMMIT', 'COMMIT', any_of('ROLLBACK', 'SAVEPOINT mark', 'ROLLBACK TO mark'), 'VACUUM'),
        floor(random() * 8), floor(random() * 8), floor(random() * 3), mode);
BEGIN
    IF statement IN ('COMMIT', 'ROLLBACK') THEN
        statement := format('%s; BEGIN ISOLATION LEVEL %s; SAVEPOINT mark; SET enable_seqscan = %s', statement,
                            any_of('READ COMMITTED', 'REPEATABLE READ'), any_of('on', 'off'));
    END IF;
    IF statement = 'VACUUM' THEN
        -- Not on heap, where a lock may follow an aborted update into a slot that VACUUM has freed.
        PERFORM dblink_exec('janitor', CASE session WHEN 'a' THEN 'VACUUM t, ref' ELSE $q$CALL purge('t')$q$ END)
        WHERE is_aosi('t');
    ELSIF statement ~ 'mark' THEN
        PERFORM dblink_exec(session, statement);
    ELSE
        statement := concat(statement, ' -> ', run(session, statement));
    END IF;
    RETURN session || ': ' || statement;
END $$;

SELECT dblink_connect(session, format('host=%s port=%s dbname=%s user=%s', :'HOST', :'PORT', :'DBNAME', :'USER')),
       dblink_exec(session, format('SET aosi.vectorize = %s', current_setting('aosi.vectorize')))
FROM unnest('{a,b,c,janitor}'::text[]) session;
SELECT dblink_exec(session, 'BEGIN; SET lock_timeout = 1; COMMIT; BEGIN; SAVEPOINT mark') FROM unnest('{a,b,c}'::text[]) session;
SELECT setseed(:seed);
-- One transaction a step, so that this session holds no purge back.
SELECT 'SELECT step()' FROM generate_series(1, :steps) \gexec
SELECT dblink_exec(session, 'COMMIT') FROM unnest('{a,b,c}'::text[]) session;
CALL purge('t');
CALL purge('ref');
SELECT * FROM t ORDER BY id;
