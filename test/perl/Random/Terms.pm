# Values, conditions, aggregates and window functions for Random::Plans.  None raises an error.
#
# Every relation of a query has the same columns: an integer k that has many values, and one column
# for each of @COLUMNS.  So any operator can read any other.  A scope is a list of relations' aliases.
#
# Which of two equal values an operator keeps, such as 1.0 and 1.00, is open.  What has that freedom
# sets $IS_LOOSE, and every later term gives equal results for equal arguments.
package Random::Terms;

use strict;
use warnings;
use utf8;
use Exporter 'import';
use Random::Choice qw(pick chance between some);
use Random::Expressions qw(expand choose any_class);

our @EXPORT_OK = qw(@COLUMNS $IS_LOOSE TERMS_SQL draw_columns value condition equality key_equality
  inequality band group_key sort_key total_order aggregate window_function frame);

our (@COLUMNS, $IS_LOOSE);

# What the terms need in the database.
use constant TERMS_SQL => q{
CREATE COLLATION any_case (provider = icu, locale = 'und-u-ks-level1', deterministic = false);
CREATE FUNCTION is_common(n numeric) RETURNS bool STABLE LANGUAGE plpgsql AS 'BEGIN RETURN n % 7 <> 3; END';
CREATE AGGREGATE mixed(int8) (sfunc = int8xor, stype = int8, initcond = 0);
};

my $COMPARE = '«=|<>|<>|<|<=|>|>=»';
my $COLLATE = '«||COLLATE "C"|COLLATE "en-x-icu"|COLLATE any_case»';
my %FAMILY = ((map { $_ => 'number' } qw(int numeric)), (map { $_ => 'float' } qw(float summable)),
	(map { $_ => 'moment' } qw(date timestamp timestamptz)), (map { $_ => 'string' } qw(text char)));

# A column that is not `edgy` holds no edge values, so arithmetic on it cannot overflow.
sub draw_columns
{
	my @classes = ('int', some(1, 3, sub { chance(0.35) ? pick(qw(numeric summable char text)) : any_class() }));
	return map { { name => "c$_", class => $classes[$_], edgy => $_ && chance(0.5) } } 0 .. $#classes;
}

sub in
{
	my ($column, $scope) = @_;
	return pick(@$scope) . ".$column->{name}";
}

sub constant
{
	my ($column) = @_;
	return expand("{=$column->{class}}");
}

sub is_ambiguous
{
	my ($column) = @_;
	return $column->{class} =~ /^(numeric|float|summable)$/;
}

sub has_extremes
{
	my ($column) = @_;
	return $column->{class} !~ /^(bool|uuid|bytea|jsonb)$/;
}

