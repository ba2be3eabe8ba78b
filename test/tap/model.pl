# Concurrent random transactions go to aosi tables and their heap twins alike.  The two are equal
# under every snapshot, while purge runs all the time and the arena is as small as it can be.
use strict;
use warnings;

use AosiTest;
use AosiWorkload;
use Test::More;

my $node = new_server(
	'main',
	'aosi.memory_size' => '4MB',
	'aosi.purge_interval' => '5ms',
	autovacuum => 'on',
	autovacuum_naptime => '1s');
my $workload = AosiWorkload->new($node);

for my $round (1 .. setting('ROUNDS', 2))
{
	# One snapshot lasts through every other round.
	my $old = session($node);
	my $all = 'SELECT ' . join ',', map { digest($_) } @AosiClient::TABLES;
	my $before = $round % 2 ? undef : $old->query('BEGIN ISOLATION LEVEL REPEATABLE READ', $all);

	$workload->start(writers => 4);
	$workload->await(commits => 150);
	$workload->stop;
	is($old->query($all), $before, 'an old snapshot reads the same') if $before;
	is($workload->problems, '', "the twins agree through round $round") or last;
}

note $workload->summary;
ok($workload->count('comparisons') > 0, 'the clients compared the twins');

my $session = session($node);
ok($session->query('SELECT count(last_purge) FROM aosi.tables'), 'purge ran');
ok($session->query('SELECT evictions FROM aosi.memory'), 'the arena was too small');
ok($session->await('SELECT pinned = 0 FROM aosi.memory'), 'no pin is left');
is(server_faults($node), '', 'the log shows no crash, no leak and no damage');

done_testing();
