# A base backup that is taken under load recovers to any later point.
use strict;
use warnings;

use AosiTest;
use AosiWorkload;
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use Test::More;

my $primary = new_server(
	'primary',
	init => [ has_archiving => 1, extra => ['--data-checksums'] ],
	'aosi.purge_interval' => '50ms',
	shared_buffers => '4MB');
my $workload = AosiWorkload->new($primary);
my $session = session($primary);
my $all = 'SELECT ' . join ',', map { digest($_) } @AosiClient::TABLES, 'ledger';

$workload->start;
$workload->await(commits => 20);
$primary->backup('base');
$session->query(q{SELECT pg_create_restore_point('busy')});
$workload->await(commits => 50);
$workload->stop;
is($workload->problems, '', 'the primary is sound');

my $quiet = $session->query($all);
$session->query(q{SELECT pg_create_restore_point('quiet')},
	'DELETE FROM ledger', 'VACUUM ledger', 'DROP TABLE plain');
my $last = $session->query('SELECT pg_walfile_name(pg_switch_wal())');
$session->await("SELECT last_archived_wal >= '$last' FROM pg_stat_archiver");
$primary->stop;

for my $point (qw(busy quiet))
{
	my $node = PostgreSQL::Test::Cluster->new($point);

	$node->init_from_backup($primary, 'base', has_restoring => 1, standby => 0);
	$node->append_conf('postgresql.conf',
		"recovery_target_name = $point\nrecovery_target_action = promote\narchive_mode = off");
	$node->start;
	$session = session($node);
	$session->await('SELECT NOT pg_is_in_recovery()');
	is($session->query($all), $quiet, 'the rows are those of that moment') if $point eq 'quiet';
	is_sound($session, \@AosiClient::TABLES, "the twins agree at a $point moment");
	$node->stop;
	command_ok([ 'pg_checksums', '--check', '-D', $node->data_dir ], 'all data checksums hold');
}

done_testing();
