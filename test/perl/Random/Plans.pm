# Random trees of joins, subqueries, windows, sorts, set operations and CTEs, each with just one right
# set of rows.  Random::Terms describes the columns that all their relations have.
#
# An operator takes what is wanted of it:
#   depth  how many operators may lie beneath it
#   size   about how many rows it may give
#   outer  the aliases of enclosing queries that it may refer to
#   ctes   the CTEs that it may read
#   tiny   whether it runs so often that it must not scan `facts`
# It gives `sql`, and `is_unique` if no two of its rows have the same k.
package Random::Plans;

use strict;
use warnings;
use utf8;
use Exporter 'import';
use List::Util qw(max min);
use Random::Choice qw(pick chance between some);
use Random::Expressions qw(choose type_name_of);
use Random::Tables qw(columns_of);
use Random::Terms qw(@COLUMNS $IS_LOOSE draw_columns value condition equality key_equality inequality band
  group_key sort_key total_order aggregate window_function frame);
use Random::Types qw(%TYPES value_sql);

our @EXPORT_OK = qw(random_plan);

# Of the query being made: the rows in `facts`, the last alias, and the relations that can run alone.
my ($fact_rows, $aliases, @parts);

# The select list of k and what $make gives for each column.
sub outputs
{
	my ($k, $make) = @_;
	return join ', ', "$k AS k", map { $make->($_) . " AS $_->{name}" } @COLUMNS;
}

sub values_of
{
	my @scope = @_;
	my $k = @scope > 1 && chance(0.5) ? "coalesce($scope[0].k, $scope[-1].k)" : pick(@scope) . '.k';
	return outputs($k, sub { value($_[0], \@scope) });
}

# A relation with an `alias`, and `from` to put in a FROM clause.
sub input
{
	my ($want, %changes) = @_;
	my $relation = relation({ %$want, depth => $want->{depth} - 1, %changes });
	my $alias = 't' . ++$aliases;
	return { %$relation, alias => $alias, from => "($relation->{sql}) $alias" };
}

sub correlation
{
	my ($inner, $outer) = @_;
	return pick((\&equality) x 4, (\&key_equality) x 2, \&inequality, \&band)->($inner, $outer);
}

# A WHERE clause with the given conditions and perhaps more, or an empty string.
sub where
{
	my ($want, $scope, @conditions) = @_;
	push @conditions, condition($scope) if chance(0.25);
	push @conditions, correlation($scope, $want->{outer}) if @{ $want->{outer} } && chance(0.25);
	return @conditions ? ' WHERE ' . join ' AND ', @conditions : '';
}

sub scan
{
	my ($want) = @_;
	my $size = $want->{size};
	my $stored = outputs('id', sub { (columns_of(type_name_of($_[0]{class})))[ $_[0]{edgy} && chance(0.8) ? 1 : 0 ] });
	if (chance($want->{tiny} ? 0.2 : 0.06))
	{
		my $computed = outputs('n', sub { value_sql($TYPES{ type_name_of($_[0]{class}) }, 'nullif(n % 23, 5)::int8') });
		return { sql => "SELECT $computed FROM generate_series(1, @{[ min($size, 500) ]}) n", is_unique => 1 };
	}
	return { sql => "SELECT $stored FROM lookup", is_unique => 1 } if $want->{tiny} || chance($size < 30 ? 0.3 : 0.03);

	# Steps are powers of two, so that two scans have keys in common.
	my $step = 1;
	$step *= 2 while $fact_rows / $step > $size;
	my $filter = $step == 1 ? '' : chance(0.8) ? " WHERE id % $step = 0" : " WHERE id <= $size";
	return { sql => "SELECT $stored FROM " . (chance(0.12) ? 'on_heap.facts' : 'facts') . $filter, is_unique => 1 };
}

sub filter
{
	my ($want) = @_;
	my $in = input($want);
	my $scope = [ $in->{alias} ];
	return { %$in, sql => 'SELECT ' . values_of(@$scope) . " FROM $in->{from}" . where($want, $scope, condition($scope)) };
}

