# Whatever waits or loops can be cancelled.
#
# A wait is given a blocker that stays.  A loop runs under test/mock/stopwatch.c, and must never do
# much of its work without a look for a cancel.  old_snapshot.pl has the replay of a directory.
use strict;
use warnings;

use AosiTest;
use PostgreSQL::Test::Utils;
use Test::More;

my $ROWS = setting('CANCEL_ROWS', 0);
my $MOST = 0.4;

# A helper thread runs the same loops, and stops when the backend does.
my $node = new_server('main', 'aosi.max_threads' => 1, max_parallel_workers => 0, 'aosi.memory_size' => '64MB');
my $session = session($node);

$session->query(
	q{CREATE TABLE w (id int PRIMARY KEY, day int) USING aosi
	  WITH (aosi.dimensions = 'day: 1', aosi.append_only = off)},
	'INSERT INTO w VALUES (1, 1), (2, 2)');
my $LOCK = q{SELECT aosi.lock_partitions('w', '{"day": 1}', 'exclusive')};
for (
	[ 'UPDATE w SET id = 3 WHERE id = 1', 'UPDATE w SET id = 4 WHERE id = 1', 'DELETE FROM w WHERE id = 1',
		'SELECT FROM w FOR SHARE', 'DELETE FROM w WHERE day = 1' ],
	[ 'DELETE FROM w WHERE day = 1', 'DELETE FROM w', 'SELECT FROM w FOR UPDATE' ],
	[ 'INSERT INTO w VALUES (5, 1)', 'INSERT INTO w VALUES (5, 2)',
		'INSERT INTO w VALUES (5, 2) ON CONFLICT DO NOTHING', 'CREATE INDEX CONCURRENTLY ON w (day)' ],
	[ $LOCK, $LOCK, 'INSERT INTO w VALUES (6, 1)', 'DELETE FROM w WHERE day = 1' ],
	[ q{SELECT aosi.purge('w')}, q{SELECT aosi.purge('w')}, 'VACUUM w', q{SELECT aosi.salvage('w')} ],
	[ 'LOCK w', q{SELECT aosi.verify('w')}, q{SELECT aosi.prewarm('w')}, 'TABLE aosi.tables' ])
{
	my ($blocking, @blocked) = @$_;

	$session->query('BEGIN', $blocking);
	for my $sql (@blocked)
	{
		my $waiter = session($node);
		my $pid = $waiter->pid;

		$waiter->start($sql);
		$session->await("SELECT pg_cancel_backend($pid) WHERE pg_blocking_pids($pid) <> '{}'");
		like($waiter->finish, qr/^57014 /, "a wait is cancelled: $sql");
	}
	$session->query('ROLLBACK');
}

# The rest depends on processor time, so it is left to `make soak`.
if (!$ROWS)
{
	is(server_faults($node), '', 'the log shows no crash, no leak and no damage');
	done_testing();
	exit;
}

my $library = PostgreSQL::Test::Utils::tempdir() . '/stopwatch.so';
system_or_bail("cc -shared -fPIC -D_GNU_SOURCE -I$ENV{PG_SERVER_HEADERS} -o $library test/mock/stopwatch.c");

$session->query(
	"CREATE FUNCTION stopwatch_start() RETURNS void LANGUAGE c AS '$library'",
	"CREATE FUNCTION stopwatch_stop() RETURNS float8 LANGUAGE c AS '$library'");

# The system may charge a statement for work of its own, so there are several tries.  A commit
# cannot be cancelled, and is left out.
sub longest_share
{
	my ($sql) = @_;
	my $share;

	for my $tries_left (reverse 0 .. 3)
	{
		$session->query($sql =~ /^VACUUM/ ? () : 'BEGIN', 'SELECT stopwatch_start()', $sql);
		$share = $session->query('SELECT stopwatch_stop()');
		last if $share < $MOST || !$tries_left;
		$session->query('ROLLBACK');
	}
	$session->query('COMMIT');
	return $share;
}

sub is_attentive
{
	cmp_ok(longest_share($_), '<', $MOST, 'a cancel is noticed in: ' . s/\s+/ /gr) for @_;
	return;
}

cmp_ok(longest_share(q{SELECT position(convert_to(repeat('a', 9000) || 'b', 'UTF8') IN convert_to(repeat('a', 300000), 'UTF8'))}), '>', $MOST,
	'the stopwatch finds a loop that does not look');

my $file = PostgreSQL::Test::Utils::tempdir() . '/rows';
$session->query(
	q{CREATE TABLE t (id int, day int, k int, x float8, word text, doc jsonb) USING aosi
	  WITH (aosi.dimensions = 'day: 1', aosi.append_only = off)});
is_attentive(
	qq{INSERT INTO t SELECT g, g::bigint * 20 / $ROWS, hashint4(g) % 50000, g / 7.0, 'w' || hashint4(g),
	   CASE WHEN g % 8 = 0 THEN jsonb_build_object('a', g) END FROM (SELECT generate_series(1, $ROWS) g) s},
	"COPY t TO '$file'",
	q{CREATE TABLE copied (LIKE t) USING aosi; COPY copied FROM '} . $file . q{'},
	q{SELECT aosi.verify('t')},
	q{SELECT aosi.prewarm('copied')},
	q{SELECT count(*) FROM copied WHERE word ~ '(1.*2)+[34]{2}'},
	q{SELECT sum((doc ->> 'a')::int) FROM t},
	'SELECT count(DISTINCT word) FROM t',
	'SELECT max(c) FROM (SELECT count(*) c FROM t GROUP BY id, k) s',
	'SELECT max(p) FROM (SELECT percentile_cont(0.5) WITHIN GROUP (ORDER BY x) p FROM t GROUP BY k) s',
	'SELECT percentile_cont(0.5) WITHIN GROUP (ORDER BY sin(x)) FROM t',
	q{SELECT length(string_agg(word, '' ORDER BY k)) FROM t},
	"SELECT word FROM t ORDER BY word OFFSET $ROWS",
	"SELECT id FROM t ORDER BY k, x OFFSET $ROWS",
	'SELECT max(s) FROM (SELECT sum(x) OVER (ORDER BY k ROWS 20 PRECEDING) s FROM t) s',
	'SELECT max(r) FROM (SELECT rank() OVER (PARTITION BY k ORDER BY word) r FROM t) s',
	'SELECT count(*) FROM t a JOIN t b USING (word)',
	'SELECT count(*) FROM t a FULL JOIN t b ON a.id = b.k',
	'SELECT count(*) FROM t a JOIN t b ON a.x BETWEEN b.x AND b.x + 1',
	'SELECT count(*) FROM (SELECT id FROM t EXCEPT SELECT k FROM t) s',
	'SELECT count(*) FROM t TABLESAMPLE BERNOULLI (0)',
	'ANALYZE t',
	'CREATE INDEX t_id ON t (id)',
	'DELETE FROM t WHERE id % 8 = 0',
	q{SELECT count(*) FROM aosi.epochs('t')},
	q{SELECT aosi.purge('t')},
	'VACUUM FULL t',
	'CLUSTER t USING t_id',
	q{ALTER TABLE copied SET (aosi.dimensions = 'id: 10')},
	q{SELECT count(*) FROM copied WHERE k = 77},
	q{SELECT count(key) FROM aosi.partitions},
	q{SELECT count(*) FROM aosi.columns},
	'DELETE FROM copied WHERE id >= 1000',
	'VACUUM copied',
	q{SELECT aosi.salvage('t')});

is(server_faults($node), '', 'the log shows no crash, no leak and no damage');

done_testing();
