# A statement waits for another writer of a row, changes the row, and then reaches it a second time.
# Between the two a function may have changed it again.
setup
{
	CREATE TABLE t (id int, n int) PARTITION BY LIST (id);
	CREATE TABLE one PARTITION OF t FOR VALUES IN (1) USING aosi WITH (aosi.append_only = off);
	CREATE TABLE rest PARTITION OF t DEFAULT USING aosi WITH (aosi.append_only = off);
	INSERT INTO t VALUES (1, 0);
	CREATE TABLE orders (line text);
	CREATE FUNCTION meddle() RETURNS int LANGUAGE plpgsql AS
	$$ BEGIN EXECUTE coalesce((TABLE orders), 'SELECT'); RETURN 1; END $$;
}
teardown { DROP TABLE t, orders; DROP FUNCTION meddle; }

session a
step nothing { TRUNCATE orders; }
step updates { INSERT INTO orders VALUES ('UPDATE t SET n = n + 100'); }
step deletes { INSERT INTO orders VALUES ('DELETE FROM t'); }
step moves { INSERT INTO orders VALUES ('UPDATE t SET id = 2'); }
step a_update { BEGIN; UPDATE t SET n = n + 1; }
step a_commit { COMMIT; }

session b
step b_update { WITH w AS (UPDATE t SET n = n + 10 RETURNING meddle()) UPDATE t SET n = -1 FROM w; }
step b_delete { WITH w AS (UPDATE t SET n = n + 10 RETURNING meddle()) DELETE FROM t USING w; }
step b_merge
{
	WITH w AS (UPDATE t SET n = n + 10 RETURNING meddle())
	MERGE INTO t USING w ON true WHEN MATCHED THEN UPDATE SET n = -1;
}
step b_lock { WITH w AS (UPDATE t SET n = n + 10 RETURNING meddle()) SELECT t.* FROM t, w FOR UPDATE OF t; }
step b_declare { BEGIN; DECLARE c CURSOR FOR SELECT * FROM t FOR UPDATE; }
step b_fetch { SELECT meddle(); FETCH c; }
step b_commit { COMMIT; }
step b_read { TABLE t; }

permutation {nothing updates deletes moves} a_update {b_update b_delete b_merge b_lock} a_commit b_read
permutation {nothing updates deletes moves} b_declare a_update a_commit b_fetch b_commit b_read
