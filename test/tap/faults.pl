# Errors at stop points, cancels, failed allocations, a failed thread start and a full disk: each
# gives a clean error, loses nothing, and leaks nothing.
use strict;
use warnings;

use AosiTest;
use AosiWorkload;
use IPC::Open2 ();
use PostgreSQL::Test::Utils;
use Test::More;

my $node = new_server('main', 'aosi.purge_interval' => '50ms', 'aosi.max_helper_threads' => 1);
my $session = session($node);
my $empty_arena = $session->query('SELECT objects, used_bytes FROM aosi.memory');
my $workload = AosiWorkload->new($node);
my $rounds = setting('ROUNDS', 1);

# Runs the workload until its clients have met the SQLSTATE often enough.
sub suffer
{
	my ($name, $state, $times, $inject, %options) = @_;

	for (1 .. ($rounds + 3) / 4)
	{
		$workload->start(inject => $inject, excused => qr/^$state /, %options);
		$workload->await($state => $times) if $times;
		$workload->await(commits => 30);
		$workload->stop;
		is($workload->problems, '', "nothing is lost by $name") or last;
	}
	return ok($session->await('SELECT pinned = 0 FROM aosi.memory'), 'and no pin is left');
}

suffer(
	'errors at stop points', 58030, 60,
	sub {
		my $points = join ',', map { pick(@STOP_POINTS) . ':error' } 0 .. rand 4;

		$_[0]->query("SET LOCAL aosi.stop_points = '$points'");
	});
suffer('cancels', 57014, 60, sub { $_[0]->query('SET LOCAL statement_timeout = ' . int 2**rand 6) });

suffer(
	'terminated backends', '57P01', 0,
	sub {
		$_[0]->query(
			q{SELECT pg_terminate_backend(pid) FROM pg_stat_activity
			  WHERE state = 'active' AND pid <> pg_backend_pid() AND backend_type ~ 'client|worker'
			  ORDER BY random() LIMIT 1}) if chance(0.2);
	},
	reconnect => 1);
note $workload->summary;
configure($node, 'aosi.purge_interval' => 0);

# The limit rises until the statement gets through, so that one allocation after another fails.
create_twins($session, 'big', q{aosi.dimensions = 'day: 1', aosi.append_only = off});
on_twins($session, 'big', 'INSERT INTO @ SELECT * FROM samples(1, 30000, 0, 2)');
for my $sql (
	'INSERT INTO @ SELECT * FROM samples(50000, 20000, 1, 2)',
	'SELECT count(*), max(c) FROM (SELECT note, count(*) c FROM @ GROUP BY 1) s',
	'SELECT id, note FROM @ ORDER BY note, id LIMIT 3',
	'DELETE FROM @ WHERE id % 9 = 0',
	'VACUUM @')
{
	my $expected = $session->query($sql =~ s/@/big_twin/r);
	my (@errors, $rows);

	for (my $more = 0; !defined $rows; $more = int 32 + $more * (1 + rand 1 / sqrt $rounds))
	{
		my $victim = session($node);

		$victim->query('SET max_parallel_workers_per_gather = 0; SET aosi.max_threads = 2');
		limit_memory($victim, as => $more);
		$rows = eval { $victim->query($sql =~ s/@/big/r) };
		push @errors, $@ unless defined $rows;
		limit($victim, as => 'unlimited');
		last if $more > 1e6;
	}
	ok(@errors > 0, @errors . " allocations fail: $sql");
	is(join('', grep { !/^53200 / } @errors), '', 'each is reported as that');
	is($rows, $expected, 'then it gives the right result');
}
is_sound($session, 'big', 'failed allocations have changed nothing');

