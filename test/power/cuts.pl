# The power fails under a random workload, at a stop point or at a random moment: the disk loses all
# that was not synced.  Each time every acknowledged commit is there, nothing else is, and the tables
# are sound.  scripts/power-cuts provides the disk.
use strict;
use warnings;

use AosiTest;
use AosiWorkload;
use IO::Handle;
use PostgreSQL::Test::Utils;
use Test::More;
use Time::HiRes qw(sleep);

my $DISK = setting('DISK');
my $node = new_server(
	'main',
	init => [ $SEED % 2 ? (no_data_checksums => 1) : (extra => ['--data-checksums']) ],
	'aosi.memory_size' => '8MB',
	'aosi.purge_interval' => '50ms',
	fsync => 'on',
	max_wal_senders => 0,
	max_wal_size => '64MB',
	shared_buffers => '4MB',
	wal_writer_delay => '2s');
my $workload = AosiWorkload->new($node);
my $data = $node->data_dir;

sub sync_disk { return system_or_bail('sync', '-f', "$DISK/mount") }

$node->stop;
system_or_bail('mv', $data, "$DISK/mount/data");
symlink "$DISK/mount/data", $data or die $!;
sync_disk();
$node->start;

# Returns whether the server has come up again.  With `some_written`, the kernel has written some of
# the tables' files by itself, as it may at any time.
sub cut_power
{
	my (%options) = @_;

	kill_server($node);
	for my $path (grep { $options{some_written} && m{/\d{5,}$} && chance(0.5) } glob "$data/base/*/*")
	{
		open my $file, '<', $path or die $!;
		$file->sync or die $!;
	}
	$workload->stop;
	append_to_file("$DISK/request", "cut\n");
	open my $reply, '<', "$DISK/reply" or die $!;
	(<$reply> // '') eq "done\n" or die 'the disk has not come back';
	unlink "$data/postmaster.pid";
	return $node->start(fail_ok => 1);
}

# Asynchronous commits leave a longer tail of WAL to lose, with the pages that depend on it.
sub seldom_wait { return $_[0]->query('SET LOCAL synchronous_commit = ' . (chance(0.05) ? 'on' : 'off')) }

for my $number (0 .. setting('CUTS', 8) - 1)
{
	my $point = chance(0.5) ? pick(@STOP_POINTS) : '';
	my $asynchronous = $number % 2;
	my $level = $number % 4 < 2 ? 'replica' : 'minimal';
	my $holder;

	configure($node, 'aosi.stop_points' => $point, wal_level => $level);
	sync_disk();
	$workload->start($asynchronous ? (inject => \&seldom_wait) : ());
	$workload->await(commits => 5 + int rand 40);
	$point ? stopped_at($holder = hold_at($node, $point)) : sleep rand 0.3;
	cut_power(some_written => 1) or die 'the server does not start';
	$workload->doubt_round if $asynchronous;
	is($workload->problems, '', 'nothing is lost by a cut at ' . ($point || 'a random moment')) or last;
}
note $workload->summary;
is(server_faults($node), '', 'the log shows no other crash, no leak and no damage');

# The control: the same cut must do harm to a server that does not sync.
configure($node, 'aosi.stop_points' => '', fsync => 'off');
session($node)->query('CHECKPOINT');
sync_disk();
$workload->start;
$workload->await(commits => 30);
my $harm = cut_power() ? eval { $workload->problems } // $@ : 'the server does not start';
isnt($harm, '', 'with fsync = off, the check fails');
note substr $harm, 0, 300;

done_testing();
