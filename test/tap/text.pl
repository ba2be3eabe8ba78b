# The kernels for text against PostgreSQL's own functions, on seeded strings, arguments and patterns.
# SEED and ROUNDS in the environment choose others, and more.
use strict;
use warnings;
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use Test::More;

my $rounds = $ENV{ROUNDS} // 1;
srand($ENV{SEED} // 1);

my $node = PostgreSQL::Test::Cluster->new('text');
$node->init(extra => [ '--locale=C.UTF-8', '--encoding=UTF8' ]);
$node->append_conf('postgresql.conf', "aosi.purge_interval = 0\nescape_string_warning = off");
$node->start;
local $ENV{PGCLIENTENCODING} = 'UTF8';

# Characters that are not ASCII, in UTF-8.  The lower case of the last two is.
my @latin = ("\xc3\xa9", "\xc3\x89", "\xc3\x9f");
my @wide = (@latin, "\xe6\x9c\xa8", "\xf0\x9f\x8c\xb2", "\xe2\x84\xaa", "\xc4\xb0");
my @others;

sub pick { my @choices = @_; return $choices[ rand @choices ]; }
sub quote { my ($text) = @_; return q{'} . $text =~ s/'/''/gr . q{'}; }

sub several
{
	my ($most, $make) = @_;
	return join '', map { $make->() } 1 .. int rand $most + 1;
}

sub letter { return rand() < 0.75 ? pick(qw(a a b b c)) : pick(qw(A B k i I 0 1 - _ % \\ . ]), ' ', "\n", "\x1c", '$'); }
sub character { return rand() < 0.1 ? pick(@others) : letter(); }

sub string
{
	return several(pick(3, 6, 6, 12, 12, 150), rand() < 0.7 ? \&letter : \&character);
}

sub number
{
	return pick('', '', '-', '+') . pick(0, 7, 32767, 32768, 2147483647, 2147483648, '9' x 18, '9' x 19, '007', int rand 1e6)
	  . pick('', '', '.5', '.000', '.1234567', '.', 'e2', ' ');
}

sub subject
{
	my $column = pick(qw(s s s few few v c));
	return rand() < 0.8 ? $column : pick("($column || t)", "substr($column, 2)", "coalesce($column, t)");
}

sub like_pattern
{
	return quote(several(6, sub { rand() < 0.4 ? pick(qw(% % _)) : character() }) . pick('%', '%', '', 'a'));
}

sub regex_atom
{
	my ($depth) = @_;
	my $dice = rand;
	return pick('(', '(', '(?:') . regex($depth + 1) . ')' if $dice < 0.2 && $depth < 2;
	return '[' . pick('', '^') . pick(qw(a b ab a-c A-Z 0-9 ] -a a- \\d \\W [:punct:] [:space:]b [:upper:] \\] \\n)) . ']'
	  if $dice < 0.35;
	return pick(qw(. . . \\d \\w \\s \\S \\W \\. \\\\ \\n \\$), @others) if $dice < 0.5;
	return pick(qw(a a b b c A k i 0 - ]), ' ');
}

sub regex
{
	my ($depth) = @_;
	my @quantifiers = (('') x 12, qw(* * + + ? ? {2} *?), '{1,2}', '{2,}', '{0,1}');
	my $piece = sub { rand() < 0.04 ? pick(qw(^ $ \\y \\m \\M)) : regex_atom($depth) . pick(@quantifiers) };
	return join '|', map { (rand() < 0.95 ? $piece->() : '') . several(3 - $depth, $piece) } 0 .. pick(0, 0, 0, 1);
}

sub regex_pattern { return quote(pick('', '', '^') . regex(0) . pick('', '', '$', '.*$')); }

