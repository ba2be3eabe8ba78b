-- Policies and column privileges hide from every kind of statement what they hide on heap.
\ir include/aosi.psql
CREATE ROLE regress_aosi_tenant;
CREATE TABLE docs (tenant int, id int PRIMARY KEY, secret text) USING :am;
CALL set_options('docs', $$aosi.dimensions = 'tenant'$$);
INSERT INTO docs SELECT n % 3, n, 'of ' || n % 3 FROM generate_series(1, 15000) n;
ALTER TABLE docs ENABLE ROW LEVEL SECURITY;
CREATE POLICY own ON docs USING (tenant = 1);
CREATE FUNCTION leak(value text) RETURNS boolean IMMUTABLE COST 0.0001 LANGUAGE plpgsql AS $$
BEGIN ASSERT value = 'of 1', value; RETURN true; END $$;
CREATE VIEW barrier WITH (security_barrier) AS SELECT * FROM docs WHERE id % 3 = 1;
CREATE TABLE staff (team int, name text, pay int CHECK (pay > 0)) USING :am;
CALL set_options('staff', $$aosi.dimensions = 'team'$$);
INSERT INTO staff VALUES (1, 'a', 10), (2, 'b', 20);
GRANT ALL ON docs, barrier TO regress_aosi_tenant;
GRANT SELECT (name), INSERT, DELETE ON staff TO regress_aosi_tenant;

SET ROLE regress_aosi_tenant;
SELECT count(*), min(secret), max(secret) FROM docs WHERE leak(secret);
SELECT count(*) FROM barrier WHERE leak(secret);
SELECT leak(secret), count(*), sum(1 / (tenant % 2)) FROM docs GROUP BY 1;
SELECT count(*) FROM docs WHERE secret::int > 0;
SELECT count(*) FROM docs WHERE id < 10 AND leak(secret);
SELECT count(*) FROM docs TABLESAMPLE SYSTEM (100) WHERE leak(secret);
INSERT INTO docs VALUES (2, -1, 'of 2');
INSERT INTO docs VALUES (1, 3, 'of 1');
INSERT INTO docs VALUES (1, 3, 'of 1'), (1, -1, 'of 1') ON CONFLICT DO NOTHING RETURNING *;
SELECT id FROM docs WHERE id < 5 ORDER BY id FOR SHARE;
DELETE FROM docs WHERE tenant = 2;
BEGIN; DELETE FROM docs WHERE leak(secret); ROLLBACK;
DELETE FROM docs;
SET row_security = off;
SELECT count(*) FROM docs;
RESET row_security;

SELECT count(*), min(name) FROM staff;
SELECT max(pay) FROM staff;
SELECT name FROM staff WHERE team = 1;
SELECT staff FROM staff;
DELETE FROM staff WHERE team = 1;
DELETE FROM staff RETURNING pay;
DELETE FROM staff WHERE name = 'a';
RESET ROLE;
SELECT tenant, count(*) FROM docs GROUP BY 1 ORDER BY 1;
TABLE staff;
DROP OWNED BY regress_aosi_tenant;
DROP ROLE regress_aosi_tenant;