# Large inputs are joined on k, and small ones on anything.
sub joins
{
	my ($want) = @_;
	my $is_large = chance(0.45);
	my $small = pick(12, 12, int sqrt 3 * $want->{size});
	my @sizes = $is_large ? ($want->{size}) x 2 : (max(12, int 3 * $want->{size} / $small), $small);
	@sizes = reverse @sizes if chance(0.3);

	my $first = input($want, size => $sizes[0]);
	my ($from, @scope) = ($first->{from}, $first->{alias});
	for my $n (1 .. pick(1, 1, 1, 2, 3))
	{
		my $next = input($want, size => $sizes[1], $n > 1 || chance(0.4) ? (depth => 0) : ());
		my @sides = ([@scope], [ $next->{alias} ]);
		my $kind = pick('', '', '', 'LEFT', 'LEFT', 'RIGHT', 'FULL');

		# PostgreSQL has no full join without an equality.
		my @on = $is_large || $n > 1 ? key_equality(@sides)
		  : $kind eq 'FULL' || chance(0.65) ? equality([ $scope[0] ], $sides[1])
		  : pick(\&band, \&band, \&inequality, sub { '(' . equality(@_) . ' OR ' . key_equality(@_) . ')' })->(@sides);
		push @scope, $next->{alias};
		push @on, pick(\&equality, \&inequality, \&inequality, \&band, sub { condition(\@scope) })->(@sides) if chance(0.4);
		$from .= " $kind JOIN $next->{from} ON " . join ' AND ', @on;
	}
	return { sql => 'SELECT ' . values_of(@scope) . " FROM $from" . where($want, \@scope) };
}

# An input, and a function that makes a subquery's input and WHERE clause for its rows.  PostgreSQL
# runs a correlated subquery once for each row, so one of the two is small.
sub with_subqueries
{
	my ($want, $is_correlated) = @_;
	my $is_tiny = $is_correlated && (@{ $want->{outer} } || chance(0.3));
	my $most = !$is_correlated ? $want->{size} : $is_tiny ? 1500 : max(6, int 30_000 / $fact_rows);
	my $in = input($want, size => min($want->{size}, $most));
	my %inner = (size => min($want->{size}, $is_correlated ? 300 : 2000), depth => between(0, max(0, $want->{depth} - 1)));
	%inner = (%inner, outer => [ @{ $want->{outer} }, $in->{alias} ]) if $is_correlated;
	%inner = (%inner, tiny => 1, size => 12, ctes => []) if $is_tiny;
	return $in, sub {
		my $sub = input($want, %inner);
		my @sides = ([ $sub->{alias} ], [ $in->{alias} ]);
		my @conditions = $is_correlated ? (correlation(@sides), chance(0.25) ? inequality(@sides) : ()) : ();
		return { %$sub, from => $sub->{from} . where($want, $sides[0], @conditions) };
	};
}

sub scalar_subquery
{
	my ($column, $sub) = @_;
	my $scope = [ $sub->{alias} ];
	return '(SELECT ' . aggregate($column, $scope) . " FROM $sub->{from})" if chance(0.6);
	return '(SELECT ' . value($column, $scope) . " FROM $sub->{from} ORDER BY " . total_order($sub) . choose(' LIMIT 1«|| OFFSET 1»)');
}

sub subquery_test
{
	my ($scope, $sub) = @_;
	my @compared = map { pick(@COLUMNS, { name => 'k', class => 'key' }) } 1 .. pick(1, 1, 1, 2);
	my ($left, $right) = map {
		my $side = $_;
		join ', ', map { value({ %$_, edgy => 0 }, $side) } @compared
	} $scope, [ $sub->{alias} ];
	my $column = pick(@COLUMNS);
	return pick(
		(sub { choose('«|NOT »') . "EXISTS (SELECT FROM $sub->{from})" }) x 3,
		(sub { "($left) " . choose('«IN|IN|NOT IN|NOT IN»') . " (SELECT $right FROM $sub->{from})" }) x 3,
		sub { "($left) " . choose('«<|>=|<>|=» «ANY|ALL»') . " (SELECT $right FROM $sub->{from})" },
		(sub { value($column, $scope) . choose(' «=|<|>=|<>|IS DISTINCT FROM» ') . scalar_subquery($column, $sub) }) x 2)->();
}

sub subquery_in_where
{
	my ($want) = @_;
	my ($in, $subquery) = with_subqueries($want, chance(0.65));
	my $scope = [ $in->{alias} ];
	my $test = subquery_test($scope, $subquery->());
	$test = pick(
		(sub { $test }) x 5, (sub { '(' . condition($scope) . " OR $test)" }) x 2,
		sub { "($test) IS " . pick('NULL', 'NOT TRUE', 'NOT FALSE') },
		sub { "($test " . pick('AND', 'OR') . ' ' . subquery_test($scope, $subquery->()) . ')' })->();
	return { %$in, sql => 'SELECT ' . values_of(@$scope) . " FROM $in->{from}" . where($want, $scope, $test) };
}

