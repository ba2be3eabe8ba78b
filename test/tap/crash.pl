# The server crashes at each stop point and at random moments, under a random workload.  Each time
# every acknowledged commit is there, nothing else is, the tables are sound, and a standby agrees.
use strict;
use warnings;

use AosiTest;
use AosiWorkload;
use Test::More;
use Time::HiRes qw(sleep);

my $primary = new_server(
	'primary',
	init => [ extra => ['--data-checksums'] ],
	'aosi.memory_size' => '8MB',
	'aosi.purge_interval' => '50ms',
	shared_buffers => '4MB',
	wal_consistency_checking => setting('WAL_CONSISTENCY', ''));
my $workload = AosiWorkload->new($primary);
my $standby = new_standby($primary, 'standby');

sub kill_one
{
	my ($type) = @_;
	my $observer = session($primary);

	return patiently(
		"a $type",
		sub {
			my $pid = $observer->query(
				"SELECT pid FROM pg_stat_activity WHERE backend_type = '$type'
				 AND pid <> pg_backend_pid() ORDER BY state LIMIT 1");

			$pid && kill_process($observer, $pid);
		});
}

my %WAYS = (
	'an immediate stop' => sub { crash($primary) },
	'kill -9 of a backend' => sub { kill_one('client backend') },
	'kill -9 of the worker' => sub { kill_one('aosi purge worker') },
	'kill -9 of the server' => sub { kill_server($primary); $primary->start },
	'kill -9 of both servers' => sub {
		kill_server($_) for $standby, $primary;
		$_->start for $standby, $primary;
	});
my @WAYS = sort keys %WAYS;

sub crash_at_random
{
	my ($way) = @_;

	$workload->start(standby => $standby);
	$workload->await(commits => 1 + int rand 25);
	sleep rand 0.1;
	$WAYS{$way}->();
	$workload->stop;
	return $way;
}

sub crash_at
{
	my ($point) = @_;
	my $holder = session($primary);

	configure($primary, 'aosi.stop_points' => $point);
	$workload->start(standby => $standby);
	$workload->await(commits => int rand 8);
	$holder->query("SELECT pg_advisory_lock(hashtext('$point'))");
	my $pid = stopped_at($holder);

	# What the process has logged so far is lost or kept, as chance has it.
	$holder->query(q{SELECT pg_logical_emit_message(true, 'flush', '')}) if chance(0.7);
	kill_process($holder, $pid) or die "no crash at $point";
	$workload->stop;
	return "kill -9 at $point";
}

# The standby's reader then meets a lock whose owner is gone; see AosiWorkload::start.
sub crash_in_truncate
{
	my $truncater = session($primary);

	session($primary)->query('BEGIN', 'SELECT pg_current_xact_id()', q{PREPARE TRANSACTION 'older'});
	$truncater->query('BEGIN', 'TRUNCATE ' . join ',', @AosiClient::TABLES);
	catch_up($primary, $standby);
	$workload->start(standby => $standby);
	session($standby)->await('SELECT pid FROM pg_locks WHERE NOT granted');
	kill_process($truncater, $truncater->pid) or die 'no crash in TRUNCATE';
	$workload->stop;
	return;
}

# The stop points and the ways take turns, until the count is reached.
my @plan = map { ($STOP_POINTS[$_], $_ % 4 == 3 ? $WAYS[ $_ / 4 % @WAYS ] : ()) } 0 .. $#STOP_POINTS;
my $crashes = setting('CRASHES', scalar @plan);

for my $number (0 .. $crashes - 1)
{
	my $what = $number < @plan ? $plan[$number] : pick(pick(@STOP_POINTS), pick(@WAYS));
	my $name = $WAYS{$what} ? crash_at_random($what) : crash_at($what);

	is($workload->problems($standby), '', "nothing is lost by $name") or last;
}

crash_in_truncate();
is($workload->problems($standby), '', 'nothing is lost by a TRUNCATE that crashes after a PREPARE');

note $workload->summary;
ok($workload->count($_) > 0, "the clients made $_") for qw(commits comparisons);
is(server_faults($primary, $standby), '', 'the logs show no other crash, no leak and no damage');

done_testing();
