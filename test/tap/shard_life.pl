# A cluster's life: its set-up, privileges, refusals, loads, options, moves, and dumps.
use strict;
use warnings;

use AosiCluster;
use AosiTest;
use PostgreSQL::Test::Utils;
use Test::More;

my ($coordinator, @shards) = new_cluster(2, 'aosi.purge_interval' => '100ms');
my $db = session($coordinator);

sub fails
{
	my ($sql, $pattern) = @_;
	local $Test::Builder::Level = $Test::Builder::Level + 1;

	return like($db->error($sql), $pattern, $sql =~ s/host=\S+ port=\d+/.../r);
}

sub on_shards { return join ' ', map { session($_)->query($_[0]) } @shards }

# The third shard is another database of the second's server.
my $third = conninfo($shards[1]) . ' dbname=third password=secret';
my $remote = session($shards[1]);

$remote->query('CREATE DATABASE third', 'CREATE ROLE plain LOGIN',
	q{CREATE DATABASE latin TEMPLATE template0 ENCODING 'LATIN1' LOCALE 'C'});
session($shards[1], 'latin')->query('CREATE EXTENSION aosi');
fails("SELECT aosi.add_shard('third', '$third')", qr/^55000.*CREATE EXTENSION aosi/s);
session($shards[1], 'third')->query('CREATE EXTENSION aosi');
fails("SELECT aosi.add_shard('third', '$third user=plain')", qr/^55000.*superuser/);
fails("SELECT aosi.add_shard('third', '$third dbname=latin')", qr/^55000.*encoding/);
fails("SELECT aosi.add_shard('third', '$third dbname=postgres')", qr/^55006.*a shard already/);
fails("SELECT aosi.add_shard('shard1', '$third')", qr/^42710/);
fails("SELECT aosi.add_shard('self', '" . conninfo($coordinator) . "')", qr/^0A000/);
fails(q{SELECT aosi.add_shard('third', 'password=top secret')}, qr/^42601[^"]*QUERY/);
{
	my $unready = new_standby($coordinator, 'unready');

	$unready->promote;
	$unready->append_conf('postgresql.conf', 'max_prepared_transactions = 0');
	$unready->restart;
	fails("SELECT aosi.add_shard('x', '" . conninfo($unready) . "')", qr/^55000.*max_prepared_transactions/s);
	$unready->stop('immediate');
}
unlike(slurp_file($coordinator->logfile), qr/secret/, 'no password is logged');

$db->query(
	q{CREATE ROLE owner; CREATE ROLE reader; GRANT CREATE ON SCHEMA public TO owner; SET ROLE owner;
	CREATE TABLE t (ts timestamptz NOT NULL, tenant int, who text DEFAULT 'reader', secret text)
	USING aosi WITH (aosi.dimensions = 'ts: 1 day');
	INSERT INTO t SELECT date_trunc('day', now()) - i % 10 * interval '1 day', i,
		CASE WHEN i % 2 = 0 THEN 'reader' ELSE 'other' END, CASE WHEN i % 2 = 0 THEN '1' ELSE 'hidden' END
	FROM generate_series(1, 100) i;
	CREATE VIEW barred WITH (security_barrier) AS SELECT * FROM t WHERE who = 'reader'});

my $old = session($coordinator);

$old->query('BEGIN ISOLATION LEVEL REPEATABLE READ', 'SELECT 1');
fails(q{SELECT aosi.distribute('t', 'nothing')}, qr/^42703/);
$db->query('BEGIN', q{SELECT aosi.distribute('t', 'tenant')}, 'ROLLBACK');
is($db->query('SELECT count(*) FROM t'), 100, 'distribute() can be rolled back');
$db->query(q{SELECT aosi.distribute('t', 'tenant')});
like($old->error('TABLE t'), qr/^40001/, 'an older snapshot does not find the table empty');
$old->query('ROLLBACK');
is($db->query('SELECT dimensions, partitions, live_rows, append_only FROM aosi.tables'),
	'ts: 1 day|10|100|1', 'aosi.tables speaks for the whole table');
is($db->query('SELECT count(*), min(live_rows), max(live_rows) FROM aosi.partitions'),
	'10|10|10', 'and so does aosi.partitions');
is($db->query(q{SELECT (SELECT count(*) FROM aosi.columns), aosi.prewarm('t'), (SELECT count(*) FROM aosi.verify('t'))}),
	'4|100|0', 'and the other views and functions');
await_calm($coordinator);
like(on_shards('SELECT live_rows FROM aosi.tables'), qr/^[3-6]\d [3-6]\d$/, 'each shard has a share');
$db->query('ANALYZE t', 'VACUUM FULL t');
is($db->query(q{SELECT reltuples, n_distinct FROM pg_class, pg_stats
	WHERE relname = 't' AND tablename = 't' AND attname = 'who'}), '100|2', 'ANALYZE samples all shards');

# Privileges.
fails("SELECT aosi.add_shard('third', '$third')", qr/^42501/);
fails(q{SELECT aosi.remove_shard('shard1')}, qr/^42501/);
$db->query('GRANT SELECT (tenant, who) ON t TO reader; GRANT SELECT ON barred TO reader; SET ROLE reader');
is($db->query('SELECT count(who) FROM t'), 100, 'a column privilege is enough');
is($db->query('SELECT sum(secret::int) FROM barred WHERE secret::int > 0'), 50, 'a barrier holds');
fails($_, qr/^42501/)
  for 'SELECT max(secret) FROM t', 'DELETE FROM t', 'TRUNCATE t', 'INSERT INTO t VALUES (now())',
  q{SELECT aosi.rebalance('t')}, q{SELECT aosi.purge('t')}, q{SELECT aosi.serve('')},
  'SELECT aosi.leave_cluster()', 'TABLE aosi_cluster.decisions', 'ALTER TABLE t ADD x int',
  'SELECT count(*) FROM t JOIN pg_authid ON rolname = who';
is($db->query('SELECT count(*), count(address) FROM aosi.shards'), '2|0', 'addresses are hidden');
is($db->query('SELECT count(*), count(live_rows) FROM aosi.tables'), '1|0', 'and so are figures');
$db->query(
	q{SET ROLE owner; GRANT SELECT, INSERT, DELETE ON t TO reader; ALTER TABLE t ENABLE ROW LEVEL SECURITY;
	CREATE POLICY own ON t USING (lower(who) || '' = current_user); SET ROLE reader});
is($db->query('SELECT count(*), sum(secret::int) FROM t WHERE secret::int > 0'), '50|50', 'a policy comes first');
is($db->query('SELECT count(*) FROM t WHERE secret::int > 0 AND random() < 2'), 50, 'also in a plain scan');
is($db->query('SELECT count(*) FROM (SELECT tenant FROM t GROUP BY 1, secret HAVING secret::int > 0) s'),
	50, 'and before HAVING');
is($db->query(q{DELETE FROM t WHERE who = 'other' RETURNING secret}), '', 'and in a DELETE');
fails(q{INSERT INTO t VALUES (now(), 1, 'other')}, qr/^42501/);
$db->query(
	q{RESET ROLE; CREATE FUNCTION mine(text) RETURNS bool STABLE LANGUAGE plpgsql AS 'BEGIN RETURN $1 = current_user; END';
	ALTER POLICY own ON t USING (mine(who)); REVOKE EXECUTE ON FUNCTION reverse(text) FROM PUBLIC; SET ROLE reader});
is($db->query('SELECT count(*) FROM t WHERE secret::int > 0'), 50, 'also one that stays here');
fails('SELECT max(reverse(who)) FROM barred', qr/^42501/);
$db->query('RESET ROLE; ALTER TABLE t DISABLE ROW LEVEL SECURITY; DROP VIEW barred');

# What is not supported.
$db->query(
	q{CREATE TABLE keys (id int PRIMARY KEY); INSERT INTO keys SELECT generate_series(1, 100);
	CREATE TABLE parent (LIKE t) PARTITION BY LIST (tenant); CREATE TYPE mood AS ENUM ('calm');
	CREATE FUNCTION pass() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NEW; END';
	CREATE TABLE indexed (id int PRIMARY KEY) USING aosi});
fails($_, qr/^0A000/) for grep { /\S/ } split /\n/, <<'SQL';
SET TRANSACTION ISOLATION LEVEL SERIALIZABLE; TABLE t
SELECT * FROM t FOR UPDATE
SELECT ctid FROM t
SELECT count(*) FROM t WHERE xmin = '1'
SELECT * FROM t TABLESAMPLE SYSTEM (50)
UPDATE t SET who = ''
DELETE FROM t WHERE tenant = 1 AND random() < 2
DELETE FROM t WHERE tenant < 50
WITH gone AS (DELETE FROM t RETURNING 1) TABLE gone
MERGE INTO t USING keys ON id = tenant WHEN MATCHED THEN DELETE
CREATE INDEX ON t (tenant)
ALTER TABLE t ADD UNIQUE (tenant)
ALTER TABLE t ADD FOREIGN KEY (tenant) REFERENCES keys
ALTER TABLE t ADD FOREIGN KEY (tenant) REFERENCES keys NOT VALID
CREATE TRIGGER late AFTER INSERT ON t FOR EACH ROW EXECUTE FUNCTION pass()
CREATE TABLE child () INHERITS (t)
ALTER TABLE parent ATTACH PARTITION t DEFAULT
ALTER TABLE t DROP tenant
ALTER TABLE t ADD feeling mood
ALTER TABLE t SET UNLOGGED
ALTER TABLE keys SET ACCESS METHOD aosi_distributed
ALTER TABLE t SET (aosi.append_only = off); UPDATE t SET tenant = 1
CREATE PUBLICATION p FOR TABLE t; INSERT INTO t VALUES (now())
SELECT aosi.distribute('indexed', 'id')
SELECT aosi.epochs('t')
SQL
$db->query('BEGIN', 'INSERT INTO t VALUES (now())');
fails(q{PREPARE TRANSACTION 'p'}, qr/^0A000/);
fails('DROP EXTENSION aosi CASCADE', qr/^2BP01/);
$db->query('DROP TABLE indexed');
is($db->query('SELECT count(*) FROM t'), 100, 'none of that has changed the table');

# COPY.
{
	my $file = $coordinator->basedir . '/rows';

	append_to_file($file, join '', map { $_ % 5000 ? "2200-01-01\t$_\n" : "2200-01-01\tbad\n" } 1 .. 20000);
	fails("COPY t (ts, tenant) FROM '$file' (ON_ERROR ignore, REJECT_LIMIT 3)", qr/^22P02/);
	fails("COPY t (ts, tenant) FROM '$file'", qr/^22P02/);
	$db->query("COPY t (ts, tenant) FROM '$file' (ON_ERROR ignore, REJECT_LIMIT 4)");
	is($db->query(q{SELECT count(*), count(who) FROM t WHERE ts > '2199-01-01'}),
		'19996|19996', 'COPY counts bad rows over the whole load');
	$db->query(q{DELETE FROM t WHERE ts >= '2200-01-01'; CREATE TRIGGER early BEFORE INSERT ON t FOR EACH ROW EXECUTE FUNCTION pass()},
		"COPY t (ts, tenant) FROM '$file' (ON_ERROR ignore) WHERE tenant < 4");
	is($db->query(q{DELETE FROM t WHERE ts >= '2200-01-01' RETURNING 1}), "1\n1\n1", 'and fires triggers');
}

# Other ways to read and write.
$db->query(
	q{CREATE TABLE u (id int GENERATED ALWAYS AS IDENTITY, body text, twice int GENERATED ALWAYS AS (id * 2) STORED) USING aosi;
	SELECT aosi.distribute('u', 'id');
	INSERT INTO u (body) SELECT string_agg(md5(i::text), '') FROM generate_series(1, 3000) i GROUP BY i % 3 ON CONFLICT DO NOTHING;
	ALTER TABLE u ADD drawn float8 DEFAULT random();
	CREATE MATERIALIZED VIEW kept AS SELECT sum(twice), sum(length(body)) AS size, count(DISTINCT drawn) FROM u},
	'DECLARE held SCROLL CURSOR WITH HOLD FOR SELECT id FROM u ORDER BY id', 'MOVE LAST held');
is($db->query('TABLE kept') . ' ' . $db->query('FETCH PRIOR held'), '12|96000|3 2',
	'defaults, a materialized view and a held cursor work');
is($db->query('CLOSE held; DROP MATERIALIZED VIEW kept; ALTER TABLE u SET ACCESS METHOD heap',
	'SELECT sum(length(body)) FROM u'), 96000, 'long values come back to a heap table');
$db->query('DROP TABLE u');
await_calm($coordinator);
is(on_shards('SELECT count(*) FROM aosi.tables'), '1 1', 'and the parts are dropped');

# Options.
$db->query(q{ALTER TABLE t SET (aosi.dimensions = 'ts: 1 day, who', aosi.order_by = 'tenant'); ALTER TABLE t RENAME who TO whom});
await_calm($coordinator);
is(on_shards('SELECT dimensions, order_by FROM aosi.tables'),
	'ts: 1 day, whom|tenant ts: 1 day, whom|tenant', 'options reach the shards');
$db->query(q{ALTER TABLE t SET (aosi.retention = '5 days')});
ok($db->await('SELECT count(*) = 60 FROM t'), 'the coordinator applies retention');
is($db->query('SELECT retention FROM aosi.tables') . on_shards('SELECT count(retention) FROM aosi.tables'),
	'5 days0 0', 'and the shards do not');
$db->query('ALTER TABLE t RESET (aosi.retention)');

# Moves.
my $digest = 'SELECT ' . digest('t');
my $expected = $db->query($digest);
my $tables = q{SELECT string_agg(name || ' ' || tables, ', ') FROM aosi.shards};

$db->query(q{PREPARE one AS SELECT count(*) FROM t WHERE tenant = 10}, 'EXECUTE one');
fails("SELECT aosi.add_shard('third', '$third'); SELECT aosi.rebalance('t')", qr/^25001/);
$db->query("SELECT aosi.add_shard('third', '$third')", q{SELECT aosi.rebalance('t')});
is($db->query($tables), 'shard1 1, shard2 1, third 1', 'rebalance() uses a new shard');
is($db->query($digest) . $db->query('EXECUTE one'), "${expected}1", 'and keeps the rows');
unlike($db->query('TABLE aosi.shards'), qr/secret/, 'aosi.shards shows no password');
$db->query(q{SELECT aosi.remove_shard('shard1')});
ok($db->await("SELECT ($tables) = 'shard2 1, third 1'"), 'remove_shard() lets one go');
is($db->query($digest), $expected, 'and keeps the rows');
is(session($shards[0])->query(q{SELECT count(*), to_regnamespace('aosi_shard') FROM pg_prepared_xacts}),
	'0|', 'nothing is left on it');

# Dumps.
{
	my $file = $coordinator->basedir . '/dump';

	$db->query('CREATE DATABASE restored');
	$coordinator->command_ok([ 'pg_dump', '-f', $file, 'postgres' ], 'pg_dump reads the shards');
	unlike(slurp_file($file), qr/password|CREATE SERVER|aosi_cluster/, 'and leaves the cluster out');
	$coordinator->command_ok([ 'psql', '-Xq', '-v', 'ON_ERROR_STOP=1', '-f', $file, 'restored' ], 'it restores');

	my $restored = session($coordinator, 'restored');

	is($restored->query($digest), $expected, 'with all rows');
	is($restored->query('SELECT dimensions, (SELECT count(*) FROM aosi.shards) FROM aosi.tables'),
		'ts: 1 day, whom|0', 'as an ordinary table with its options');
	add_shard($restored, $shards[0]);
	$restored->query(q{SELECT aosi.distribute('t', 'tenant')});
	is($restored->query($digest), $expected, 'which can be distributed again');
	await_calm($coordinator);
	$restored->await('SELECT in_doubt = 0 FROM aosi.shards');
	undef $restored;
	$db->query('DROP DATABASE restored');
	is(session($shards[0])->query('SELECT aosi.leave_cluster()', 'SELECT count(*) FROM pg_prepared_xacts'),
		0, 'a shard can leave a coordinator that is gone');
}

# A shard that is lost for good.
{
	await_calm($coordinator);

	my $left = $remote->query('SELECT live_rows FROM aosi.tables');

	fails(q{SELECT aosi.abandon_shard('third')}, qr/^55006/);
	$db->query(q{ALTER SERVER third OPTIONS (SET dbname 'latin')});
	fails('TABLE t', qr/^55000.*not the shard/);
	$db->query(q{SELECT aosi.abandon_shard('third')});
	is($db->query('SELECT count(*) FROM t'), $left, 'abandon_shard() keeps the rows of the others');
	$expected = $db->query($digest);
}

fails(q{SELECT aosi.remove_shard('shard2')}, qr/^55000/);
$db->query('ALTER TABLE t SET ACCESS METHOD aosi', q{SELECT aosi.remove_shard('shard2')});
is($db->query($digest), $expected, 'SET ACCESS METHOD brings the rows back');
$db->await('SELECT count(*) = 0 FROM aosi.shards');
$db->query('DROP EXTENSION aosi CASCADE');
is($db->query(q{SELECT count(*), to_regnamespace('aosi_cluster') FROM pg_foreign_server}),
	'0|', 'and DROP EXTENSION leaves nothing');

is(server_faults($coordinator, @shards), '', 'no server reports a fault');
done_testing;