sub subquery_in_outputs
{
	my ($want) = @_;
	my ($in, $subquery) = with_subqueries($want, chance(0.8));
	my $scope = [ $in->{alias} ];
	my %is_chosen = map { pick(@COLUMNS)->{name} => 1 } 1 .. pick(1, 1, 2);
	my $list = outputs(
		"$in->{alias}.k",
		sub {
			my ($column) = @_;
			return value($column, $scope) unless $is_chosen{ $column->{name} };
			return '(' . subquery_test($scope, $subquery->()) . ')::int' if $column->{class} eq 'int' && chance(0.4);
			my $scalar = scalar_subquery($column, $subquery->());
			return chance(0.8) ? $scalar : 'CASE WHEN ' . condition($scope) . " THEN $scalar END";
		});
	return { %$in, sql => "SELECT $list FROM $in->{from}" . where($want, $scope) };
}

sub lateral
{
	my ($want) = @_;
	my ($in, $subquery) = with_subqueries($want, 1);
	my $sub = $subquery->();
	my $inner = $sub->{alias};
	my $sql = chance(0.25)
	  ? 'SELECT ' . outputs("max($inner.k)", sub { aggregate($_[0], [$inner]) }) . " FROM $sub->{from}"
	  : 'SELECT ' . outputs("$inner.k", sub { value($_[0], [ $inner, $inner, $inner, $in->{alias} ]) }) . " FROM $sub->{from}"
	  . (chance(0.8) ? ' ORDER BY ' . total_order($sub) . choose(' LIMIT «1|1|3»«||| OFFSET 1»') : '');
	my @scope = ($in->{alias}, 't' . ++$aliases);
	my $join = pick('JOIN', 'LEFT JOIN') . " LATERAL ($sql) $scope[1] ON " . (chance(0.8) ? 'true' : condition(\@scope));
	return { sql => 'SELECT ' . values_of(@scope) . " FROM $in->{from} $join" . where($want, \@scope) };
}

# The row before, by a column, among the rows with the same key.
sub latest_before
{
	my ($want) = @_;
	my $in = input($want, size => min($want->{size}, max(6, int 30_000 / $fact_rows)));
	my $sub = input($want, depth => 0, size => min(4000, 10 * $want->{size}));
	my ($outer, $inner, $alias) = ($in->{alias}, $sub->{alias}, 't' . ++$aliases);
	my $by = pick('k', map { $_->{name} } @COLUMNS);
	my ($before, $direction) = @{ pick([ '<=', 'DESC' ], [ '<', 'DESC' ], [ '>=', 'ASC' ], [ '>', 'ASC' ]) };
	my $key = chance(0.8) ? equality([$inner], [$outer]) . ' AND ' : '';

	my $is_bare = $by eq 'k' && $sub->{is_unique};
	my $order = "$inner.$by $direction" . ($is_bare ? '' : ', ' . total_order($sub));
	return { sql => 'SELECT ' . values_of($outer, $alias) . " FROM $in->{from} " . pick('JOIN', 'LEFT JOIN')
		  . " LATERAL (SELECT * FROM $sub->{from} WHERE $key$inner.$by $before $outer.$by ORDER BY $order LIMIT 1) $alias ON true" };
}

