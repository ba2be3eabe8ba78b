# After a restart the arena gets back what it held, and that gets in nobody's way.
use strict;
use warnings;

use AosiTest;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = new_server('main', 'aosi.autoprewarm' => 'on', 'aosi.autoprewarm_interval' => 0);
my $list = $node->data_dir . '/aosi_arena_contents';
my $session = session($node);
my $WARMED = qr/after warming/;
my $QUERY = 'SELECT sum(amount), max(tag), (SELECT count(*) FROM @ WHERE n = 999) FROM @';

# Returns what the server has logged when that matches.
sub restart
{
	my ($until, $mode) = @_;

	$node->stop($mode // 'fast');
	my $from = -s $node->logfile;
	$node->start;
	$node->wait_for_log($until, $from);
	$session = session($node);
	return slurp_file($node->logfile, $from);
}

sub arena { return $session->query("SELECT $_[0] FROM aosi.memory") }

# How many objects the query adds to the arena.  It must have the twin's answer.
sub misses
{
	my ($server, $database) = @_;
	my $client = session($server, $database);
	my $before = $client->query('SELECT objects FROM aosi.memory');

	return 'a wrong answer' if $client->query($QUERY =~ s/@/t/gr) ne $client->query($QUERY =~ s/@/t_twin/gr);
	return $client->query('SELECT objects FROM aosi.memory') - $before;
}

create_twins($session, 't', q{aosi.dimensions = 'day: 1'});
on_twins($session, 't', 'INSERT INTO @ SELECT * FROM samples(1, 30000, 0, 3)');
$session->query('CREATE TABLE unread USING aosi AS SELECT * FROM samples(1, 9000)', 'VACUUM t, unread',
	'CREATE DATABASE other TEMPLATE postgres');
restart(qr/ready to accept/);
cmp_ok(misses($node, $_), '>=', 9, "columns that nobody had read are not loaded: $_") for qw(postgres other);

my $held = arena('objects, loads');
restart($WARMED);
is(arena('objects, loads'), $held, 'a restart brings back as many objects');
is(misses($node, $_), 0, "which are those that the query needs: $_") for qw(postgres other);

my $standby = new_standby($node, 'standby');
$standby->wait_for_log($WARMED);
is(misses($standby), 0, 'a new standby gets them too');
$standby->stop;

unlink $list;
configure($node, 'aosi.autoprewarm_interval' => 1);
patiently('the list', sub { -e $list });
configure($node, 'aosi.autoprewarm_interval' => 0);
restart($WARMED, 'immediate');
is(misses($node), 0, 'the list is also saved as the server runs, for a crash');

# A prepared transaction holds the worker up from the start.
sub restart_and_hold
{
	$session->query(q{BEGIN; SELECT pg_advisory_xact_lock(hashtext('reload')); PREPARE TRANSACTION 'hold'})
	  unless $session->query('SELECT count(*) FROM pg_prepared_xacts');
	restart(qr/ready to accept/, @_);
	return stopped_at($session);
}

configure($node, 'aosi.stop_points' => 'reload');
restart_and_hold() for 1, 2;
$session->query(q{COMMIT PREPARED 'hold'});
patiently('the warmer', sub { -e $list });
is(misses($node, 'other'), 0, 'a shutdown in the middle of warming keeps the whole list');

restart_and_hold();
my $ddl = session($node);
$ddl->start(q{BEGIN; LOCK t});
$session->await(q{SELECT count(*) FROM pg_locks WHERE relation = 't'::regclass AND NOT granted});
$session->query(q{COMMIT PREPARED 'hold'});
is($ddl->finish, '', 'DDL gets its lock');
$ddl->query('COMMIT');
patiently('the warmer', sub { -e $list });
cmp_ok(misses($node), '>=', 9, 'because the worker gives the table up');

$session->query('SELECT pg_cancel_backend(' . restart_and_hold() . ')', q{COMMIT PREPARED 'hold'});
patiently('the warmer', sub { -e $list });
cmp_ok(misses($node), '>=', 9, 'a worker can be cancelled');
is(misses($node, 'other'), 0, 'and the next database is warmed all the same');

restart_and_hold();
restart(qr/ready to accept/, 'immediate');
ok(!-e $list, 'a crash during warming is not risked again');
$session->query(q{COMMIT PREPARED 'hold'});

misses($node);
configure($node, 'aosi.stop_points' => 'reload:error');
like(restart($WARMED), qr/could not warm aosi table with OID \d+: failure/, 'an error is logged');
is(arena('pinned'), 0, 'and leaves no pin');
configure($node, 'aosi.stop_points' => '');

misses($node, $_) for qw(postgres other);
$session->query('CREATE TABLE large USING aosi AS SELECT hashint8extended(g, 0) FROM generate_series(1, 1000000) g',
	q{SELECT aosi.prewarm('large')});
$node->append_conf('postgresql.conf', 'aosi.memory_size = 5MB');
restart($WARMED);
is(arena('evictions, used_bytes > size_bytes / 2'), '0|1', 'a smaller arena is filled, and no more');

for my $damage (sub { truncate $list, 3 }, sub { truncate $list, (-s $list) - 24 })
{
	misses($node);
	$node->stop;
	$damage->();
	restart(qr/ignoring unreadable file "aosi_arena_contents"/);
	is(arena('objects'), 0, 'a damaged list is ignored');
}

is(server_faults($node, $standby), '', 'the log shows no crash, no leak and no damage');

done_testing();
