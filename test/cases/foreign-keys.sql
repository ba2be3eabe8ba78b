-- Foreign keys from and to a table, with every action.
\ir include/aosi.psql
CREATE TABLE days (day int PRIMARY KEY) USING :am;
CALL set_options('days', $$aosi.dimensions = 'day'$$);
CREATE TABLE facts (day int REFERENCES days ON DELETE CASCADE, n int) USING :am;
CALL set_options('facts', $$aosi.dimensions = 'day: 2'$$);
CREATE TABLE notes (day int REFERENCES days) USING heap;
INSERT INTO days SELECT generate_series(0, 7);
INSERT INTO facts SELECT n % 8, n FROM generate_series(1, 800) n;
INSERT INTO facts VALUES (1, 0), (9, 0);
INSERT INTO notes VALUES (4);
INSERT INTO notes VALUES (9);
DELETE FROM days WHERE day IN (4, 5);
DELETE FROM days WHERE day < 2;
WITH d AS (INSERT INTO days VALUES (10) RETURNING day) INSERT INTO facts SELECT day, 1 FROM d;
BEGIN; DELETE FROM days WHERE day IN (2, 3); INSERT INTO facts VALUES (2, 0); ROLLBACK;
BEGIN; INSERT INTO notes VALUES (7); CALL purge('days'); COMMIT;
TRUNCATE days;
SELECT day, count(*) FROM facts GROUP BY 1 ORDER BY 1;

CREATE TABLE owners (id int PRIMARY KEY) USING heap;
CREATE TABLE pets (owner int) USING :am;
CALL set_options('pets', $$aosi.dimensions = 'owner'$$);
INSERT INTO pets VALUES (1), (2), (NULL);
INSERT INTO owners VALUES (1);
ALTER TABLE pets ADD FOREIGN KEY (owner) REFERENCES owners;
ALTER TABLE pets ADD CONSTRAINT owned FOREIGN KEY (owner) REFERENCES owners DEFERRABLE INITIALLY DEFERRED NOT VALID;
BEGIN; INSERT INTO pets VALUES (3); INSERT INTO owners VALUES (2), (3); COMMIT;
BEGIN; INSERT INTO pets VALUES (4); COMMIT;
BEGIN; INSERT INTO pets VALUES (4); DELETE FROM pets WHERE owner = 4; COMMIT;
BEGIN; SAVEPOINT s; INSERT INTO pets VALUES (5); ROLLBACK TO s; CALL purge('pets'); COMMIT;
ALTER TABLE pets VALIDATE CONSTRAINT owned;
DELETE FROM owners WHERE id = 1;
UPDATE owners SET id = 9 WHERE id = 2;
SELECT * FROM pets ORDER BY 1;

-- With row changes: a tree, and the actions that update.
CREATE TABLE nodes (id int PRIMARY KEY, parent int REFERENCES nodes ON DELETE CASCADE ON UPDATE CASCADE, v int) USING :am;
CALL set_options('nodes', $$aosi.dimensions = 'id: 4', aosi.append_only = off$$);
CREATE TABLE links (a int REFERENCES nodes ON DELETE SET NULL ON UPDATE SET NULL,
                    b int DEFAULT 1 REFERENCES nodes ON DELETE SET DEFAULT ON UPDATE RESTRICT) USING :am;
CALL set_options('links', 'aosi.append_only = off');
INSERT INTO nodes SELECT n, nullif(n / 2, 0), 0 FROM generate_series(1, 20) n;
INSERT INTO links VALUES (4, 8), (3, 9), (5, 5);
UPDATE nodes SET id = 30 WHERE id = 3;
UPDATE nodes SET id = 50 WHERE id = 5;
UPDATE nodes SET v = 1;
DELETE FROM nodes WHERE id = 4;
BEGIN; INSERT INTO nodes VALUES (40, 40, 0); UPDATE nodes SET id = 41 WHERE id = 40; COMMIT;
ALTER TABLE links ALTER CONSTRAINT links_a_fkey DEFERRABLE INITIALLY DEFERRED;
-- The update leaves the key alone, but must be checked in place of the insert.
BEGIN; INSERT INTO links VALUES (99, 1); UPDATE links SET b = 2 WHERE a = 99; COMMIT;
BEGIN; SAVEPOINT s; INSERT INTO links VALUES (99, 1); RELEASE s; UPDATE links SET b = 2 WHERE a = 99; COMMIT;
SELECT * FROM nodes ORDER BY id;
SELECT * FROM links ORDER BY 1, 2;

-- A referenced row that moves between the partitions of a partitioned table.
CREATE TABLE parts (id int PRIMARY KEY, v text) PARTITION BY RANGE (id);
CREATE TABLE parts_low PARTITION OF parts FOR VALUES FROM (0) TO (10) USING :am;
CREATE TABLE parts_high (v text, id int NOT NULL) USING :am;
ALTER TABLE parts ATTACH PARTITION parts_high FOR VALUES FROM (10) TO (99);
CALL set_options('parts_low', 'aosi.append_only = off');
CALL set_options('parts_high', 'aosi.append_only = off');
CREATE TABLE uses (id int REFERENCES parts ON UPDATE CASCADE) USING heap;
INSERT INTO parts VALUES (1, 'a'), (12, 'b');
INSERT INTO uses VALUES (1), (12);
UPDATE parts SET id = 11 WHERE id = 1 RETURNING tableoid::regclass, *;
UPDATE parts SET id = 2 WHERE id = 12 RETURNING tableoid::regclass, *;
SELECT * FROM uses ORDER BY 1;

-- A deferred check of a row that COPY FREEZE wrote outlives an update of it.
CREATE TABLE known (id int PRIMARY KEY) USING heap;
BEGIN;
CREATE TABLE frozen (id int REFERENCES known DEFERRABLE INITIALLY DEFERRED, v int) USING :am;
CALL set_options('frozen', 'aosi.append_only = off');
COPY frozen FROM STDIN (FORMAT csv, FREEZE);
999,1
\.
UPDATE frozen SET v = 2;
COMMIT;
SELECT to_regclass('frozen');
