# Output plugins print for an aosi table what they print for a heap table.
use strict;
use warnings;

use AosiPublisher;
use AosiTest;
use Test::More;

my $node = new_server('main', wal_level => 'logical', logical_decoding_work_mem => '64kB');
my $session = session($node);
my %PLUGINS = (
	test_decoding => [qw(include-xids off skip-empty-xacts on)],
	wal2json => [qw(format-version 2 include-transaction off include-pk on)]);

if (!$session->query(q{SELECT (pg_stat_file(setting || '/wal2json.so', true)).size FROM pg_config
	WHERE name = 'PKGLIBDIR'}))
{
	diag 'wal2json is not installed';
	delete $PLUGINS{wal2json};
}

# Newer minor releases load only the plugins that are listed.
configure($node, output_plugin_libraries => join ',', keys %PLUGINS)
  if $session->query(q{SELECT current_setting('output_plugin_libraries', true)});
$session = session($node);
$session->query("SELECT pg_create_logical_replication_slot('$_', '$_', false, true)")
  for keys %PLUGINS;
$session->query(
	'CREATE TABLE marks (n int) USING heap',
	q{CREATE FUNCTION mark() RETURNS int LANGUAGE sql AS 'INSERT INTO marks VALUES (1) RETURNING n'},
	q{CREATE TABLE toasted USING heap AS
		SELECT string_agg(md5(n::text), '') AS v FROM generate_series(1, 9000) n},
	q{SELECT pg_replication_origin_create('far')});

sub lines { return join "\n", decoded($session, 'test_decoding', @{ $PLUGINS{test_decoding} }, @_) }

