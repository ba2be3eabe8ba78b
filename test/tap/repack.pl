# Tools that swap the files of two tables: pg_repack works, and a swap that would lose rows fails.
use strict;
use warnings;

use AosiTest;
use IPC::Run;
use Test::More;

my $node = new_server('main', max_prepared_transactions => 1);
my $session = session($node);

my %kinds = (
	heap => 'heap',
	bare => 'aosi',
	tens => q{aosi WITH (aosi.dimensions = 'n: 10')},
	tens_too => q{aosi WITH (aosi.dimensions = 'n: 10')});
$session->query("CREATE TABLE $_ USING $kinds{$_} AS SELECT generate_series(1, 50) n") for keys %kinds;

sub swap
{
	my ($one, $other) = @_;

	return "UPDATE pg_class c SET relfilenode = o.relfilenode FROM pg_class o
		WHERE (c.relname, o.relname) IN (('$one', '$other'), ('$other', '$one'))";
}

my $refusal = qr/^0A000 .*file of a different kind/;
like($session->error(swap(@$_)), $refusal, "@$_ cannot swap") for [qw(heap bare)], [qw(bare tens)];
like($session->error('BEGIN', swap(qw(heap bare)), "DROP TABLE $_", 'COMMIT'),
	$refusal, "nor if $_ is dropped")
  for qw(heap bare);
like($session->error('BEGIN', swap(qw(heap bare)), q{PREPARE TRANSACTION 'p'}),
	$refusal, 'nor in a prepared transaction');
is($session->error(swap(qw(tens tens_too))), '', 'tables of one kind can');
is($session->query("SELECT count(*) FROM $_"), 50, "$_ has its rows") for sort keys %kinds;

# Repacks a table, and runs statements after its rows have been copied.
sub repack
{
	my ($table, @statements) = @_;
	my $holder = session($node);

	# pg_repack waits for the transactions that were open when it made its copy.
	$holder->query('BEGIN', 'SELECT 1');

	my $tool = IPC::Run::start([ 'pg_repack', '-h', $node->host, '-p', $node->port, '-d', 'postgres', '-t', $table ],
		'>&', \my $output);

	$session->await("SELECT to_regclass('repack.table_' || '$table'::regclass::oid)");
	$session->query(@statements);
	$holder->query('COMMIT');
	return ok($tool->finish, "pg_repack -t $table") || diag $output;
}

SKIP:
{
	skip 'this server has no pg_repack', 1
	  unless $session->query(q{SELECT 1 FROM pg_available_extensions WHERE name = 'pg_repack'});

	my $ids = 'SELECT count(*), sum(id) FROM';
	my $options = q{SELECT objsubid, label FROM pg_seclabel WHERE objoid = 'a'::regclass ORDER BY 1};

	$session->query('CREATE EXTENSION pg_repack');
	for my $default (qw(heap aosi))
	{
		$session->query(
			"ALTER DATABASE postgres SET default_table_access_method = $default",
			'DROP TABLE IF EXISTS a, h',
			q{CREATE TABLE a (gone int, id int PRIMARY KEY, day date, note text) USING aosi
			  WITH (aosi.dimensions = 'day: 1 day', aosi.retention = '1 year')},
			'INSERT INTO a SELECT 0, g, current_date - g % 20 FROM generate_series(1, 1000) g',
			'ALTER TABLE a DROP gone',
			'CREATE TABLE h USING heap AS TABLE a',
			'ALTER TABLE h ADD PRIMARY KEY (id)');

		my $before = $session->query($options);

		for my $table (qw(a h))
		{
			my $file = $session->query("SELECT pg_relation_filenode('$table')");

			repack($table, "DELETE FROM $table WHERE day = current_date",
				"INSERT INTO $table VALUES (2000, current_date - 1)");
			isnt($session->query("SELECT pg_relation_filenode('$table')"), $file, 'the file is new');
			is($session->query("$ids $table"), '951|477000', "it has the rows, by default $default");
			is($session->query("$ids $table WHERE id = 2000"), '1|2000', 'and so has the index');
		}
		$session->query(q{SELECT aosi.purge('a')});
		is($session->query($options), $before, 'the options stay');
		is($session->query(q{SELECT partitions FROM aosi.tables WHERE table_name = 'a'::regclass}),
			19, 'and the partitions');
		is($session->query(q{SELECT * FROM aosi.verify('a')}), '', 'the table is sound');
	}
}

done_testing();