my %COMPUTED = (
	int => '«# % 5|# / 3|nullif(# % 4, 0)»',
	numeric => '«# * 1.5|# + 0.25|round(#::numeric, 1)»',
	summable => '«-#|# + 1»',
	float => '«-#|floor(#)»',
	text => '«lower(#)|left(#, 2)»',
	timestamp => q{date_trunc('«hour|day»', #)},
	timestamptz => q{date_trunc('«hour|day»', #)},
	bool => '«NOT #|# IS TRUE»');

# An expression that fits the column.
sub value
{
	my ($column, $scope) = @_;
	my ($x, $y) = map { in($column, $scope) } 1 .. 2;
	return $x if chance(0.8);
	my $computed = $COMPUTED{ $column->{class} };
	return '(' . (choose($computed) =~ s/#/$x/r) . ')' if $computed && chance(0.6);
	return "coalesce($x, " . ($column->{edgy} ? constant($column) : $y) . ')' if chance(0.5);
	return 'CASE WHEN ' . condition($scope) . " THEN $x " . pick('', "ELSE $y ") . 'END';
}

# Two expressions that can be compared, one from each scope.
sub pair
{
	my ($left, $right) = @_;
	my $one = pick(@COLUMNS);
	my $family = sub { $FAMILY{ $_[0]{class} } // $_[0]{class} };
	my $other = chance(0.8) ? $one : pick(grep { $family->($_) eq $family->($one) } @COLUMNS);
	my $collation = $one->{class} eq 'text' && chance(0.4) ? choose(" $COLLATE") : '';
	return (value($one, $left) . $collation, value($other, $right));
}

sub equality
{
	my ($left, $right) = @_;
	return join ' = ', pair($left, $right);
}

sub inequality
{
	my ($left, $right) = @_;
	return join choose(' «<|<=|>|>=|<>|IS DISTINCT FROM|IS NOT DISTINCT FROM» '), pair($left, $right);
}

# Each row has few partners under this condition, whatever the type that it compares.
sub key_equality
{
	my ($left, $right) = @_;
	my @sides = @{
		pick(
			(['#']) x 5, [ '#', '#::int8' ], ['# / 2'], ['nullif(#, # / 16 * 16)'], [ '#', '# + «1|4»' ],
			[ '#::numeric(12, 2)', '#::numeric' ], [ '# / 4.0', '# * 0.25' ], [ '#::char(8)', '#::char(11)' ],
			[q{'key ' || #}], [ '#::float4', '#::float8' ], ['md5(#::text)::uuid'], ['ARRAY[#, 1]'], ['to_jsonb(#)'],
			[ q{date '2000-01-01' + #}, q{timestamp '2000-01-01' + # * interval '1 day'} ],
			[ q{# * interval '1 day'}, q{# * interval '24 hours'} ])
	};
	return join ' = ', map {
		my $k = pick(@{ $_->[1] }) . '.k';
		'(' . (choose($_->[0]) =~ s/#/$k/gr) . ')'
	} [ $sides[0], $left ], [ $sides[-1], $right ];
}

# A distance that can be added to the column's values, or nothing.
sub distance
{
	my ($column) = @_;
	my $class = $column->{class};
	return choose(q{interval '«1 hour|20 min|1 day»'}) if $class =~ /^(timestamp|timestamptz|interval)$/;
	return pick(0, 1, 3, 40) if is_ambiguous($column) || ($class =~ /^(int|date)$/ && !$column->{edgy});
	return;
}

sub band
{
	my ($left, $right) = @_;
	my $column = pick({ name => 'k', class => 'int' }, grep { defined distance($_) } @COLUMNS);
	my ($x, $y, $width) = (in($column, $left), in($column, $right), distance($column));
	return choose("«$x BETWEEN $y - $width AND $y|$x >= $y AND $x < $y + $width|$x > $y - $width AND $x <= $y + $width»");
}

# Most of these keep many rows, so that a deep query still has some.
sub condition
{
	my ($scope) = @_;
	my $column = pick(@COLUMNS);
	my ($x, $k) = (in($column, $scope), pick(@$scope) . '.k');
	return '(' . pick(
		sub { choose("$k % «3|5|7» «<>|<>|>» 1") },
		sub { choose("$k «>|>|<» «8|50|200»") },
		sub { pick(@$scope) . choose('.c0 «<=|<|>|<>|=» «1|2|3|10»') },
		sub { $x . choose(" $COMPARE ") . constant($column) },
		sub { $x . choose(' IS «NOT|NOT|NOT|» NULL') },
		sub { "$x NOT IN (" . constant($column) . ', ' . constant($column) . ')' },
		sub { "is_common($k)" },
		sub { chance(0.5) ? condition($scope) . ' OR ' . inequality($scope, $scope) : "$x IS NULL OR $k % 2 = 0" },
		sub { condition($scope) . ' IS NOT FALSE' })->() . ')';
}

# For keys that are not shown, since a collation may make different strings equal.
sub group_key
{
	my ($scope) = @_;
	return pick(@$scope) . choose('.k «% 3|% 50|/ 4|/ 64»') if chance(0.3);
	my $column = pick(@COLUMNS);
	return value($column, $scope) . ($column->{class} eq 'text' ? choose(" $COLLATE") : '');
}

sub direction
{
	return choose('«|| DESC| DESC| NULLS FIRST| DESC NULLS LAST»');
}

sub sort_key
{
	my ($scope) = @_;
	return group_key($scope) . direction();
}

# Sort keys under which only equal rows of the relation tie.
sub total_order
{
	my ($relation) = @_;
	my $alias = $relation->{alias};
	$IS_LOOSE = 1 unless $relation->{is_unique};
	return join ', ', some(0, 2, sub { sort_key([$alias]) }), "$alias.k" . direction(),
	  $relation->{is_unique} ? () : map { "$alias.$_->{name}" } @COLUMNS;
}

# Aggregates that fit the column and are also window functions.  @ marks the end of the call.
sub plain_aggregates
{
	my ($column, $scope) = @_;
	my ($x, $any, $int) = map { value($_, $scope) } $column, pick(@COLUMNS), $COLUMNS[0];
	my %own = (
		int => [ 'count(*)@', 'count(*)@', "count($any)@", "(sum($x)@ % 1000)::int", "«bit_or|bit_xor|mixed»($x)@" ],
		numeric => [ "sum($x)@", "«sum|avg|avg|var_pop|stddev_samp»($int)@", $IS_LOOSE ? () : "avg($x)@" ],
		summable => [ ("sum($x)@") x 2 ],
		float => ["avg(($int % 1000)::float8)@", map { 'avg(' . in($_, $scope) . ')@' } grep { $_->{class} eq 'summable' } @COLUMNS],
		interval => ["«sum|avg»($x)@"],
		bool => ["«bool_and|bool_or»($x)@"]);
	return @{ $own{ $column->{class} } // [] }, has_extremes($column) ? "«min|max»($x)@" : ();
}

# Puts an optional FILTER clause and $over at the template's mark.
sub finish_call
{
	my ($template, $column, $scope, $over) = @_;
	my $filter = chance(0.15) ? ' FILTER (WHERE ' . condition($scope) . ')' : '';
	$IS_LOOSE = 1 if is_ambiguous($column) && $template !~ /^«?(sum|avg)/;
	return choose($template) =~ s/@/$filter$over/r;
}

sub aggregate
{
	my ($column, $scope) = @_;
	my ($x, $key, $class) = (value($column, $scope), sort_key($scope), $column->{class});
	my @ordered = ("percentile_disc(«0|0.3|0.5|1») WITHIN GROUP (ORDER BY $x «|DESC»)@", "mode() WITHIN GROUP (ORDER BY $x)@");
	push @ordered, ("(array_agg($x ORDER BY $key, $x «|DESC»)@)[«1|1|2»]") x 2 if $class ne 'array';
	push @ordered, "md5(string_agg($x, ',' ORDER BY $key, $x)@)", "md5(string_agg(DISTINCT $x, ',' ORDER BY $x)@)"
	  if $class eq 'text';
	push @ordered, ('count(DISTINCT ' . group_key($scope) . ')@') x 3, "«rank|dense_rank»(2) WITHIN GROUP (ORDER BY $x)@",
	  "hashtext((array_agg($x ORDER BY $key, $x)@)::text) % 1000"
	  if $class eq 'int';
	push @ordered, 'percentile_cont(«0.5|0.9») WITHIN GROUP (ORDER BY ' . value($COLUMNS[0], $scope) . ')@' if $class eq 'float';
	my @plain = plain_aggregates($column, $scope);
	return finish_call(@plain && chance(0.7) ? pick(@plain) : pick(@ordered), $column, $scope, '');
}

sub bounds
{
	my ($near, $far) = @_;
	return choose(
		    "BETWEEN «UNBOUNDED PRECEDING AND «CURRENT ROW|UNBOUNDED FOLLOWING|$near PRECEDING|$near FOLLOWING»"
		  . "|CURRENT ROW AND «CURRENT ROW|UNBOUNDED FOLLOWING|$near FOLLOWING»"
		  . "|$far PRECEDING AND «CURRENT ROW|$near PRECEDING|$near FOLLOWING|UNBOUNDED FOLLOWING»"
		  . "|$near FOLLOWING AND «$far FOLLOWING|UNBOUNDED FOLLOWING»»"
		  . '«|||| EXCLUDE CURRENT ROW| EXCLUDE GROUP| EXCLUDE TIES»');
}

# A window's ORDER BY and frame.  With $is_total it orders all rows; without, its frames treat peers
# alike.  Most frames take PostgreSQL quadratic time, so a relation that `is_large` gets the others.
sub frame
{
	my ($relation, $is_total, $is_large) = @_;
	my $scope = [ $relation->{alias} ];
	my @counts = (between(0, 3), between(0, 12));
	if ($is_total)
	{
		my $order = 'ORDER BY ' . total_order($relation);
		return $order . choose("«| ROWS UNBOUNDED PRECEDING| ROWS $counts[1] PRECEDING| ROWS BETWEEN 2 PRECEDING AND 3 FOLLOWING»")
		  if $is_large || chance(0.3);
		return "$order ROWS " . bounds(@counts);
	}
	my $order = 'ORDER BY ' . join ', ', some(1, 2, sub { sort_key($scope) });
	return pick('', $order) if $is_large || chance(0.3);
	return "$order GROUPS " . bounds(@counts) if chance(0.4);

	my $column = pick({ name => 'k', class => 'int' }, grep { $_->{class} ne 'date' && defined distance($_) } @COLUMNS);
	return 'ORDER BY ' . in($column, $scope) . direction() . ' RANGE ' . bounds(map { distance($column) } 1 .. 2);
}

# A call that fits the column, over a window from frame().  Nothing if there is none.
sub window_function
{
	my ($column, $scope, $window, $is_total) = @_;
	my ($x, $y) = map { in($column, $scope) } 1 .. 2;
	my @others = $is_total
	  ? ("«lag|lead»($x«||, 2|, 0|, -1|, 3, $y|, $scope->[0].k % 3»)", "«first_value|last_value»($x)", "nth_value($x, «1|2|5»)")
	  : ();
	push @others, '«rank|dense_rank»()', $is_total ? ('row_number()', 'ntile(«1|4|1000»)') : () if $column->{class} eq 'int';
	push @others, '«percent_rank|cume_dist»()' if $column->{class} eq 'float';
	my @plain = plain_aggregates($column, $scope);
	return finish_call(pick(@plain), $column, $scope, " OVER $window") if @plain && (!@others || chance(0.45));
	return @others ? choose(pick(@others)) . " OVER $window" : ();
}

1;
