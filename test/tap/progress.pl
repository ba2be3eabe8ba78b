# Long jobs show how far they are, and aosi.activity shows what holds purge back.
use strict;
use warnings;

use AosiTest;
use Test::More;

my $node = new_server('main', max_parallel_maintenance_workers => 0, 'aosi.max_helper_threads' => 2);
my ($session, $job) = (session($node), session($node));
my $LAUNCHER = q{FROM aosi.activity WHERE backend_type = 'aosi launcher'};
my $PURGE = q{FROM aosi.activity WHERE backend_type <> 'aosi launcher'};

$session->query(
	q{CREATE TABLE t (LIKE sample) USING aosi WITH (aosi.dimensions = 'day', aosi.append_only = off)},
	'INSERT INTO t SELECT * FROM samples(1, 10000, 0)',
	'INSERT INTO t SELECT * FROM samples(10001, 10000, 1)',
	q{CREATE FUNCTION halt(id bigint) RETURNS bigint IMMUTABLE LANGUAGE plpgsql AS $$BEGIN
		IF id = 15001 THEN PERFORM pg_advisory_xact_lock_shared(hashtext('halt')); END IF;
		RETURN id; END$$});

# What a query gives while a command is held at a stop point, or in halt().
sub during
{
	my ($command, $point, $query) = @_;
	my $holder = hold_at($node, $point);

	$job->query("SET aosi.stop_points = '$point'");
	$job->start($command);
	stopped_at($holder);

	my $seen = $session->query($query);

	undef $holder;
	return $job->finish . $seen;
}

my $blocks = $session->query(q{SELECT pg_relation_size('t') / 8192});

is( during(
		'CREATE INDEX i ON t (halt(id))', 'halt',
		'SELECT phase, blocks_total, blocks_done FROM pg_stat_progress_create_index'),
	"building index: scanning table|$blocks|" . int($blocks * 3 / 4),
	'CREATE INDEX');
$job->query('DROP INDEX i', 'CREATE INDEX i ON t (id)');

my $CLUSTER = q{SELECT phase, heap_tuples_scanned, heap_tuples_written,
	heap_blks_scanned = heap_blks_total AND heap_blks_total > 0 FROM pg_stat_progress_cluster};

is(during('VACUUM FULL t', 'write-before-record', $CLUSTER), 'seq scanning heap|20000|20000|1', 'VACUUM FULL');
is(during('CLUSTER t USING i', 'write-before-record', $CLUSTER), 'writing new heap|20000|20000|1', 'CLUSTER');

$job->query('CREATE TABLE loaded (id bigint CHECK (halt(id) > 0)) USING aosi');
is( during(
		q{COPY loaded FROM PROGRAM 'seq 20000'}, 'halt',
		'SELECT tuples_processed, bytes_processed > 70000 FROM pg_stat_progress_copy'),
	'15000|1',
	'COPY');

my $VACUUM = q{SELECT v.phase, heap_blks_scanned / heap_blks_total, heap_blks_vacuumed / heap_blks_total,
	index_vacuum_count, a.table_name, a.phase, done, total
	FROM pg_stat_progress_vacuum v JOIN aosi.activity a USING (pid)};
my $rows = 20_000;

for (
	[ 'purge-before-freeze', sub { 'scanning heap|0|0|0|t|freezing||' } ],
	[ 'purge-before-swap', sub { "vacuuming heap|1|1|0|t|compacting|$_[0]|$_[0]" } ],
	[ 'purge-before-cleaned', sub { 'vacuuming indexes|1|1|1|t|cleaning indexes|1|1' } ],
	[ 'purge-before-retire', sub { 'performing final cleanup|1|1|1|t|freeing pages||' } ])
{
	$job->query("DELETE FROM t WHERE id IN ($rows, 20001 - $rows)", 'SET aosi.stop_points TO DEFAULT');
	is(during('VACUUM t', $_->[0], $VACUUM), $_->[1]->($rows), "VACUUM at $_->[0]");
	$rows -= 2;
}
is($session->query("SELECT count(*) $PURGE UNION ALL SELECT count(*) FROM pg_stat_progress_vacuum"),
	"0\n0", 'a job that has ended has no row');

