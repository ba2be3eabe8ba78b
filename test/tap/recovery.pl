# Crashes and copies that are aimed at one weakness each.
use strict;
use warnings;

use AosiTest;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = new_server('main', allow_in_place_tablespaces => 'on');
my $session = session($node);
my $changeable = q{aosi.dimensions = 'day: 1', aosi.append_only = off};

# A commit would flush the WAL too, but tell recovery of a newer transaction id.
sub flush_and_crash
{
	session($node)->query('SELECT pg_switch_wal()');
	$session = crash($node);
	return;
}

sub commit_some { return $session->query(('SELECT pg_current_xact_id()') x 10) }

# If recovery gave an unfinished transaction's id to another, that one would commit its changes.
create_twins($session, 'ids', $changeable);
on_twins($session, 'ids', 'INSERT INTO @ SELECT * FROM samples(1, 100, 0, 2)');
my %UNFINISHED = (
	'rows that a subtransaction flushes' => q{
		DO $$ BEGIN
			INSERT INTO ids SELECT * FROM samples(200, 5);
			BEGIN PERFORM count(*) FROM ids; EXCEPTION WHEN division_by_zero THEN END;
		END $$},
	'rows of a released savepoint' =>
	  'SAVEPOINT a; SAVEPOINT b; INSERT INTO ids SELECT * FROM samples(200, 5000); RELEASE a',
	'a delete in a savepoint' => 'SAVEPOINT a; DELETE FROM ids WHERE day = 0',
	'an update in a savepoint' => 'SAVEPOINT a; UPDATE ids SET n = 0 WHERE id = 1');
for my $name (sort keys %UNFINISHED)
{
	$session->query('BEGIN', $UNFINISHED{$name});
	flush_and_crash();
	commit_some();
	is_sound($session, 'ids', "no later transaction commits $name");
}

# An index entry outlives its row's transaction, and must never lead to another row.
create_twins($session, 'keyed');
$session->query('CREATE UNIQUE INDEX ON keyed (id)',
	'BEGIN', 'INSERT INTO keyed SELECT * FROM samples(1, 300)');
flush_and_crash();
for my $first (1000, 2000)
{
	on_twins($session, 'keyed', "INSERT INTO @ SELECT * FROM samples($first, 600)");
	is( $session->query(
			'SET enable_seqscan = off', 'SELECT count(note) FROM keyed WHERE id <= 300'),
		0,
		'the index entries of a crashed load lead nowhere');
	$session->query('VACUUM keyed', 'RESET enable_seqscan');
}
on_twins($session, 'keyed', 'INSERT INTO @ SELECT * FROM samples(1, 300)');
is_sound($session, 'keyed', 'its keys are free');

# A crash that loses the WAL of a table's first write leaves a file of empty pages.
for my $pages (1, 3, 4, 40)
{
	my $table = "first_$pages";

	create_twins($session, $table, $changeable);
	append_to_file(table_file($node, $table), "\0" x (8192 * $pages));
	is($session->query("SELECT count(*) FROM $table"), 0, "a file of $pages empty pages has no rows");
	on_twins($session, $table, 'VACUUM @', 'INSERT INTO @ SELECT * FROM samples(1, 5000)', 'VACUUM @');
	is_sound($session, $table, 'it takes new ones');
}

create_twins($session, 'first');
$session->query('CHECKPOINT');
my $first_writer = hold_at($node, 'write-after-segments');
my $wal_writer = $session->query(q{SELECT pid FROM pg_stat_activity WHERE backend_type = 'walwriter'});
kill STOP => $wal_writer;
$session->query(q{SET aosi.stop_points = 'write-after-segments'});
$session->start('INSERT INTO first SELECT * FROM samples(1, 5000)');
stopped_at($first_writer);
kill_server($node);
$node->start;
$session = session($node);
on_twins($session, 'first', 'INSERT INTO @ SELECT * FROM samples(7, 50)');
is_sound($session, 'first', 'a table survives a crash in its first write');

# Pages that were written and never published.
create_twins($session, 'orphans');
my $holder = hold_at($node, 'write-after-segments');
$session->query(q{SET aosi.stop_points = 'write-after-segments'});
$session->start('INSERT INTO orphans SELECT * FROM samples(1, 20000)');
stopped_at($holder);
flush_and_crash();
ok( $session->query(
		q{SELECT aosi.purge('orphans')},
		q{SELECT free_bytes > 0.9 * disk_bytes FROM aosi.table_figures('orphans')}),
	'purge frees the pages of a crashed write');

# The file shrinks and grows again between two checkpoints.
on_twins($session, 'orphans', 'INSERT INTO @ SELECT * FROM samples(1, 20000)', 'CHECKPOINT',
	'DELETE FROM @');
