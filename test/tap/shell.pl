# aosi leaves a table to the extension that has distributed it.  test/mock/sharding.c plays Citus.
use strict;
use warnings;

use AosiTest;
use PostgreSQL::Test::Utils;
use Test::More;

my $library = PostgreSQL::Test::Utils::tempdir() . '/sharding.so';
system_or_bail("cc -shared -fPIC -D_GNU_SOURCE -I$ENV{PG_SERVER_HEADERS} -o $library test/mock/sharding.c");

my $node = new_server('main', shared_preload_libraries => "$library,aosi");
my $session = session($node);

$session->query(
	'CREATE TABLE pg_dist_partition (logicalrelid regclass)',
	'CREATE UNIQUE INDEX pg_dist_partition_logical_relid_index ON pg_dist_partition (logicalrelid)',
	'ALTER TABLE pg_dist_partition SET SCHEMA pg_catalog',
	map({ "CREATE TABLE $_ (n int) USING aosi WITH (aosi.dimensions = 'n: 10')" } qw(t t_shard plain)),
	'CREATE TABLE parent (n int) PARTITION BY RANGE (n)',
	'CREATE TABLE part PARTITION OF parent DEFAULT USING aosi',
	q{INSERT INTO pg_dist_partition VALUES ('t'), ('parent'), ('part')});

my $from = q{FROM PROGRAM 'seq 100'};
like($session->error("COPY $_ $from (ON_ERROR ignore)"), qr/^0A000 .*distributed/,
	"$_ cannot skip rows")
  for qw(t parent);
$session->query("COPY t $from", "COPY t $from (ON_ERROR stop)");
is($session->query('SELECT count(*) FROM t_shard'), 200, 'other loads go to the owner');
is($session->query('SELECT count(*) FROM (TABLE t UNION ALL TABLE part) s'), 0, 'and none to a shell');

$session->notices;
$session->query("COPY plain $from");
like($session->notices, qr/sharding saw a COPY/, 'speed does not hide a COPY from an unknown hook');
$session->query("COPY plain $from (ON_ERROR ignore)");
is($session->query('SELECT count(*) FROM plain JOIN t_shard USING (n)'), 400, 'joins are planned');

like($session->error("SELECT aosi.$_"), qr/^0A000 .*distributed/, "$_ is refused")
  for q{lock_partitions('t', '{}', 'share')}, map { "$_('t')" } qw(purge prewarm verify epochs);
is($session->query("SELECT DISTINCT table_name::text FROM aosi.$_ ORDER BY 1"),
	"plain\nt_shard", "aosi.$_ leaves shells out")
  for qw(tables partitions columns);

done_testing();
