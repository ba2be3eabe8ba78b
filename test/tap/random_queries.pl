# Random queries on random tables give heap's answers: at each SIMD level, with one thread and several,
# and with so little memory that everything spills.
#
# Each seed makes tables and queries of its own.  SEED is the first, and ROUNDS or QUERIES says how many
# follow.  KIND picks `expressions`, `plans` or `fragments`.  Every failure goes into failures.sql beside
# the logs, and its tables into tables-SEED.sql.  SHARDS spreads the large table over that many servers.
# EACH gives every seed small tables, and that many queries of each kind.
use strict;
use warnings;
use List::Util qw(head);
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use Random::Choice qw(chance pick);
use Random::Comparison qw(ON_HEAP run_all difference shrink);
use Random::Fragments qw(random_fragment);
use Random::Plans qw(random_plan);
use Random::Queries qw(random_query);
use Random::Tables qw(tables_sql);
use Random::Terms qw(TERMS_SQL);
use Test::More;

# Seeds take turns at these numbers of rows, and of queries of each kind.
my @SIZES = (
	{ rows => 40_000, expressions => 40, plans => 15, fragments => 20 },
	{ rows => 300, expressions => 400, plans => 300, fragments => 500 },
	{ rows => 4000, expressions => 200, plans => 80, fragments => 150 });
@SIZES = { rows => 300, map { $_ => $ENV{EACH} } qw(expressions plans fragments) } if $ENV{EACH};

my $node = PostgreSQL::Test::Cluster->new('random');
$node->init(allows_streaming => $ENV{SHARDS}, extra => ['--locale=C.UTF-8']);
$node->append_conf(
	'postgresql.conf', q{
aosi.purge_interval = 0
autovacuum = off
jit = off
log_statement = none
max_prepared_transactions = 10
log_min_error_statement = fatal
plan_cache_mode = force_generic_plan
restart_after_crash = on
shared_buffers = 256MB
statement_timeout = 60s
work_mem = 64MB
});
$node->start;

my $MOOD = $ENV{SHARDS} ? 'CREATE DOMAIN mood AS text' : q{CREATE TYPE mood AS ENUM ('sad', 'calm', 'glad')};
$node->safe_psql('postgres', "CREATE EXTENSION aosi; $MOOD");
$node->safe_psql('postgres', TERMS_SQL);
$node->backup('empty') if $ENV{SHARDS};

my @shards = map { PostgreSQL::Test::Cluster->new("shard$_") } 1 .. $ENV{SHARDS} // 0;
for my $shard (@shards)
{
	$shard->init_from_backup($node, 'empty');
	$shard->start;
	$node->safe_psql('postgres', sprintf 'SELECT aosi.add_shard($$%s$$, $$%s$$)', $shard->name, $shard->connstr('postgres'));
}

my @SIMD = map { "SET aosi.simd = $_" } grep { $node->psql('postgres', "SET aosi.simd = $_") == 0 } qw(avx512 avx2 portable);
my ($ONE, $SEVERAL) = map { "SET aosi.max_threads = $_" } 1, 4;
my $SPILL = q{SET work_mem = '64kB'};
my $REQUIRE = 'SET aosi.vectorize = require';
my $lends_memory = $node->safe_psql('postgres', q{SELECT count(*) FROM pg_settings WHERE name = 'aosi.query_memory'});

my %KINDS = (
	expressions => { make => \&random_query, variants => [ @SIMD, "$SPILL; $ONE", $REQUIRE ] },
	plans => { make => \&random_plan, variants => [ $SEVERAL, $ONE, "$SPILL; $SEVERAL", "$SPILL; $ONE" ] });
$KINDS{fragments} = { make => \&random_fragment } if @shards;
$_->{variants} = [$SEVERAL] for @shards ? values %KINDS : ();
die "KIND must be one of: @{[ sort keys %KINDS ]}" if $ENV{KIND} && !$KINDS{ $ENV{KIND} };

# Gives the SQL that it ran, which holds for new sessions once this returns.
sub lend_memory
{
	my ($is_lent) = @_;
	return '' unless $lends_memory;
	my $sql = 'ALTER SYSTEM ' . ($is_lent ? 'RESET aosi.query_memory' : 'SET aosi.query_memory = 0') . '; SELECT pg_reload_conf();';
	$node->safe_psql('postgres', $sql);
	$node->poll_query_until('postgres', q{SELECT current_setting('aosi.query_memory') } . ($is_lent ? '<>' : '=') . q{ '0'})
	  or die 'aosi.query_memory did not change';
	return "$sql\n";
}

