# Other extensions, as Debian builds them, on aosi tables.
use strict;
use warnings;

use AosiTest;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = new_server('main', shared_preload_libraries => 'aosi,pgaudit,auto_explain');
my $session = session($node);

create_twins($session, 't', q{aosi.dimensions = 'day: 1'});
on_twins($session, 't', 'INSERT INTO @ SELECT * FROM samples(1, 20000, 0, 3)', 'ANALYZE @');
$session->query(map { "CREATE EXTENSION $_" } qw(hll hypopg pg_trgm pg_prewarm pgaudit pg_partman));

sub agrees
{
	my ($sql, $name) = @_;

	return is($session->query($sql =~ s/@/t/r), $session->query($sql =~ s/@/t_twin/r), $name);
}

sub logged
{
	my $before = -s $node->logfile;

	session($node)->query(@_);
	return substr slurp_file($node->logfile), $before;
}

my $audit = logged(
	q{SET pgaudit.log = 'read, write'; SET pgaudit.log_relation = on},
	'SELECT day, count(*) FROM t GROUP BY 1',
	'BEGIN', 'DELETE FROM t WHERE day = 0', q{COPY t (id) FROM PROGRAM 'seq 3'}, 'ROLLBACK');

like($audit, qr/AUDIT: SESSION,.*,$_,TABLE,public\.t,/, "pgaudit logs $_") for qw(SELECT DELETE);
like($audit, qr/AUDIT: SESSION,.*,WRITE,.*,TABLE,public\.t,"?COPY/, 'pgaudit logs COPY');
like(
	logged(
		'SET auto_explain.log_min_duration = 0; SET auto_explain.log_analyze = on',
		'SELECT day, count(*) FROM t GROUP BY 1'),
	qr/Custom Scan .*actual/,
	'auto_explain logs a vector plan');

agrees('SELECT day, hll_cardinality(hll_add_agg(hll_hash_bigint(id))) FROM @ GROUP BY 1 ORDER BY 1', 'hll');
$session->query('CREATE TABLE sketches USING aosi AS SELECT day, hll_add_agg(hll_hash_bigint(id)) h FROM t GROUP BY 1');
is( $session->query('SELECT hll_cardinality(hll_union_agg(h)) FROM sketches'),
	$session->query('SELECT hll_cardinality(hll_add_agg(hll_hash_bigint(id))) FROM t_twin'),
	'hll as a column');

$session->query(q{SELECT hypopg_create_index('CREATE INDEX ON t (id)')});
like($session->query('EXPLAIN SELECT * FROM t WHERE id = 5'), qr/btree_t_id/, 'HypoPG');
$session->query('SELECT hypopg_reset()');

is($session->query(q{SELECT pg_prewarm('t') * 8192 = pg_relation_size('t')}), 1, 'pg_prewarm');

$session->query('CREATE INDEX trigrams ON t USING gin (note gin_trgm_ops)', 'SET enable_seqscan = off');
like($session->query(q{EXPLAIN SELECT id FROM t WHERE note % md5('7')}), qr/trigrams/, 'pg_trgm has its index used');
agrees(q{SELECT id FROM @ WHERE note % md5('7') ORDER BY 1}, 'pg_trgm');

my $METHODS = q{SELECT string_agg(DISTINCT amname, ',' ORDER BY amname) FROM pg_partition_tree('managed')
	JOIN pg_class c ON c.oid = relid JOIN pg_am a ON a.oid = relam};

$session->query(
	q{CREATE TABLE managed (ts timestamptz NOT NULL) PARTITION BY RANGE (ts) WITH (aosi.dimensions = 'ts: 1 hour')},
	'SET default_table_access_method = aosi',
	q{SELECT create_parent('public.managed', 'ts', 'native', 'daily')},
	q{INSERT INTO managed VALUES (now()), (now() + interval '3 days')},
	'SELECT run_maintenance()');
is($session->query($METHODS), 'aosi', 'pg_partman makes partitions with the default method');
is($session->query(q{SELECT DISTINCT dimensions FROM aosi.tables WHERE table_name::text LIKE 'managed%'}),
	'ts: 1 hour', "which take the parent's options");
session($node)->query(q{INSERT INTO managed VALUES (now() + interval '6 days')}, 'SELECT run_maintenance()');
is($session->query($METHODS), 'aosi,heap', 'and heap partitions without it');
is(server_faults($node), '', 'the log has no fault');

done_testing();
