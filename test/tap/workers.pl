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
is(server_faults($node), '', 'the log shows no crash, no leak and no damage');

done_testing();
