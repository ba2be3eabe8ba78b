# Random queries at the edge of what shards can run, as Random::Queries describes them.
#
# They use few columns, so that a table's key, a group's keys and the aggregates' arguments often
# meet, and they mix what can be sent with what cannot.  A scope is a list of relations' aliases.
package Random::Fragments;

use strict;
use warnings;
use Exporter 'import';
use Random::Choice qw(pick chance between some);

our @EXPORT_OK = qw(random_fragment);

# Each @ becomes an alias of the scope.
sub within
{
	my ($scope, @templates) = @_;
	return pick(@templates) =~ s/@/pick(@$scope)/ger;
}

sub number
{
	my ($scope) = @_;
	return within($scope, ('@.part') x 3, ('@.id') x 2, '@.i2a') if chance(0.55);
	return within(
		$scope, '@.id % 5', '@.part + 1', '@.part::int8', 'coalesce(@.part, @.i2a)', 'nullif(@.part, 1)', '1 + 1',
		'is_common(@.id)::int', 'is_common(@.part)::int', 'scale(@.nnb)', 'is_common(scale(@.nnb) + 2)::int',
		'length(@.txa)', 'CASE WHEN @.boa THEN @.part ELSE 7 END', 'CASE @.part WHEN 1 THEN @.i2a WHEN 2 THEN 0 END',
		'@.part + (SELECT max(part) FROM lookup)', '(SELECT count(*) FROM lookup s WHERE s.part = @.part)',
		'CASE WHEN @.id < 0 THEN (SELECT id FROM lookup) ELSE @.part END');
}

sub value
{
	my ($scope) = @_;
	return chance(0.8) ? number($scope) : within($scope, '@.txa', '@.ica', 'left(@.txa, 2) COLLATE "C"', 'upper(@.ica)');
}

sub condition
{
	my ($scope) = @_;
	return '(' . condition($scope) . pick(' AND ', ' OR ') . condition($scope) . ')' if chance(0.15);
	return number($scope) . pick(' = 1', ' < 2', ' > 0', ' IS NULL', ' IS NOT NULL', ' <> ' . number($scope)) if chance(0.5);
	return within(
		$scope, '@.part = 0', '@.part = 1::int8', '@.part = 1.0', '@.id = ' . between(1, 50), '@.part IN (0, 2, NULL)',
		'@.id IN (1, 2, 3, 4)', '@.part = @.part', '@.boa', 'is_common(@.id)', q{@.ica > 'ab'}, q{@.txa COLLATE any_case = 'ab0'},
		'@.part IN (SELECT part FROM lookup)', '@.id NOT IN (SELECT i2a FROM lookup)', '@.part = (SELECT min(part) FROM facts)',
		'EXISTS (SELECT FROM lookup s WHERE s.part = @.part)', 'false', 'is_common(1)');
}

sub where
{
	my ($scope) = @_;
	return join(' AND ', some(0, pick(1, 1, 2), sub { condition($scope) })) || 'true';
}

sub relation
{
	my ($table, $depth) = @_;
	return $table if chance(0.7) || $depth > 1;
	my ($from, $scope) = chance(0.2) ? source($depth + 1, qw(x y z)) : (relation($table, $depth + 1) . ' x', ['x']);
	my $columns = join ', ', (map { (chance(0.3) ? '(' . number($scope) . ')::int' : within($scope, "@.$_")) . " AS $_" } qw(part i2a)),
	  map { within($scope, "@.$_") } qw(id boa txa ica nnb);
	return "(SELECT $columns FROM $from WHERE " . where($scope) . pick(('') x 5, ' OFFSET 0') . ')';
}

# Returns a FROM clause and its scope.  A row has few partners, whatever the tables' size.
sub source
{
	my ($depth, $first, @others) = @_;
	my @scope = ($first);
	my $from = relation(chance(0.9) ? 'facts' : 'lookup', $depth) . " $first";
	for my $alias (@others[ 0 .. pick(-1, -1, 0, 0, $depth ? 0 : 1) ])
	{
		my $table = pick('facts', 'facts', 'lookup');
		my $join = pick(('JOIN') x 3, ('LEFT JOIN') x 4, 'RIGHT JOIN', 'FULL JOIN');
		my $on = within(\@scope, "@.id = $alias.id", "@.id = $alias.id", "@.i2a = $alias.id",
			("@.part = $alias.part AND $alias.id % 293 < 3") x 2);
		push @scope, $alias;
		$on .= ' AND ' . condition(\@scope) if chance(0.3);
		$from .= " $join " . relation($table, $depth + 1) . " $alias ON $on";
	}
	return ($from, \@scope);
}

