# The purge worker needs no set-up, stays out of everyone's way, and survives what goes wrong.
use strict;
use warnings;

use AosiTest;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = new_server('main', 'aosi.purge_interval' => '20ms');
my $session = session($node);
my $expiring = q{USING aosi WITH (aosi.dimensions = 'ts: 1 day', aosi.retention = '7 days')};
my $rows = q{VALUES (now() - interval '30 days'), (now() - interval '9 days'), (now())};

sub is_purged
{
	my ($client, $table, $name) = @_;

	return ok(
		$client->await("SELECT epoch_runs = 1 AND dead_rows = 0 FROM aosi.table_figures('$table')"),
		$name);
}

sub add_runs
{
	my ($client, $table) = @_;

	return $client->query("CREATE TABLE IF NOT EXISTS $table (n int) USING aosi",
		("INSERT INTO $table VALUES (1)") x 3);
}

$session->query('CREATE DATABASE other');
my $other = session($node, 'other');
$other->query('CREATE EXTENSION aosi');
$session->query('ALTER DATABASE other SET default_transaction_read_only = on');
add_runs($_, 't') for $session, $other;
is_purged($_, 't', 'each database is purged') for $session, $other;

# Nothing but the end of another transaction makes these purgeable.
my $old = session($node);
$old->query('BEGIN ISOLATION LEVEL REPEATABLE READ', 'SELECT 1');
add_runs($session, 't');
add_runs($other, 't');
is_purged($other, 't', 'an old snapshot does not hold back another database');
is($old->query('SELECT count(*) FROM t'), 3, 'it reads the same');
undef $old;
is_purged($session, 't', 'its own is purged when it ends');

for my $verdict (qw(COMMIT ROLLBACK))
{
	$session->query('BEGIN');
	add_runs($session, "prepared_$verdict");
	$session->query('COMMIT', 'BEGIN');
	add_runs($session, "prepared_$verdict");
	$session->query(q{PREPARE TRANSACTION 'p'});
	$session->query('SELECT pg_sleep(0.1)', "$verdict PREPARED 'p'");
	is_purged($session, "prepared_$verdict", "a table is purged after $verdict PREPARED");
}

$session->query("CREATE TABLE expiring (ts timestamptz) $expiring", "INSERT INTO expiring $rows");
$session->await(q{SELECT partitions = 1 FROM aosi.table_figures('expiring')});
is($session->query(q{SELECT count(*), min(ts) > now() - interval '1 day' FROM expiring}),
	'1|1', 'retention removes the old partitions alone');

$session->query(q{ALTER TABLE expiring RESET (aosi.retention)}, "INSERT INTO expiring $rows");
$session->await(q{SELECT epoch_runs = 3 FROM aosi.table_figures('expiring')});
$session->query(q{ALTER TABLE expiring SET (aosi.retention = '20 days')});
ok($session->await('SELECT count(*) = 3 FROM expiring'), 'a new retention reaches an idle table');

# The worker is a superuser, and the triggers are an ordinary user's.
$session->query(
	qq{CREATE ROLE tenant; CREATE SCHEMA AUTHORIZATION tenant; SET ROLE tenant;
	CREATE TABLE seen (who name);
	CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS
		'BEGIN INSERT INTO tenant.seen VALUES (current_user); RETURN NULL; END';
	CREATE TABLE "odd ""name""; --" (ts timestamptz) $expiring;
	CREATE TRIGGER at_once AFTER DELETE ON "odd ""name""; --" FOR EACH ROW EXECUTE FUNCTION note();
	CREATE TABLE deferred (ts timestamptz) $expiring;
	CREATE CONSTRAINT TRIGGER at_commit AFTER DELETE ON deferred INITIALLY DEFERRED
		FOR EACH ROW EXECUTE FUNCTION note();
	INSERT INTO "odd ""name""; --" $rows;
	INSERT INTO deferred $rows;
	RESET ROLE});
