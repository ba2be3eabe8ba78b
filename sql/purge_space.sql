-- Purge keeps a table's size level, however it is loaded.
CREATE FUNCTION bytes_in_use(t regclass) RETURNS bigint LANGUAGE sql
RETURN (SELECT disk_bytes - free_bytes FROM aosi.table_figures(t));
CREATE FUNCTION event(n int, OUT id int, OUT amount int, OUT note text) LANGUAGE sql IMMUTABLE
RETURN (n, hashint4(n), md5(n::text));

-- Sixty rounds of loading a day and dropping the oldest, with and without a reader who stays for ten.
CREATE EXTENSION dblink;
SELECT dblink_connect(format('host=%s port=%s dbname=%s user=%s', :'HOST', :'PORT', :'DBNAME', :'USER'));
CREATE TABLE days (day int, id int, amount int, note text) USING aosi WITH (aosi.dimensions = 'day');
CREATE TABLE rounds (round int, file_bytes bigint, used_bytes bigint, memory_bytes bigint, held text);
CREATE PROCEDURE turn(first int, last int) LANGUAGE plpgsql AS $$
BEGIN
    FOR round IN first..last LOOP
        INSERT INTO days SELECT round, e.* FROM generate_series(1, 4500) n, event(round * 5000 + n) e;
        INSERT INTO days SELECT round, e.* FROM generate_series(4501, 5000) n, event(round * 5000 + n) e;
        DELETE FROM days WHERE day <= round - 7;
        COMMIT;
        PERFORM aosi.purge('days');
        COMMIT;
        PERFORM aosi.prewarm('days');
        INSERT INTO rounds SELECT round, disk_bytes, disk_bytes - free_bytes, memory_bytes,
            (SELECT d FROM dblink('SELECT (count(*), min(day), sum(amount))::text FROM days') AS (d text))
        FROM aosi.table_figures('days');
    END LOOP;
END $$;
CREATE FUNCTION is_level(first int, last int, OUT file boolean, OUT used boolean, OUT memory boolean) LANGUAGE sql AS $$
    SELECT max(file_bytes) <= 1.2 * min(file_bytes), max(used_bytes) <= 1.2 * min(used_bytes),
           max(memory_bytes) <= 1.2 * min(memory_bytes)
    FROM rounds WHERE round BETWEEN 10 AND 12 OR round BETWEEN first AND last $$;
CALL turn(1, 60);
SELECT * FROM is_level(10, 60);
SELECT dblink_exec('BEGIN ISOLATION LEVEL REPEATABLE READ');
CALL turn(61, 71);
SELECT count(DISTINCT held), min(held) FROM rounds WHERE round > 60;
SELECT dblink_exec('COMMIT');
CALL turn(72, 75);
SELECT used, memory FROM is_level(74, 75);
VACUUM FULL days;
SELECT pg_relation_size('days') <= (SELECT min(used_bytes) FROM rounds WHERE round >= 10) AS given_back;
SELECT count(*), min(day), max(day) FROM days;
DELETE FROM days;
VACUUM days;
VACUUM days;
SELECT pg_relation_size('days') <= 16 * 8192 AS emptied;

-- 100,000 transactions of one row end up as the same rows loaded at once.
CREATE TABLE single (id int, amount int, note text) USING aosi WITH (aosi.dimensions = 'id: hash 4');
CREATE TABLE bulk (LIKE single) USING aosi WITH (aosi.dimensions = 'id: hash 4');
SET synchronous_commit = off;
DO $$ BEGIN
    FOR n IN 1..100000 LOOP
        INSERT INTO single VALUES (n, hashint4(n), md5(n::text));
        COMMIT;
    END LOOP;
END $$;
INSERT INTO bulk TABLE single;
SELECT partitions, epoch_runs, tail_rows FROM aosi.table_figures('single');
SELECT runs_merged, rows_sealed FROM aosi.purge('single');
SELECT partitions, epoch_runs, tail_rows, segments, live_rows FROM aosi.table_figures('single');
SELECT bytes_in_use('single') <= 1.2 * bytes_in_use('bulk') AS as_small,
       (SELECT sum(hashtext(s::text)) FROM single s) = sum(hashtext(event(n)::text)) AS same_rows
FROM generate_series(1, 100000) n;
SELECT * FROM aosi.verify('single') UNION ALL SELECT * FROM aosi.verify('days');
