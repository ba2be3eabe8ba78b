# Aggregations give heap's answers under any memory limit, and leave no file open.
use strict;
use warnings;

use AosiTest;
use Test::More;

my $node = new_server('main', 'aosi.max_helper_threads' => 2, 'aosi.query_memory' => 0, hash_mem_multiplier => 1);
my $session = session($node);

sub open_files { return scalar grep { (readlink // '') =~ /pgsql_tmp/ } glob '/proc/' . $session->pid . '/fd/*' }

# Keys come once or twice, and lie on no grid.  One has a tenth of the rows.
$session->query(
	q{CREATE TABLE t_twin AS SELECT CASE WHEN n % 10 > 0 THEN hashint8extended(n % 450001, 1) END AS k,
		n, n % 5 AS few, CASE WHEN n % 99 > 0 THEN md5((n % 150001)::text) END AS word
		FROM generate_series(1::int8, 600000) n},
	'CREATE TABLE t USING aosi AS TABLE t_twin',
	'ANALYZE');

my %QUERIES = (
	'sums' => 'SELECT k, count(*), sum(n) FROM @ GROUP BY k',
	'distinct values' => 'SELECT few, count(DISTINCT k) FROM @ GROUP BY few',
	'states that cannot be deferred' => 'SELECT k, var_pop(n), max(n::numeric) FROM @ GROUP BY k',
	'strings as keys' => 'SELECT word, few, count(*), (array_agg(n ORDER BY n))[1] FROM @ GROUP BY ROLLUP (word, few)',
	'keys that equal others' => q{SELECT n % 70001 * interval '1 hour' AS i, 1e50 + n % 7, count(*) FROM @ WHERE few < 2 GROUP BY 1, 2},
	'strings as values' =>
	  q{SELECT few, count(DISTINCT word), max(word), mode() WITHIN GROUP (ORDER BY word) FROM @ WHERE few < 2 GROUP BY few},
	'samples' => 'SELECT few, percentile_cont(ARRAY[0.1, 0.99]) WITHIN GROUP (ORDER BY k) FROM @ GROUP BY few',
	'lists' => q{SELECT n % 9001 * few, string_agg(word, ',' ORDER BY n DESC), sum(1e50 + n), aosi.last(word, n),
		aosi.approx_count_distinct(k), md5(json_agg(n ORDER BY n)::text) FROM @ WHERE few < 2 GROUP BY 1},
	'wide groups' => 'SELECT k, '
	  . join(', ', map { "sum(n + $_) AS s$_" } 1 .. 8)
	  . ' FROM @ GROUP BY k');

for my $name (sort keys %QUERIES)
{
	my ($aosi, $heap) = map { '(' . $QUERIES{$name} =~ s/@/$_/r . ')' } qw(t t_twin);
	my $expected = $session->query(q{SET work_mem = '256MB'; RESET aosi.vectorize}, 'SELECT ' . digest($heap));
	my @wrong;

	$session->query('SET aosi.vectorize = require');
	for my $limit (qw(64kB 5MB 32MB))
	{
		push @wrong, map { "$limit with $_ threads" } grep {
			$session->query("SET work_mem = '$limit'; SET aosi.max_threads = $_", 'SELECT ' . digest($aosi))
			  ne $expected
		} 1, 3;
	}
	is("@wrong", '', "$name equal heap's");
	like($session->query(q{SET work_mem = '64kB'}, "EXPLAIN ANALYZE $aosi"), qr/AosiAggregate.*Disk Usage/s,
		'and spill under the least limit');
}
is(open_files(), 0, 'no file is open after those');

$session->query('BEGIN', 'SET LOCAL enable_sort = off', 'DECLARE c CURSOR FOR SELECT count(*) FROM t GROUP BY k', 'SAVEPOINT s', 'MOVE 1 IN c',
	'ROLLBACK TO s');
is(open_files(), 2, 'a cursor keeps its file through a rollback, with a descriptor for the threads');
is(1 + (() = $session->query('FETCH ALL FROM c') =~ /^/mg),
	$session->query('SELECT count(DISTINCT k) + 1 FROM t_twin'), 'and reads the rest of its groups');
$session->query('CLOSE c');
like($session->error('SELECT 1 / (count(*) - 2) FROM t GROUP BY k'), qr/^22012/, 'a query fails among its groups');
is(open_files(), 0, 'and has closed its file before the rollback');
is(server_faults($node), '', 'the log shows no leak');

done_testing();