$session->await('SELECT count(*) >= 2 FROM tenant.seen');
add_runs($session, 't');
is_purged($session, 't', 'the round ends');
is($session->query('SELECT DISTINCT who FROM tenant.seen'),
	'tenant', q{triggers run as the table's owner});
is($session->query('SELECT count(*) FROM tenant.deferred'), 1, 'deferred triggers run too');

$session->query(
	qq{DROP SCHEMA tenant CASCADE;
	CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE ''not today''; END';
	CREATE TABLE failing (ts timestamptz) $expiring;
	CREATE TRIGGER refuse BEFORE DELETE ON failing EXECUTE FUNCTION refuse();
	ALTER DATABASE postgres SET exit_on_error = on;
	INSERT INTO failing $rows});
ok($node->wait_for_log(qr/ERROR:  not today.*?aosi purge of table/s), q{a table's error is logged});
add_runs($session, 'later');
is_purged($session, 'later', 'and does not stop the others');
$session->query('ALTER DATABASE postgres RESET exit_on_error', 'DROP TRIGGER refuse ON failing');
ok($session->await('SELECT count(*) = 1 FROM failing'), 'the table is tried again');
$session->query('DROP TABLE failing, expiring');

# An idle cursor keeps a pin on an index page, for which cleaning that index would wait.
my $cursor = session($node);
add_runs($session, 'pinned');
$session->query('CREATE INDEX ON pinned (n)');
configure($node, 'aosi.purge_interval' => 0);
$session->query('DELETE FROM pinned', 'INSERT INTO pinned SELECT generate_series(1, 10)');
$cursor->query('SET enable_seqscan = off; SET enable_bitmapscan = off; BEGIN',
	'DECLARE c CURSOR FOR SELECT n FROM pinned ORDER BY n', 'FETCH c');
configure($node, 'aosi.purge_interval' => '20ms');
$session->await(q{SELECT dead_rows = 0 FROM aosi.table_figures('pinned')});
add_runs($other, 't');
is_purged($other, 't', 'an idle cursor on an index does not stop the worker');
undef $cursor;

# A visit to a database shows in the log as the start of a worker.
configure($node, log_min_messages => 'debug1');
my $visits = sub { scalar(() = slurp_file($node->logfile) =~ /starting .*"aosi purge worker"/g) };
add_runs($session, 't');
patiently('a visit', $visits);
ok( patiently(
		'ten rounds without a visit',
		sub {
			my $before = $visits->();

			$session->query('SELECT count(*), pg_sleep(0.2) FROM t');
			$visits->() == $before;
		}),
	'idle tables start no worker');
configure($node, log_min_messages => 'warning', 'aosi.stop_points' => 'purge-after-freeze');

# Stops the worker in the middle of a table.
sub interrupt
{
	my ($database) = @_;
	my $holder = hold_at($node, 'purge-after-freeze', $database);

	add_runs($holder, 't');
	return ($holder, stopped_at($holder));
}

my ($holder, $worker) = interrupt('postgres');
is($session->error('INSERT INTO t VALUES (1)', 'DELETE FROM t', 'SELECT * FROM t'),
	'', 'a purge blocks no read and no write');
$session->query("SELECT pg_terminate_backend($worker)");
$session->await("SELECT count(*) = 0 FROM pg_stat_activity WHERE pid = $worker");
undef $holder;
add_runs($session, 't');
is_purged($session, 't', 'a worker that is ended is replaced');

$session->await(
	q{SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE backend_type = 'aosi launcher'});
add_runs($session, 't');
is_purged($session, 't', 'so is the launcher');

# Had the worker gone on to its next step, it would have come to the second point.
configure($node, 'aosi.stop_points' => 'purge-after-freeze, purge-after-compact:error');
($holder, $worker) = interrupt('postgres');
my $offset = -s $node->logfile;
$session->query('BEGIN');
$session->start('ALTER TABLE t ADD COLUMN more int');
$holder->await(q{SELECT count(*) FROM pg_locks WHERE relation = 't'::regclass AND NOT granted});
undef $holder;
is($session->finish, '', 'DDL gets its lock');
unlike(slurp_file($node->logfile, $offset), qr/\[$worker\].*stop point/, 'the worker gave way');
$session->query('ROLLBACK');

# A table with retention brings the worker to its database in every round.
configure($node, 'aosi.stop_points' => '', 'aosi.purge_interval' => '1ms');
$other->query("CREATE TABLE expiring (ts timestamptz) $expiring", "INSERT INTO expiring $rows");
undef $other;
is($session->error('CREATE DATABASE clone TEMPLATE other'), '', 'a busy database can be copied');
my $clone = session($node, 'clone');
ok($clone->await(q{SELECT partitions = 1 FROM aosi.table_figures('expiring')}), 'the copy is purged');
undef $clone;
is($session->error('DROP DATABASE clone', 'ALTER DATABASE other RENAME TO renamed'),
	'', 'it can be dropped and renamed');

# The lock outlasts the claim that keeps the launcher away.
configure($node, 'aosi.purge_interval' => '20ms');
my $renamer = session($node);
$renamer->query('BEGIN', 'ALTER DATABASE renamed RENAME TO locked');
$session->await(q{SELECT count(*) FROM pg_locks WHERE classid = 'pg_database'::regclass AND NOT granted});
$session->query("CREATE TABLE meanwhile (ts timestamptz) $expiring", "INSERT INTO meanwhile $rows");
ok($session->await('SELECT count(*) = 1 FROM meanwhile'), 'a locked database does not hold up the others');
$renamer->query('ROLLBACK');

session($node, 'renamed')->query(
	qq{SET default_transaction_read_only = off}, qq{
	CREATE FUNCTION dawdle() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_sleep(600); END';
	CREATE TRIGGER dawdle BEFORE DELETE ON expiring EXECUTE FUNCTION dawdle();
	INSERT INTO expiring $rows});
$session->await(q{SELECT count(*) FROM pg_stat_activity WHERE datname = 'renamed' AND wait_event = 'PgSleep'});
is($session->error('DROP DATABASE renamed'), '', q{retention's triggers give way to DROP DATABASE});

is(server_faults($node), '', 'the log shows no crash, no leak and no damage');

done_testing();
