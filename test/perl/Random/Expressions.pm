# Random expressions over the columns of Random::Tables.
#
# In a template, {class} is an expression, {=class} a constant, {*} an expression of one class that
# is drawn for the whole template, and «a|b» one of the choices.
package Random::Expressions;

use strict;
use warnings;
use utf8;
use Exporter 'import';
use List::Util qw(uniq);
use Random::Choice qw(pick chance between);
use Random::Tables qw(columns_of);
use Random::Types qw(%TYPES value_sql edge_sql);

our @EXPORT_OK = qw(expression expand choose any_class type_name_of);

my @CLASSES = ((uniq sort map { $_->{class} } values %TYPES), (qw(int int numeric text timestamptz)) x 2);

my $COMPARE = '«=|<>|<|<=|>|>=»';
my $UNIT = q{'«second|minute|hour|day|week|month|quarter|year»'};
my $DATE_FIELD = '«year|quarter|month|week|day|dow|isodow|doy|isoyear|epoch|century»';
my $TIME_FIELD = '«hour|minute|second|milliseconds|epoch»';
my $ZONE = q{'«UTC|Asia/Kathmandu|America/New_York»'};
my $STRIDE = q{interval '«15 min|1 hour|7 days|1.5 s»'};

my @OF_ANY_CLASS = (
	'CASE WHEN {bool} THEN {*} ELSE {*} END', 'CASE WHEN {bool} THEN {*} WHEN {bool} THEN {=*} END',
	'CASE {int} WHEN 1 THEN {*} WHEN 2 THEN {=*} ELSE {*} END', 'coalesce({*}, {=*})', 'coalesce({*}, {*})',
	'nullif({*}, {=*})', '«least|greatest»({*}, {*})');

my %TEMPLATES = (
	int => [
		'{int} «+|-|*» {int}', '{int} «+|-|*|/|%» {=int}', '{int} «/|%» nullif({int}, 0)', '{int} / {int}',
		'{int}::int8 * {int}', '{int} % «2|7|1000»', '«-|abs»({int})', '{int} «&|#» {int}', '{int}::«int2|int4|int8»',
		'{«float|numeric»}::«int4|int8»', '{bool}::int', '«length|octet_length|ascii»({text})',
		'{date} - {date}', 'cardinality({array})'
	],
	float => [
		'{float} «+|-|*|/» {«float|int»}', '{float} «*|/» {=float}', '{«int|numeric|float»}::«float4|float8»',
		'«-|abs|floor|ceil|round|trunc|sign»({float})', 'sqrt(abs({float}))', '{summable}',
		"date_part('$DATE_FIELD', {«date|timestamp|timestamptz»})", "date_part('$TIME_FIELD', {«time|timestamptz»})"
	],
	summable => [ '{summable} «+|-» {summable}', '{summable} * «2|0.5|-3»', '({int} % 1000)::float8', 'abs({summable})' ],
	numeric => [
		'{numeric} «+|-|*» {«numeric|int»}', '{numeric} «*|+|/|%» {=numeric}', '{int} «*|/» «0.2|100.0|1.075»',
		'{numeric} / nullif({int}, 0)', '{int}::numeric', '{numeric}::numeric(«12, 1|30, 4|20»)',
		'«-|abs|floor|ceil|round|sign»({numeric})', '«round|trunc»({numeric}, «1|3|-1»)',
		"extract($DATE_FIELD FROM {«date|timestamp|timestamptz»})",
		"extract($TIME_FIELD FROM {«time|timestamp|timestamptz|interval»})"
	],
	bool => [
		("{*} $COMPARE {=*}") x 6, ("{*} $COMPARE {*}") x 2, "{=*} $COMPARE {*}",
		("{«int|float|numeric»} $COMPARE {«=|=|»«int|float|numeric»}") x 2,
		("{«date|timestamp|timestamptz»} $COMPARE {«=|=|»«date|timestamp|timestamptz»}") x 2,
		('{bool} «AND|OR» {bool}') x 4, 'NOT {bool}', '{bool} IS «|NOT» «TRUE|FALSE|UNKNOWN»',
		'{*} IS «|NOT» NULL', '{*} IS «|NOT» DISTINCT FROM {«=|»*}', '{*} «|NOT» BETWEEN {=*} AND {=*}',
		('{*} «|NOT» IN ({=*}, {=*}, «{=*}|NULL|{*}»)') x 2,
		"{int} $COMPARE «ANY|ALL» («ARRAY[{=int}, {=int}]|ARRAY[1, NULL]|'{}'::int[]|{array}»)",
		(q{{«text|text|char»} «|NOT» «LIKE|LIKE|ILIKE» '«a%|%1|%b%2%|_b_|é%|_1%|a\%b|%|ab1||%h_|c1%»'}) x 2,
		q{{text} «~|~*|!~» '«^a|[0-9]{2}$|É»'}, q{starts_with({text}, '«ab|é|»')},
		qq{{text} $COMPARE {=text} COLLATE "C"}, q{{jsonb} @> '{"k": 1}'}, '{array} && ARRAY[1, 4]'
	],
	date => [ '{«timestamp|timestamptz»}::date', '{date} «+|-» «1|30|({int} % 1000)::int»' ],
	timestamp => [
		"date_trunc($UNIT, {timestamp})", "date_bin($STRIDE, {timestamp}, timestamp '«2001-01-01|2030-05-05 00:07»')",
		'{«date|timestamptz»}::timestamp', '{«timestamp|date»} «+|-» {«=|»interval}', "{timestamptz} AT TIME ZONE $ZONE",
		'{date} + {time}'
	],
	timestamptz => [
		("date_trunc($UNIT, {«timestamptz|timestamptz|date»})") x 2, "date_trunc($UNIT, {timestamptz}, $ZONE)",
		"date_bin($STRIDE, {timestamptz}, timestamptz '2001-01-01')", '{«date|timestamp»}::timestamptz',
		q{{timestamptz} «+|-» «{interval}|interval '1 day'|interval '1 month'»}, "{timestamp} AT TIME ZONE $ZONE"
	],
	time => [ '{«timestamp|timestamptz»}::time', '{time} + {=interval}' ],
	interval => [ '{time} - {time}', '-{interval}' ],
	text => [
		'«lower|upper|btrim|reverse|md5»({text})', '«left|right»({text}, «1|3|-1»)', 'substr({text}, 2, 3)',
		'{text} || {«=|»text}', q{split_part({text}, '/', «1|2»)}, '{«int|char|mood|bool»}::text', q{{jsonb} ->> 'k'},
		q{to_char({«timestamp|timestamptz»}, 'YYYY-MM')}
	],);

