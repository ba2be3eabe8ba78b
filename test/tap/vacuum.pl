# With the worker off, VACUUM and autovacuum alone carry a table through transaction id wraparound.
use strict;
use warnings;

use AosiTest;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = new_server('main');
my $session = session($node);
my $first = 1;

# Leaves runs and markers of committed and of aborted transactions.
sub change
{
	for my $verdict (qw(COMMIT ROLLBACK COMMIT))
	{
		$session->query('BEGIN');
		on_twins(
			$session, 't',
			"INSERT INTO @ SELECT * FROM samples($first, 100, 0, 4)",
			'DELETE FROM @ WHERE day = ' . int rand 4,
			'UPDATE @ SET n = n + 1 WHERE id % 10 = ' . int rand 10,
			'SELECT FROM @ FOR KEY SHARE');
		$session->query($verdict);
		$first += 100;
	}
	return;
}

# The id must be the first of a commit log segment, which the server then makes itself.
sub skip_to
{
	my ($id) = @_;
	my $oldest = $session->query('SELECT datfrozenxid FROM pg_database ORDER BY age(datfrozenxid) DESC LIMIT 1');

	$node->stop;
	system_or_bail('pg_resetwal', '-x', $id % 2**32, '-e', int($id / 2**32), '-u', $oldest, $node->data_dir);
	$node->start;
	$session = session($node);
	return;
}

create_twins($session, 't', q{aosi.dimensions = 'day: 1', aosi.append_only = off});
$session->query('CREATE UNIQUE INDEX ON t (id)', 'CREATE TABLE untouched (n int) USING aosi',
	'ALTER DATABASE template0 ALLOW_CONNECTIONS true');
my $age = q{SELECT max(age(relfrozenxid)) FROM pg_class WHERE relname IN ('t', 'untouched')};

my $old = session($node);
$old->query('BEGIN', 'INSERT INTO t SELECT * FROM samples(-5, 1)');
change();
$session->query('VACUUM t');
is($session->query(q{SELECT relfrozenxid FROM pg_class WHERE relname = 't'}),
	$old->query('SELECT pg_current_xact_id()'), 'VACUUM advances relfrozenxid up to a running writer');
undef $old;

configure($node, autovacuum_freeze_max_age => 2_000_000_000);
for my $id (2**30 * 1.5, 2**30 * 3, 2**30 * 4.5)
{
	change();
	skip_to($id);
	is_sound($session, 't', 'old epochs keep their meaning at id ' . $id);
	change();
	session($node, $_)->query('VACUUM FREEZE') for qw(template0 template1 postgres);
	cmp_ok($session->query($age), '<', 100, 'VACUUM advances relfrozenxid');
	ok(!-e $node->data_dir . '/pg_xact/0000', 'the old commit log is gone');

	# A crash would bring back the catalogs' old hints to prune, which fail an assertion 2^31 ids on.
	$session->query('CHECKPOINT');
	$session = crash($node);
	is_sound($session, 't', 'the table no longer needs it');
}

# Free pages at the end of the file, whose truncation would need a transaction id.
$session->query(
	'CREATE TABLE shrunk USING aosi AS SELECT md5(g::text) FROM generate_series(1, 100000) g',
	'DELETE FROM shrunk', ('VACUUM (TRUNCATE off) shrunk', 'SELECT pg_current_xact_id()') x 2);
skip_to(2**30 * 6.5 - 2**20);
like(slurp_file($node->logfile), qr/must be vacuumed within 1\d{6} /, 'the server stops short of wraparound');
patiently(
	'a transaction id',
	sub {
		session($node, $_)->error('VACUUM') for qw(template0 template1 postgres);
		!$session->error('SELECT pg_current_xact_id()');
	});
change();
is_sound($session, 't', 'VACUUM needs no transaction id to let it go on');

$session->query(
	q{CREATE TABLE inserted (n int) USING aosi;
	  CREATE TABLE deleted (n int) USING aosi WITH (autovacuum_vacuum_insert_threshold = -1)},
	map("INSERT INTO $_ SELECT generate_series(1, 2000)", qw(inserted deleted)),
	'DELETE FROM deleted', 'SELECT pg_stat_force_next_flush()');
configure($node, autovacuum => 'on', autovacuum_naptime => '1s');
ok( $session->await(
		"SELECT autovacuum_count > 0 AND autoanalyze_count > 0 FROM pg_stat_user_tables
		 WHERE relname = '$_'"),
	"autovacuum and autoanalyze come for $_ rows") for qw(inserted deleted);
is($session->query(q{SELECT partitions FROM aosi.table_figures('deleted')}), 0, 'and purge');
is(server_faults($node), '', 'the log shows no crash, no leak and no damage');

done_testing();
