# What a publication's settings send of aosi tables, and an append-only subscriber that follows.
use strict;
use warnings;

use AosiPublisher;
use AosiTest;
use Test::More;

my ($publisher, $subscriber) = new_pair();
my ($source, $target) = (session($publisher), session($subscriber));
my $CHANGING = 'aosi.append_only = off';

for my $session ($source, $target)
{
	create_twins($session, $_, $CHANGING) for qw(filtered narrowed);
	on_twins($session, $_, 'ALTER TABLE @ ADD PRIMARY KEY (id)') for qw(filtered narrowed);
	$session->query(q{CREATE TABLE events (id int PRIMARY KEY, day date, v text) USING aosi
		WITH (aosi.dimensions = 'day: 1 day')});
}
for my $table (qw(rooted rooted_twin))
{
	my $method = $table =~ /twin/ ? 'USING heap' : "USING aosi WITH ($CHANGING)";

	$source->query(
		"CREATE TABLE $table (LIKE sample, PRIMARY KEY (id)) PARTITION BY RANGE (id);
		 CREATE TABLE ${table}_low PARTITION OF $table FOR VALUES FROM (0) TO (500) $method;
		 CREATE TABLE ${table}_high (note text, n int, amount numeric, tag text, day int,
			id bigint NOT NULL) $method;
		 ALTER TABLE $table ATTACH PARTITION ${table}_high DEFAULT");
}
create_twins($target, 'rooted', $CHANGING);
on_twins($target, 'rooted', 'ALTER TABLE @ ADD PRIMARY KEY (id)');

my @tables = qw(filtered narrowed rooted);

on_twins($source, $_, 'INSERT INTO @ SELECT * FROM samples(1, 1000)') for @tables;
$source->query(
	'CREATE PUBLICATION feed FOR TABLE filtered WHERE (id > 300), filtered_twin WHERE (id > 300),
		narrowed (id, tag), narrowed_twin (id, tag), rooted, rooted_twin, events
		WITH (publish_via_partition_root)',
	'INSERT INTO events SELECT n, current_date - n % 20 FROM generate_series(1, 2000) n');

sub arrives
{
	my ($name) = @_;
	my $events = 'SELECT ' . digest('events');

	$publisher->wait_for_catchup('feed');
	is_sound($target, \@tables, "$name: the twins agree");
	return is($target->query($events), $source->query($events), "$name: the events agree");
}

# Rows come and go, and purge runs, while the first copy is made.
subscribe($target, $publisher, 'feed', 'binary = on');
my $id = 10_000;

patiently(
	'the first copy',
	sub {
		$id++;
		$source->query(
			"INSERT INTO events VALUES ($id, current_date + $id)",
			"DELETE FROM events WHERE day = current_date + $id - 3",
			q{SELECT aosi.purge('events')});
		return $target->query(q{SELECT bool_and(srsubstate = 'r') FROM pg_subscription_rel});
	});
arrives('the first copy');

on_twins(
	$source, $_,
	'INSERT INTO @ SELECT * FROM samples(1001, 20)',
	'UPDATE @ SET id = id + 2000 WHERE id BETWEEN 1 AND 10',
	q{UPDATE @ SET id = id - 900, tag = 'moved' WHERE id BETWEEN 901 AND 905},
	q{UPDATE @ SET tag = 'changed' WHERE id % 50 = 0},
	'DELETE FROM @ WHERE id % 7 = 0') for @tables;
arrives('changes');
is( $target->query(
		'SELECT (SELECT min(id) FROM filtered), (SELECT count(n) FROM narrowed),
			(SELECT max(id) FROM rooted)'),
	'302|0|2010',
	'the row filter, the column list and the parent have had their effect');

$source->query(
	q{INSERT INTO events SELECT -1, current_date, string_agg(md5(n::text), '')
		FROM generate_series(1, 50000) n},
	q{ALTER TABLE events SET (aosi.retention = '10 days')},
	q{SELECT aosi.purge('events')});
arrives('retention and a large value');
is($target->query('SELECT count(*) FROM events WHERE day < current_date - 11'), 0, 'old rows go');

# The subscriber gets the insert first, so the delete splits its partition.
my $other = session($publisher);

$source->query('BEGIN', 'DELETE FROM events WHERE day <= current_date');
$other->query('INSERT INTO events VALUES (-2, current_date - 1)');
$source->query('COMMIT');
arrives('a delete that misses a concurrent insert');
is($target->query('SELECT id FROM events WHERE day <= current_date'), -2, 'that row stays');

# A row that someone else has deleted meanwhile is sent once.
$source->query(q{SELECT pg_create_logical_replication_slot('text', 'test_decoding')});
$other->query('BEGIN', 'DELETE FROM narrowed WHERE id = 20');
my $rows = $source->query('SELECT count(*) FROM narrowed');

$source->start('DELETE FROM narrowed');
session($publisher)->await('SELECT count(*) FROM pg_locks WHERE NOT granted');
$other->query('COMMIT');
is($source->finish, '', 'a partition delete waits for another deleter');
is(scalar(grep { /narrowed: DELETE/ } decoded($source, 'text')), $rows, 'each row is sent once');

# pg_restore -j may create the publication before it loads the rows.
$source->query(
	'CREATE DATABASE dumped TEMPLATE template0', 'CREATE DATABASE restored TEMPLATE template0');
session($publisher, 'dumped')->query(
	'CREATE EXTENSION aosi; CREATE PUBLICATION everything FOR ALL TABLES',
	(map { "CREATE TABLE e$_ USING aosi AS SELECT generate_series(1, 1000) a" } 1 .. 8),
	'ALTER TABLE e1 SET (aosi.publish = off)');
my $dump = $publisher->basedir . '/dump';

$publisher->command_ok([ qw(pg_dump -Fc -f), $dump, 'dumped' ], 'pg_dump');
$publisher->command_ok([ qw(pg_restore -j 9 -d restored), $dump ], 'pg_restore -j');
is( session($publisher, 'restored')->query(
		'SELECT sum(live_rows), (SELECT label FROM pg_seclabel) FROM aosi.tables'),
	'8000|publish = off',
	'every row is restored, and so is the option');
is(server_faults($publisher, $subscriber), '', 'the logs have no fault');

done_testing();
