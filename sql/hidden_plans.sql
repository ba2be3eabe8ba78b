-- EXPLAIN ANALYZE tells a user under row security nothing of the rows that are hidden.
CREATE TABLE pay (tenant int, name text, salary int) USING aosi WITH (aosi.dimensions = 'tenant');
INSERT INTO pay SELECT 1 + n % 2, 'name ' || n, CASE WHEN n = 77 THEN 987654 ELSE 100 END
FROM generate_series(1, 5000) n;
CREATE TABLE guesses (salary int) USING heap;
CREATE ROLE regress_clerk;
GRANT SELECT ON pay TO regress_clerk;
GRANT ALL ON guesses TO regress_clerk;
ALTER TABLE pay ENABLE ROW LEVEL SECURITY;
CREATE POLICY own ON pay USING (tenant + 0 = 1);

CREATE FUNCTION report(query text, guess int, OUT lines text) LANGUAGE plpgsql AS $$
DECLARE
    line text;
BEGIN
    TRUNCATE guesses;
    INSERT INTO guesses VALUES (guess);
    FOR line IN EXECUTE 'EXPLAIN (ANALYZE, VERBOSE, COSTS off, TIMING off, SUMMARY off, BUFFERS off) '
                        || replace(query, '?', guess::text) LOOP
        lines := concat(lines, replace(line, guess::text, '?'), E'\n');
    END LOOP;
END $$;

-- One guess is a hidden row's salary, and the other is just above it.
CREATE VIEW tells AS
SELECT report(query, 987654) <> report(query, 987655) AS tells, query FROM (VALUES
('SELECT 1 FROM pay WHERE salary >= ?'),
('SELECT upper(name), count(*) FROM pay WHERE salary >= ? GROUP BY 1'),
('SELECT name FROM pay WHERE salary >= ? ORDER BY salary DESC LIMIT 1'),
('SELECT count(*) FROM pay JOIN guesses USING (salary)'),
('SELECT (SELECT max(name) FROM pay WHERE pay.salary = guesses.salary) FROM guesses'),
('SELECT rank() OVER (ORDER BY name) FROM pay WHERE salary = ?')) AS queries (query);
GRANT SELECT ON tells TO regress_clerk;

-- The owner sees the difference, so the test can.
TABLE tells;
SET ROLE regress_clerk;
TABLE tells;
RESET ROLE;
DROP OWNED BY regress_clerk;
DROP ROLE regress_clerk;
