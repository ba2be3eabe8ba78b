# A partitioned table over two shards and a standby, through postgres_fdw, beside a local heap table.
use strict;
use warnings;
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use Test::More;

my %nodes = map { $_ => PostgreSQL::Test::Cluster->new($_) } qw(coordinator shard1 shard2 standby1);
my ($coordinator, $shard1, $shard2, $standby) = @nodes{qw(coordinator shard1 shard2 standby1)};

sub run_file
{
	my ($node, $name, %variables) = @_;
	my @options = map { ('-v', "$_=$variables{$_}") } keys %variables;
	return $node->safe_psql('postgres', slurp_file("test/cluster/$name.sql"), extra_params => \@options);
}

sub sql
{
	my ($sql) = @_;
	return $coordinator->safe_psql('postgres', $sql);
}

sub error_of
{
	my ($sql) = @_;
	my (undef, undef, $error) = $coordinator->psql('postgres', "\\set VERBOSITY verbose\n$sql");
	return $error;
}

my $by_tenant = 'SELECT tenant, count(*), sum(bytes), min(ts) FROM events GROUP BY 1';
my $by_region = 'SELECT region, sum(n) FROM (SELECT tenant, region, count(*) AS n FROM events GROUP BY 1, 2) AS t GROUP BY 1';

sub same_as_heap
{
	my ($name) = @_;
	my $queries = "$by_tenant ORDER BY 1; $by_region ORDER BY 1; SELECT count(*), avg(bytes) FROM events";
	my $expected = sql($queries =~ s/events/twin/gr);
	$shard1->wait_for_catchup($standby);
	is(sql($queries), $expected, "$name: the shards");
	is(sql($queries =~ s/events/reports/gr), $expected, "$name: with the standby");
	return;
}

for my $shard ($shard1, $shard2)
{
	$shard->init(allows_streaming => 1);
	$shard->append_conf('postgresql.conf', "aosi.purge_interval = '1s'\nshared_buffers = 32MB\nlog_statement = none");
	$shard->start;
	run_file($shard, 'shard');
}
$shard1->backup('base');
$standby->init_from_backup($shard1, 'base', has_streaming => 1);
$standby->append_conf('postgresql.conf', 'hot_standby_feedback = on');
$standby->start;
$coordinator->init;
$coordinator->start;
run_file($coordinator, 'coordinator', map { ("${_}_host" => $nodes{$_}->host, "${_}_port" => $nodes{$_}->port) } keys %nodes);
sql('CREATE TABLE twin (LIKE events)');

my $load = slurp_file('test/cluster/rows.sql') =~ s/:rows/20000/gr;
my $today = sql("BEGIN; $load @{[ $load =~ s/INTO events/INTO twin/r ]} SELECT date_trunc('day', now(), 'UTC'); COMMIT");
same_as_heap('loaded');
is($_->safe_psql('postgres', 'SELECT partitions FROM aosi.tables'), 10, $_->name . ' has each day') for $shard1, $shard2;

for my $query ($by_tenant, $by_region)
{
	my $pushed = () = sql("EXPLAIN $query") =~ /Async Foreign Scan.*\n\s*Relations: Aggregate on/g;
	is($pushed, 2, 'both shards aggregate, at the same time');
}
is($_->safe_psql('postgres', "SET aosi.vectorize = require; $by_tenant") =~ tr/\n//, $_->safe_psql('postgres', 'SELECT count(DISTINCT tenant) - 1 FROM events'),
	$_->name . ' does so on the vector path')
  for $shard1, $standby;

my $old_days = "WHERE ts < timestamptz '@{[ sql(qq{SELECT timestamptz '$today' - interval '8 days'}) ]}'";
sql("BEGIN; DELETE FROM events $old_days; ROLLBACK");
same_as_heap('a delete rolled back');
like(error_of('DELETE FROM events WHERE bytes < 10'), qr/0A000/, 'a delete that would split a partition is refused');
like(error_of(q{DELETE FROM events WHERE ts < date_trunc('day', now()) - interval '8 days'}), qr/0A000/,
	'so is one that postgres_fdw sends row by row');
same_as_heap('deletes refused');
is(sql("DELETE FROM events $old_days;\n\\echo :ROW_COUNT"), sql("DELETE FROM twin $old_days;\n\\echo :ROW_COUNT"),
	'a delete counts the rows of both shards');
same_as_heap('days deleted');

sql(q{INSERT INTO events SELECT now() - interval '30 days', n, 'asia', 1 FROM generate_series(0, 49) AS n});
is(sql(q{SELECT count(DISTINCT tableoid) FROM events WHERE ts < now() - interval '20 days'}), 2, 'each shard has old rows');
$_->safe_psql('postgres', q{ALTER TABLE events SET (aosi.retention = '20 days')}) for $shard1, $shard2;
ok($coordinator->poll_query_until('postgres', q{SELECT count(*) = 0 FROM events WHERE ts < now() - interval '20 days'}),
	'retention removes them');
same_as_heap('after retention');

$shard2->stop('immediate');
like(error_of('INSERT INTO events SELECT now(), n, NULL, 1 FROM generate_series(0, 49) AS n'), qr/could not connect to server "shard2"/,
	'a load fails while a shard is down');
$shard2->start;
same_as_heap('after a crash of one shard');

done_testing();