# Strings of signs, most of which are no pattern.
sub noise
{
	return quote(several(7, sub { pick(split(//, 'aab-^$.*+?()[[]]{},12|\\:dw'), '[:alpha:]') }));
}

my %parts = (
	S => \&subject,
	T => sub { rand() < 0.3 ? 't' : quote(several(2, \&character)) },
	N => sub { rand() < 0.3 ? 'n' : '(' . pick(-3 .. 6, 70, 2147483647, -2147483647, '-2147483647 - 1') . ')' },
	L => \&like_pattern,
	R => \&regex_pattern,
	X => \&noise,
	P => sub { quote(pick('', '#', '<\\1>', '\\2\\&\\\\\\1\\9\\x\\', '\\1|\\2|\\3')) },
	F => sub { quote(pick('', 'g', 'g', 'gi', 'i')) },
	D => sub { pick(qw(digits digits::varchar)) });

# Each family: how many expressions to try, the share that must have kernels, and their forms.
my %families = (
	like => [ 100, 0.7, 'S LIKE L', 'S NOT LIKE L', 'S ILIKE L', 'S NOT ILIKE L', 'S LIKE ANY (ARRAY[L, L])',
		'S NOT ILIKE ALL (ARRAY[L, L])' ],
	match => [ 150, 0.7, 'S ~ R', 'S ~ R', 'S !~ R', 'S ~* R', 'S !~* R', 'regexp_like(S, R, F)', 'S SIMILAR TO L' ],
	extent => [ 300, 0.3, 'regexp_replace(S, R, P)', 'regexp_replace(S, R, P, F)', 'regexp_replace(S, R, t, F)',
		'substring(S FROM R)', 'regexp_substr(S, R)', 'regexp_count(S, R)', '(regexp_match(S, R))[1]',
		'(regexp_match(S, R))[2]' ],
	syntax => [ 150, 0.15, 'S ~ X' ],
	functions => [ 200, 0.7, 'substr(S, N)', 'substr(S, N, N)', 'left(S, N)', 'right(S, N)', 'split_part(S, T, N)',
		'strpos(S, T)', 'position(T IN S)', 'length(S)', 'octet_length(S)', 'lower(S)', 'upper(S)', 'btrim(S)',
		'btrim(S, T)', 'ltrim(S, T)', 'rtrim(S, T)', 'replace(S, T, T)', 'S || T', 'S || n', 'concat(S, T, N)',
		'concat_ws(T, S, T, id)', 'starts_with(S, T)', q{S IN ('a', 'ab ', 'b')}, q{S NOT IN ('a', '')},
		'length(S) * 1.5', q{CASE WHEN S = 'a' THEN 2.50 ELSE length(few) END} ],
	casts => [ 30, 0.9, (map { "CASE WHEN id % 100 = N THEN D::$_ END" } qw(int2 int4 int8)), 'D::numeric % 1000',
		'D::numeric(30, 2) % 1000', 'D::float8', q{split_part(digits, '.', 1)::numeric % 1000} ]);

sub create_database
{
	my ($database, $encoding, $locale) = @_;
	my $maybe = sub { rand() < 0.03 ? 'NULL' : quote($_[0]) };
	my @few = map { string() } 1 .. 30;
	my $rows = join ',', map {
		'(' . join(',', $_, pick(1 .. 4, -3 .. -1), map { $maybe->($_) } string(), pick(@few), several(2, \&character), number()) . ')'
	} 1 .. 400;

	$node->safe_psql('postgres', "CREATE DATABASE $database TEMPLATE template0 ENCODING '$encoding' LOCALE '$locale'");
	$node->safe_psql(
		$database, qq{
CREATE EXTENSION aosi;
CREATE TABLE plain AS SELECT *, s::varchar AS v, s::char(7) AS c, md5(s)::uuid AS u FROM (VALUES $rows) AS rows (id, n, s, few, t, digits);
CREATE TABLE strings USING aosi AS SELECT * FROM plain;
} . q{
CREATE FUNCTION outcome(query text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE result text;
BEGIN
    EXECUTE format('SELECT string_agg(q::text, '' '' ORDER BY q::text COLLATE "C") FROM (%s) q', query) INTO result;
    RETURN result;
EXCEPTION WHEN OTHERS THEN RETURN SQLSTATE;
END $$;

-- In each row, and as a key that equal values share.
CREATE FUNCTION verdict(expression text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    form text;
    plan text;
BEGIN
    FOREACH form IN ARRAY ARRAY['SELECT id, %s FROM %s GROUP BY 1, 2',
                                'SELECT min(id), count(*), count(%1$s) FROM %2$s WHERE n > 0 GROUP BY %1$s'] LOOP
        IF outcome(format(form, expression, 'plain')) IS DISTINCT FROM outcome(format(form, expression, 'strings')) THEN
            RETURN 'differs: ' || replace(expression, E'\n', '\n');
        END IF;
    END LOOP;
    EXECUTE format('EXPLAIN (VERBOSE, FORMAT json) SELECT count(%s) FROM strings', expression) INTO plan;
    RETURN CASE WHEN plan ~ 'Aosi' AND plan !~ 'Asked of PostgreSQL' THEN 'kernel' ELSE 'asked' END;
EXCEPTION WHEN OTHERS THEN RETURN 'refused';
END $$;
});
	return;
}

# `share` scales the number of expressions.  With a collation, some kernels are ruled out.
sub compare
{
	my ($database, $share, $collation) = @_;
	local $parts{S} = sub { $collation ? '(' . subject() . " COLLATE $collation)" : subject() };

	for my $family (sort keys %families)
	{
		my ($count, $least, @forms) = @{ $families{$family} };
		my @expressions = map { pick(@forms) =~ s/\b([A-Z])\b/$parts{$1}->()/ger } 1 .. $count * $share * $rounds;
		my @verdicts = split /\n/,
		  $node->safe_psql($database, join '', map { 'SELECT verdict(' . quote($_) . ');' } @expressions);
		my $name = join ' ', $database, $collation // (), $family;

		is(join("\n", grep { /^differs/ } @verdicts), '', "$name: the answers are PostgreSQL's");
		cmp_ok(scalar(grep { $_ eq 'kernel' } @verdicts), '>=', $least * @expressions, "$name: kernels gave them")
		  if $share == 1;
	}
	return;
}

@others = @wide;
create_database('utf8', 'UTF8', 'C.UTF-8');
compare('utf8', 1);
is($node->safe_psql('utf8', 'SELECT verdict(' . quote($_) . ')'), 'kernel', $_)
  for 'u::text', map { "u $_ (md5('')::uuid, md5('a')::uuid)" } 'IN', 'NOT IN';
compare('utf8', 0.2, '"C"');
if ($node->safe_psql('utf8', q{SELECT count(*) FROM pg_collation WHERE collname = 'tr-x-icu'}))
{
	$node->safe_psql('utf8', q{CREATE COLLATION caseless (provider = icu, locale = 'und-u-ks-level2', deterministic = false)});
	compare('utf8', 0.2, $_) for '"en-x-icu"', '"tr-x-icu"', 'caseless';
}

@others = @latin;
create_database('latin1', 'LATIN1', 'C');
compare('latin1', 0.3);

@others = ("\xe6\x9c\xa8", "\xe3\x81\x82");
create_database('euc', 'EUC_JP', 'C');
compare('euc', 0.1);

# Segments that lack a token are skipped, once a query has loaded the column.
$node->safe_psql(
	'utf8', q{
CREATE TABLE lines (day int, id uuid, line text) USING aosi WITH (aosi.dimensions = 'day');
INSERT INTO lines SELECT n / 10000, md5(n::text)::uuid, 'job ' || left(md5(n::text), 16) ||
    CASE n WHEN 15000 THEN ' Panic' WHEN 25000 THEN U&' \212Aaput' ELSE ' done' END FROM generate_series(0, 79999) n;
VACUUM lines;
SELECT max(length(line)) FROM lines;
});
my $token = $node->safe_psql('utf8', q{SELECT left(md5('44444'), 16)});
for my $search (
	[ q{line LIKE '%Panic%'}, 1, 1 ],
	[ "line LIKE 'job $token%'", 1, 1 ],
	[ "line ~ '$token (done|failed)'", 1, 1 ],
	[ q{line LIKE '%Panic%' OR line ~ 'aput$'}, 2, 2 ],
	[ q{NOT line NOT LIKE '%Panic%'}, 1, 1 ],
	[ q{line ILIKE '%PANIC%'}, 1, 2 ],
	[ q{line ILIKE '%kaput%'}, 1, 1 ],
	[ q{line NOT LIKE '%Panic%'}, 79_999, 8 ],
	[ q{line ~ 'Panic|done'}, 79_999, 8 ],
	[ q{line ~ '(Panic)?$'}, 80_000, 8 ],
	[ q{id = md5('44444')::uuid}, 1, 1 ],
	[ "line = 'job $token done'", 1, 1 ])
{
	my ($condition, $rows, $segments) = @$search;
	my $query = "SELECT count(*) FROM lines WHERE $condition";

	is($node->safe_psql('utf8', $query), $rows, "$condition: the rows");
	like($node->safe_psql('utf8', "EXPLAIN ANALYZE $query"), qr/Segments: read=$segments /, "$condition: the segments");
}

# Backtracking would not end on these.  PostgreSQL answers, or the statement can be stopped.
$node->safe_psql('utf8',
	q{CREATE TABLE runs USING aosi AS SELECT repeat('a', 30 + n * n) || 'cb' AS s FROM generate_series(1, 120) n});
is($node->safe_psql('utf8', qq{SELECT count(*) FROM runs WHERE s ~ '$_'}), 0, "$_ ends")
  for '^(a+)+b', '(a|aa)*b$$a', 'a*a*a*a*a*ab';
like(
	($node->psql('utf8', q{SET statement_timeout = '100ms';
		SELECT count(*) FROM runs, generate_series(1, 1000000) n WHERE s || n ~ '(a|aa)+[bd]'}))[2],
	qr/statement timeout/, 'a slow search is cancelled');

done_testing();
