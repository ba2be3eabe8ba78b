# An aosi table can subscribe to a heap table.
use strict;
use warnings;

use AosiTest;
use Test::More;

my $node = new_server('main', wal_level => 'logical');
my $subscriber = session($node);

$subscriber->query('CREATE DATABASE source TEMPLATE postgres');
my $publisher = session($node, 'source');
my %OPTIONS = (
	appended => q{aosi.dimensions = 'day: 1'},
	keyed => q{aosi.dimensions = 'day: 1', aosi.append_only = off},
	unkeyed => q{aosi.append_only = off});
my @tables = sort keys %OPTIONS;

sub publish
{
	my ($sql, @targets) = @_;

	return $publisher->query(map { $sql =~ s/@/$_/gr } @targets ? @targets : @tables);
}

sub arrives
{
	my ($name) = @_;
	my $all = 'SELECT ' . join ',', map { digest($_) } @tables;

	$node->wait_for_catchup('feed');
	return is($subscriber->query($all), $publisher->query($all), $name);
}

publish('CREATE TABLE @ (LIKE sample); INSERT INTO @ SELECT * FROM samples(1, 600, 0, 3)');
$subscriber->query("CREATE TABLE $_ (LIKE sample) USING aosi WITH ($OPTIONS{$_})") for @tables;
$_->query(map { "ALTER TABLE $_ ADD PRIMARY KEY (id)" } qw(appended keyed))
  for $publisher, $subscriber;
$publisher->query(
	'ALTER TABLE unkeyed REPLICA IDENTITY FULL',
	'CREATE PUBLICATION feed FOR TABLE ' . join(',', @tables),
	q{SELECT pg_create_logical_replication_slot('feed', 'pgoutput')});
$subscriber->query("CREATE SUBSCRIPTION feed CONNECTION '"
	  . ($node->connstr('source') =~ s/'/''/gr)
	  . "' PUBLICATION feed WITH (create_slot = off, streaming = on)");
$subscriber->await(q{SELECT bool_and(srsubstate IN ('r', 's')) FROM pg_subscription_rel});
arrives('the first copy arrives');

publish('INSERT INTO @ SELECT * FROM samples(1000, 50, 0, 4)');
publish('DELETE FROM @ WHERE day = 3');
arrives('inserts and the delete of a partition arrive');

publish(
	'INSERT INTO @ SELECT * FROM samples(2000, 2);
	 UPDATE @ SET day = day + 1, n = 0 WHERE id IN (5, 2000);
	 DELETE FROM @ WHERE id IN (6, 2001)', qw(keyed unkeyed));
arrives('changes of single rows arrive, also of those that their transaction has inserted');

configure($node, logical_decoding_work_mem => '64kB');
publish(
	'BEGIN; INSERT INTO @ SELECT * FROM samples(3000, 1500); SAVEPOINT a;
	 INSERT INTO @ SELECT * FROM samples(5000, 1500); ROLLBACK TO a; COMMIT');
arrives('a streamed transaction arrives without what it rolled back');

# The subscriber's position and its rows must be lost or kept together.
publish('INSERT INTO @ SELECT * FROM samples(7000, 100)');
$subscriber = crash($node);
$publisher = session($node, 'source');
publish('INSERT INTO @ SELECT * FROM samples(8000, 1)');
arrives('after a crash each row arrives once');

publish('DELETE FROM @ WHERE day = 1; TRUNCATE @; INSERT INTO @ SELECT * FROM samples(1, 5)');
arrives('TRUNCATE arrives between a delete and an insert');
is($subscriber->query('SELECT aosi.verify(table_name) FROM aosi.tables'), '', 'all are sound');

done_testing();
