# Purge, halted at each of its stop points while others read, write and delete.  Nobody waits for it.
#
# A heap twin gets the same changes, and each check shows the number of differences: always 0.
setup
{
	CREATE TABLE t (day int, id int PRIMARY KEY) USING aosi WITH (aosi.dimensions = 'day');
	CREATE TABLE twin (LIKE t) USING heap;
	CREATE PROCEDURE on_both(statement text) LANGUAGE plpgsql AS
	$$ BEGIN EXECUTE format(statement, 't'); EXECUTE format(statement, 'twin'); END $$;
	CREATE FUNCTION differences() RETURNS bigint LANGUAGE sql SET enable_seqscan = off SET jit = off RETURN (
		SELECT count(*) FROM (
			SELECT FROM (TABLE t UNION ALL SELECT * FROM t WHERE id >= 0 UNION ALL TABLE twin) s
			GROUP BY day, id HAVING count(*) <> 3) s);
	CALL on_both('INSERT INTO %s SELECT n %% 3, n FROM generate_series(0, 2999) n');
	CALL on_both('DELETE FROM %s WHERE day = 0');
}
teardown { DROP FUNCTION differences; DROP TABLE t, twin; DROP PROCEDURE on_both; }

session purger
step at_freeze { SET aosi.stop_points = 'purge-before-freeze'; SELECT FROM aosi.purge('t'); }
step at_swap { SET aosi.stop_points = 'purge-before-swap'; SELECT FROM aosi.purge('t'); }
step at_forget { SET aosi.stop_points = 'purge-before-forget'; SELECT FROM aosi.purge('t'); }
step at_cleaned { SET aosi.stop_points = 'purge-before-cleaned'; SELECT FROM aosi.purge('t'); }
step at_trim { SET aosi.stop_points = 'purge-before-trim'; SELECT FROM aosi.purge('t'); }
step at_retire { SET aosi.stop_points = 'purge-before-retire'; SELECT FROM aosi.purge('t'); }
step again { RESET aosi.stop_points; SELECT FROM aosi.purge('t'); }

session keeper
setup
{
	DO $$ BEGIN PERFORM pg_advisory_lock(hashtext('purge-before-' || point))
	FROM unnest(ARRAY['freeze', 'swap', 'forget', 'cleaned', 'trim', 'retire']) point; END $$;
}
step resume { DO 'BEGIN PERFORM pg_advisory_unlock_all(); END'; }

session user
step change
{
	CALL on_both('DELETE FROM %s WHERE day = 1');
	CALL on_both('INSERT INTO %s SELECT n %% 3, n FROM generate_series(0, 14999) n WHERE n > 2999 OR n %% 3 < 2');
}
step compare { SELECT differences(); }
step check { SELECT differences(), (SELECT count(*) FROM aosi.verify('t')) AS problems; }

permutation at_freeze change compare resume check again check
permutation at_swap change compare resume check again check
permutation at_forget change compare resume check again check
permutation at_cleaned change compare resume check again check
permutation at_trim change compare resume check again check
permutation at_retire change compare resume check again check
