# Random queries over the tables of Random::Tables, each with just one right set of rows.
#
# A query has `sql`, and `modes`, which say how to compare each column of its answer:
#   exact  as text
#   equal  the column shows any one of several equal values, such as 1.0 and 1.00, or 0 and -0
#   near   floats that depend on the order of addition
# `filter` evaluates just its WHERE clause, and `limited` says that it may skip some rows' outputs.
# `is_ordered` says that the order of its rows counts, and `is_safe` that no row can raise an error.
package Random::Queries;

use strict;
use warnings;
use utf8;
use Exporter 'import';
use Random::Choice qw(pick chance between some);
use Random::Expressions qw(expression expand any_class);

our @EXPORT_OK = qw(random_query);

my $ORDERED = '«int|int|float|numeric|date|timestamp|timestamptz|time|interval|text|text|char|mood»';

my @AGGREGATES = (
	([ exact => 'count(*)' ], [ exact => '«sum|avg»({«int|numeric»})' ], [ equal => "«min|max»({$ORDERED})" ]) x 4,
	([ exact => 'count(«|DISTINCT» {*})' ]) x 3,
	[ equal => '«sum|avg»({summable})' ],
	[ exact => '«sum|avg»(DISTINCT {int})' ],
	[ exact => 'sum({interval})' ],
	[ exact => '«bool_and|bool_or|every»({bool})' ],
	[ exact => '«bit_and|bit_or»({int})' ],
	[ exact => '«var_pop|var_samp|stddev_pop|stddev_samp»({«int|numeric»})' ],
	[ near => '«var_pop|var_samp|stddev_pop|stddev_samp»({summable})' ],
	[ equal => 'percentile_cont(«0|0.5|0.95|1») WITHIN GROUP (ORDER BY {«int|summable»} «|DESC»)' ],
	[ equal => "percentile_disc(«0|0.25|0.5|1») WITHIN GROUP (ORDER BY {$ORDERED} «|DESC»)" ],
	[ equal => 'mode() WITHIN GROUP (ORDER BY {int})' ]);

sub depth
{
	return pick(0, 1, 1, 1, 2, 2, 3);
}

sub output
{
	my ($mode, $scope) = @_;
	my $class = any_class();
	return { mode => $class =~ /float|summable|numeric/ ? $mode : 'exact', sql => expression($class, $scope, depth()) };
}

sub aggregate
{
	my ($scope) = @_;
	my ($mode, $template) = @{ pick(@AGGREGATES) };
	$template .= ' FILTER (WHERE {bool})' if chance(0.15);
	return { mode => $mode, sql => expand($template, $scope, depth()) };
}

sub list
{
	my @outputs = @_;
	return join ', ', map { $_->{sql} } @outputs;
}

sub order_and_limit
{
	my @positions = @_;
	my $keys = join ', ', map { $_ . pick('', '', ' DESC', ' DESC', ' NULLS FIRST', ' DESC NULLS LAST') } @positions;
	return " ORDER BY $keys LIMIT " . pick(1, 3, 10, 100, 2000) . (chance(0.2) ? ' OFFSET 5' : '');
}

# A source has `from`, with its WHERE clause, and the `scope` of aliases that it provides.
sub source
{
	my ($joins) = @_;
	my $where = join(' AND ', some(0, 2, sub { expression('bool', ['f'], 1 + depth() % 3) })) || 'true';
	my %source = (from => "facts f WHERE $where", scope => ['f'], filter => "SELECT count(*) FROM facts f WHERE $where");
	return \%source unless chance($joins);

	my $class = any_class();
	my ($outer, $inner) = map { expression($class, [$_], 0) } qw(f l);
	my $kept = pick('true', 'l.id % 2 = 0', 'l.boa');
	my $join = pick('JOIN', 'JOIN', 'LEFT JOIN');
	return { %source, from => "facts f $join lookup l ON $outer = $inner AND $kept WHERE $where", scope => [qw(f f l)] }
	  if chance(0.5);
	$source{from} .= pick(
		" AND $outer IN (SELECT $inner FROM lookup l WHERE $kept)",
		" AND $outer NOT IN (SELECT $inner FROM lookup l WHERE $kept)",
		" AND EXISTS (SELECT FROM lookup l WHERE $outer = $inner AND $kept)",
		" AND NOT EXISTS (SELECT FROM lookup l WHERE $outer = $inner AND $kept)",
		" AND $outer >= (SELECT $inner FROM lookup l ORDER BY l.id LIMIT 1)");
	return \%source;
}

# Each shape returns its SQL, the source that it read, and its outputs.

