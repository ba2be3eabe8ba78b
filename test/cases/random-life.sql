-- One table through a seeded random life of loads, changes, DDL, savepoints and purges.
\ir include/aosi.psql
\if :{?steps} \else \set steps 150 \endif
\if :{?seed} \else \set seed 0.5 \endif
SET jit = off;
SET client_min_messages = warning;
CREATE TABLE t (id int PRIMARY KEY, part int, x text) USING :am;
CALL set_options('t', $$aosi.dimensions = 'part', aosi.append_only = off$$);
CREATE FUNCTION any_of(VARIADIC choices text[]) RETURNS text LANGUAGE sql
RETURN choices[1 + floor(random() * cardinality(choices))];

CREATE FUNCTION change(step int) RETURNS text LANGUAGE sql RETURN format(any_of(
    'INSERT INTO t (id, part) SELECT %1$s + n, n %% %2$s FROM generate_series(1, %3$s) n',
    'INSERT INTO t SELECT %1$s + n, %2$s, n %% 77 FROM generate_series(1, %3$s) n',
    'INSERT INTO t SELECT %1$s + n, n %% 2, n * 1.5 FROM generate_series(1, %3$s) n',
    'DELETE FROM t WHERE part = %2$s - 1',
    'DELETE FROM t WHERE id %% 7 = %2$s',
    'DELETE FROM t WHERE id < %1$s - 100000',
    'UPDATE t SET x = %2$s WHERE id %% 23 = %2$s',
    'UPDATE t SET part = %2$s WHERE id %% 10000 < 3',
    'SELECT count(*) FROM (SELECT FROM t WHERE id %% 31 = %2$s FOR SHARE) s',
    'ALTER TABLE t DROP x, ADD x %4$s DEFAULT %2$s',
    any_of('ALTER TABLE t ALTER x TYPE %4$s USING x::numeric', 'CLUSTER t USING t_pkey', 'REINDEX TABLE t', 'TRUNCATE t',
           'CALL set_options(''t'', ''aosi.dimensions = ''''part: %2$s'''''')', 'ANALYZE t'),
    'CALL purge(''t'')', 'CALL purge(''t'')'),
    step * 10000, 1 + floor(random() * 4), any_of('1', '3', '70', '300', '1100', '4200'),
    any_of('text', 'numeric', 'float8', 'int8', 'varchar(30)'));

-- Inside a transaction a step may be undone; between transactions VACUUM may run.
SELECT setseed(:seed);
SELECT CASE WHEN step % 6 = 1 THEN 'BEGIN; SAVEPOINT s' END, change(step),
       CASE WHEN step % 6 <> 0 THEN any_of('SAVEPOINT s', 'SAVEPOINT s', 'ROLLBACK TO s', 'RELEASE s; SAVEPOINT s', NULL)
            ELSE any_of('COMMIT', 'COMMIT', 'COMMIT', 'ROLLBACK') END,
       CASE WHEN step % 6 = 0 THEN any_of('VACUUM t', 'VACUUM FULL t', 'CALL purge(''t'')', NULL) END,
       $$SELECT digest('TABLE t'), digest('SELECT * FROM t WHERE id > 0 AND id % 10000 < 80', 'Index Scan'),
                digest('SELECT part, count(x), min(x), max(id) FROM t WHERE part < 3 GROUP BY 1')$$
FROM generate_series(1, :steps) step \gexec
