# A table stored in format version 1 opens whole, and can be written and purged.
use strict;
use warnings;

use AosiFixture;
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = PostgreSQL::Test::Cluster->new('main');
$node->init(no_data_checksums => 1);
$node->append_conf('postgresql.conf', "aosi.purge_interval = 0\nautovacuum = off");
$node->start;
$node->safe_psql('postgres', 'CREATE EXTENSION aosi');
restore_fixture($node);

sub same_as_heap
{
	my ($sql, $name) = @_;
	my $expected = $node->safe_psql('oracle', $sql);

	return ok($expected ne '' && $node->safe_psql('postgres', $sql) eq $expected, $name);
}

my $all = 'SELECT * FROM stored ORDER BY id';
same_as_heap($all, 'every row is there');

# initdb alone uses over 700 transaction ids, so the writers' were higher.
cmp_ok($node->safe_psql('postgres', 'SELECT min(xmin::text::bigint) FROM stored'),
	'>', 700, 'its frozen rows read no older than their writers');
same_as_heap(
	q{SELECT count(*), sum(price) FROM stored
	  WHERE ts >= '2026-01-03 00:00+00' AND region = 'east' AND tenant = 7},
	'stored keys select the right partitions');
is($node->safe_psql('postgres', q{SELECT * FROM aosi.verify('stored')}), '', 'it is sound');
is( $node->safe_psql(
		'postgres',
		q{SELECT string_agg(DISTINCT name, ' ' ORDER BY name)
		  FROM aosi.columns, unnest(disk_encodings) name}),
	'dictionary float null packed scaled table',
	'it holds every encoding');

for my $database (qw(postgres oracle))
{
	$node->safe_psql(
		$database, q{
		INSERT INTO stored (ts, region, tenant, id) VALUES ('2026-01-01 13:00+00', 'east', 7, -4);
		DELETE FROM stored WHERE id = 19;
		VACUUM stored});
}
same_as_heap($all, 'it can be changed and purged');
is($node->safe_psql('postgres', 'SELECT partitions FROM aosi.tables'),
	4, 'a new row finds the stored partition of its key');

done_testing();
