# pg_stat_statements counts every COPY, and COPY is as quick, whichever library is loaded first.
use strict;
use warnings;

use AosiTest;
use Test::More;

my $node = new_server('main');

session($node)->query(
	'CREATE EXTENSION pg_stat_statements',
	'CREATE TABLE t (n int) USING aosi',
	'CREATE TABLE nested (n int) USING aosi',

	# Only aosi's own loop shows a constraint each earlier row of the load.
	q{CREATE FUNCTION earlier() RETURNS bigint LANGUAGE plpgsql AS
	  $$ BEGIN RETURN (SELECT count(*) FROM quick); END $$},
	'CREATE TABLE quick (n int CHECK (earlier() = n - 1)) USING aosi',
	q{CREATE FUNCTION meddle() RETURNS trigger LANGUAGE plpgsql AS
	  $$ BEGIN EXECUTE 'CLOSE ALL'; COPY t FROM PROGRAM 'seq 2'; RETURN new; END $$},
	'CREATE TRIGGER meddle BEFORE INSERT ON nested FOR EACH ROW EXECUTE FUNCTION meddle()');

for my $order ('pg_stat_statements, aosi', 'aosi, pg_stat_statements')
{
	$node->append_conf('postgresql.conf', "shared_preload_libraries = '$order'");
	$node->restart;

	my $session = session($node);
	my $plain = q{COPY quick FROM PROGRAM 'seq 5'};
	my $skipping = q{COPY t FROM PROGRAM 'seq 3; echo x' (ON_ERROR ignore)};
	my $nesting = q{COPY nested FROM PROGRAM 'seq 4' (ON_ERROR ignore)};

	$session->query('TRUNCATE t, quick, nested', 'SELECT pg_stat_statements_reset()');
	is($session->error($plain), '', "$order: aosi's loop runs");
	like($session->error('BEGIN', 'SAVEPOINT s', q{COPY t FROM PROGRAM 'echo x'}), qr/^22P02/,
		'a bad load fails');
	$session->query('ROLLBACK TO s', $skipping, 'COMMIT');
	like($session->error(q{COPY t FROM PROGRAM 'echo x'}), qr/^22P02/, 'also by itself');
	$session->query($skipping, $nesting);
	is( $session->query(
			q{SELECT query, calls, rows FROM pg_stat_statements WHERE query ~ '^(COPY|CLOSE)' ORDER BY rows}),
		"$nesting|1|4\n$plain|1|5\n$skipping|2|6",
		'each load is counted once');
	is($session->query('SELECT count(*) FROM t'), 14, 'and has its rows');
}

done_testing();
