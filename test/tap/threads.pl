# A query on helper threads ends cleanly however it is stopped, and keeps to the server's limit.
use strict;
use warnings;
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = PostgreSQL::Test::Cluster->new('threads');
$node->init;
$node->append_conf(
	'postgresql.conf', q{
aosi.max_threads = 8
aosi.max_helper_threads = 2
aosi.purge_interval = 0
aosi.query_memory = 0
});
$node->start;
$node->safe_psql(
	'postgres', q{
CREATE EXTENSION aosi;
CREATE TABLE t USING aosi AS SELECT n, n % 2 AS parity, 'w' || n % 50000 AS word FROM generate_series(1, 600000) n;
CREATE TABLE repeats AS SELECT n % 2 AS parity, n AS m FROM generate_series(1, 20000) n;
ANALYZE;
CREATE FUNCTION run(command text, word text) RETURNS bool STABLE LANGUAGE plpgsql AS
$$ BEGIN IF word = 'w49999' THEN EXECUTE command; END IF; RETURN true; END $$;
});

my $threads = 'EXPLAIN (ANALYZE, VERBOSE) SELECT sum(n) FROM t';

# Runs a statement that fails, and then checks that the same session has all helpers again.
sub fails_cleanly
{
	my ($statement, $error, $name) = @_;
	my (undef, $printed, $errors) =
	  $node->psql('postgres', "$statement;\nRESET ALL;\n$threads", on_error_stop => 0);
	like($errors, $error, "$name: the error");
	unlike($errors, qr/WARNING/, "$name: no leak is reported");
	like($printed, qr/Threads: 3/, "$name: the helpers are back");
	return;
}

like($node->safe_psql('postgres', $threads), qr/Threads: 3/, 'the server-wide limit holds');
like($node->safe_psql('postgres', "SET aosi.max_threads = 1; $threads"), qr/Threads: 1/, 'and that of a query');

# Six billion joined rows, which it does not live to see.
my $endless = 'SELECT count(DISTINCT n # m), sum(n + m) FROM t JOIN repeats USING (parity)';
fails_cleanly("SET statement_timeout = '100ms'; $endless", qr/statement timeout/, 'a timeout in questions');
fails_cleanly("SET statement_timeout = '100ms'; SELECT max(n % m) FROM t JOIN repeats USING (parity)",
	qr/statement timeout/, 'a timeout in kernels');
fails_cleanly(q{SELECT count(*) FROM t WHERE run('SELECT pg_cancel_backend(pg_backend_pid())', word)},
	qr/user request/, 'a cancel');
fails_cleanly('SELECT sum(1 / (n - 500000)) FROM t', qr/division by zero/, 'an error in an expression');
fails_cleanly(q{SELECT count(*) FROM t WHERE run('SELECT sum(1 / (n - 500000)) FROM t', word)},
	qr/division by zero/, 'an error in a query within an expression');
fails_cleanly("SET work_mem = '64kB'; SET temp_file_limit = '1MB'; SELECT DISTINCT n * 7919::int8 % 1000003 FROM t",
	qr/temp_file_limit/, 'a full temporary file');

# Each aggregate's argument is that of the one before, 39 levels further down.
my $sums = join ', ', map { 'sum(n' . ' + 1.5' x (39 * $_) . ') FILTER (WHERE ' . ($_ < 26 ? 'n < 0)' : 'n % 1024 = 0)') } 1 .. 26;
is($node->safe_psql('postgres', "SET jit = off; SELECT $sums FROM t"),
	'|' x 25 . $node->safe_psql('postgres', 'SELECT sum(n + 1.5 * 39 * 26) FROM t WHERE n % 1024 = 0'),
	'deep expressions fit the stack of a helper');

# Each row of t makes a hundred million.
is( $node->safe_psql(
		'postgres', q{
SET enable_nestloop = off; SET enable_mergejoin = off; SET cursor_tuple_fraction = 1; SET statement_timeout = '10s';
SET join_collapse_limit = 1;
BEGIN;
DECLARE c CURSOR FOR SELECT a.m > 0 AND b.m > 0 FROM t LEFT JOIN repeats a USING (parity) LEFT JOIN repeats b USING (parity);
FETCH c}),
	't',
	'joins that multiply rows do not list them all');

# The exit callback of temporary tables, which aborts the transaction, is newer than that of the threads.
my (undef, undef, $errors) = $node->psql(
	'postgres', q{
SET log_min_messages = panic;
SELECT sum(n) FROM t;
CREATE TEMPORARY TABLE scratch ();
SELECT count(*) FROM t WHERE run('SELECT pg_terminate_backend(pg_backend_pid())', word)});
like($errors, qr/terminating connection/, 'the backend is terminated while helpers work');
$node->poll_query_until('postgres', q{SELECT count(*) = 1 FROM pg_stat_activity WHERE backend_type = 'client backend'});
like($node->safe_psql('postgres', $threads), qr/Threads: 3/, 'its helpers are back');
is($node->safe_psql('postgres', 'SELECT count(*) FROM pg_ls_tmpdir()'), '0', 'no temporary file is left');
unlike(slurp_file($node->logfile), qr/terminated by signal/, 'nothing crashed');

done_testing();