sub any_class
{
	return pick(@CLASSES);
}

sub type_name_of
{
	my ($class) = @_;
	return pick(grep { $TYPES{$_}{class} eq $class } sort keys %TYPES);
}

sub constant
{
	my ($class) = @_;
	my $type = $TYPES{ type_name_of($class) };
	return "NULL::$type->{sql}" if chance(0.02);
	return edge_sql($type) if chance(0.2);
	return value_sql($type, '(' . pick(between(-3, 12), between(0, 300), 1000) . ')::int8');
}

sub column
{
	my ($class, $scope) = @_;
	my ($plain, $edgy) = columns_of(type_name_of($class));
	return pick(@$scope) . '.' . (chance(0.3) ? $edgy : $plain);
}

# Makes a template's choices.
sub choose
{
	my ($template) = @_;
	1 while $template =~ s/«([^«»]*)»/pick(split m{\|}, $1, -1)/e;
	return $template;
}

# Fills in a template.  $scope lists the tables' aliases, and $depth limits the nesting.
sub expand
{
	my ($template, $scope, $depth, $class) = @_;
	$class //= any_class();
	return choose($template) =~ s/\{(=?)([a-z]+|\*)\}/
		my ($is_constant, $wanted) = ($1, $2 eq '*' ? $class : $2);
		$is_constant ? constant($wanted) : expression($wanted, $scope, $depth)/ger;
}

sub expression
{
	my ($class, $scope, $depth) = @_;
	return column($class, $scope) if $depth <= 0 || chance($class eq 'bool' ? 0.05 : 0.45);
	my $own = $TEMPLATES{$class} && chance(0.8);
	my $template = pick($own ? @{ $TEMPLATES{$class} } : @OF_ANY_CLASS);
	return '(' . expand($template, $scope, $depth - 1, $own ? undef : $class) . ')';
}

1;
