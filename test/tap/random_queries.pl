# Random queries on random tables give heap's answers, at each SIMD level and with little memory.
#
# SEED picks other tables and queries, and ROUNDS runs that many seeds in a row.  A failure shows its
# shortest queries, and leaves the tables' SQL beside the logs.
use strict;
use warnings;
use List::Util qw(all head max);
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use Random::Queries qw(random_query);
use Random::Tables qw(tables_sql);
use Test::More;

my $first_seed = $ENV{SEED} // 1;
my $rounds = $ENV{ROUNDS} // 3;

# Seeds take turns at these numbers of rows and queries.
my @SIZES = ([ 40_000, 40 ], [ 300, 400 ], [ 4000, 200 ]);

my $node = PostgreSQL::Test::Cluster->new('random');
$node->init(extra => ['--locale=C.UTF-8']);
$node->append_conf(
	'postgresql.conf', q{
aosi.purge_interval = 0
autovacuum = off
jit = off
log_statement = none
log_min_error_statement = fatal
plan_cache_mode = force_generic_plan
restart_after_crash = on
shared_buffers = 256MB
statement_timeout = 60s
work_mem = 64MB
});
$node->start;
$node->safe_psql('postgres', q{CREATE EXTENSION aosi; CREATE TYPE mood AS ENUM ('sad', 'calm', 'glad')});

my @VARIANTS = (
	(map { "SET aosi.simd = $_" } grep { $node->psql('postgres', "SET aosi.simd = $_") == 0 } qw(avx512 avx2 portable)),
	q{SET work_mem = '64kB'; SET aosi.max_threads = 1},
	'SET aosi.vectorize = require');

# Each statement's outcome: its SQLSTATE, or `crash`, and its rows.
sub run_all
{
	my ($setup, @statements) = @_;
	my @outcomes;
	while (@outcomes < @statements)
	{
		my $script = join '', "$setup;\n\\pset null <null>\n",
		  map { "\\set LAST_ERROR_SQLSTATE 00000\n$_;\n\\echo <end> :LAST_ERROR_SQLSTATE\n" }
		  @statements[ @outcomes .. $#statements ];
		utf8::encode($script);
		my (undef, $printed) = $node->psql('postgres', $script, on_error_stop => 0, extra_params => [ '-F', "\t" ]);
		push @outcomes, { rows => [ split /\n/, $1 ], state => $2 } while $printed =~ /\G(.*?)^<end> (\w+)\n?/gms;
		last if @outcomes == @statements;
		push @outcomes, { rows => [], state => 'crash' };
		$node->poll_query_until('postgres', 'SELECT true') or die 'the server did not come back';
	}
	return @outcomes;
}

sub canonical
{
	my ($value, $mode) = @_;
	return $value if $mode eq 'exact';
	$value =~ s/^(-?\d+\.\d*?)0+$/$1/;
	$value =~ s/^(-?\d+)\.$/$1/;
	return $value eq '-0' ? '0' : $value;
}

sub canonical_rows
{
	my ($query, $outcome) = @_;
	my @modes = @{ $query->{modes} };
	my @rows = map {
		my @values = split /\t/, $_, -1;
		join "\t", map { canonical($values[$_], $modes[$_]) } 0 .. $#values
	} @{ $outcome->{rows} };
	return $query->{limited} ? @rows : sort @rows;
}

sub near_rows
{
	my ($query, $one, $other) = @_;
	my @values = map { [ split /\t/, $_, -1 ] } $one, $other;
	return @{ $values[0] } == @{ $values[1] } && all {
		my ($x, $y) = ($values[0][$_], $values[1][$_]);
		$x eq $y || ($query->{modes}[$_] eq 'near' && "$x $y" !~ /null|Inf|NaN/ && abs($x - $y) <= 1e-6 * max(1, abs $y))
	} 0 .. $#{ $values[0] };
}

# How aosi's outcome departs from heap's, or nothing.
sub difference
{
	my ($query, $aosi, $heap) = @_;
	my $states = "aosi ends with $aosi->{state}, heap with $heap->{state}";

	# 0A000 is also the error of casting a NaN to an integer.
	return $states if grep { $_->{state} !~ /^(00|22|0A)/ } $aosi, $heap;
	if ($aosi->{state} ne '00000' || $heap->{state} ne '00000')
	{
		# Which row raises an error first depends on their order, and a skipped row raises none.
		return if $heap->{state} ne '00000' && ($aosi->{state} ne '00000' || $query->{limited});

		# Heap's plan may also stop at a limit, before it has aggregated every group.
		my @whole = ($query->{filter}, $query->{sql} =~ /^(.*) LIMIT [^()]*$/s);
		my $is_clean = all { $_->{state} eq '00000' } run_all('SET search_path = on_heap, public', @whole);
		return $is_clean ? $states : ();
	}
	return if join("\n", @{ $aosi->{rows} }) eq join("\n", @{ $heap->{rows} });

	my @got = canonical_rows($query, $aosi);
	my @wanted = canonical_rows($query, $heap);
	return 'aosi gives ' . @got . ' rows, heap ' . @wanted if @got != @wanted;
	for my $i (0 .. $#got)
	{
		return "aosi gives [$got[$i]], heap [$wanted[$i]]"
		  unless $got[$i] eq $wanted[$i] || near_rows($query, $got[$i], $wanted[$i]);
	}
	return;
}

for my $seed ($first_seed .. $first_seed + $rounds - 1)
{
	srand $seed;
	my ($rows, $count) = @{ $SIZES[ $seed % @SIZES ] };
	my $tables = join '', tables_sql($rows);
	utf8::encode($tables);
	append_to_file("$PostgreSQL::Test::Utils::log_path/tables-$seed.sql", $tables);
	$node->safe_psql('postgres', "SET client_min_messages = warning; $tables");

	my @queries = sort { length $a->{sql} <=> length $b->{sql} } map { random_query() } 1 .. $count;
	my @sql = map { $_->{sql} } @queries;
	my @heap = run_all('SET search_path = on_heap, public', @sql);
	cmp_ok(scalar(grep { $_->{state} eq '00000' && @{ $_->{rows} } } @heap), '>', $count / 3, "seed $seed: many queries have rows");

	for my $variant (@VARIANTS)
	{
		my @aosi = run_all("SET search_path = on_aosi, public; $variant", @sql);
		my @compared = 0 .. $#queries;
		if ($variant =~ /require/)
		{
			@compared = grep { $aosi[$_]{state} ne '0A000' } @compared;
			cmp_ok(scalar @compared, '>', $count / 4, "seed $seed: " . @compared . " of $count queries run as vectors");
		}
		my @faults;
		for my $i (@compared)
		{
			utf8::encode(my $sql = $sql[$i]);
			push @faults, map { "$sql;\n  -- $_" } difference($queries[$i], $aosi[$i], $heap[$i]);
		}
		is(scalar @faults, 0, "seed $seed: $variant") or diag join "\n", head(8, @faults);
	}
}

done_testing();
