# Sorts and windows give heap's answers on any number of threads, in memory and through merged runs.
use strict;
use warnings;

use AosiTest;
use Test::More;

my $node = new_server(
	'main',
	'aosi.max_helper_threads' => 2,
	'aosi.query_memory' => 0,
	hash_mem_multiplier => 1);
my $session = session($node);

# One value of `skewed` has most of the rows, which are too many for one thread to load at once.
$session->query(
	q{CREATE TABLE t_twin AS SELECT n AS id, nullif(n % 500, 7) AS p, CASE WHEN n % 9 = 0 THEN n % 50 ELSE 0 END AS skewed,
		nullif(abs(hashint4(n)) % 30000, 5) AS k, CASE WHEN n % 999 > 0 THEN sin(n) * 10 ^ (n % 7) END AS f,
		round(n % 777 / 9.0, n % 3) AS mixed, CASE WHEN n = 77777 THEN 'NaN' ELSE n % 100 / 4.0 END AS odd,
		'a rather long start ' || hashint4(n % 20011) AS s FROM generate_series(1, 140000) n},
	'CREATE TABLE t USING aosi AS TABLE t_twin',
	'ANALYZE');

# The rows of these are numbered by PostgreSQL as they come.
my %SORTS = (
	'integers' => 'SELECT id, s FROM @ ORDER BY skewed, k DESC, id',
	'floats' => 'SELECT id FROM @ ORDER BY f NULLS FIRST, id DESC',
	'strings' => 'SELECT id FROM @ ORDER BY (s || p) COLLATE "C", id',
	'values that PostgreSQL compares' => 'SELECT id, mixed FROM @ ORDER BY odd DESC, mixed, s USING ~<~, id',
	'strings among a few ties' => 'SELECT id FROM @ ORDER BY hashint4(id) / 5000, s COLLATE "en-x-icu" DESC, s || id, id',
	'strings among the ties of a page' =>
	  'SELECT id FROM @ ORDER BY p DESC, nullif(s, $$a rather long start $$ || hashint4(p)), id LIMIT 20 OFFSET 70000',
	'a deep page' => 'SELECT id FROM @ ORDER BY k, id LIMIT 20 OFFSET 100000',
	'ties across slices' => 'SELECT skewed FROM @ ORDER BY skewed FETCH FIRST 60000 ROWS WITH TIES',
	'the first of each group' => 'SELECT DISTINCT ON (k) id FROM @ ORDER BY k, s COLLATE "C", id');

my %WINDOWS = (
	'small partitions' => 'SELECT id, lag(s) OVER w, avg(f) OVER w, sum(mixed) OVER w, min(s) OVER w, ntile(7) OVER w
		FROM @ WINDOW w AS (PARTITION BY p ORDER BY id ROWS 5 PRECEDING)',
	'one partition' => 'SELECT id, sum(f) OVER w, max(k) OVER w, lead(id, 9000) OVER w, row_number() OVER w
		FROM @ WINDOW w AS (ORDER BY p, id)',
	'peers across blocks' => 'SELECT id, rank() OVER w, dense_rank() OVER w, cume_dist() OVER w, sum(id) OVER w
		FROM @ WINDOW w AS (PARTITION BY id % 2 ORDER BY skewed GROUPS BETWEEN 1 PRECEDING AND 1 FOLLOWING)',
	'one large partition among small ones' => 'SELECT id, count(*) OVER w, sum(id) OVER w
		FROM @ WINDOW w AS (PARTITION BY abs(skewed - 25) ORDER BY k DESC RANGE BETWEEN 20 PRECEDING AND 3 FOLLOWING)',
	'a NaN in one partition' => 'SELECT id, sum(odd) OVER (PARTITION BY p ORDER BY id) FROM @',
	'partitions that are dealt out to parts' =>
	  'SELECT id, lag(id) OVER (PARTITION BY skewed, mixed, (p % 3 || repeat($$ $$, g))::bpchar ORDER BY id, g)
		FROM @, (VALUES (1), (2), (3)) v(g)',
	'the best of each partition' =>
	  'SELECT * FROM (SELECT id, rank() OVER (PARTITION BY s ORDER BY mixed DESC) AS place FROM @) q WHERE place <= 2');

sub check
{
	my ($name, $query, $node_name, $summary) = @_;
	my ($aosi, $heap) = map { $query =~ s/@/$_/r } qw(t t_twin);
	my $expected = $session->query(q{SET work_mem = '256MB'; RESET aosi.vectorize}, $summary->($heap));
	my @wrong = grep {
		my ($limit, $threads) = split;
		$session->query("SET work_mem = '$limit'; SET aosi.max_threads = $threads", $summary->($aosi)) ne $expected
	} '256MB 1', '256MB 3', '2MB 3', '64kB 1';

	is("@wrong", '', "$name: heap's rows");
	like(
		$session->query("EXPLAIN ANALYZE $aosi"),
		qr/$node_name[^>]*Disk Usage/,
		'and spilled under the least limit');
	return;
}

check($_, $SORTS{$_}, 'AosiSort', sub { "SELECT md5(ARRAY(SELECT q FROM ($_[0]) q)::text)" }) for sort keys %SORTS;
check($_, $WINDOWS{$_}, 'AosiWindow', sub { 'SELECT ' . digest("($_[0])") }) for sort keys %WINDOWS;

# The outer rows come one at a time, and each reads the merged runs again.
my $rescan = 'SELECT sum((SELECT id FROM (SELECT id FROM @ ORDER BY k, id OFFSET 0) q
	WHERE id % 50000 = g + random()::int * 0 LIMIT 1)) FROM generate_series(1, 3) g';
is($session->query($rescan =~ s/@/t/r), $session->query($rescan =~ s/@/t_twin/r), 'a spilled sort is read again');

is(scalar(grep { (readlink // '') =~ /pgsql_tmp/ } glob '/proc/' . $session->pid . '/fd/*'), 0, 'no file is open');
is(server_faults($node), '', 'the log shows no leak');

done_testing();
