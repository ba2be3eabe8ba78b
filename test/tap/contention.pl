# Clients fight over a few rows while purge and rebuilds run, and sums and constraints hold.
use strict;
use warnings;
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use Test::More;

my $transactions = $ENV{TRANSACTIONS} // 400;
my $seed = $ENV{SEED} // 1;

my $node = PostgreSQL::Test::Cluster->new('contention');
$node->init;
$node->append_conf('postgresql.conf', $_)
  for 'aosi.purge_interval = 20ms', 'deadlock_timeout = 20ms', 'log_statement = none', 'jit = off';
$node->start;
$node->safe_psql(
	'postgres', q{
	CREATE EXTENSION aosi;
	CREATE EXTENSION amcheck;
	SET default_table_access_method = aosi;
	CREATE TABLE accounts (id int PRIMARY KEY, branch int, balance int)
		WITH (aosi.dimensions = 'branch', aosi.append_only = off);
	INSERT INTO accounts SELECT n, 0, 0 FROM generate_series(1, 6) n;
	CREATE TABLE counters (id int PRIMARY KEY, n int) WITH (aosi.append_only = off);
	CREATE TABLE stream (id int PRIMARY KEY, client int) WITH (aosi.dimensions = 'client');
	CREATE TABLE parents (id int PRIMARY KEY, v int) WITH (aosi.dimensions = 'id', aosi.append_only = off);
	CREATE TABLE children (id int REFERENCES parents ON DELETE CASCADE) WITH (aosi.dimensions = 'id');
	CREATE TABLE jobs (id serial) WITH (aosi.append_only = off);
	CREATE TABLE ledger (kind text, n int) USING heap;
	CREATE TABLE done (id int PRIMARY KEY) USING heap;
	CREATE SEQUENCE arrivals;

	CREATE PROCEDURE adopt(parent int) LANGUAGE plpgsql AS $$
	BEGIN INSERT INTO children VALUES (parent); EXCEPTION WHEN foreign_key_violation THEN END $$;

	CREATE PROCEDURE audit() LANGUAGE plpgsql AS $$ BEGIN
		ASSERT (SELECT (count(*), sum(balance)) = (6, 0) FROM accounts), 'accounts';
		ASSERT (SELECT coalesce(sum(n), 0) FROM counters) =
			(SELECT coalesce(sum(n), 0) FROM ledger WHERE kind = 'counted'), 'counters';
		ASSERT (SELECT count(*) = count(DISTINCT id)
			AND count(*) = (SELECT count(*) FROM ledger WHERE kind = 'streamed') FROM stream), 'stream';
		ASSERT NOT EXISTS (SELECT id FROM children EXCEPT SELECT id FROM parents), 'orphans';
		ASSERT (SELECT count(*) FROM jobs) + (SELECT count(*) FROM done) =
			(SELECT count(*) FROM ledger WHERE kind = 'queued'), 'jobs';
		PERFORM set_config('enable_seqscan', 'off', true);
		ASSERT (SELECT (count(*), sum(balance)) = (6, 0) FROM accounts WHERE id > 0), 'index';
	END $$;
});

my %scripts = (
	transfer => q{
		BEGIN;
		UPDATE accounts SET balance = balance - 1, branch = :b % 3 WHERE id = :a;
		UPDATE accounts SET balance = balance + 1 WHERE id = :b;
		COMMIT;},
	read_then_write => q{
		BEGIN;
		SELECT balance FROM accounts WHERE id = :a FOR UPDATE \gset
		UPDATE accounts SET balance = :balance + 5 WHERE id = :a;
		SAVEPOINT s; DELETE FROM accounts WHERE id = :b; ROLLBACK TO s;
		UPDATE accounts SET balance = balance - 5 WHERE id = :b;
		COMMIT;},
	upsert => q{
		BEGIN;
		INSERT INTO counters VALUES (:a, 1) ON CONFLICT (id) DO UPDATE SET n = counters.n + 1;
		INSERT INTO ledger VALUES ('counted', 1);
		COMMIT;
		WITH d AS (DELETE FROM counters WHERE id = :b RETURNING n) INSERT INTO ledger SELECT 'counted', -n FROM d;},
	stream => q{
		WITH new AS (
			INSERT INTO stream SELECT first + n, :client_id FROM nextval('arrivals') first, generate_series(1, 5) n
			ON CONFLICT DO NOTHING RETURNING id)
		INSERT INTO ledger SELECT 'streamed', id FROM new;},
	family => q{
		INSERT INTO parents VALUES (:a, 0) ON CONFLICT (id) DO UPDATE SET v = parents.v + 1;
		CALL adopt(:a);
		DELETE FROM parents WHERE id = :b;},
	queue => q{
		WITH j AS (INSERT INTO jobs DEFAULT VALUES) INSERT INTO ledger VALUES ('queued');
		WITH j AS (DELETE FROM jobs WHERE id = (SELECT id FROM jobs LIMIT 1 FOR UPDATE SKIP LOCKED) RETURNING id)
		INSERT INTO done TABLE j;},
	maintain => q{
		\if :client_id = 0 and :a = 1
			REINDEX INDEX CONCURRENTLY stream_pkey;
			REINDEX INDEX CONCURRENTLY accounts_pkey;
			SELECT bt_index_check('stream_pkey', true), bt_index_check('accounts_pkey', true);
		\elif :client_id = 1 and :a = 1
			VACUUM counters, parents;
			VACUUM FULL jobs;
		\endif},
	audit => q{
		BEGIN ISOLATION LEVEL REPEATABLE READ;
		CALL audit();
		COMMIT;});

# A deadlock or a serialization failure ends only its transaction; any other error ends the run.
for my $isolation ('read\ committed', 'repeatable\ read')
{
	local $ENV{PGOPTIONS} = "-c default_transaction_isolation=$isolation";
	$node->pgbench(
		"-n -c 6 -t $transactions --random-seed=$seed",
		0,
		[qr/actually processed: [1-9]/],
		[qr/^(?!.*error)/s],
		"clients under $isolation",
		{
			map { ("$_-" . length $isolation => "\\set a random(1, 6)\n\\set b random(1, 6)\n$scripts{$_}") }
			  keys %scripts
		});
}
is( $node->safe_psql(
		'postgres', q{
		CALL audit();
		SELECT problem FROM aosi.tables t, aosi.verify(t.table_name);
		SELECT count(bt_index_check(indexrelid, true)) FROM pg_index JOIN aosi.tables ON table_name = indrelid;}),
	4,
	'the tables and their indexes are sound');
done_testing();
