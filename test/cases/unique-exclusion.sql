-- Unique and exclusion constraints, immediate and deferred, see buffered, deleted and aborted rows rightly.
\ir include/aosi.psql
CREATE TABLE keys (day int, id int PRIMARY KEY, code text UNIQUE NULLS NOT DISTINCT) USING :am;
CALL set_options('keys', $$aosi.dimensions = 'day'$$);
INSERT INTO keys VALUES (1, 1, 'a'), (2, 1, 'b');
INSERT INTO keys VALUES (1, 1, 'a'), (2, 2, NULL);
INSERT INTO keys VALUES (3, 3, NULL);
BEGIN;
DELETE FROM keys WHERE day = 1;
INSERT INTO keys VALUES (1, 1, 'a');
SAVEPOINT s;
DELETE FROM keys WHERE day = 2;
INSERT INTO keys VALUES (4, 2, 'x'), (4, 4, 'y');
ROLLBACK TO s;
INSERT INTO keys VALUES (4, 4, 'y');
INSERT INTO keys VALUES (4, 2, 'x') ON CONFLICT DO NOTHING;
COMMIT;
WITH gone AS (DELETE FROM keys WHERE day = 4 RETURNING *) INSERT INTO keys SELECT 5, id, code FROM gone;
CALL purge('keys');
COPY keys FROM STDIN;
6	6	f
7	6	g
\.
BEGIN ISOLATION LEVEL REPEATABLE READ;
INSERT INTO keys VALUES (8, 8, 'h'), (8, 8, 'i'), (8, 1, 'j') ON CONFLICT DO NOTHING RETURNING *;
COMMIT;
SELECT * FROM keys ORDER BY id;

CREATE TABLE seats (day int, id int UNIQUE DEFERRABLE INITIALLY DEFERRED) USING :am;
CALL set_options('seats', $$aosi.dimensions = 'day'$$);
INSERT INTO seats VALUES (1, 1);
BEGIN; INSERT INTO seats VALUES (2, 1); COMMIT;
BEGIN; INSERT INTO seats VALUES (2, 1); DELETE FROM seats WHERE day = 1; COMMIT;
BEGIN; INSERT INTO seats VALUES (3, 1); DELETE FROM seats WHERE day = 3; CALL purge('seats'); COMMIT;
BEGIN; INSERT INTO seats VALUES (4, 1); CALL purge('seats'); SET CONSTRAINTS ALL IMMEDIATE; COMMIT;
TABLE seats;

CREATE TABLE bookings (day int, hours int4range, EXCLUDE USING gist (hours WITH &&)) USING :am;
CALL set_options('bookings', $$aosi.dimensions = 'day'$$);
INSERT INTO bookings VALUES (1, '[1,5)'), (2, '[4,6)');
INSERT INTO bookings VALUES (1, '[1,5)'), (2, '[4,6)'), (2, '[5,6)') ON CONFLICT DO NOTHING;
BEGIN;
DELETE FROM bookings WHERE day = 1;
INSERT INTO bookings VALUES (3, '[2,3)');
REINDEX TABLE bookings;
COMMIT;
ALTER TABLE bookings ADD EXCLUDE USING gist (hours WITH -|-) DEFERRABLE;
INSERT INTO bookings VALUES (4, '[6,7)');
SELECT * FROM bookings ORDER BY hours;

-- Constraints that come later judge the rows that are alive.
CREATE TABLE late (day int, n int) USING :am;
CALL set_options('late', $$aosi.dimensions = 'day'$$);
INSERT INTO late VALUES (1, 1), (2, 1), (2, NULL), (2, -1);
ALTER TABLE late ADD UNIQUE (n);
ALTER TABLE late ALTER n SET NOT NULL;
ALTER TABLE late ADD CHECK (n > 0);
CREATE UNIQUE INDEX CONCURRENTLY broken ON late (n);
BEGIN;
DELETE FROM late WHERE day = 2;
ALTER TABLE late ADD PRIMARY KEY (n), ADD CHECK (n > 0);
COMMIT;
REINDEX INDEX broken;
TABLE late;

CREATE DOMAIN small AS int;
CREATE TABLE typed (n small) USING :am;
BEGIN;
INSERT INTO typed VALUES (100), (NULL);
SAVEPOINT s;
ALTER DOMAIN small ADD CHECK (VALUE < 10);
ROLLBACK TO s;
ALTER DOMAIN small SET NOT NULL;
ROLLBACK;
