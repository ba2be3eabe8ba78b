# Purge sorts rows that others are in the middle of naming by their numbers.
use strict;
use warnings;

use AosiTest;
use Test::More;

my $node = new_server('main');
my ($reader, $writer, $keeper) = map { session($node) } 1 .. 3;

# The leader has claimed the first of two segments when purge merges them.  Its worker lists only the new one.
create_twins($writer, 't', 'aosi.order_by = n');
on_twins($writer, 't', map { "INSERT INTO @ SELECT * FROM samples($_, 5000)" } 1, 5001);
$writer->query(
	q{CREATE FUNCTION pass(gate int, in_leader boolean) RETURNS int STABLE PARALLEL SAFE LANGUAGE plpgsql AS $$ BEGIN
		IF (pg_backend_pid()::text = current_setting('my.leader')) = in_leader THEN
			PERFORM pg_advisory_xact_lock_shared(gate);
		END IF;
		RETURN 0;
	  END $$;
	  CREATE FUNCTION worker_plans() RETURNS int STABLE PARALLEL SAFE LANGUAGE plpgsql AS 'BEGIN RETURN pass(1, false); END'});
$keeper->query('SELECT pg_advisory_lock(1), pg_advisory_lock(2)');
$reader->query(
	'SET aosi.vectorize = off; SET parallel_setup_cost = 0; SET min_parallel_table_scan_size = 0',
	'SET max_parallel_workers_per_gather = 1; SET my.leader = ' . $reader->pid);
$reader->start('CREATE TABLE found AS SELECT count(*), sum(id) FROM t WHERE id > worker_plans() AND pass(sign(id)::int + 1, true) = 0');
$keeper->await(q{SELECT count(*) = 2 OR NULL FROM pg_locks WHERE locktype = 'advisory' AND NOT granted});
$keeper->query(q{SELECT aosi.purge('t')});
is($keeper->query(q{SELECT segments, format_version FROM aosi.tables}), '1|2', 'purge merges two sorted segments');
$keeper->query('SELECT pg_advisory_unlock(1)');
$keeper->await(q{SELECT count(*) = 0 OR NULL FROM pg_stat_activity WHERE backend_type = 'parallel worker'});
$keeper->query('SELECT pg_advisory_unlock(2)');
is($reader->finish, '', 'under a parallel scan');
is($reader->query('RESET ALL', 'TABLE found'), '10000|50005000', 'which reads each row once');

# A serializable scan looks at the rows that it cannot see.  The newest row is sorted to the front.
for my $case ([ 1, qr/^40001/, 'conflicts with' ], [ 9, qr/^$/, 'does not conflict with' ])
{
	my ($wanted, $outcome, $words) = @$case;

	$writer->query(
		'DROP TABLE IF EXISTS items, notes; CREATE TABLE notes (a int)',
		'CREATE TABLE items USING aosi WITH (aosi.order_by = k) AS SELECT generate_series(5, 9) k',
		'BEGIN ISOLATION LEVEL SERIALIZABLE; TABLE notes; INSERT INTO items VALUES (1)');
	$keeper->query(q{SELECT aosi.purge('items')});
	$reader->query("BEGIN ISOLATION LEVEL SERIALIZABLE; SELECT FROM items WHERE k = $wanted; INSERT INTO notes VALUES (1); COMMIT");
	like($writer->error('COMMIT'), $outcome, "a scan for $wanted $words a new 1");
}

# VACUUM FULL sorts whole partitions, so their segments do not overlap.
$writer->query(
	q{CREATE TABLE readings (junk int, day int, device text, doc json) USING aosi
	  WITH (aosi.dimensions = day, aosi.order_by = 'device DESC, doc')},
	q{INSERT INTO readings SELECT 0, g / 270000, 'device ' || g % 1000, '1' FROM generate_series(1, 270100) g},
	'ALTER TABLE readings DROP junk');
my $history = q{SELECT count(*), sum(day) FROM readings WHERE device = 'device 7'};
like($writer->query("EXPLAIN ANALYZE $history"), qr/Segments: read=[34] skipped=0/, 'a load puts a device into each segment');
$writer->query('VACUUM FULL readings');
like($writer->query("EXPLAIN ANALYZE $history"), qr/Segments: read=1 skipped=2/, 'and VACUUM FULL into one');
is($writer->query($history), '271|1', 'with all of its rows');

# After a restart a look-up reads single blocks, also of the positions.
$writer->query('CREATE INDEX ON t (id)');
$node->restart;
$reader = session($node);
is( $reader->query('SET enable_seqscan = off', 'SELECT * FROM t WHERE id IN (1, 7777) ORDER BY id'),
	$reader->query('SELECT * FROM t_twin WHERE id IN (1, 7777) ORDER BY id'),
	'a cold look-up finds its rows');
is_sound($reader, 't', 'and so does all else');

done_testing();
