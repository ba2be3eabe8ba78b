-- An INSERT of many rows into a table with indexes: each row is in every index, conflicts are found
-- wherever they lie, and whatever can watch the statement sees each row arrive.
\ir include/aosi.psql
\set VERBOSITY terse
CREATE TABLE t (id int PRIMARY KEY, n bigint GENERATED ALWAYS AS IDENTITY, s text, r int4range,
	twice int GENERATED ALWAYS AS (id * 2) STORED, EXCLUDE USING gist (r WITH &&)) USING :am;
CREATE UNIQUE INDEX ON t (lower(s)) WHERE id % 2 = 0;
CREATE INDEX ON t USING gin (string_to_array(s, ' '));
INSERT INTO t (id, s, r) SELECT g, 'Row ' || g || repeat(' x', g % 500), int4range(g, g + 1)
	FROM generate_series(1, 3000) g;

SET enable_seqscan = off;
SELECT count(*), sum(n), sum(twice) FROM t WHERE id > 0;
SELECT id FROM t WHERE lower(s) = 'row 3000' AND id % 2 = 0;
SELECT id FROM t WHERE string_to_array(s, ' ') @> '{2999}';
SELECT id FROM t WHERE r @> 65;
RESET enable_seqscan;

-- With an old row, within a batch, with a row that went alone, and in the last row.
INSERT INTO t (id) SELECT CASE g WHEN 5000 THEN 7 ELSE g END FROM generate_series(4000, 6000) g;
INSERT INTO t (id) SELECT CASE g WHEN 4101 THEN 4100 ELSE g END FROM generate_series(4000, 6000) g;
INSERT INTO t (id) SELECT CASE g WHEN 4100 THEN 4000 ELSE g END FROM generate_series(4000, 6000) g;
INSERT INTO t (id, r) SELECT g, CASE g WHEN 6000 THEN int4range(5, 6) END
	FROM generate_series(4000, 6000) g;
SELECT count(*) FROM t;

-- The statement reads its own table, and its triggers see all of the rows.
CREATE FUNCTION tell() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
	RAISE NOTICE '% new, % found', (SELECT count(*) FROM added),
		(SELECT count(*) FROM added a WHERE EXISTS (SELECT FROM t WHERE id = a.id OFFSET 0));
	RETURN NULL;
END $$;
CREATE TRIGGER tell AFTER INSERT ON t REFERENCING NEW TABLE AS added EXECUTE FUNCTION tell();
INSERT INTO t (id) SELECT id + 10000 FROM t WHERE id <= 200;
DROP TRIGGER tell ON t;

CREATE FUNCTION next_id() RETURNS int LANGUAGE plpgsql AS $$ BEGIN
	RETURN (SELECT max(id) + 1 FROM t);
END $$;
INSERT INTO t (id) SELECT next_id() FROM generate_series(1, 200);
ALTER TABLE t ALTER id SET DEFAULT next_id();
INSERT INTO t (s) SELECT NULL FROM generate_series(1, 200);
SELECT count(*), max(id) FROM t;

CREATE TABLE capped (id int PRIMARY KEY) USING :am;
CREATE FUNCTION has_room() RETURNS boolean LANGUAGE plpgsql AS $$ BEGIN
	RETURN (SELECT count(*) < 100 FROM capped);
END $$;
ALTER TABLE capped ADD CHECK (has_room());
INSERT INTO capped SELECT generate_series(1, 200);

CREATE TABLE deferred (id int UNIQUE DEFERRABLE INITIALLY DEFERRED) USING :am;
INSERT INTO deferred SELECT g % 150 FROM generate_series(1, 200) g;
INSERT INTO t (id) SELECT g FROM generate_series(2900, 3200) g ON CONFLICT DO NOTHING;
SELECT count(*) FROM t;
