# An old snapshot reads the same through purge, rewrites and index builds.
setup
{
	CREATE TABLE t (day int, id int) USING aosi WITH (aosi.dimensions = 'day');
	CREATE INDEX t_id ON t (id);
	INSERT INTO t VALUES (1, 1), (1, 2), (2, 3);
}
teardown { DROP TABLE t; }

session reader
step snapshot { BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT; }
step cursor { DECLARE c SCROLL CURSOR FOR SELECT id FROM t WHERE day = 1; FETCH c; }
step fetch { FETCH ALL c; FETCH BACKWARD ALL c; }
step read { SET LOCAL enable_seqscan = on; SELECT day, sum(id) FROM t GROUP BY 1 ORDER BY 1; }
step look_up { SET LOCAL enable_seqscan = off; SELECT * FROM t WHERE id > 0 ORDER BY id; }
step end { COMMIT; }

session loader
step load { BEGIN; INSERT INTO t VALUES (2, 4); }
step many
{
	DO $$ BEGIN FOR i IN 10..90 LOOP
		BEGIN INSERT INTO t VALUES (3, i); ASSERT i % 9 > 0; EXCEPTION WHEN assert_failure THEN END;
	END LOOP; END $$;
}
step prepare { PREPARE TRANSACTION 'load'; }
step finish { COMMIT PREPARED 'load'; }
step commit { COMMIT; }

session janitor
step swap { DELETE FROM t WHERE day = 1; INSERT INTO t VALUES (1, 1), (1, 5); }
step purge { SELECT FROM aosi.purge('t'); }
step freeze { VACUUM FREEZE t; }
step full { VACUUM FULL t; }
step cluster { CLUSTER t USING t_id; }
step reindex { REINDEX TABLE t; }
step unique { DROP INDEX t_id; CREATE UNIQUE INDEX t_id ON t (id); }
step concurrently { CREATE UNIQUE INDEX CONCURRENTLY t_unique ON t (id); }
step drop_old { DROP INDEX t_id; }

permutation load snapshot commit swap {purge freeze full cluster reindex unique full,full,purge} read look_up end
	purge read look_up
permutation snapshot cursor swap purge fetch end
permutation load many snapshot commit purge read end read
permutation load many prepare snapshot freeze read finish freeze read end freeze read
permutation load swap concurrently commit drop_old snapshot look_up end
permutation snapshot swap concurrently load commit end drop_old snapshot look_up end
