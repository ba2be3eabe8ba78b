# Options, rows and partitions survive pg_dump in each of its forms, and pg_upgrade.
use strict;
use warnings;

use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = PostgreSQL::Test::Cluster->new('old');
$node->init;
$node->append_conf('postgresql.conf', 'aosi.purge_interval = 0');
$node->start;
$node->safe_psql('postgres', 'CREATE DATABASE source');
$node->safe_psql(
	'source', q{
	CREATE EXTENSION aosi;
	CREATE TYPE mood AS ENUM ('sad', 'glad');
	CREATE TABLE events (junk int, id int PRIMARY KEY, "a ""b""" text, at timestamptz) USING aosi
		WITH (aosi.dimensions = 'at: 1 day Europe/Paris, "a ""b""", id: hash 2',
			aosi.retention = '900 years', aosi.append_only = off, aosi.order_by = 'junk, at DESC, id');
	INSERT INTO events SELECT 0, i, i % 3, timestamptz '2026-03-27' + i * interval '1 min'
		FROM generate_series(1, 6000) i;
	ALTER TABLE events DROP COLUMN junk, ADD COLUMN late int DEFAULT 4;
	ALTER TABLE events RENAME at TO ts;
	DELETE FROM events WHERE id % 1000 = 0;
	CREATE MATERIALIZED VIEW recent USING aosi WITH (aosi.dimensions = 'id: 1000') AS TABLE events;
	CREATE UNLOGGED TABLE moods USING aosi WITH (aosi.dimensions = m) AS
		SELECT unnest(enum_range(NULL::mood)) AS m;
	CREATE TABLE empty (n int) USING aosi WITH (aosi.dimensions = n);

	CREATE TABLE parent (shard int, day date) PARTITION BY LIST (shard)
		WITH (aosi.dimensions = 'day: 1 week', aosi.retention = '800 years');
	CREATE TABLE follows PARTITION OF parent FOR VALUES IN (0) USING aosi;
	CREATE TABLE differs PARTITION OF parent FOR VALUES IN (1) USING aosi WITH (aosi.dimensions = day);
	CREATE TABLE opts_out PARTITION OF parent FOR VALUES IN (2) USING aosi;
	ALTER TABLE opts_out RESET (aosi.dimensions, aosi.retention);
	INSERT INTO parent SELECT i % 3, date '2026-01-01' + i / 9 FROM generate_series(0, 299) i});

sub describe
{
	my ($server, $database, @tables) = @_;

	return join "\n", map {
		$server->safe_psql(
			$database, qq{
			SELECT attname, label FROM pg_seclabel
				LEFT JOIN pg_attribute ON attrelid = objoid AND attnum = objsubid
				WHERE objoid = '$_'::regclass ORDER BY 1;
			SELECT key, live_rows FROM aosi.partitions WHERE table_name = '$_'::regclass ORDER BY 1;
			SELECT count(*), md5(string_agg(t::text, '' ORDER BY t::text)) FROM $_ t})
	} @tables;
}

my @all = qw(events recent moods empty parent follows differs opts_out);
my $expected = describe($node, 'source', @all);
like($expected, qr/dimension 1: 1 day Europe\/Paris.*"bucket": 1/s, 'there is something to keep');

my $files = PostgreSQL::Test::Utils::tempdir;
$node->safe_psql('postgres', "CREATE DATABASE $_") for qw(plain parallel single);
$node->safe_psql('postgres', 'CREATE DATABASE cloned TEMPLATE source');
is(describe($node, 'cloned', @all), $expected, 'CREATE DATABASE ... TEMPLATE');

$node->command_ok([ 'pg_dump', '-f', "$files/plain", 'source' ], 'plain dump');
$node->command_ok([ qw(psql -X -1 -v ON_ERROR_STOP=1 -f), "$files/plain", 'plain' ], 'restore');
is(describe($node, 'plain', @all), $expected, 'a plain dump keeps all');

$node->command_ok([ qw(pg_dump -Fd -j 3 -f), "$files/directory", 'source' ], 'parallel dump');
$node->command_ok([ qw(pg_restore -e -j 3 -d parallel), "$files/directory" ], 'parallel restore');
is(describe($node, 'parallel', @all), $expected, 'a parallel dump keeps all');

$node->safe_psql('single', 'CREATE EXTENSION aosi');
$node->command_ok([ qw(pg_dump -Fc -t events -f), "$files/single", 'source' ], 'dump of one table');
$node->command_ok([ qw(pg_restore -e -d single), "$files/single" ], 'restore');
is(describe($node, 'single', 'events'), describe($node, 'source', 'events'), 'it keeps all');

$node->safe_psql('postgres', "DROP DATABASE $_") for qw(cloned plain parallel single);
$node->stop;

my $new = PostgreSQL::Test::Cluster->new('new');
my $programs = $node->config_data('--bindir');
$new->init;
chdir $files or die $!;
command_ok(
	[   'pg_upgrade', '--no-sync', '-b', $programs, '-B', $programs,
		'-d', $node->data_dir, '-D', $new->data_dir, '-s', $new->host,
		'-p', $node->port, '-P', $new->port
	],
	'pg_upgrade');
chdir '/' or die $!;
$new->start;
is(describe($new, 'source', @all), $expected, 'pg_upgrade keeps all');
is( $new->safe_psql(
		'source', q{
		INSERT INTO moods VALUES ('glad');
		INSERT INTO empty VALUES (1), (2);
		SELECT sum(partitions) FROM aosi.tables WHERE table_name::text IN ('moods', 'empty');
		SELECT count(*) FROM aosi.tables t, aosi.verify(t.table_name)}),
	"4\n0",
	'new rows go by the same dimensions, and the tables are sound');

done_testing();