$session->query(('VACUUM orphans', 'SELECT pg_current_xact_id()') x 3);
cmp_ok($session->query(q{SELECT pg_relation_size('orphans')}), '<', 100_000, 'VACUUM cuts the file');
on_twins($session, 'orphans', 'INSERT INTO @ SELECT * FROM samples(50000, 9000)');
$session = crash($node);
is_sound($session, 'orphans', 'recovery replays a cut and the growth after it');

# Unlogged tables.
for my $table (qw(unlogged made_logged))
{
	create_twins($session, $table, $changeable, 'UNLOGGED');
	on_twins($session, $table, 'CREATE INDEX ON @ (id)',
		'INSERT INTO @ SELECT * FROM samples(1, 5000)');
}
$node->restart;
$session = session($node);
is_sound($session, 'unlogged', 'an unlogged table survives a clean restart');
on_twins($session, 'made_logged', 'ALTER TABLE @ SET LOGGED');
$session = crash($node);
is($session->query('SELECT count(*) FROM unlogged'), 0, 'a crash empties it');
on_twins($session, 'unlogged', 'INSERT INTO @ SELECT * FROM samples(7, 50, 0, 3)');
is_sound($session, [qw(unlogged made_logged)], 'it is usable, and one made logged is whole');

# The arena must tell apart files with the same number, metapage and log length.
$session->query('CREATE DATABASE model');
session($node, 'model')->query(
	'CREATE EXTENSION aosi; CREATE TABLE t (n int) USING aosi; INSERT INTO t VALUES (1)',
	'SELECT sum(n) FROM t');
for my $case ([ 'wal_log', 10 ], [ 'file_copy', 20 ], [ 'wal_log', 30 ])
{
	my ($strategy, $value) = @$case;

	$session->query("CREATE DATABASE clone TEMPLATE model OID 50000 STRATEGY $strategy");
	is( session($node, 'clone')->query("INSERT INTO t VALUES ($value)", 'SELECT sum(n) FROM t'),
		1 + $value,
		"a clone by $strategy is not taken for the last one with its OID");
	$session->query('DROP DATABASE clone');
}
is(session($node, 'model')->query('SELECT sum(n) FROM t'), 1, 'the template is as it was');

$session->query(q{CREATE TABLESPACE other LOCATION ''});
create_twins($session, 'moved');
on_twins($session, 'moved', 'INSERT INTO @ SELECT * FROM samples(1, 10)');
$session->query('BEGIN');
on_twins($session, 'moved', 'ALTER TABLE @ SET TABLESPACE other',
	'INSERT INTO @ SELECT * FROM samples(20, 1)', 'SELECT * FROM @');
$session->query('ROLLBACK');
on_twins($session, 'moved', 'INSERT INTO @ SELECT * FROM samples(30, 1)');
is_sound($session, 'moved', 'a copy in another tablespace leaves no trace when it rolls back');

my @temporary = map { session($node) } 1, 2;
for my $first (1, 2)
{
	for my $i (0, 1)
	{
		create_twins($temporary[$i], "t$first", '', 'TEMP');
		on_twins($temporary[$i], "t$first", "INSERT INTO @ SELECT * FROM samples($first$i, 3)");
	}
	is_sound($_, "t$first", 'each session has its own temporary table') for @temporary;
}

# With wal_level = minimal, a file that is new in its transaction is written without WAL.
$node->append_conf('postgresql.conf', "wal_level = minimal\nmax_wal_senders = 0");
$node->restart;
$session = session($node);
my $load = 'INSERT INTO @ SELECT * FROM samples(1, 4500); INSERT INTO @ SELECT * FROM samples(9000, 9)';
my %REWRITES = (
	loaded => 'SELECT count(*) FROM @',
	truncated => "SELECT count(*) FROM @; TRUNCATE @; $load",
	deleted => 'DELETE FROM @ WHERE id % 7 = 0',
	moved => 'ALTER TABLE @ SET TABLESPACE other',
	retyped => 'ALTER TABLE @ ALTER n TYPE bigint',
	restored => 'SAVEPOINT a; TRUNCATE @; ROLLBACK TO a');
my @tables;
for my $threshold (0, '1GB')
{
	$session->query("SET wal_skip_threshold = '$threshold'");
	for my $name (sort keys %REWRITES)
	{
		push @tables, lc "${name}_$threshold";
		$session->query('BEGIN');
		create_twins($session, $tables[-1], $changeable);
		on_twins($session, $tables[-1], $load, $REWRITES{$name});
		$session->query("SELECT aosi.purge('$tables[-1]')") if chance(0.5);
		$session->query('COMMIT');
		on_twins($session, $tables[-1], 'INSERT INTO @ SELECT * FROM samples(10000, 200)');
	}
}
$session = crash($node);
is_sound($session, $_, "with wal_level = minimal, table $_ survives a crash") for @tables;

is(server_faults($node), '', 'the log shows no other crash, no leak and no damage');

done_testing();
