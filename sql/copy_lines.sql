-- Files of good and bad lines give an aosi table the rows that they give heap, or the same error
-- with the same context.
CREATE SCHEMA copy_lines;
SET search_path = copy_lines;
SELECT setseed(0.5);

CREATE DOMAIN word AS text CHECK (VALUE IS DISTINCT FROM 'bad');
CREATE TABLE heap (a text, gone int, n int CONSTRAINT lucky CHECK (n <> 13), w word,
                   d int DEFAULT 7, b text NOT NULL DEFAULT '') USING heap;
CREATE TABLE aosi (LIKE heap INCLUDING ALL) USING aosi;
ALTER TABLE heap DROP gone;
ALTER TABLE aosi DROP gone;

CREATE FUNCTION pick(VARIADIC choices text[]) RETURNS text LANGUAGE sql
RETURN choices[1 + floor(random() * cardinality(choices))];

-- Here a comma stands for the delimiter, and a semicolon for the end of a line.
CREATE FUNCTION field(plain text) RETURNS text LANGUAGE sql
RETURN CASE WHEN random() < 0.9 THEN plain
            ELSE pick('', '"' || plain || '"', '\N', '""', 'bad', '13', '"a,b"', '"a""b"', '"a;b"',
                      'a"b"', '"a"b', '"', '\', '\\', '\.', '\,', '\;', '\Nx', '"\N"', '"a\"b"', ',',
                      ';', E'\r', E'\n', 'nil', '"nil"', '\t', ' 1', chr(233)) END;
CREATE FUNCTION letters() RETURNS text LANGUAGE sql
RETURN repeat('x', pick('1', '2', '5', '15', '61', '62', '63', '126', '127')::int);

CREATE FUNCTION load(target text, columns text, file text, options text) RETURNS text
LANGUAGE plpgsql AS $$
DECLARE
    result text;
    context text;
    detail text;
BEGIN
    EXECUTE format('COPY %s (%s) FROM %L (%s)', target, columns, file, options);
    EXECUTE format('SELECT string_agg(t::text, '';'' ORDER BY t::text COLLATE "C") FROM %s t', target)
    INTO result;
    RAISE 'loaded %', result;
EXCEPTION WHEN OTHERS THEN
    GET STACKED DIAGNOSTICS context = PG_EXCEPTION_CONTEXT, detail = PG_EXCEPTION_DETAIL;
    RETURN replace(concat_ws(' / ', SQLERRM, SQLSTATE, detail, split_part(context, E'\n', 1)),
                   target, 'T');
END $$;

CREATE TABLE results (options text, data text, heap text, aosi text);
DO $$
DECLARE
    file text := current_setting('data_directory') || '/copy_lines.data';
    delimiter text;
    options text;
    columns text;
    data text;
    object oid;
BEGIN
    FOR i IN 1..1500 LOOP
        delimiter := pick(',', E'\t', '|');
        options := format('DELIMITER %L, ', delimiter)
                   || pick('FORMAT text', 'FORMAT csv', 'FORMAT csv, ESCAPE ''\''',
                           format('FORMAT csv, ESCAPE %L', delimiter), 'FORMAT csv, QUOTE ''\''')
                   || pick('', '', ', NULL nil', ', NULL ''''', ', HEADER', ', ENCODING latin1');
        columns := pick('a, n, w, b', 'b, n, w, a', 'a, n, w, b', 'a');
        SELECT string_agg(CASE WHEN columns = 'a' THEN field(letters())
                               ELSE concat_ws(',', field(letters()), field(line::text), field('w'),
                                              field(letters())) END, ';') || pick(';', ';', '')
        INTO data FROM generate_series(1, 5) line;
        data := replace(replace(data, ',', delimiter), ';', pick(E'\n', E'\n', E'\r\n', E'\r'));
        object := lo_from_bytea(0, convert_to(data, 'UTF8'));
        PERFORM lo_export(object, file), lo_unlink(object);
        INSERT INTO results VALUES (options, data, load('heap', columns, file, options),
                                    load('aosi', columns, file, options));
    END LOOP;
    EXECUTE format('COPY heap FROM PROGRAM %L', format('rm %L', file));
END $$;

SELECT count(*) FILTER (WHERE heap LIKE 'loaded%') > 300 AS many_loaded,
       count(*) FILTER (WHERE heap NOT LIKE 'loaded%') > 300 AS many_refused
FROM results;
SELECT * FROM results WHERE aosi IS DISTINCT FROM heap;

-- A row that does not belong in the partition that it is copied to.
CREATE TABLE parent (n int) PARTITION BY RANGE (n);
CREATE TABLE child PARTITION OF parent FOR VALUES FROM (1) TO (3) USING aosi;
COPY child FROM PROGRAM 'seq 3';

-- Progress, seen from a constraint.
CREATE FUNCTION progress(n int) RETURNS bool LANGUAGE plpgsql AS $$
BEGIN
    RAISE NOTICE '%', (SELECT (relid::regclass, bytes_processed, tuples_processed, tuples_excluded)
                       FROM pg_stat_progress_copy WHERE pid = pg_backend_pid());
    RETURN true;
END $$;
CREATE TABLE watched (n int CHECK (n < 5 OR progress(n))) USING aosi;
COPY watched FROM PROGRAM 'seq 5' (ON_ERROR ignore) WHERE n > 1;

SET client_min_messages = warning;
DROP SCHEMA copy_lines CASCADE;
