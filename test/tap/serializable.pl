# Random concurrent transactions commit no cycle of dependencies under SERIALIZABLE, and do under
# REPEATABLE READ.  Each records its snapshot, predicates and rows, from which this script works
# out who read whose writes.
use strict;
use warnings;

use List::Util qw(any sum0);
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use Test::More;

my $seed = $ENV{SEED} // 1;
my $transactions = $ENV{TRANSACTIONS} // 100;

my $node = PostgreSQL::Test::Cluster->new('main');
$node->init;
$node->append_conf('postgresql.conf',
	"aosi.purge_interval = 100ms\ndeadlock_timeout = 20ms\nlog_statement = none\njit = off");
$node->start;

# A predicate is a range of days, a range of sizes, and one tag or (as 0) any.  It has a chance to
# take whole partitions, so both kinds of DELETE occur.  Nobody reads the history, so it adds no
# conflicts.
$node->safe_psql(
	'postgres', q{
	CREATE EXTENSION aosi;
	CREATE SEQUENCE ids;
	CREATE FUNCTION pick(n int) RETURNS int LANGUAGE sql AS 'SELECT floor(random() * n)';
	CREATE PROCEDURE act(seed float8) LANGUAGE plpgsql AS $$
	DECLARE
		p int[];
		test text;
		result bigint;
		action text;
	BEGIN
		PERFORM setseed(seed);
		FOR step IN 1..3 LOOP
			action := (ARRAY['read', 'read', 'read', 'insert', 'insert', 'delete'])[1 + pick(6)];
			p := ARRAY[pick(24), 0, pick(2) * pick(10), 10, pick(2) * pick(4)];
			p[2] := p[1] + pick(5);
			test := format('day BETWEEN %s AND %s', p[1], p[2])
				|| CASE WHEN p[3] > 0 THEN format(' AND size >= %s', p[3]) ELSE '' END
				|| CASE WHEN p[5] > 0 THEN format(' AND tag = %L', 'a long tag ' || p[5]) ELSE '' END;
			IF action = 'insert' THEN
				result := nextval('ids');
				p := ARRAY[p[1], pick(10), 1 + pick(3)];
				INSERT INTO items VALUES (result, p[1], p[2], 'a long tag ' || p[3]);
			ELSIF action = 'read' THEN
				EXECUTE 'SELECT coalesce(sum(id), 0) FROM items WHERE ' || test INTO result;
			ELSE
				EXECUTE 'DELETE FROM items WHERE ' || test;
				GET DIAGNOSTICS result = ROW_COUNT;
			END IF;
			INSERT INTO history VALUES (pg_current_xact_id(), pg_current_snapshot(), action, result, p);
			PERFORM pg_sleep(0.001);
		END LOOP;
	END $$});

sub run_clients
{
	my ($level, $extra) = @_;
	my $script = $node->basedir . '/script';

	$node->safe_psql(
		'postgres', qq{
		DROP TABLE IF EXISTS items, history;
		CREATE TABLE items (id bigint, day int, size int, tag text) USING aosi
			WITH (aosi.dimensions = 'day: 2, tag: hash 2', aosi.append_only = off);
		CREATE TABLE history (xid xid8, snapshot pg_snapshot, action text, result bigint, p int[],
			step serial);
		$extra});
	unlink $script;
	append_to_file($script,
		"\\set seed random(0, 1000000)\nBEGIN ISOLATION LEVEL $level;\n"
		  . "CALL act(:seed / 1000000.0);\nCOMMIT;\n");
	$node->command_ok(
		[ qw(pgbench -n -c 6 -t), $transactions, "--random-seed=$seed", '-f', $script, 'postgres' ],
		"clients run under $level");
	return map { [ split /\|/ ] } split /\n/,
	  $node->safe_psql('postgres', 'SELECT * FROM history ORDER BY step');
}

sub sees
{
	my ($reader, $snapshot, $writer) = @_;
	my (undef, $xmax, @running) = split /[:,]/, $snapshot;

	return defined $writer
	  && ($writer == $reader || ($writer < $xmax && !any { $_ == $writer } @running));
}