sub groups
{
	my ($want) = @_;
	my $in = input($want, size => $want->{size} * pick(1, 4));
	my $scope = [ $in->{alias} ];
	my %keys = map { $_->{name} => value($_, $scope) } grep { chance(0.35) } @COLUMNS;
	my @keys = (@keys{ sort keys %keys }, chance(%keys ? 0.3 : 0.8) ? group_key($scope) : ());
	my $list = outputs(pick('min', 'max') . "($in->{alias}.k)", sub { $keys{ $_[0]{name} } // aggregate($_[0], $scope) });
	my $sets = @keys && chance(0.15) ? pick('ROLLUP', 'CUBE', 'GROUPING SETS') : '';
	my $by = $sets ? "$sets (@{[ join ', ', @keys ]})" : join(', ', @keys) || '()';
	my $having = chance(0.15) ? choose(" HAVING «count(*) > 1|sum($in->{alias}.k) % 3 > 0»") : '';
	$IS_LOOSE = 1;
	return { sql => "SELECT $list FROM $in->{from}" . where($want, $scope) . " GROUP BY $by$having", is_unique => $in->{is_unique} && !$sets };
}

sub partition
{
	my ($scope) = @_;
	return chance(0.25) ? '' : 'PARTITION BY ' . join(', ', some(1, pick(1, 1, 2), sub { group_key($scope) })) . ' ';
}

sub windows
{
	my ($want) = @_;
	my $is_large = $want->{size} > 400 && chance(0.5);
	my $in = input($want, size => $is_large ? $want->{size} : min(400, $want->{size}));
	my $scope = [ $in->{alias} ];

	# Two windows could order equal rows differently, so only one may tell them apart.
	my @is_total = (chance(0.6), some(0, 1, sub { $in->{is_unique} && chance(0.5) }));
	my @windows = map { "w$_ AS (" . partition($scope) . frame($in, $is_total[$_], $is_large) . ')' } 0 .. $#is_total;
	my $sure = pick(@COLUMNS);
	my $list = outputs(
		"$in->{alias}.k",
		sub {
			my $n = between(0, $#windows);
			my ($call) = $_[0] == $sure || chance(0.5) ? window_function($_[0], $scope, "w$n", $is_total[$n]) : ();
			return $call // value($_[0], $scope);
		});
	return { %$in, sql => "SELECT $list FROM $in->{from}" . where($want, $scope) . ' WINDOW ' . join ', ', @windows };
}

sub top_of_groups
{
	my ($want) = @_;
	my $in = input($want);
	my ($scope, $alias) = ([ $in->{alias} ], 't' . ++$aliases);
	my $function = pick(qw(row_number row_number rank dense_rank));
	my $order = $function eq 'row_number' ? total_order($in) : sort_key($scope);
	my $list = outputs("$alias.k", sub { $_[0] == $COLUMNS[0] && chance(0.5) ? "$alias.place" : value($_[0], [$alias]) });
	return { %$in, sql => "SELECT $list FROM (SELECT *, $function() OVER (@{[ partition($scope) ]}ORDER BY $order) AS place"
		  . " FROM $in->{from}) $alias" . where($want, [$alias], choose("$alias.place «= 1|= 1|<= 3|< 3|= 2|> 1|<= 40»")) };
}

sub distinct_on
{
	my ($want) = @_;
	my $in = input($want);
	my $scope = [ $in->{alias} ];
	my @keys = some(1, 2, sub { group_key($scope) });
	my $order = join ', ', (map { $_ . pick('', ' DESC') } @keys), total_order($in);
	return { %$in, sql => "SELECT DISTINCT ON (@{[ join ', ', @keys ]}) " . values_of(@$scope) . " FROM $in->{from}"
		  . where($want, $scope) . " ORDER BY $order" };
}

sub limit
{
	my ($want) = @_;
	my $in = input($want, size => $want->{size} * pick(1, 4));
	my $scope = [ $in->{alias} ];
	my $count = pick(1, 10, 10, 100, $want->{size}, $want->{size}, chance(0.1) ? 0 : 30);
	my $end = chance(0.15)
	  ? sort_key($scope) . " FETCH FIRST $count ROWS WITH TIES"
	  : total_order($in) . pick((" LIMIT $count") x 3, " LIMIT $count OFFSET " . pick(1, 5, $want->{size} >> 2), ' OFFSET 3');
	return { %$in, sql => 'SELECT ' . values_of(@$scope) . " FROM $in->{from}" . where($want, $scope) . " ORDER BY $end" };
}

# A SELECT whose rows often repeat, since it coarsens k and blanks the columns of %$is_blank.
sub repetitive
{
	my ($want, $k, $is_blank) = @_;
	my $in = input($want, chance(0.5) ? (depth => 0) : ());
	my $scope = [ $in->{alias} ];
	my $list = outputs("$in->{alias}.k$k",
		sub { $is_blank->{ $_[0]{name} } ? "CASE WHEN $in->{alias}.k < 0 THEN $in->{alias}.$_[0]{name} END" : value($_[0], $scope) });
	return "$list FROM $in->{from}" . where($want, $scope);
}

sub set_operation
{
	my ($want) = @_;
	my @shape = (pick('', ' % 5', ' % 100', ' / 8'), { map { $_->{name} => chance(0.5) } @COLUMNS });
	my $sql = 'SELECT ' . repetitive($want, @shape);
	$sql = "($sql) " . choose('«UNION|UNION|INTERSECT|EXCEPT»«| ALL» SELECT ') . repetitive($want, @shape) for 1 .. pick(1, 1, 2);
	$IS_LOOSE = 1;
	return { sql => $sql };
}

sub union_all
{
	my ($want) = @_;
	return { sql => join ' UNION ALL ', some(2, 3, sub { 'SELECT * FROM ' . input($want, size => 1 + ($want->{size} >> 1))->{from} }) };
}

sub distinct
{
	my ($want) = @_;
	my $sql = 'SELECT DISTINCT ' . repetitive($want, pick(' % 5', ' % 100', ' / 8'), { pick(@COLUMNS)->{name} => 1 });
	$IS_LOOSE = 1;
	return { sql => $sql };
}

sub cte
{
	my ($want) = @_;
	my $body = input($want);
	my $name = 'shared' . ++$aliases;
	my $cte = { %$body, name => $name, size => $want->{size}, sql => "$name AS " . choose('«||MATERIALIZED |NOT MATERIALIZED »') . "($body->{sql})" };
	my $reader = pick(\&joins, \&joins, \&set_operation, \&union_all, \&subquery_in_where, \&subquery_in_outputs, \&lateral);
	my $main = $reader->({ %$want, ctes => [ @{ $want->{ctes} }, $cte ] });
	return { %$main, sql => "WITH $cte->{sql} $main->{sql}" };
}

sub source
{
	my ($want) = @_;
	return scan($want) unless @{ $want->{ctes} } && chance(0.8);
	my $cte = pick(@{ $want->{ctes} });
	my $step = int $cte->{size} / $want->{size};
	return { %$cte, sql => "SELECT * FROM $cte->{name}" . ($step > 1 ? " WHERE k % ($step | 1) = 0" : '') };
}

my @OPERATORS = (
	(\&joins) x 7, (\&subquery_in_where) x 4, (\&subquery_in_outputs) x 2, (\&lateral) x 2, \&latest_before,
	(\&groups) x 3, (\&windows) x 5, \&top_of_groups, (\&distinct_on) x 2, (\&limit) x 2, (\&set_operation) x 2,
	\&union_all, \&distinct, (\&cte) x 2, \&filter);

sub relation
{
	my ($want) = @_;
	my $relation = $want->{depth} > 0 ? pick(@OPERATORS)->($want) : source($want);
	my $with = join ', ', map { $_->{sql} } @{ $want->{ctes} };
	push @parts, $with ? "WITH $with SELECT * FROM ($relation->{sql}) part" : $relation->{sql} unless @{ $want->{outer} };
	return $relation;
}

# A query as Random::Queries describes it, for about $rows rows in `facts`.  Its `parts` are queries too.
sub random_plan
{
	($fact_rows) = @_;
	($aliases, $IS_LOOSE, @parts) = (0, 0);
	@COLUMNS = draw_columns();
	my $size = pick($fact_rows, min($fact_rows, 4000), 300);
	my $want = { depth => 1 + pick(1, 1, 2, 2, 2, 3, $size > 300 ? 1 : 4), size => $size, outer => [], ctes => [] };
	my $top = input($want);
	my $scope = [ $top->{alias} ];
	my ($sql, $is_ordered) = ($top->{sql}, 0);
	if (chance($size > 4000 ? 0.8 : 0.15))
	{
		$sql = 'SELECT ' . outputs("sum($top->{alias}.k)", sub { aggregate($_[0], $scope) }) . " FROM $top->{from} GROUP BY $top->{alias}.k % 61";
	}
	elsif (chance(0.3))
	{
		($sql, $is_ordered) = ("SELECT * FROM $top->{from} ORDER BY " . total_order($top), 1);
	}

	my @modes = ('exact', map { $IS_LOOSE && $_->{class} =~ /numeric|float|summable/ ? 'equal' : 'exact' } @COLUMNS);
	my %common = (modes => \@modes, is_safe => 1);
	return { %common, sql => $sql, is_ordered => $is_ordered, parts => [ map { +{ %common, sql => $_ } } @parts ] };
}

1;
