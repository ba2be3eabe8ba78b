# A table that is loaded and expired for ever stays the same size.
use strict;
use warnings;

use AosiTest;
use Test::More;

my $node = new_server('main', synchronous_commit => 'off');
my $session = session($node);
my $by_day = q{aosi.dimensions = 'day: 1'};

sub figures { return $session->query("SELECT $_[1] FROM aosi.table_figures('$_[0]')") }

sub next_day
{
	my ($day) = @_;

	$session->query(
		map({ "INSERT INTO rolling SELECT * FROM samples($day * 10000 + $_ * 500, 500, $day)" } 0 .. 3),
		"DELETE FROM rolling WHERE day = $day - 10",
		q{SELECT aosi.purge('rolling')},
		q{SELECT aosi.prewarm('rolling')});
	return split /\|/, figures('rolling', 'disk_bytes, (SELECT used_bytes FROM aosi.memory)');
}

create_twins($session, 'rolling', $by_day);
my @sizes = map { [ next_day($_) ] } 1 .. 75;
for my $figure ([ 0, 'disk' ], [ 1, 'memory' ])
{
	my @sorted = sort { $a <=> $b } map { $_->[ $figure->[0] ] } @sizes[ 15 .. $#sizes ];

	cmp_ok($sorted[-1], '<=', 1.2 * $sorted[0], "sixty rounds leave $figure->[1] flat");
}

my $old = session($node);
my $before = $old->query('BEGIN ISOLATION LEVEL REPEATABLE READ', 'SELECT ' . digest('rolling'));
my @changed = grep { next_day($_); $old->query('SELECT ' . digest('rolling')) ne $before } 76 .. 90;
is("@changed", '', 'a snapshot reads the same while all of its days expire');
undef $old;

create_twins($session, $_, $by_day) for qw(trickled bulk);
$session->query(
	'INSERT INTO bulk SELECT * FROM samples(1, 100000, 0, 5)',
	q{DO $$ DECLARE r sample; BEGIN
		FOR r IN SELECT * FROM samples(1, 100000, 0, 5) LOOP
			INSERT INTO trickled VALUES (r.*);
			COMMIT;
		END LOOP;
	END $$},
	map { "SELECT aosi.purge('$_')" } qw(trickled bulk));
is(figures('trickled', 'partitions, epoch_runs'), '5|5',
	'100,000 one-row transactions leave one run for each partition');
is($session->query('SELECT ' . digest('trickled')), $session->query('SELECT ' . digest('bulk')),
	'and the rows of a bulk load');
cmp_ok(figures('trickled', 'disk_bytes - free_bytes'), '<=',
	1.2 * figures('bulk', 'disk_bytes - free_bytes'), 'in about as many pages');

# With no worker, a writer seals tails and trims the log itself, in the middle of its transaction.
$session->query(
	q{CREATE TABLE unattended (n int, note text) USING aosi},
	q{DO $$ BEGIN FOR n IN 1 .. 900 LOOP
		BEGIN
			INSERT INTO unattended SELECT n, repeat('x', 1000) FROM generate_series(1, 100);
			PERFORM FROM unattended WHERE ctid = '(0,1)';
			PERFORM 1 / (n % 10);
		EXCEPTION WHEN division_by_zero THEN END;
	END LOOP; END $$},
	'SET synchronous_commit = on', 'CREATE TABLE flushed ()');
$session = crash($node);
cmp_ok(figures('unattended', 'tail_rows'), '<', 64000, 'tails stay under 64 MB without the worker');
is($session->query('SELECT count(*), count(*) FILTER (WHERE n % 10 = 0) FROM unattended'),
	'81000|0', 'and the committed rows are there');

done_testing();
