# Writers and readers over three shards, while servers crash and pause at random.
#
# A load has 30 rows on the shards and one on the coordinator, and a delete takes all of them.
# AOSI_CRASHES is the number of faults.
use strict;
use warnings;

use AosiCluster;
use AosiTest;
use POSIX qw(_exit);
use PostgreSQL::Test::Utils;
use Test::More;
use Time::HiRes qw(sleep);

my ($coordinator, @shards) = new_cluster(3, 'aosi.purge_interval' => '300ms', autovacuum => 'on');
my $folder = $coordinator->basedir;

session($coordinator)->query(
	q{CREATE TABLE t (load bigint, key int) USING aosi WITH (aosi.dimensions = 'load');
	CREATE TABLE here (load bigint PRIMARY KEY) USING heap; SELECT aosi.distribute('t', 'key')});

my $TORN = q{SELECT load, rows, here.load IS NOT NULL
	FROM (SELECT load, count(*) AS rows FROM t GROUP BY 1) s FULL JOIN here USING (load)
	WHERE rows IS DISTINCT FROM 30 OR here.load IS NULL};

# A client's journal has a line before it tries a change, and one when that is acknowledged.
sub write_one
{
	my ($db, $journal, $state) = @_;

	if (@{ $state->{loads} } > 20)
	{
		my $load = shift @{ $state->{loads} };

		print {$journal} "deleting $load\n";
		$db->query("DELETE FROM t WHERE load = $load; DELETE FROM here WHERE load = $load");
		print {$journal} "deleted $load\n";
	}

	my $load = $state->{next}++;

	$db->query('BEGIN', "INSERT INTO t SELECT $load, generate_series(1, 15)", 'SAVEPOINT s',
		chance(0.3) ? ("INSERT INTO t VALUES ($load, 0)", 'ROLLBACK TO s') : (),
		"INSERT INTO t SELECT $load, generate_series(16, 30); INSERT INTO here VALUES ($load)");
	return $db->query('ROLLBACK') if chance(0.1);
	$db->query('COMMIT');
	print {$journal} "loaded $load\n";
	push @{ $state->{loads} }, $load;
	return;
}

sub read_one
{
	my ($db, $journal) = @_;

	$db->query('BEGIN ISOLATION LEVEL ' . pick('READ COMMITTED', 'REPEATABLE READ'), 'SELECT 1');
	for (1 .. 2)
	{
		sleep rand(chance(0.05) ? 1.5 : 0.02);

		my $torn = $db->query($TORN) =~ s/\n/ /gr;

		print {$journal} $torn eq '' ? "read 0\n" : "torn $torn\n";
	}
	return $db->query('COMMIT');
}

sub start_client
{
	my ($number, $step) = @_;
	my $pid = fork // die "fork: $!";

	return $pid if $pid;
	local $SIG{__DIE__};
	srand $SEED + $number;
	open my $journal, '>', "$folder/journal$number" or _exit(1);
	$journal->autoflush;

	my $state = { next => $number * 1e9, loads => [] };
	my $parent = getppid;

	while (!-e "$folder/stop" && getppid == $parent)
	{
		my $db = AosiSession->attempt($coordinator);

		eval { $step->($db, $journal, $state), sleep 0.01 until !$db || -e "$folder/stop"; 1 }
		  or print {$journal} 'error ' . substr($@, 0, 200) =~ s/\n/ /gr . "\n";
		sleep 0.05;
	}
	return _exit(0);
}

sub journals { return join '', map { slurp_file($_) } glob "$folder/journal*" }

sub progress { return scalar(() = journals() =~ /^$_[0] /mg) }

sub pause
{
	my ($node) = @_;
	my @pids = split /\n/, session($node)->query('SELECT pid FROM pg_stat_activity WHERE pid <> pg_backend_pid()');

	kill STOP => @pids;
	sleep rand 1;
	kill CONT => @pids;
	return;
}

my @clients = (map({ start_client($_, \&write_one) } 1, 2), map { start_client($_, \&read_one) } 3, 4);

for (1 .. setting('CRASHES', 6))
{
	my $node = pick($coordinator, $coordinator, @shards);
	my %before = map { $_ => progress($_) } qw(loaded read);

	patiently('the clients', sub { sleep 0.1; !grep { progress($_) < $before{$_} + 2 } keys %before });
	sleep rand 0.1;
	if (chance(0.25)) { pause($node) }
	elsif (chance(0.5)) { crash($node) }
	else { kill_server($node); $node->start }
}
append_to_file("$folder/stop", '');
waitpid $_, 0 for @clients;
ok(await_calm($coordinator), 'nothing is left in doubt');

my $db = session($coordinator);
my $journals = journals();
my %present = map { $_ => 1 } split /\n/, $db->query('SELECT DISTINCT load FROM t');
my %deleting = map { $_ => 1 } $journals =~ /^deleting (\d+)/mg;

note join ', ', map { progress($_) . " $_" } qw(loaded deleted read error);
is(join("\n", $journals =~ /^torn .*/mg), '', 'no read is torn');
is($db->query($TORN), '', 'no commit is torn');
is(join(' ', grep { !$present{$_} && !$deleting{$_} } $journals =~ /^loaded (\d+)/mg),
	'', 'no acknowledged load is lost');
is(join(' ', grep { $present{$_} } $journals =~ /^deleted (\d+)/mg), '', 'no acknowledged delete is undone');
is(join("\n", $journals =~ /^error (?:40001|XX).*/mg), '', 'no snapshot is overtaken');
is($db->query(q{SELECT * FROM aosi.verify('t')}), '', 'the parts are sound');
is(server_faults($coordinator, @shards), '', 'no server reports a fault');
done_testing;