# Returns, for each transaction, those that must come after it; and the count of wrong answers.
sub dependencies
{
	my @history = @_;
	my (@rows, @scans, %after);
	my $wrong = 0;

	# In this order, whatever a step can see has been replayed before it.
	for (@history)
	{
		my ($xid, $snapshot, $action, $result, $numbers) = @$_;
		my @p = $numbers =~ /\d+/g;

		if ($action eq 'insert')
		{
			push @rows, { id => $result, day => $p[0], size => $p[1], tag => $p[2], by => $xid };
			next;
		}
		my $matches = sub {
			my ($row) = @_;
			return $row->{day} >= $p[0] && $row->{day} <= $p[1] && $row->{size} >= $p[2]
			  && ($p[4] == 0 || $row->{tag} == $p[4]);
		};
		my @seen = grep {
			$matches->($_) && sees($xid, $snapshot, $_->{by}) && !sees($xid, $snapshot, $_->{gone})
		} @rows;

		$wrong++ if $result != ($action eq 'read' ? sum0 map { $_->{id} } @seen : @seen);
		for my $row ($action eq 'delete' ? @seen : ())
		{
			$wrong++ if defined $row->{gone};
			$row->{gone} = $xid;
		}
		push @scans, [ $xid, $snapshot, $matches ];
	}

	for my $scan (@scans)
	{
		my ($xid, $snapshot, $matches) = @$scan;

		for my $writer (map { ($_->{by}, $_->{gone} // ()) } grep { $matches->($_) } @rows)
		{
			next if $writer == $xid;
			if   (sees($xid, $snapshot, $writer)) { $after{$writer}{$xid} = 1 }
			else                                  { $after{$xid}{$writer} = 1 }
		}
	}
	return (\%after, $wrong);
}

# Takes away transactions that wait for no other.  Those that remain are in or behind a cycle.
sub count_unordered
{
	my ($after) = @_;
	my %waits = map { $_ => 0 } keys %$after;

	$waits{$_}++ for map { keys %$_ } values %$after;
	my @free = grep { $waits{$_} == 0 } keys %waits;
	while (defined(my $xid = pop @free))
	{
		push @free, grep { --$waits{$_} == 0 } keys %{ $after->{$xid} };
	}
	return scalar grep { $_ > 0 } values %waits;
}

my $with_index = q{CREATE INDEX ON items (day); ALTER DATABASE postgres SET enable_seqscan = off};
for ([ 'REPEATABLE READ', '' ], [ 'SERIALIZABLE', '' ], [ 'SERIALIZABLE', $with_index ])
{
	my @history = run_clients(@$_);
	my ($after, $wrong) = dependencies(@history);

	note @history / 3, ' of ', 6 * $transactions, ' transactions committed';
	cmp_ok(@history / 3, '>', $transactions, 'many transactions commit');
	is($wrong, 0, 'each statement sees its snapshot');
	cmp_ok(count_unordered($after), $_->[0] eq 'SERIALIZABLE' ? '==' : '>', 0, "cycles under $_->[0]");
}

# A prepared transaction's reads still count after a restart, which empties the registry.
$node->append_conf('postgresql.conf', 'max_prepared_transactions = 1');
$node->restart;
$node->safe_psql(
	'postgres', q{
	BEGIN ISOLATION LEVEL SERIALIZABLE;
	SET LOCAL enable_seqscan = on;
	SELECT count(*) FROM items WHERE size = 100 AND tag = 'none';
	INSERT INTO history DEFAULT VALUES;
	PREPARE TRANSACTION 'reader'});
$node->restart;
is( $node->safe_psql(
		'postgres', q{SELECT count(*) FROM pg_locks
		WHERE mode = 'SIReadLock' AND locktype = 'relation' AND relation = 'items'::regclass}),
	1,
	'a recovered reader has locked the table');

done_testing();
