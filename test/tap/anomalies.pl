# At each isolation level, the standard anomalies come out on aosi exactly as on heap.
use strict;
use warnings;

use File::Basename qw(dirname);
use IPC::Run qw(run);
use PostgreSQL::Test::Cluster;
use Test::More;

my $node = PostgreSQL::Test::Cluster->new('main');
$node->init;
$node->append_conf('postgresql.conf', 'max_prepared_transactions = 1');
$node->start;
$node->safe_psql('postgres', 'CREATE EXTENSION aosi');

sub outcomes
{
	my ($level, $on_heap) = @_;
	my $tester = dirname($ENV{PG_REGRESS}) . '/../isolation/isolationtester';
	my $output;

	local $ENV{PGOPTIONS} = '-c test.level=' . ($level =~ s/ /\\ /r) . " -c test.on_heap=$on_heap";
	run([ $tester, $node->connstr('postgres') ],
		'<', 'test/isolation/specs/anomalies.spec', '>&', \$output)
	  or die $output;
	return [ split /^(?=starting permutation)/m, $output ];
}

my $failures_before = -1;
for my $level ('read committed', 'repeatable read', 'serializable')
{
	my $heap = outcomes($level, 'on');
	my $failures = grep { /could not serialize/ } @$heap;

	is_deeply(outcomes($level, 'off'), $heap, $level);
	cmp_ok($failures, '>', $failures_before, "$level prevents more than the level below");
	$failures_before = $failures;
}

done_testing();
