# A load or a scan that is larger than shared_buffers leaves other tables' pages there.
use strict;
use warnings;

use AosiTest;
use Test::More;

my $node = new_server('main', shared_buffers => '8MB');
my $session = session($node);

sub cached
{
	return $session->query(
		"SELECT count(*) FROM pg_buffercache WHERE relfilenode = pg_relation_filenode('$_[0]') AND relforknumber = 0");
}

$session->query(
	'CREATE EXTENSION pg_buffercache', 'SET max_parallel_workers_per_gather = 0',
	q{CREATE TABLE hot AS SELECT repeat('x', 500) FROM generate_series(1, 2500)}, 'VACUUM hot',
	'CREATE TABLE big (v bytea) USING aosi');
for my $sql (
	'INSERT INTO big SELECT sha512(int4send(g)) || sha512(int4send(-g)) FROM (SELECT generate_series(1, 300000) g) s',
	'SELECT max(get_byte(v, 0)) FROM big', q{SELECT * FROM aosi.verify('big')})
{
	$session->query(('SELECT count(*) FROM hot') x 5);
	my $before = cached('hot');

	$session->query($sql);
	ok($before > 150 && cached('hot') == $before, 'hot pages stay: ' . substr $sql, 0, 30);
}
cmp_ok($session->query(q{SELECT pg_relation_size('big')}), '>', 4 * 8 * 2**20, 'the table is four times the buffers');

done_testing();
