# Joins and subqueries give heap's answers however little memory they have, borrow only what is
# allowed and give it back, and can be stopped.
use strict;
use warnings;

use AosiTest;
use Test::More;

my $node = new_server('main', 'aosi.max_helper_threads' => 2, hash_mem_multiplier => 1, jit => 'off');
my $session = session($node);

sub borrowed { return $node->safe_psql('postgres', 'SELECT query_bytes FROM aosi.memory') }

# Key 7 has too many rows for any part, so it is joined in slices.
for my $table ([ 'a', 30000, 3 ], [ 'b', 40000, 5 ])
{
	my ($name, $rows, $step) = @$table;
	my $heavy = $name eq 'b' ? 'n % 3 = 0' : 'n % 2000 = 0';

	$session->query(
		qq{CREATE TABLE ${name}_twin AS SELECT n, k, k * 1000000007::int8 AS far, 'word ' || k AS word,
			round(k / 8.0, 3 + n % 2) AS amount, rpad(k::text, 7 + n % 2)::bpchar AS code, n % 97 AS v
			FROM generate_series(1, $rows) n,
			LATERAL (SELECT CASE WHEN $heavy THEN 7 WHEN n % 101 > 0 THEN n * $step % 50021 END AS k) keyed},
		"CREATE TABLE $name USING aosi AS TABLE ${name}_twin");
}
$session->query('CREATE INDEX ON b_twin (k, n)', 'CREATE INDEX ON b_twin (n)', 'ANALYZE');

my @QUERIES = (
	(map { "SELECT x.n AS xn, y.n, y.word FROM a@ x $_ JOIN b@ y ON x.k = y.k AND x.v < y.v" } qw(INNER LEFT RIGHT FULL)),
	(map { "SELECT x.$_ AS x, y.$_ AS y, y.n FROM a@ x FULL JOIN b@ y USING ($_)" } qw(far word amount code)),
	'SELECT x.n AS xn, y.n FROM a@ x JOIN b@ y ON x.far = y.far AND x.far + x.n % 2 = y.far + y.n % 2',
	(map { "SELECT n FROM b@ y WHERE $_ EXISTS (SELECT FROM a@ x WHERE x.k = y.k AND x.v > y.v)" } '', 'NOT'),
	(map { "SELECT n FROM a@ x WHERE $_ EXISTS (SELECT FROM b@ y WHERE x.k = y.k AND x.v > y.v)" } '', 'NOT'),
	'SELECT n, k IN (SELECT k FROM b@), k NOT IN (SELECT k FROM b@ WHERE k > 0) AS other FROM a@',
	'SELECT n, v > ALL (SELECT nullif(y.v, 5) FROM b@ y WHERE y.k = x.k) FROM a@ x',
	'SELECT n, (SELECT count(*) FROM b@ y WHERE y.k = x.k), (SELECT word FROM b@ y WHERE y.n = x.k) FROM a@ x',
	'SELECT x.n AS xn, y.n FROM a@ x LEFT JOIN b@ y ON y.n BETWEEN x.k - 2 AND x.k + 1',
	'SELECT x.n AS xn, y.n FROM a@ x LEFT JOIN LATERAL (SELECT n FROM b@ y WHERE y.n < x.k AND y.v > x.v / 2 '
	  . 'ORDER BY n DESC LIMIT 2) y ON true',
	'WITH c AS (SELECT k, word, n FROM b@ WHERE k <> 7) SELECT c.n, d.word FROM c JOIN c d ON c.k = d.n');

my %expected = map { $_ => $session->query(q{SET work_mem = '64MB'}, 'SELECT ' . digest('(' . s/@/_twin/gr . ')')) } @QUERIES;

sub agrees
{
	my ($name, @settings) = @_;

	$session->query('RESET work_mem', 'RESET aosi.max_threads', @settings);
	is(join("\n", grep { $session->query('SELECT ' . digest('(' . s/@//gr . ')')) ne $expected{$_} } @QUERIES),
		'', "joins equal heap's $name");
	return;
}

sub explained { return $session->query('EXPLAIN (ANALYZE) ' . $_[0] =~ s/@//gr) }

agrees('with borrowed memory', q{SET work_mem = '64kB'});
unlike(explained($QUERIES[3]), qr/Disk Usage/, 'and do not spill');
is(join("\n", grep { explained($_) =~ /SubPlan|Nested Loop|Hash|Merge|CTE Scan/ } @QUERIES),
	'', 'all of them run in the engine');
is(borrowed(), 0, 'nothing stays borrowed');

$session->query('BEGIN', 'DECLARE c CURSOR FOR SELECT y.word FROM a x JOIN b y USING (word)', 'MOVE 1 IN c');
cmp_ok(borrowed(), '>', 0, 'an open cursor has a loan');
like($session->error('SELECT 1 / 0'), qr/^22012/, 'its transaction fails');
$session->query('ROLLBACK');
is(borrowed(), 0, 'which ends the loan');

like($session->error('SELECT sum(1 / (x.v - y.v)) FROM a x JOIN b y USING (word)'), qr/^22012/, 'a join fails');
is(borrowed(), 0, 'and has repaid');

my $leaving = session($node);

$leaving->query(q{SET work_mem = '64kB'},
	'BEGIN', 'DECLARE c CURSOR FOR SELECT y.word FROM a x JOIN b y USING (word)', 'MOVE 1 IN c');
$node->safe_psql('postgres', 'SELECT pg_terminate_backend(' . $leaving->pid . ', 60000)');
is(borrowed(), 0, 'a backend that is terminated has repaid');

# Each would take hours.
for my $query (
	'SELECT count(*) FROM b x, b y, b z WHERE x.v + y.v <> z.v',
	'SELECT count(*) FROM b x, a w WHERE NOT EXISTS (SELECT FROM b y WHERE y.v + x.n < -w.n)',
	'SELECT count(*) FROM a x FULL JOIN (b y CROSS JOIN b z) ON x.v = y.v + z.v')
{
	$session->query(q{SET statement_timeout = '150ms'});
	like($session->error($query), qr/^57014/, 'a timeout stops a join');
	$session->query('RESET statement_timeout');
}
is(borrowed(), 0, 'and they have repaid');

configure($node, 'aosi.query_memory' => 0);
$session = session($node);
agrees("when they spill on $_ threads", q{SET work_mem = '64kB'}, "SET aosi.max_threads = $_") for 1, 3;
like(explained($QUERIES[3]), qr/Rounds: \d\d.*Disk Usage/s, 'which they do');
like($session->error('SELECT (SELECT n FROM b y WHERE y.k = x.k) FROM a x'),
	qr/^21000/, 'a second row is found across slices');
$session->query(q{SET temp_file_limit = '100kB'});
like($session->error($QUERIES[3] =~ s/@//gr), qr/^53400/, 'temp_file_limit holds');
is(server_faults($node), '', 'the log shows no leak');

done_testing();