sub save
{
	my ($name, $text) = @_;
	utf8::encode($text);
	append_to_file("$PostgreSQL::Test::Utils::log_path/$name", $text);
	return $text;
}

# Runs queries that have heap's outcome in `heap`.  Returns whether all agree.
sub check_variant
{
	my ($seed, $kind, $variant, @queries) = @_;
	my $setup = "SET search_path = on_aosi, public; $variant";
	my $server_setup = lend_memory(index($variant, $SPILL) < 0);
	my @aosi = run_all($node, $setup, map { $_->{sql} } @queries);
	my @compared = 0 .. $#queries;
	if ($variant eq $REQUIRE)
	{
		@compared = grep { $aosi[$_]{state} ne '0A000' } @compared;
		cmp_ok(scalar @compared, '>', @queries / 4, "seed $seed: " . @compared . ' of ' . @queries . ' queries run as vectors');
	}

	my @faults;
	for my $i (@compared)
	{
		my $query = $queries[$i];
		my ($fault) = difference($node, $query, $aosi[$i], $query->{heap}) or next;
		my ($part, $its_fault) = @faults < 10 && $aosi[$i]{state} ne '57014' ? shrink($node, $setup, $query) : ();
		($query, $fault) = ($part, $its_fault) if $part;
		push @faults, save('failures.sql', "-- SEED=$seed KIND=$kind: $fault\n$server_setup$setup;\n$query->{sql};\n\n");
	}
	is(scalar @faults, 0, "seed $seed, $kind: $variant") or diag head(4, @faults);
	return !@faults;
}

# Returns how many queries it compared, and whether all agree.
sub check_kind
{
	my ($seed, $kind, $size) = @_;
	srand $seed;
	my @queries = sort { length $a->{sql} <=> length $b->{sql} } map { $KINDS{$kind}{make}->($size->{rows}) } 1 .. $size->{$kind};
	my $patience = $kind ne 'expressions' ? '; SET statement_timeout = ' . (500 + $size->{rows} / 25) : '';
	my @heap = run_all($node, ON_HEAP . $patience, map { $_->{sql} } @queries);
	$queries[$_]{heap} = $heap[$_] for 0 .. $#queries;

	# A few plans are too slow, and a few are beyond PostgreSQL's planner.
	my @invalid = grep { $_->{is_safe} && $_->{heap}{state} !~ /^(00000|57014|0A000)$/ } @queries;
	for my $query (@invalid)
	{
		fail("seed $seed: a query that cannot fail ends with $query->{heap}{state} on heap");
		diag save('failures.sql', "-- SEED=$seed: $query->{heap}{state}\n" . ON_HEAP . ";\n$query->{sql};\n\n");
	}
	@queries = grep { !$_->{is_safe} || $_->{heap}{state} eq '00000' } @queries;

	my $with_rows = grep { $_->{heap}{state} eq '00000' && @{ $_->{heap}{rows} } } @queries;
	cmp_ok($with_rows, '>', $size->{$kind} / 4, "seed $seed, $kind: $with_rows of " . @queries . ' queries have rows');
	my @failed = grep { !check_variant($seed, $kind, $_, @queries) } @{ $KINDS{$kind}{variants} };
	return (scalar @queries, !@failed && !@invalid);
}

my $first_seed = $ENV{SEED} // 1;
my $compared = 0;
for (my $seed = $first_seed; $ENV{QUERIES} ? $compared < $ENV{QUERIES} : $seed < $first_seed + ($ENV{ROUNDS} // 3); $seed++)
{
	srand $seed;
	my $size = $SIZES[ $seed % @SIZES ];
	my $tables = join '', tables_sql($size->{rows}),
	  @shards ? "SELECT aosi.distribute('on_aosi.facts', '@{[ pick('id', 'part') ]}');\n"
	  : chance(0.3) ? "CREATE INDEX ON on_aosi.facts (id);\n" : ();
	utf8::encode(my $bytes = $tables);
	$node->safe_psql('postgres', "SET client_min_messages = warning; $bytes");

	my $is_clean = 1;
	for my $kind ($ENV{KIND} || sort keys %KINDS)
	{
		my ($count, $agree) = check_kind($seed, $kind, $size);
		$compared += $count;
		$is_clean &&= $agree;
	}
	save("tables-$seed.sql", "CREATE EXTENSION IF NOT EXISTS aosi;\n$MOOD;" . TERMS_SQL . $tables) unless $is_clean;
}
note "compared $compared queries";

done_testing();
