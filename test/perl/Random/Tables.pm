# Random tables.  The schemas on_heap and on_aosi each get `facts` and a small `lookup`, with the
# same visible rows.  The aosi table also has segments, tails, aborted rows and deleted rows.
package Random::Tables;

use strict;
use warnings;
use Exporter 'import';
use Random::Choice qw(pick chance between);
use Random::Types qw(%TYPES value_sql edge_sql);

our @EXPORT_OK = qw(tables_sql columns_of);

# Each type has two columns.  Only the second holds edge values, so that most arithmetic succeeds.
sub columns_of
{
	my ($name) = @_;
	return ("${name}a", "${name}b");
}

# A bigint for row n.  Each batch draws anew, so that one column's vectors differ in encoding.
sub number_sql
{
	return pick(
		'(random() * 3)::int8', '(random() * 20 - 5)::int8', '(random() * 20 - 5)::int8',
		'(random() * 255)::int8', '(random() * 300 - 20)::int8', '(random() ^ 4 * 70000)::int8',
		'(random() * 9)::int8 * 1000', '(random() * 1e7 - 5e6)::int8', 'n::int8', '(n / 100)::int8',
		between(0, 9) . '::int8');
}

sub column_sql
{
	my ($type, $number, $edges) = @_;
	my $nulls = pick(0, 0, 0, 0.001, 0.1, 0.1, 0.9, chance(0.3) ? 1 : 0);
	my $edge = join ' ', map { "WHEN $_ THEN " . edge_sql($type) } 0 .. 4;
	return "CASE WHEN random() < $nulls THEN NULL WHEN random() < $edges THEN CASE n % 5 $edge END "
	  . 'ELSE ' . value_sql($type, $number) . ' END';
}

# Rows that nobody will see are full of edge values, which raise errors if they are evaluated.
sub rows_sql
{
	my ($first, $count, $part, $unseen) = @_;
	my (@numbers, @values);
	for my $name (sort keys %TYPES)
	{
		my ($plain, $edgy) = columns_of($name);
		push @numbers, map { number_sql() . " AS $_" } $plain, $edgy;
		push @values, column_sql($TYPES{$name}, $plain, $unseen ? 0.5 : 0),
		  column_sql($TYPES{$name}, $edgy, pick(0, 0.01, 0.3));
	}
	return sprintf 'SELECT n, %s, %s FROM (SELECT n, %s FROM generate_series(%d, %d) AS n) AS numbers',
	  $part, join(', ', @values), join(', ', @numbers), $first, $first + $count - 1;
}

sub create_sql
{
	my ($by_row) = @_;
	my @columns = ('id int NOT NULL', 'part int');
	for my $name (sort keys %TYPES)
	{
		push @columns, map { "$_ $TYPES{$name}{sql} " . ($TYPES{$name}{collation} // '') } columns_of($name);
	}
	my $dimension = pick('', '', ', boa', ', i8b: hash 3', ', tzb: 1 year Europe/Paris', ', i2b: 10000', ', enb');
	my $options = "aosi.dimensions = 'part$dimension', aosi.append_only = " . ($by_row ? 'off' : 'on');
	$options .= pick('', map { ", aosi.order_by = '$_'" } 'id DESC', 'i2b, id', 'tzb NULLS FIRST', 'enb DESC, i8b');
	return "CREATE TABLE on_heap.facts (@{[ join ', ', @columns ]})",
	  "CREATE TABLE on_aosi.facts (LIKE on_heap.facts) USING aosi WITH ($options)";
}

# The statements that make the tables, with about $rows rows in `facts`.
sub tables_sql
{
	my ($rows) = @_;
	my $by_row = chance(0.5);
	my $next = 1;
	my $batch = sub {
		my ($count, $part, $unseen) = @_;
		$next += $count;
		return rows_sql($next - $count, $count, $part, $unseen);
	};
	my $insert = sub {
		return 'WITH added AS (INSERT INTO on_heap.facts ' . $batch->(@_)
		  . ' RETURNING *) INSERT INTO on_aosi.facts TABLE added';
	};
	my $abort = sub { return ('BEGIN', 'INSERT INTO on_aosi.facts ' . $batch->(@_, 'n % 3', 1), 'ROLLBACK') };
	my $on_both = sub {
		my ($sql) = @_;
		return map { $sql =~ s/facts/$_.facts/r } qw(on_heap on_aosi);
	};

	return map { "$_;\n" } (
		'DROP SCHEMA IF EXISTS on_heap, on_aosi CASCADE',
		'CREATE SCHEMA on_heap', 'CREATE SCHEMA on_aosi', 'SELECT setseed(' . rand() . ')',
		create_sql($by_row),
		$insert->(int($rows * 0.6), 0),
		$insert->(int($rows * 0.3), 'nullif(1 + n % 3, 3)'),
		q{SELECT aosi.purge('on_aosi.facts')},
		$abort->(between(1, 200)),
		$insert->(between(1, 200), 4, 1),
		$insert->(int($rows * 0.1), 'n % 3'),
		$on_both->('DELETE FROM facts WHERE part = 4'),
		$abort->(between(1, 70)),
		(map { $insert->(pick(1, 63, 64, 65), pick(0, 1, 4)) } 1 .. 3),
		$by_row ? $on_both->('DELETE FROM facts WHERE id % 97 < ' . pick(1, 30)) : (),
		'CREATE TABLE on_heap.lookup AS SELECT * FROM on_heap.facts ORDER BY hashint4(id) LIMIT 12',
		'CREATE TABLE on_aosi.lookup USING ' . pick('heap', 'aosi') . ' AS TABLE on_heap.lookup',
		'ANALYZE on_heap.facts, on_heap.lookup, on_aosi.facts, on_aosi.lookup');
}

1;
