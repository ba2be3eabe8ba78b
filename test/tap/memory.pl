# A full arena fails nothing, and a writer's memory is bounded.
use strict;
use warnings;

use AosiTest;
use Test::More;

my $node = new_server('main', 'aosi.memory_size' => '4MB', max_locks_per_transaction => 256);
my $session = session($node);

sub arena { return $session->query("SELECT $_[0] FROM aosi.memory") }

create_twins($session, 'large', q{aosi.dimensions = 'day: 1'});
$session->query(
	q{INSERT INTO large_twin SELECT id, day, tag, amount, n, encode(sha512(int8send(id))
		|| sha512(int8send(-id)) || sha512(int8send(id << 20)) || sha512(int8send(-id << 20)), 'base64')
	  FROM samples(1, 150000, 0, 3)},
	'INSERT INTO large SELECT * FROM large_twin',
	'CREATE INDEX ON large (id)');
cmp_ok(arena(q{pg_relation_size('large') / size_bytes}), '>=', 10, 'a table is ten times the arena');
is_sound($session, 'large', 'it gives right answers');
is( $session->query('SET enable_seqscan = off', 'SELECT ' . digest('large', 'id IN (1, 997, 60000, 120000)')),
	$session->query('RESET enable_seqscan', 'SELECT ' . digest('large_twin', 'id IN (1, 997, 60000, 120000)')),
	'through its index too');

# Each backend then keeps a directory of its own, and they must all stay current.
create_twins($session, 'fine', q{aosi.dimensions = 'id'});
my @sessions = ($session, session($node));
on_twins($session, 'fine', 'INSERT INTO @ SELECT * FROM samples(1, 20000)');
for my $turn (0 .. 3)
{
	my ($writer, $reader) = @sessions[ $turn % 2, 1 - $turn % 2 ];

	on_twins($writer, 'fine', "DELETE FROM @ WHERE id < 100 * $turn",
		"INSERT INTO @ SELECT * FROM samples(19990 + $turn * 10, 20)");
	$writer->query(q{SELECT aosi.purge('fine')}) if $turn == 2;
	is($reader->query('SELECT ' . digest('fine')), $reader->query('SELECT ' . digest('fine_twin')),
		'a directory that is too large for the arena follows the changes of others');
}
ok( $session->query(
		q{SELECT sum(total_bytes) > 4e6 FROM pg_backend_memory_contexts WHERE name = 'aosi directory'}),
	'it was too large');
is($session->query(q{SELECT * FROM aosi.verify('fine')}), '', 'the table is sound');
is(arena('pinned'), 0, 'no pin is left');

$node->append_conf('postgresql.conf', 'aosi.memory_size = 32MB');
$node->restart;
$session = session($node);
my $empty = arena('used_bytes');
my @small = map { "small_$_" } 1 .. 1000;
$session->query(
	join ';',
	'CREATE TABLE small (k int, n bigint, note text) PARTITION BY LIST (k)',
	map { "CREATE TABLE small_$_ PARTITION OF small FOR VALUES IN ($_) USING aosi" } 1 .. @small);
my $numbers = 'SELECT g % 1000 + 1 k, g n, md5(g::text) note FROM generate_series(1, 100000) g';
$session->query("INSERT INTO small $numbers");
my $totals = 'SELECT count(*), sum(k * n), max(note) FROM';
is($session->query("$totals small"), $session->query("$totals ($numbers) s"),
	"1,000 small tables give right answers in 32 MB, $_") for qw(cold warm);
$session->query('DROP TABLE small');
cmp_ok(arena('used_bytes'), '<=', $empty, 'dropping them empties the arena');

$session->query('CREATE TABLE kept USING aosi AS SELECT 1 n');
$session->query(
	'BEGIN; TRUNCATE kept; INSERT INTO kept VALUES (2); TABLE kept',
	'SAVEPOINT s; CREATE TABLE gone USING aosi AS TABLE kept; TABLE gone; ROLLBACK TO s',
	'ROLLBACK', 'DROP TABLE kept');
cmp_ok(arena('used_bytes'), '<=', $empty, 'and so does rolling back new files');

# Each would take about 200 MB if it kept a few kilobytes for every row.
my $columns = join ',', map { "c$_ int" } 1 .. 200;
$session->query(
	'CREATE TABLE known (id int PRIMARY KEY); INSERT INTO known VALUES (1)',
	"CREATE TABLE wide (id int, $columns) USING aosi WITH (aosi.append_only = off)",
	'INSERT INTO wide (id) SELECT 1 FROM generate_series(1, 25000)',
	'ALTER TABLE wide ADD FOREIGN KEY (id) REFERENCES known',
	'CREATE TABLE saved (n int) USING aosi',
	'CREATE TABLE long USING aosi AS SELECT g, repeat(md5(g::text), 1000) FROM generate_series(1, 8000) g');
for my $sql (
	'UPDATE wide SET c1 = 1', 'ANALYZE long',
	'DO $$ BEGIN FOR i IN 1..25000 LOOP
		BEGIN INSERT INTO saved VALUES (i); EXCEPTION WHEN others THEN RAISE; END; END LOOP; END $$')
{
	my $client = session($node);

	limit_memory($client, data => 160 * 1024);
	is($client->error($sql), '', 'memory stays bounded: ' . substr $sql, 0, 22);
}
is($session->query(q{SELECT reltuples FROM pg_class WHERE relname = 'long'}), 8000, 'all rows are counted');

$session->query(
	'CREATE TABLE hot (id int PRIMARY KEY, n int) USING aosi WITH (aosi.append_only = off)',
	'DO $$ BEGIN FOR i IN 1..300 LOOP
		INSERT INTO hot VALUES (1, 1) ON CONFLICT (id) DO UPDATE SET n = hot.n + 1; END LOOP; END $$');
cmp_ok($session->query(q{SELECT count(*) FROM aosi.epochs('hot')}),
	'<=', 4 * 300, 'each upsert of one row adds only a few entries to its epochs vector');

# Each load is 200 MB, and fails if the backend takes 128 MB more than it had.
$session->query(
	join ';',
	q{CREATE TABLE one (k int, note text) USING aosi},
	q{CREATE TABLE partitions (LIKE one) USING aosi WITH (aosi.dimensions = 'k')},
	'CREATE TABLE tables (LIKE one) PARTITION BY HASH (k)',
	map { "CREATE TABLE part_$_ PARTITION OF tables FOR VALUES WITH (MODULUS 200, REMAINDER $_) USING aosi" } 0 .. 199);
for my $table (qw(one partitions tables))
{
	my $writer = session($node);

	limit_memory($writer, data => 128 * 1024);
	is( $writer->error(
			"INSERT INTO $table SELECT g % 5000, repeat('x', 1000)
			 FROM (SELECT generate_series(1, 200000) g) s"),
		'', "a writer stays under 128 MB: $table");
	is($session->query("SELECT count(*) FROM $table"), 200000, 'and loses no row');
}

is(server_faults($node), '', 'the log shows no crash, no leak and no damage');

done_testing();
