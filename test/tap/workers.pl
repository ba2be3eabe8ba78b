# A table whose purge takes long occupies one of aosi.max_purge_workers, and holds up no other.
use strict;
use warnings;

use AosiTest;
use Test::More;

my $node = new_server('main', 'aosi.purge_interval' => '20ms');
my $session = session($node);
my $STUCK = q{FROM pg_stat_activity WHERE backend_type = 'aosi purge worker' AND wait_event = 'PgSleep'};

$session->query(
	'CREATE DATABASE other', 'CREATE TABLE gate (open boolean)',
	q{CREATE FUNCTION dawdle() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
		WHILE NOT EXISTS (TABLE public.gate) LOOP PERFORM pg_sleep(0.05); END LOOP; RETURN NULL; END $$});
my $other = session($node, 'other');
$other->query('CREATE EXTENSION aosi');

# Its worker's transaction holds back freezing, so sealing is what shows that a table was purged.
sub add_slow_table
{
	my ($table, $workers) = @_;

	$session->query(
		"CREATE TABLE $table (ts timestamptz) USING aosi WITH (aosi.dimensions = 'ts: 1 day', aosi.retention = '7 days');
		CREATE TRIGGER dawdle BEFORE DELETE ON $table EXECUTE FUNCTION dawdle();
		INSERT INTO $table VALUES (now() - interval '30 days')");
	return $session->await("SELECT count(*) = $workers $STUCK");
}

my $SEALED = q{SELECT tail_rows = 0 FROM aosi.table_figures('t')};
add_slow_table('slow', 1);
$_->query('CREATE TABLE t (n int) USING aosi', 'INSERT INTO t VALUES (1)') for $session, $other;
ok($session->await($SEALED), 'another table of the database is purged meanwhile');
ok($other->await($SEALED), 'and so is another database');

add_slow_table('slower', 2);
is($session->query('INSERT INTO t VALUES (2)', 'SELECT pg_sleep(0.3)', $SEALED), 0, 'there are two workers at most');
configure($node, 'aosi.max_purge_workers' => 3);
ok($session->await($SEALED), 'until a reload allows a third');

my $pid = $session->await("SELECT min(pid) $STUCK");
$session->query("SELECT pg_terminate_backend($pid)");
ok($session->await("SELECT count(*) = 2 $STUCK AND pid <> $pid"), 'the table of a worker that is ended gets another');

configure($node, 'aosi.max_purge_workers' => 1);
$session->query('INSERT INTO t VALUES (3)');
$pid = $session->query(q{SELECT pid FROM pg_stat_activity WHERE backend_type = 'aosi launcher'});
ok($session->query("SELECT pg_terminate_backend($pid, 60000)"), 'a launcher that waits for a worker can be ended');

$session->query('INSERT INTO gate VALUES (true)');
ok($session->await('SELECT count(*) = 0 FROM (TABLE slow UNION ALL TABLE slower) s'), 'the slow tables are done');
ok($session->await($SEALED), 'and one worker is enough for the rest');

# Each of three partitions has two segments to merge.
sub add_unmerged
{
	my ($table) = @_;

	configure($node, 'aosi.purge_interval' => 0);
	$session->await(q{SELECT count(*) = 0 FROM pg_stat_activity WHERE backend_type = 'aosi purge worker'});
	$session->query("CREATE TABLE $table (n int) USING aosi WITH (aosi.dimensions = 'n')",
		("INSERT INTO $table SELECT g % 3 FROM generate_series(1, 30000) g") x 2);
	return "SELECT string_agg(segments::text, '' ORDER BY partition) FROM aosi.partition_figures('$table')";
}

my $segments = add_unmerged('late');
my ($merge, $sweep) = map { hold_at($node, $_) } qw(purge-after-group purge-after-reclaim);
configure($node, 'aosi.purge_interval' => '20ms', 'aosi.stop_points' => 'purge-after-group, purge-after-reclaim');
$session->await(
	q{SELECT count(*) FROM pg_locks WHERE NOT granted AND objid = hashtext('purge-after-group')::oid});
$merge->query('SELECT pg_sleep(0.11), pg_advisory_unlock_all()');
is($session->await("SELECT nullif(($segments), '222')"), '122', 'a round that has merged for long puts off the rest');
undef $sweep;
ok($session->await("SELECT ($segments) = '111'"), 'until a later one');

$segments = add_unmerged('doomed');
$other = session($node);
$other->query('BEGIN', 'DELETE FROM doomed WHERE n = 1');
configure($node, 'aosi.purge_interval' => '20ms');
is(join('', sort split //, $session->await("SELECT nullif(($segments), '222')")), '112', 'rows that are being deleted are not merged');
$other->query('ROLLBACK');
ok($session->await("SELECT ($segments) = '111'"), 'unless they stay');

is(server_faults($node), '', 'the log shows no crash, no leak and no damage');

done_testing();
