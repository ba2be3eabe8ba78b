# A restored backup keeps its expired rows until the operator says otherwise.  A standby that takes
# over goes on expiring them, and each expiry is logged.
use strict;
use warnings;

use AosiTest;
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use Test::More;

my $EXPIRY = qr/aosi.retention of 7 days deletes 3 rows of table "postgres.public.t"\n.*ts <= '2001-01-03T23:59:59/;
my $primary = new_server('primary');

session($primary)->query(
	q{CREATE TABLE t (ts timestamptz) USING aosi WITH (aosi.dimensions = 'ts: 1 day', aosi.retention = '7 days')},
	q{INSERT INTO t VALUES ('2001-01-01'), ('2001-01-02'), ('2001-01-03'), (now())});
$primary->backup('base');

sub restore
{
	my ($name, $signal, $settings) = @_;
	my $node = PostgreSQL::Test::Cluster->new($name);

	$node->init_from_backup($primary, 'base');
	append_to_file($node->data_dir . "/$signal.signal", '') if $signal;
	$node->append_conf('postgresql.conf', "restore_command = 'false'\naosi.purge_interval = 20ms\n$settings");
	$node->start;
	$node->promote if $signal eq 'standby';
	session($node)->await('SELECT NOT pg_is_in_recovery()');
	return $node;
}

# The worker purges a table after it has applied its retention.
sub rows_after_a_round
{
	my $session = session($_[0]);

	$session->query('INSERT INTO t VALUES (now())');
	$session->await('SELECT bool_and(epoch IS NULL) FROM aosi.epochs($$t$$)');
	$session->query('VACUUM t', q{SELECT aosi.purge('t')});
	return $session->query(q{SELECT count(*) FROM t WHERE ts < '2002-01-01'});
}

# With a limit of no time at all, any backup is an old one.
my $OLD = 'aosi.pause_retention_after = 0';
for my $case ([ 'archive', 'recovery', '' ], [ 'old_standby', 'standby', $OLD ], [ 'old_copy', '', $OLD ])
{
	my $node = restore(@$case);

	is(rows_after_a_round($node), 3, "$case->[0] keeps its rows");
	like(slurp_file($node->logfile), qr/may be a restored backup.*"postgres.public.t" keeps its expired rows/s,
		'and says why');
	if ($case->[0] eq 'archive')
	{
		$node->restart;
		is(rows_after_a_round($node), 3, 'also after a restart');
		like(session($node)->error('SET ROLE pg_monitor; SELECT aosi.resume_retention()'), qr/^42501/,
			'not everyone can end the pause');
		is(session($node)->query('SELECT aosi.retention_paused(), aosi.resume_retention(), aosi.retention_paused()'),
			'1|1|0', 'a superuser can');
		ok(session($node)->await('SELECT min(ts) > $$2002-01-01$$ FROM t'), 'and the worker then deletes them');
		$node->restart;
		is(session($node)->query('SELECT aosi.retention_paused()'), 0, 'a restart begins no pause');
	}
	$node->stop;
}

for my $case ([ 'failover', 'standby', '' ], [ 'unguarded', 'recovery', 'aosi.pause_retention_after = -1' ])
{
	my $node = restore(@$case);

	ok(session($node)->await('SELECT count(*) = 1 FROM t'), "$case->[0] expires its rows");
	like(slurp_file($node->logfile), $EXPIRY, 'and logs it');
	$node->stop;
}

session($primary)->query('ALTER DATABASE postgres SET aosi.apply_retention = off');
configure($primary, 'aosi.purge_interval' => '20ms');
is(rows_after_a_round($primary), 3, 'the switch stops the worker, VACUUM and aosi.purge()');
session($primary)->query('ALTER DATABASE postgres RESET aosi.apply_retention');
ok(session($primary)->await('SELECT min(ts) > $$2002-01-01$$ FROM t'), 'until it is reset');

done_testing();