$job->query(q{SET aosi.stop_points = 'purge-after-freeze:error'});
like($job->error(q{SELECT aosi.purge('t')}), qr/stop point/, 'a purge fails');
is($session->query("SELECT count(*) $PURGE"), 0, 'and leaves no row');
$job->query('BEGIN', q{DO $$BEGIN PERFORM aosi.purge('t'); EXCEPTION WHEN io_error THEN END$$});
is($session->query("SELECT count(*) $PURGE"), 0, 'nor does one whose error is caught');
$job->query('COMMIT', 'RESET aosi.stop_points');

is($session->await("SELECT phase $LAUNCHER"), 'off', 'the launcher says that purge is off');
is( $session->query("SELECT wait_event $LAUNCHER"),
	$session->query('SHOW server_version_num') >= 170_000 ? 'aosi_launcher' : 'Extension',
	'its wait has a name where PostgreSQL allows one');

# Each load ends just after it has handed a full segment to a helper.
$job->query('SET aosi.max_threads = 2', 'CREATE TABLE texts (v text) USING aosi');
$job->start(q{DO $$BEGIN LOOP
	INSERT INTO texts SELECT 'text ' || hashint4(n) FROM generate_series(0, 131072) n; END LOOP; END$$});
ok($session->await(q{SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'aosi_encoder'}),
	"a load's wait for its helper has a name");
$session->query('SELECT pg_cancel_backend(' . $job->pid . ')');
like($job->finish, qr/^57014 /, 'and it can be cancelled');

my $HOLDER = "SELECT held_back_by, holder, holder_age $LAUNCHER";

is($session->query($HOLDER), '||', 'nothing holds purge back');
$job->query('BEGIN ISOLATION LEVEL REPEATABLE READ', 'SELECT 1');
$session->query(('SELECT pg_current_xact_id()') x 3);
is($session->query($HOLDER), 'session|' . $job->pid . '|3', 'an old snapshot does');
$job->query(q{PREPARE TRANSACTION 'stuck'});
is($session->query($HOLDER), 'prepared transaction|stuck|1', 'and a prepared transaction');
$job->query(q{ROLLBACK PREPARED 'stuck'});

# The worker's retention waits in a trigger.
my $holder = hold_at($node, 'halt');

$session->query(
	q{CREATE TABLE aging (day date) USING aosi WITH (aosi.dimensions = 'day', aosi.retention = '9 days')},
	q{CREATE FUNCTION linger() RETURNS trigger LANGUAGE plpgsql AS
		'BEGIN PERFORM public.halt(15001); RETURN NULL; END'},
	'CREATE TRIGGER linger BEFORE DELETE ON aging EXECUTE FUNCTION linger()',
	q{INSERT INTO aging VALUES ('2001-01-01')},
	'CREATE ROLE visitor');
configure($node, 'aosi.purge_interval' => '20ms', 'aosi.max_purge_workers' => 1);
is( $session->await(
		"SELECT backend_type, datname, table_name, phase, wait_event, blocked_by::text $PURGE
		 AND blocked_by <> '{}' AND wait_event_type = 'Lock'"),
	'aosi purge worker|postgres|aging|applying retention|advisory|{' . $holder->pid . '}',
	'a worker says whom it waits for');
ok($session->await("SELECT phase = 'waiting for a free worker' $LAUNCHER"), 'the launcher waits for it');
is( $job->query(
		'SET ROLE visitor', 'SELECT count(*) > 0, count(table_name), count(phase) FROM aosi.activity'),
	'1|0|0',
	'a role without pg_read_all_stats sees no table and no phase');
undef $holder;
ok($session->await("SELECT phase = 'sleeping' $LAUNCHER"), 'the launcher sleeps between rounds');
is(server_faults($node), '', 'the log has no fault');

done_testing();