for my $limited (1, 0)
{
	my $client = session($node);

	limit($client, nproc => 1) if $limited;
	is( $client->query(
			'SET aosi.max_threads = 2; SET max_parallel_workers_per_gather = 0',
			'CREATE TEMP TABLE long USING aosi AS SELECT generate_series(1, 1000000) n',
			'SELECT sum(n) FROM long WHERE n % 2 = 0'),
		250000500000,
		'a load and a query are right ' . ($limited ? 'when no thread can start' : 'with a helper'));
	is(process_status($client, 'Threads'), $limited ? 1 : 2, 'which is what they had');
	$client->query('DROP TABLE long');
}

$session->query('DROP TABLE big, ledger, ' . join ',', @AosiClient::TABLES);
is($session->query('SELECT objects, used_bytes FROM aosi.memory'),
	$empty_arena, 'after all that, the arena empties with the tables');

# Returns the error of a load.  The twin, which has room, gets the rows if there was none.
my $next_id = 1;

sub load
{
	my ($writer, $table, $count) = @_;
	my $rows = "SELECT s.* FROM generate_series(0, $count - 1, 1000) g,
		samples($next_id + g, least($count - g, 1000)) s";
	my $error = $writer->error("INSERT INTO $table $rows");

	$session->query("INSERT INTO ${table}_twin $rows") unless $error;
	$next_id += $count;
	return $error;
}

# The limit must leave room for a WAL segment.
my $writer = session($node);
create_twins($session, 'limited');
limit($writer, fsize => 17 * 2**20);
like(load($writer, 'limited', 10**6), qr/could not extend file/, 'a file size limit fails a load');
limit($writer, fsize => 'unlimited');
is(load($writer, 'limited', 5000), '', 'the next goes through without it');
is_sound($session, 'limited', 'the table is whole');

# In a namespace of its own, anyone may mount a small file system.  Others reach it through /proc.
my $folder = PostgreSQL::Test::Utils::tempdir_short();
my $mount = 'mount -t tmpfs -o size=2m tmpfs "$0" && echo $$ && exec cat';
my $mounter = IPC::Open2::open2(my $from, my $to, qw(unshare -rm sh -c), $mount, $folder);
SKIP:
{
	my ($pid) = (<$from> // '') =~ /^(\d+)/ or skip 'no file system can be mounted here', 1;
	my $disk = "/proc/$pid/root$folder";
	my $vacuum = sub { $writer->query(('VACUUM cramped', 'SELECT pg_current_xact_id()') x 2) };

	append_to_file("$disk/ballast", 'x' x 2**19);
	$session->query("CREATE TABLESPACE small LOCATION '$disk'");
	create_twins($session, 'cramped', q{aosi.dimensions = 'day: 1'});
	$session->query('ALTER TABLE cramped SET TABLESPACE small');
	on_twins($session, 'cramped', 'INSERT INTO @ SELECT * FROM samples(10000000, 9000, 1)');
	load($writer, 'cramped', 2000);

	like(load($writer, 'cramped', 10**6), qr/^53100 /, 'a full disk fails a bulk load');
	$vacuum->();
	is(load($writer, 'cramped', 5000), '', 'VACUUM frees its pages');
	like(patiently('a full disk', sub { load($writer, 'cramped', $_) }),
		qr/^53100 /, "a full disk fails a write of $_ rows") for 300, 1;
	for (1 .. 8)
	{
		$vacuum->();
		patiently('a full disk', sub { load($writer, 'cramped', 1) });
	}
	is_sound($session, 'cramped', 'the table is whole after rounds of purge and writes');

	on_twins($writer, 'cramped', 'DELETE FROM @ WHERE day = 1');
	$vacuum->();
	is(load($writer, 'cramped', 300), '', 'deleting a partition makes room');

	unlink "$disk/ballast";
	is(load($writer, 'cramped', 5000), '', 'so does freeing the disk');
	$session = crash($node);
	is_sound($session, 'cramped', 'nothing is lost');
}
is(server_faults($node), '', 'the log shows no crash, no leak and no damage');
$node->stop;
close $to;
waitpid $mounter, 0;

done_testing();