sub rows
{
	my $source = source(0.15);
	my @outputs = some(1, 3, sub { output('exact', $source->{scope}) });
	return ("SELECT @{[ list(@outputs) ]} FROM $source->{from} AND f.id % 1000 < 150", $source, @outputs);
}

sub top_rows
{
	my $source = source(0);
	my @outputs = (some(1, 3, sub { output('exact', ['f']) }), { mode => 'exact', sql => 'f.id' });
	my $order = order_and_limit(1 .. between(1, $#outputs), scalar @outputs);
	return ("SELECT @{[ list(@outputs) ]} FROM $source->{from}$order", $source, @outputs);
}

sub distinct_rows
{
	my $source = source(0.15);
	my @outputs = some(1, 3, sub { output('equal', $source->{scope}) });
	my $order = chance(0.3) ? order_and_limit(1 .. @outputs) : '';
	return ("SELECT DISTINCT @{[ list(@outputs) ]} FROM $source->{from}$order", $source, @outputs);
}

sub totals
{
	my $source = source(0.2);
	my @outputs = some(1, 3, sub { aggregate($source->{scope}) });
	return ("SELECT @{[ list(@outputs) ]} FROM $source->{from}", $source, @outputs);
}

sub groups
{
	my $source = source(0.2);
	my @keys = some(1, pick(1, 2, 4), sub { output('equal', $source->{scope}) });
	my @outputs = (@keys, some(1, 3, sub { aggregate($source->{scope}) }));
	my $sql = "SELECT @{[ list(@outputs) ]} FROM $source->{from} GROUP BY " . join ', ', 1 .. @keys;
	$sql .= expand(' HAVING «count(*) > 2|sum(f.id) % 2 = 0|min(f.i4a) < 5»') if chance(0.2);
	$sql .= order_and_limit($outputs[-1]{mode} ne 'near' && chance(0.7) ? scalar @outputs : (), 1 .. @keys)
	  if chance(0.35);
	return ($sql, $source, @outputs);
}

sub grouping_sets
{
	my $source = source(0.1);
	my @keys = some(2, 2, sub { output('equal', $source->{scope}) });
	my @outputs = (@keys, { mode => 'exact', sql => "grouping(@{[ list(@keys) ]})" }, aggregate($source->{scope}));
	my $sets = pick('ROLLUP (1, 2)', 'CUBE (1, 2)', 'GROUPING SETS (1, 2)', '1, ROLLUP (2)');
	return ("SELECT @{[ list(@outputs) ]} FROM $source->{from} GROUP BY $sets", $source, @outputs);
}

sub groups_of_groups
{
	my $source = source(0.1);
	my $inner = expand("SELECT {*} AS k, count(*) AS n, sum({int}) AS total", $source->{scope}, depth());
	my $outer = pick('n, count(k), sum(total) FROM g GROUP BY n', 'n, total, rank() OVER (ORDER BY total, n) FROM g');
	my $with = pick('', 'MATERIALIZED');
	return ("WITH g AS $with ($inner FROM $source->{from} GROUP BY 1) SELECT $outer", $source, ({ mode => 'exact' }) x 3);
}

sub rescans
{
	my $source = source(0);
	my $class = any_class();
	my $test = join pick(' = ', ' < ', ' >= '), map { expression($class, [$_], 0) } qw(f l);
	my $total = aggregate(['f']);
	return ("SELECT l.id, s.* FROM lookup l, LATERAL (SELECT $total->{sql} FROM $source->{from} AND $test) s",
		$source, { mode => 'exact' }, $total);
}

sub prepared
{
	my $source = source(0);
	my $class = any_class();
	my $total = aggregate(['f']);
	my $test = expression($class, ['f'], 1) . pick(' = ', ' < ', ' >= ') . '$1';
	my $runs = join '; ', map { expand('EXECUTE q({=*})', undef, 0, $class) } 1 .. 2;
	return ("DEALLOCATE ALL; PREPARE q AS SELECT $total->{sql} FROM $source->{from} AND $test; $runs", $source, $total);
}

sub random_query
{
	my $shape = pick(\&rows, \&distinct_rows, \&grouping_sets, \&groups_of_groups, \&rescans, \&prepared,
		(\&top_rows) x 2, (\&totals) x 4, (\&groups) x 6);
	my ($sql, $source, @outputs) = $shape->();
	my $zone = pick('UTC', 'UTC', 'America/New_York', 'Europe/Paris', 'Asia/Kathmandu', 'Australia/Lord_Howe');
	return {
		sql => "SET timezone = '$zone'; $sql",
		filter => "SET timezone = '$zone'; $source->{filter}",
		modes => [ map { $_->{mode} } @outputs ],
		limited => scalar($sql =~ /LIMIT \d+( OFFSET \d+)?$/),
	};
}

1;