# Runs SQL with each method as the default.  "%" stands for the option that allows row changes.
sub same
{
	my ($name, @queries) = @_;
	my %output;

	for my $method (qw(heap aosi))
	{
		my $option = $method eq 'aosi' ? 'WITH (aosi.append_only = off)' : '';

		$session->query('DROP TABLE IF EXISTS t CASCADE', "SET default_table_access_method = $method");
		decoded($session, $_) for keys %PLUGINS;
		$session->query(map { s/%/$option/gr } @queries);
		$output{$method}{$_} = [ map { s/, txid \d+//r } decoded($session, $_, @{ $PLUGINS{$_} }) ]
		  for keys %PLUGINS;
	}
	ok((grep { /^table public\.t/ } @{ $output{heap}{test_decoding} }), "$name: heap has changes");
	is_deeply($output{aosi}{$_}, $output{heap}{$_}, "$name: $_") for sort keys %PLUGINS;
	return;
}

for my $identity ('DEFAULT', 'FULL', 'NOTHING', 'USING INDEX i')
{
	same(
		"identity $identity",
		'CREATE TABLE t (a int PRIMARY KEY, gone int, b text NOT NULL, c numeric, d int[]) %',
		"CREATE UNIQUE INDEX i ON t (b); ALTER TABLE t REPLICA IDENTITY $identity",
		q{INSERT INTO t VALUES (1, 0, 'x', 1.50, '{1}'), (2, 0, 'y', NULL, NULL), (3, 0, '', 0, '{}')},
		q{ALTER TABLE t DROP gone, ADD e text DEFAULT 'late'},
		'UPDATE t SET c = 7 WHERE a = 1',
		'UPDATE t SET a = 4 WHERE a = 1',
		q{UPDATE t SET b = 'z' WHERE a = 4},
		q{INSERT INTO t VALUES (4, 'w'), (5, 'v') ON CONFLICT (a) DO UPDATE SET b = excluded.b},
		'DELETE FROM t WHERE a = 4',
		'DELETE FROM t',
		'TRUNCATE t');
}
same(
	'large values',
	'CREATE TABLE t (a int, v text) %; ALTER TABLE t REPLICA IDENTITY FULL',
	q{INSERT INTO t SELECT 1, v FROM toasted UNION ALL SELECT 2, repeat('ab', 100000)},
	q{UPDATE t SET v = v || 'x'},
	'DELETE FROM t');
same(
	'order within a statement',
	'CREATE TABLE t (a int, b int DEFAULT mark())',
	'INSERT INTO t SELECT generate_series(1, 3)',
	q{COPY t (a) FROM PROGRAM 'seq 3'},
	q{COPY t (a) FROM PROGRAM 'seq 4' WHERE mark() > 0},
	q{INSERT INTO t SELECT n, length(pg_logical_emit_message(true, 'p', 'm')::text) * 0
		FROM generate_series(1, 2) n},
	'WITH w AS (INSERT INTO t VALUES (8, 8), (9, 9) RETURNING a) INSERT INTO marks SELECT a FROM w');
same(
	'loads',
	'CREATE TABLE t AS SELECT generate_series(1, 3) a',
	q{BEGIN; SAVEPOINT s; COPY t FROM PROGRAM 'seq 20000'; RELEASE s; SELECT mark(); COMMIT},
	q{DO $$BEGIN COPY t FROM PROGRAM 'seq 5; echo x'; EXCEPTION WHEN data_exception THEN
		INSERT INTO t VALUES (0); END$$},
	q{BEGIN; TRUNCATE t; COPY t FROM PROGRAM 'seq 3' (FREEZE); COMMIT},
	q{CREATE INDEX ON t (a); COPY t FROM PROGRAM 'seq 2500'});
same(
	'a table that is made by a query',
	'CREATE TABLE t % AS SELECT generate_series(1, 3) a',
	'CREATE MATERIALIZED VIEW t_view AS TABLE t; CREATE UNIQUE INDEX ON t_view (a)',
	'UPDATE t SET a = 4 WHERE a = 1; REFRESH MATERIALIZED VIEW t_view',
	'DELETE FROM t WHERE a = 2', 'REFRESH MATERIALIZED VIEW CONCURRENTLY t_view');
same(
	'a move between partitions',
	'CREATE TABLE t (a int PRIMARY KEY) PARTITION BY RANGE (a)',
	'CREATE TABLE t1 PARTITION OF t FOR VALUES FROM (0) TO (10) %',
	'CREATE TABLE t2 PARTITION OF t DEFAULT USING heap',
	'INSERT INTO t VALUES (1), (11), (2)',
	'UPDATE t SET a = 12 WHERE a = 1; UPDATE t SET a = 3 WHERE a = 11');
same(
	'prepared transactions and rewrites',
	'CREATE TABLE t (a int PRIMARY KEY) %',
	q{BEGIN; INSERT INTO t VALUES (1); PREPARE TRANSACTION 'p'}, q{COMMIT PREPARED 'p'},
	q{BEGIN; DELETE FROM t; PREPARE TRANSACTION 'p'}, q{ROLLBACK PREPARED 'p'},
	'VACUUM FULL t', 'CLUSTER t USING t_pkey', 'ALTER TABLE t ALTER a TYPE bigint',
	'INSERT INTO t VALUES (2)');

$session->query(
	'CREATE TABLE u (a int) USING aosi',
	q{SELECT pg_replication_origin_session_setup('far')},
	'INSERT INTO u VALUES (1)',
	'SELECT pg_replication_origin_session_reset()',
	'INSERT INTO u VALUES (2)');
is(lines(qw(only-local on)), "BEGIN\ntable public.u: INSERT: a[integer]:2\nCOMMIT", 'origins');

$session->query(
	q{CREATE TABLE cut USING aosi WITH (aosi.dimensions = 'a: 2') AS SELECT generate_series(1, 3) a},
	q{ALTER TABLE cut SET (aosi.dimensions = 'a')},
	q{SELECT aosi.purge('cut'), aosi.salvage('cut')},
	'ALTER TABLE cut SET ACCESS METHOD heap',
	'ALTER TABLE cut SET ACCESS METHOD aosi');
is(join(' ', lines() =~ /:(\d)$/mg), '1 2 3', "aosi's own rewrites send nothing");

$session->query('CREATE DATABASE other TEMPLATE template0');
session($node, 'other')->query('CREATE EXTENSION aosi; CREATE TABLE u USING aosi AS SELECT 1 a');
is(lines(), '', 'another database sends nothing');

$session->query('INSERT INTO u VALUES (3)',
	q{SELECT pg_replication_slot_advance('test_decoding', pg_current_wal_flush_lsn())});
is(lines(), '', 'a slot advances past changes');

# COPY still holds the earlier rows when the function's subtransaction writes and fails.
$session->query(
	q{CREATE FUNCTION meddle(a int) RETURNS bool LANGUAGE plpgsql AS $$BEGIN
		IF a = 3 THEN INSERT INTO u VALUES (-1); RAISE 'undo'; END IF; RETURN true;
		EXCEPTION WHEN raise_exception THEN RETURN true; END$$},
	'ALTER TABLE u ADD CHECK (meddle(a)) NOT VALID',
	q{BEGIN; SAVEPOINT s; COPY u FROM PROGRAM 'seq 4'; COMMIT});
is(join(' ', lines() =~ /:(-?\d)$/mg), '1 2 3 4', 'a subtransaction within COPY takes no row along');

$session->query('BEGIN', 'INSERT INTO u SELECT generate_series(10, 3000)', 'COMMIT');
is(scalar(() = lines(qw(stream-changes on)) =~ /^streaming change/mg), 2991, 'streaming');

$session->query(
	'CREATE TABLE shy (a int) USING aosi WITH (aosi.publish = off)',
	q{INSERT INTO shy VALUES (1); COPY shy FROM PROGRAM 'seq 2'; DELETE FROM shy},
	'CREATE TABLE shy_too USING aosi WITH (aosi.publish = off) AS SELECT 1 a',
	'CREATE UNLOGGED TABLE unlogged USING aosi AS SELECT 1 a',
	'CREATE TEMP TABLE temp USING aosi AS SELECT 1 a',
	'SET aosi.skip_publications = on',
	q{INSERT INTO u VALUES (1); COPY u FROM PROGRAM 'seq 2'; DELETE FROM u},
	'RESET aosi.skip_publications');
is(lines(), '', 'aosi.publish, aosi.skip_publications and tables without WAL send nothing');
$session->query('ALTER TABLE shy RESET (aosi.publish)', 'INSERT INTO shy VALUES (5)');
like(lines(), qr/shy: INSERT: a\[integer\]:5/, 'a table can opt in again');

# Retention, in a database where all is published.
$session->query(
	'CREATE PUBLICATION everything FOR ALL TABLES',
	q{CREATE TABLE aging (day date) USING aosi
		WITH (aosi.dimensions = 'day: 1 day', aosi.retention = '9 days')},
	q{INSERT INTO aging VALUES ('2001-01-01'), (current_date)});
like(lines(), qr/aging: INSERT: day\[date\]:'2001-01-01'/, 'FOR ALL TABLES takes a new table');
like($session->error('DELETE FROM aging'), qr/^55000 .*replica identity/, 'DELETE needs an identity');
like(session($node)->error('SET aosi.skip_publications = on', 'DELETE FROM aging'),
	qr/^55000 /, 'which PostgreSQL asks for whatever aosi sends');
like(
	$session->error(q{SELECT aosi.purge('aging')}),
	qr/^55000 .*aosi\.retention cannot delete.*replica identity.*HINT/s,
	'so does retention, and says so');
$session->notices;
$session->query('VACUUM aging');
like($session->notices, qr/WARNING.*aosi\.retention.*replica identity/, 'VACUUM warns of it');
$session->query('ALTER TABLE aging REPLICA IDENTITY FULL', q{SELECT aosi.purge('aging')});
is(lines(), "BEGIN\ntable public.aging: DELETE: day[date]:'2001-01-01'\nCOMMIT", 'then it is sent');

# One partition has 30 segments of a megabyte.
$session->query(
	'CREATE TABLE big (n int, v text) USING aosi WITH (aosi.publish = off)',
	(q{INSERT INTO big SELECT n, lpad(n::text, 1000) FROM generate_series(1, 1000) n}) x 30,
	'ALTER TABLE big REPLICA IDENTITY FULL, RESET (aosi.publish)');
my $deleter = session($node);

limit_memory($deleter, 'data', 12_000);
is($deleter->error('DELETE FROM big'), '', 'a partition delete stays within bounded memory');
is( $session->query(
		q{SELECT count(*) FROM pg_logical_slot_get_changes('test_decoding', NULL, NULL)
		WHERE data LIKE 'table public.big: DELETE: n%'}),
	30_000,
	'and sends each row');

# The kinds of our records that a round of changes writes.
sub records_of_changes
{
	my $start = $session->query('SELECT pg_current_wal_insert_lsn()');

	$session->query(
		'CREATE TABLE w (a int PRIMARY KEY) USING aosi WITH (aosi.append_only = off)',
		q{COPY w FROM PROGRAM 'seq 3'; UPDATE w SET a = -a; DELETE FROM w; DROP TABLE w});

	my $end = $session->query('SELECT pg_current_wal_flush_lsn()');
	my ($dump) = PostgreSQL::Test::Utils::run_command(
		[ 'pg_waldump', '-p', $node->data_dir, '-s', $start, '-e', $end ]);

	like($dump, qr/rmgr: Generic/, 'the WAL is readable');
	return scalar(() = $dump =~ /rmgr: custom197/g);
}

is(records_of_changes(), 5, 'COPY and a partition delete take a record each, and an update one a row');
$session->query('SELECT pg_drop_replication_slot(slot_name) FROM pg_replication_slots', 'CHECKPOINT',
	'INSERT INTO shy VALUES (6)');
$node->append_conf('postgresql.conf', 'wal_level = replica');
$session = crash($node);
is($session->query('SELECT sum(a) FROM shy'), 11, 'a lower wal_level replays the records');
is(records_of_changes(), 0, 'and writes none');
is(server_faults($node), '', 'the log has no fault');

done_testing();
