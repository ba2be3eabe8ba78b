# One snapshot of all shards, and a commit that is whole whichever server crashes at whichever step.
use strict;
use warnings;

use AosiCluster;
use AosiTest;
use Test::More;

my ($coordinator, @shards) = new_cluster(2);
my $db = session($coordinator);
my $batch = 0;

$db->query(
	q{CREATE TABLE t (batch int, key int) USING aosi WITH (aosi.dimensions = 'batch');
	CREATE TABLE here (batch int) USING heap; SELECT aosi.distribute('t', 'key')});

sub load { return "INSERT INTO t SELECT $_[0], generate_series(1, 20); INSERT INTO here VALUES ($_[0])" }

sub seen
{
	return $_[0]->query("SELECT (SELECT count(*) FROM t WHERE batch = $_[1]),
		(SELECT count(*) FROM here WHERE batch = $_[1])");
}

# Stops a server's processes at a point, for as long as the result is kept.
sub stop_at
{
	my ($node, $point) = @_;
	my $holder = hold_at($node, $point);

	configure($node, 'aosi.stop_points' => $point);
	return $holder;
}

sub on_shards { return join ' ', map { session($_)->query($_[0]) } @shards }

# Where it stops, which server then crashes, whether the client hears of a commit, and the outcome.
for (
	[ $coordinator, 'coordinator-before-votes', $coordinator, 0, '0|0' ],
	[ $coordinator, 'coordinator-before-votes', $shards[1], 0, '0|0' ],
	[ $shards[1], 'shard-before-vote', $shards[1], 0, '0|0' ],
	[ $shards[1], 'shard-before-vote', $coordinator, 0, '0|0' ],
	[ $coordinator, 'coordinator-after-votes', $coordinator, 0, '0|0' ],
	[ $coordinator, 'coordinator-after-votes', $shards[0], 1, '20|1' ],
	[ $coordinator, 'coordinator-before-commit', $coordinator, 0, '0|0' ],
	[ $shards[1], 'shard-before-finish', $coordinator, 1, '20|1' ],
	[ $shards[1], 'shard-before-finish', $shards[1], 1, '20|1' ],
	[ $shards[0], 'shard-after-finish', $shards[0], 1, '20|1' ],
	[ $coordinator, 'resolver-before-erase', $coordinator, 1, '20|1' ])
{
	my ($node, $point, $victim, $commits, $outcome) = @$_;
	my $name = 'a crash of the ' . $victim->name . " at $point";
	my $is_after_commit = $point =~ /finish|erase/;

	await_calm($coordinator);

	my $holder = stop_at($node, $point);
	my $writer = session($coordinator);

	$writer->start(load(++$batch));
	stopped_at($holder);
	is($writer->finish, '', "$name: the client does not wait for it") if $is_after_commit;
	$node->append_conf('postgresql.conf', "aosi.stop_points = ''");
	crash($victim);
	undef $holder;
	like($writer->finish, $commits ? qr/^$/ : $victim == $coordinator ? qr/./ : qr/"shard2"/,
		"$name: the client is told")
	  if !$is_after_commit;
	$node->reload;
	is(seen(session($coordinator), $batch), $outcome, "$name: all or nothing");
	await_calm($coordinator);
	is(seen(session($coordinator), $batch), $outcome, "$name: and so it stays");
}
$db = session($coordinator);

# Without the resolver.
{
	my $holder = stop_at($coordinator, 'resolver-before-erase');

	stopped_at($holder);
	$db->query(load(++$batch));
	is($db->query(q{SELECT sum(in_doubt), bool_and(in_doubt_for >= '0') FROM aosi.shards}),
		'2|1', 'aosi.shards shows what is in doubt');
	is(seen(session($coordinator), $batch), '20|1', 'a reader finishes a commit');
	is( $db->error(
			q{CREATE TABLE u (k int) USING aosi; SELECT aosi.distribute('u', 'k')},
			'INSERT INTO u SELECT generate_series(1, 9)', 'TRUNCATE u', ('INSERT INTO u VALUES (1)') x 30, 'DROP TABLE u'),
		'', 'and so does a writer that needs its table, or room to prepare');
	configure($coordinator, 'aosi.stop_points' => '');
}

# Between the votes and the decision.
{
	my $holder = hold_at($coordinator, 'coordinator-before-commit');
	my $writer = session($coordinator);
	my $reader = session($coordinator);

	$writer->query(q{SET aosi.stop_points = 'coordinator-before-commit'});
	$writer->start(load(++$batch));
	stopped_at($holder);
	is(seen($db, $batch), '0|0', 'a reader neither sees a prepared load nor waits for it');
	$reader->query('BEGIN ISOLATION LEVEL REPEATABLE READ', 'SELECT 1');
	undef $holder;
	is($writer->finish, '', 'the load commits');
	is(seen($reader, $batch), '0|0', 'and stays hidden from the older snapshot');
}

# An old snapshot, which comes to the shards late.
{
	my $reader = session($coordinator);
	my $all = 'SELECT count(*), sum(batch) FROM t';
	my $before = $db->query($all);
	my $anchors = q{SELECT count(*) FROM pg_prepared_xacts WHERE gid LIKE 'aosi-anchor:%'};
	my $runs = 'SELECT epoch_runs - 2 * partitions + markers FROM aosi.tables';

	$reader->query('BEGIN ISOLATION LEVEL REPEATABLE READ', 'SELECT 1');
	$db->query('DELETE FROM t', 'BEGIN', map({ ('SAVEPOINT s', load(100)) } 1 .. 70), 'COMMIT');
	await_calm($coordinator);
	patiently('new anchors', sub { on_shards($anchors) eq '2 2' });
	crash($shards[0]);
	session($_)->query('SELECT aosi.purge(table_name) FROM aosi.tables', 'VACUUM FREEZE') for @shards;
	is($reader->query($all), $before, 'purge and a restart do not overtake a snapshot');
	like($reader->error('DELETE FROM t'), qr/^40001/, 'which cannot delete the same rows again');
	$reader->query('ROLLBACK');
	ok(patiently('purge', sub { $db->query(q{SELECT aosi.purge('t')}, $runs) eq '0' }),
		'purge goes on when it has ended');
	is($db->query('SELECT count(*) FROM t'), 1400, 'and keeps the later rows');
}

# READ COMMITTED.
{
	my $other = session($coordinator);

	$db->query('BEGIN');
	is(seen($db, ++$batch), '0|0', 'a transaction has read the shards');
	$other->query(load($batch));
	is(seen($db, $batch), '20|1', 'its next statement sees a commit');
	$db->query('SAVEPOINT s', load(101));
	$other->query(load($batch));
	is(seen($db, $batch), '40|2', 'also inside a savepoint that has written');
	$db->query("DELETE FROM t WHERE batch = $batch");
	$other->start("DELETE FROM t WHERE batch = $batch");
	patiently('the second delete to wait',
		sub { on_shards(q{SELECT count(*) FROM pg_locks WHERE NOT granted}) eq '1 0' });
	$db->query('COMMIT');
	is($other->finish, '', 'a second delete of the same rows waits, and passes over them');
}

# A connection that is lost under a savepoint.
{
	$db->query('BEGIN', load(++$batch), 'SAVEPOINT s');
	crash($shards[1]);
	for (1 .. 3)
	{
		isnt($db->error('SELECT count(*) FROM t'), '', "try $_ does not read without the lost rows");
		$db->query('ROLLBACK TO s');
	}
	isnt($db->error('COMMIT'), '', 'nor does the transaction commit');
	is(seen($db, $batch), '0|0', 'on any shard');
}

# A shard that is down.
{
	my %home = map { $_ => session($shards[0])->query(
		"SELECT count(*) FROM " . $db->query(q{SELECT 'aosi_shard.' || part FROM aosi_cluster.placements})
		  . " WHERE key = $_") > 0 ? 0 : 1 } 1 .. 20;
	my ($here) = grep { $home{$_} == 0 } sort keys %home;

	$shards[1]->stop('fast');
	like($db->error('SELECT count(*) FROM t'), qr/^08.*"shard2"/s, 'an error names the shard that is down');
	is($db->error("INSERT INTO t VALUES (200, $here)", "SELECT * FROM t WHERE key = $here"),
		'', 'the other serves its keys');
	is($db->query('SELECT name, answers, last_error IS NULL FROM aosi.shards'),
		"shard1|1|1\nshard2|0|0", 'aosi.shards tells which');
	like($db->query('SELECT last_error FROM aosi.tables'), qr/shard2/, 'and so does aosi.tables');
	$shards[1]->start;
}

# A standby of the coordinator reads, and takes over.
{
	my $standby = new_standby($coordinator, 'standby');
	my $reader = session($standby);

	$db->query(load(++$batch));
	catch_up($coordinator, $standby);
	is(seen($reader, $batch), '20|1', 'a standby coordinates reads');
	$reader->query('BEGIN ISOLATION LEVEL REPEATABLE READ', 'SELECT 1');
	$db->query(load(++$batch));
	patiently('the shards to forget',
		sub { on_shards('SELECT count(*) FROM aosi_shard.branches') eq '0 0' });
	like($reader->error('SELECT count(*) FROM t'), qr/^40001/,
		'without feedback its old snapshot fails, and is not torn');
	undef $reader;

	my $holder = stop_at($coordinator, 'resolver-before-erase');

	stopped_at($holder);
	$db->query(load(++$batch));
	catch_up($coordinator, $standby);
	$coordinator->stop('immediate');
	$standby->promote;
	await_calm($standby);
	is(seen(session($standby), $batch), '20|1', 'once promoted it finishes the commits');
}

is(server_faults($coordinator, @shards), '', 'no server reports a fault');
done_testing;
