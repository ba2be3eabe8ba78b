# The types of random columns and constants.
#
# `class` is the kind of expression that a value of the type is.  `value` turns the bigint # into an
# ordinary value, and `edges` are the values at which code tends to go wrong.
package Random::Types;

use strict;
use warnings;
use utf8;
use Exporter 'import';
use Random::Choice qw(pick);

our @EXPORT_OK = qw(%TYPES value_sql edge_sql);

my @WORDS = ('', ' ', 'a', 'A', 'a ', 'ab', 'a%b', 'a_b', 'a\\b', 'é', 'É', 'ß', '日本語', 'abcdefgh',
	'abcdefghi', 'abcdefghijklmnopq', 'z' x 300);
my $WORD = q{(ARRAY['ab', 'Ab', 'abcdefgh', 'é', 'x/y'])[1 + abs(#) % 5] || abs(#) / 3};

# Daylight saving time starts in New York on 8 March 2026, and in Paris on the 29th.
my $MOMENT = q{timestamp '2026-03-08 05:00' + # % 100000 * interval '17 min 1.25 s'};
my @MOMENTS = ('infinity', '-infinity', '2000-01-01', '1999-12-31 23:59:59.999999', '1970-01-01',
	'0001-01-01', '0001-12-31 BC', '4713-01-01 BC', '294276-12-30', '2024-02-29 12:00', '1883-11-18 17:00',
	'2026-03-29 01:00', '2026-11-01 05:30', '2026-11-01 06:30', '2021-01-03');

sub type
{
	my ($sql, $class, $value, @edges) = @_;
	return { sql => $sql, class => $class, value => $value, edges => \@edges };
}

our %TYPES = (
	i2 => type('int2', 'int', '# % 32768', qw(-32768 32767 0 -1 255 256)),
	i4 => type('int4', 'int', '# % 2147483648', qw(-2147483648 2147483647 0 -1 65535 65536)),
	i8 => type('int8', 'int', '#',
		qw(-9223372036854775808 9223372036854775807 0 -1 4294967295 4294967296 9007199254740993)),
	f4 => type('float4', 'float', '# / 7.0', qw(NaN Infinity -Infinity 0 -0 3.4e38 1e-45 0.1 16777216)),
	f8 => type('float8', 'float', '# / 10.0',
		qw(NaN Infinity -Infinity 0 -0 1.79e308 -1.79e308 5e-324 0.5 2.5 9007199254740992)),

	# Floats whose sum is exact, and so the same in any order.
	fx => type('float8', 'summable', '# % 1000000 / 4.0', qw(NaN Infinity -Infinity 0 -0)),
	n2 => type('numeric(18,2)', 'numeric', '# / 100.0', qw(0 0.01 -0.01 0.5 9999999999999999.99 -9999999999999999.99)),
	nn => type('numeric', 'numeric', 'round(# / 8.0, abs(# % 4)::int)',
		qw(NaN Infinity -Infinity 0 0.000 1.0 1.00 1e40 1e-30 9223372036854775808)),
	bo => type('bool', 'bool', '# % 3 = 0', qw(t f)),
	da => type('date', 'date', q{date '2026-03-01' + (# % 40000)::int}, @MOMENTS, '5874897-12-31'),
	ts => type('timestamp', 'timestamp', $MOMENT, @MOMENTS),
	tz => type('timestamptz', 'timestamptz', "($MOMENT) AT TIME ZONE 'UTC'", @MOMENTS),
	ti => type('time', 'time', q{time '00:00' + # % 100000 * interval '61.5 s'}, '00:00', '24:00', '23:59:59.999999'),
	iv => type('interval', 'interval', q{# % 80000 * interval '1 s'}, '0', '1 mon 1 us', '-3 days 1 us', '1 year 1 us'),
	tx => type('text', 'text', $WORD, @WORDS),
	vc => type('varchar(400)', 'text', $WORD, @WORDS),
	ic => type('text', 'text', $WORD, @WORDS),
	ch => type('char(6)', 'char', q{'c' || abs(#) % 1000}, '', 'a', 'a b', 'é'),
	uu => type('uuid', 'uuid', 'md5((#)::text)', '0' x 32, 'f' x 32),
	bt => type('bytea', 'bytea', 'int8send(#)', '', '\\x00', '\\x0000', '\\xff'),
	js => type('jsonb', 'jsonb', q{'{"k": ' || # % 50 || '}'}, 'null', '[]', '{"k": "x"}'),
	ar => type('int4[]', 'array', 'ARRAY[# % 5, # % 3]', '{}', '{NULL}', '{{1,2},{3,4}}'),
	en => type('mood', 'mood', q{CASE # % 3 WHEN 0 THEN 'sad' WHEN 1 THEN 'calm' ELSE 'glad' END}, 'sad'),);

$TYPES{ic}{collation} = 'COLLATE "en-x-icu"';

# The type's ordinary value for a bigint expression.
sub value_sql
{
	my ($type, $number) = @_;
	return '(' . ($type->{value} =~ s/#/$number/gr) . ")::$type->{sql}";
}

sub edge_sql
{
	my ($type) = @_;
	return "'" . pick(@{ $type->{edges} }) . "'::$type->{sql}";
}

1;