sub aggregate
{
	my ($scope) = @_;
	my ($number, $value) = (number($scope), value($scope));
	return pick(
		'count(*)', "count($value)", ("count(DISTINCT $value)") x 3, within($scope, 'count(DISTINCT @.nnb)'),
		"sum($number)", "sum(DISTINCT $number)", "avg($number)", "avg(DISTINCT $number)", "min($value)", "max(DISTINCT $value)",
		"bit_xor($number)", "var_pop($number)", "mixed($number)", "mode() WITHIN GROUP (ORDER BY $number)",
		"percentile_cont(0.5) WITHIN GROUP (ORDER BY $number)", "array_agg(DISTINCT $number)")
	  . (chance(0.15) ? ' FILTER (WHERE ' . condition($scope) . ')' : '');
}

sub groups
{
	my ($from, $scope) = @_;
	my @keys = some(0, pick(1, 2, 3), sub { '(' . value($scope) . ')' });
	my @outputs = ((grep { chance(0.85) } @keys), some(@keys ? 0 : 1, 3, sub { aggregate($scope) }));
	my @plain = grep { !/SELECT/ } @keys;
	my $has_sets = @keys && chance(0.25);
	my @hidden = @keys && chance(0.1) ? within($scope, '@.nnb') : ();
	my $by = join ', ', @keys, @hidden;

	push @outputs, pick(@plain) . pick(' IS NULL', "::text || 'a'") if @plain && chance(0.3);
	push @outputs, map { "trim_scale($_)" } @hidden;
	push @outputs, 'grouping(' . pick(@plain) . ')' if @plain && chance($has_sets ? 0.5 : 0.05);
	push @outputs, 'rank() OVER (ORDER BY ' . aggregate($scope) . ')' if !@outputs || chance(0.1);
	$by = pick("ROLLUP ($by)", "CUBE ($by)", "GROUPING SETS ($by)", "$keys[0], ROLLUP ($by)") if $has_sets;
	my $having = pick('count(*) > 1', aggregate($scope) . ' IS NOT NULL', 'is_common(count(*))', map { "$_ IS NOT NULL" } @plain);
	return ($from . (@keys ? " GROUP BY $by" : '') . (chance(0.25) ? " HAVING $having" : ''), @outputs);
}

sub rows
{
	my ($from, $scope) = @_;
	return ($from, some(1, 3, sub { value($scope) }), chance(0.1) ? 'count(*) OVER (PARTITION BY ' . number($scope) . ')' : ());
}

sub random_fragment
{
	my ($from, $scope) = source(0, qw(f g h));
	my $is_inner = chance(0.15);
	my $where = where($scope) . ($is_inner ? within($scope, ' AND @.part = o.part', ' AND @.id = o.id', ' AND @.id < o.id') : '');
	my ($rest, @outputs) = pick(\&groups, \&groups, \&groups, \&rows)->("$from WHERE $where", $scope);

	# Before 18, PostgreSQL does not sort by a key that is constant but for a grouping set's NULL.
	my $may_sort = $rest !~ /ROLLUP|CUBE|SETS/;
	my $is_ordered = $may_sort && chance(0.3);
	my $sql = 'SELECT ' . ($may_sort && chance(0.2) ? 'DISTINCT ' : '') . join(', ', @outputs) . " FROM $rest";

	$sql .= ' ORDER BY ' . join(', ', map { $_ . pick('', ' DESC', ' NULLS FIRST') } 1 .. @outputs)
	  . pick(' LIMIT 1', ' LIMIT 5', ' LIMIT 3 OFFSET 2', ' LIMIT (SELECT count(*) FROM lookup)', ' FETCH FIRST 2 ROWS WITH TIES')
	  if $is_ordered;
	return {
		sql => $is_inner ? "SELECT o.id, i.* FROM lookup o LEFT JOIN LATERAL ($sql) i ON true" : $sql,
		modes => [ ('exact') x (@outputs + $is_inner) ],
		is_ordered => $is_ordered && !$is_inner,
		is_safe => 1,
	};
}

1;
