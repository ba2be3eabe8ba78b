# What the tests of durability share: servers, crashes, stop points, and heap twins.
#
# The twin of the aosi table "t" is the heap table "t_twin".  It gets the same changes, and is the
# oracle.  AOSI_SEED seeds every random choice.
package AosiTest;

use strict;
use warnings;

use AosiSession;
use Exporter 'import';
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use Test::More;

our @EXPORT = qw(@STOP_POINTS $SEED setting pick chance patiently session new_server new_standby
  configure catch_up crash kill_process kill_server hold_at stopped_at create_twins on_twins digest
  differences is_sound table_file server_faults limit limit_memory process_status);

our @STOP_POINTS = qw(
  extend-file log-before-publish write-after-segments write-before-record write-after-record
  delete-before-record delete-after-record scan-before-plan scan-after-plan purge-before-freeze
  purge-after-freeze purge-before-swap purge-after-compact purge-before-forget purge-after-forget
  purge-before-cleaned purge-after-indexes purge-before-trim purge-after-checkpoint
  purge-before-retire purge-after-reclaim
);

# An environment variable that makes a test longer, or its default.
sub setting { return $ENV{"AOSI_$_[0]"} // $_[1] }

our $SEED = setting('SEED', 1);
srand $SEED;
note "seed $SEED";

sub pick { return $_[ rand @_ ] }
sub chance { return rand() < $_[0] }
sub patiently { return AosiSession::patiently(@_) }
sub session { return AosiSession->new(@_) }

# Every value follows from the row's id.  The columns take different encodings.
my $SCHEMA = q{
	CREATE EXTENSION aosi;
	CREATE EXTENSION amcheck;
	CREATE TYPE sample AS (id bigint, day int, tag text, amount numeric, n int, note text);
	CREATE FUNCTION samples(first bigint, count int, day int DEFAULT 0, days int DEFAULT 1)
	RETURNS SETOF sample IMMUTABLE LANGUAGE sql AS $$
		SELECT id, day + (id % days)::int, 'tag' || id % 3, (id % 9973) * 0.01,
			nullif(hashint8(id) % 1000, 7),
			CASE WHEN id % 997 = 0 THEN repeat(md5(id::text), 400)
				WHEN id % 5 > 0 THEN md5(id::text) END
		FROM generate_series(first, first + count - 1) id $$};

sub _write_settings
{
	my ($node, %settings) = @_;

	$node->append_conf('postgresql.conf', join '', map { "$_ = '$settings{$_}'\n" } keys %settings);
	return;
}

# A running server with the extension.  `init` holds arguments for init(); the rest are settings.
sub new_server
{
	my ($name, %settings) = @_;
	my $node = PostgreSQL::Test::Cluster->new($name);

	$node->init(allows_streaming => 1, @{ delete $settings{init} // [] });
	_write_settings(
		$node,
		'aosi.memory_size' => '32MB',
		'aosi.purge_interval' => 0,
		autovacuum => 'off',
		deadlock_timeout => '20ms',
		jit => 'off',
		log_min_error_statement => 'log',
		log_statement => 'none',
		max_connections => 20,
		max_prepared_transactions => 10,
		restart_after_crash => 'on',
		shared_buffers => '16MB',
		wal_log_hints => 'off',
		wal_retrieve_retry_interval => '20ms',
		%settings);
	$node->start;
	session($node)->query($SCHEMA);
	return $node;
}

sub new_standby
{
	my ($primary, $name, %settings) = @_;
	my $node = PostgreSQL::Test::Cluster->new($name);

	session($primary)->query("SELECT pg_create_physical_replication_slot('$name', true)");
	$primary->backup($name);
	$node->init_from_backup($primary, $name, has_streaming => 1);
	_write_settings($node, primary_slot_name => $name, max_standby_streaming_delay => '50ms',
		%settings);
	$node->start;
	return $node;
}

# Changes settings, and returns once new sessions have them.
sub configure
{
	my ($node, %settings) = @_;
	my $loaded = session($node)->query('SELECT pg_conf_load_time()');

	_write_settings($node, %settings);
	session($node)->query('SELECT pg_reload_conf()');
	patiently('a reload', sub { session($node)->query("SELECT pg_conf_load_time() > '$loaded'") });
	return;
}

# Returns once the standby has replayed all that the primary has logged.
sub catch_up
{
	my ($primary, $standby) = @_;

	# A commit flushes the WAL before it.
	my $lsn = session($primary)->query(q{SELECT pg_logical_emit_message(true, 'flush', '')});

	session($standby)->await("SELECT pg_last_wal_replay_lsn() > '$lsn'");
	return;
}

# Kills one of the server's processes, which makes it end the others and recover.  Returns
# whether the witness, a session of that server, has seen it crash.
sub kill_process
{
	my ($witness, $pid) = @_;
	my $deadline = time + 5;

	kill KILL => $pid or return 0;

	# A process that was already ending causes no crash.
	patiently('the crash', sub { !$witness->is_alive || time > $deadline });
	return !$witness->is_alive;
}

# A process's state and parent, or nothing once its last thread has ended.
sub _process
{
	for my $path (glob "/proc/$_[0]/task/*/stat")
	{
		open my $file, '<', $path or next;
		my @fields = (<$file> // '') =~ /.*\) ([^ZX]) (\d+)/;

		return @fields if @fields;
	}
	return;
}

# Kills all of the server's processes at once.  It stays down.
sub kill_server
{
	my ($node) = @_;
	my $pid_file = $node->data_dir . '/postmaster.pid';
	my ($postmaster) = slurp_file($pid_file) =~ /^(\d+)/;

	kill STOP => $postmaster;
	patiently('the postmaster to stop', sub { (_process($postmaster))[0] eq 'T' });
	my @children = grep { ((_process($_))[1] // 0) == $postmaster } map { /(\d+)/ } </proc/[0-9]*>;
	kill KILL => @children;
	$node->kill9;
	patiently('the server to end', sub { !grep { _process($_) } $postmaster, @children });

	# A zombie that nobody has reaped yet would pass for the owner of the lock files.
	unlink $pid_file, $node->host . '/.s.PGSQL.' . $node->port . '.lock';
	return;
}

# Stops the server without a checkpoint.  Returns a session once it has recovered.
sub crash
{
	my ($node) = @_;

	$node->stop('immediate');
	$node->start;
	return session($node);
}

# A number from the kernel's status of the session's backend.
sub process_status
{
	my ($session, $field) = @_;

	return (slurp_file('/proc/' . $session->pid . '/status') =~ /^$field:\s*(\d+)/m)[0];
}

# Sets one of the backend's soft resource limits, which prlimit(1) names.
sub limit
{
	my ($session, $resource, $value) = @_;

	return system_or_bail('prlimit', '--pid', $session->pid, "--$resource=$value:");
}

# Lets the backend's address space ("as") or private memory ("data") grow by so many kilobytes.
sub limit_memory
{
	my ($session, $resource, $more) = @_;
	my $now = process_status($session, $resource eq 'as' ? 'VmSize' : 'VmData');

	return limit($session, $resource, ($now + $more) * 1024);
}

# Makes those wait whose aosi.stop_points lists the point, for as long as the result is kept.
sub hold_at
{
	my ($node, $point, $database) = @_;
	my $holder = session($node, $database);

	$holder->query("SELECT pg_advisory_lock(hashtext('$point'))");
	return $holder;
}

# Waits until a process has come to the holder's point, and returns its id.
sub stopped_at
{
	return $_[0]->await(
		q{SELECT pid FROM pg_locks WHERE locktype = 'advisory' AND NOT granted LIMIT 1});
}

sub create_twins
{
	my ($session, $table, $options, $persistence) = @_;

	$persistence //= '';
	$options = $options ? "WITH ($options)" : '';
	$session->query(
		"CREATE $persistence TABLE $table (LIKE sample) USING aosi $options;
		 CREATE $persistence TABLE ${table}_twin (LIKE sample) USING heap");
	return;
}

# Runs SQL on a table and on its twin.  "@" stands for either.
sub on_twins
{
	my ($session, $table, @queries) = @_;

	for my $sql (@queries)
	{
		$session->query($sql =~ s/@/$_/gr) for "${table}_twin", $table;
	}
	return;
}

# A scalar subquery that sums up the rows of a FROM clause, whatever their order.
sub digest
{
	my ($from, $condition) = @_;

	return "(SELECT count(*) || ' rows, ' || coalesce(sum(hash_record(r)), 0) FROM $from r
		WHERE " . ($condition // 'true') . ')';
}

# What is wrong with the tables, by the row path, the vector path, indexes and aosi.verify().
sub differences
{
	my ($session, @tables) = @_;
	my $totals = q{(SELECT array_agg(g ORDER BY g)::text FROM (SELECT day, count(*), sum(id),
		sum(amount), max(n), count(note) FROM @ GROUP BY day) g)};
	my @problems;

	for my $table (@tables)
	{
		for my $summary (digest('@'), $totals)
		{
			push @problems,
			  $session->query(
				"SELECT format('$table has %s and its twin %s', a, b) FROM (SELECT "
				  . join(',', map { $summary =~ s/@/$_/r } $table, "${table}_twin")
				  . ' OFFSET 0) s(a, b) WHERE a IS DISTINCT FROM b');
		}
		push @problems, $session->query(
			"SELECT bt_index_check(indexrelid, true) FROM pg_index
			 WHERE indrelid = '$table'::regclass AND indisvalid",
			"SELECT * FROM aosi.verify('$table')");
	}
	return join "\n", grep { $_ ne '' } @problems;
}

sub is_sound
{
	my ($session, $tables, $name) = @_;
	local $Test::Builder::Level = $Test::Builder::Level + 1;

	return is(differences($session, ref $tables ? @$tables : $tables), '', $name);
}

sub table_file
{
	my ($node, $table) = @_;

	return $node->data_dir . '/' . session($node)->query("SELECT pg_relation_filepath('$table')");
}

# The log's lines that no test should cause: real crashes, leaks and damage.
sub server_faults
{
	my $fault = qr/PANIC|TRAP|terminated by signal (?!9)|\bleak|not closed|is damaged|inconsistent/;

	return join '', grep { /$fault/ } map { split /^/, slurp_file($_->logfile) } @_;
}

1;
