# Random changes go to aosi tables and their heap twins while both servers crash.  test_decoding
# must print the same for the two, each between the same heap changes, and a subscriber must end
# up with the same rows.  AOSI_ROUNDS makes it longer.
use strict;
use warnings;

use AosiPublisher;
use AosiTest;
use Test::More;

my ($publisher, $subscriber) = new_pair();
my ($source, $target) = (session($publisher), session($subscriber));
my $CHANGING = q{aosi.dimensions = 'day: 1', aosi.append_only = off};
my %TABLES = (
	keyed => [ $CHANGING, 'ALTER TABLE @ ADD PRIMARY KEY (id)' ],
	indexed => [
		$CHANGING,
		'ALTER TABLE @ ADD UNIQUE (id), ALTER id SET NOT NULL, ALTER tag SET NOT NULL',
		'CREATE UNIQUE INDEX @_i ON @ (tag, id); ALTER TABLE @ REPLICA IDENTITY USING INDEX @_i'
	],
	whole => [ "$CHANGING, aosi.order_by = 'tag, n DESC'", 'ALTER TABLE @ REPLICA IDENTITY FULL' ],
	appended => [ q{aosi.dimensions = 'day: 1', aosi.order_by = tag}, 'ALTER TABLE @ ADD PRIMARY KEY (id)' ],
	# In no publication, or it could not be changed.
	nameless => [$CHANGING]);
my @tables = sort keys %TABLES;
my @published = grep { $_ ne 'nameless' } @tables;

for my $session ($source, $target)
{
	for my $table (@tables)
	{
		my ($options, @definitions) = @{ $TABLES{$table} };

		create_twins($session, $table, $options);
		on_twins($session, $table, @definitions);
	}
}
on_twins($source, $_, 'INSERT INTO @ SELECT * FROM samples(1, 100, 0, 4)') for @tables;
$source->query(
	'CREATE TABLE marks (what text) USING heap',
	'CREATE PUBLICATION feed FOR TABLE ' . join(',', map { ($_, "${_}_twin") } @published),
	q{SELECT pg_create_logical_replication_slot('text', 'test_decoding')});
subscribe($target, $publisher, 'feed', 'streaming = on, two_phase = on');
await_copy($target);

my ($next_id, $keys_moved, $prepared) = (1000, 0, 0);
my %seen;

sub new_rows
{
	my $count = pick(1, 2, 10, 40, $_[0] eq 'whole' ? 100 : 700);

	$next_id += $count;
	return sprintf 'samples(%d, %d, %d, %d)', $next_id - $count, $count, rand 4, 1 + rand 3;
}

# SQL, or a query to COPY from.
sub random_change
{
	my ($table) = @_;
	my $some = sprintf 'abs(id) %% %d = %d', pick(11, 37), rand 11;
	my $mixed = sprintf '(SELECT * FROM %s UNION ALL SELECT * FROM samples(%d, 20, 1))',
	  new_rows($table), 1 + rand 80;
	my @changes = (
		('INSERT INTO @ SELECT * FROM ' . new_rows($table)) x 2,
		('SELECT * FROM ' . new_rows($table)) x 2,
		'DELETE FROM @ WHERE day = ' . int rand 6,
		'DELETE FROM @ WHERE day > ' . int(2 + rand 3) . ' RETURNING id');

	return 'TRUNCATE @' if chance(0.02);
	push @changes, "INSERT INTO @ SELECT * FROM $mixed s ON CONFLICT DO NOTHING"
	  if $table =~ /keyed|indexed|appended/;
	push @changes, "INSERT INTO @ SELECT * FROM $mixed s ON CONFLICT (id) DO UPDATE SET n = 5"
	  if $table =~ /keyed|indexed/;
	push @changes, "DELETE FROM @ WHERE $some", "UPDATE @ SET n = n + 1, note = NULL WHERE $some",
	  "UPDATE @ SET day = (day + 1) % 6, tag = 'moved' WHERE $some",
	  'UPDATE @ SET id = id + 1e9::bigint * ' . ++$keys_moved . " WHERE id < 1e9 AND $some",
	  "MERGE INTO @ t USING $mixed s ON t.id = s.id WHEN MATCHED AND t.id % 2 = 0 THEN DELETE
		WHEN MATCHED THEN UPDATE SET amount = t.amount + 1 WHEN NOT MATCHED THEN INSERT VALUES (s.*)"
	  if $table ne 'appended';
	return pick(@changes);
}

# A heap change comes before and after each twin's turn.
sub change_twins
{
	my $table = pick(@tables);
	my $change = random_change($table);

	for my $twin ("${table}_twin", $table)
	{
		$source->query("INSERT INTO marks VALUES ('$twin')");
		$change =~ /^SELECT/ ? $source->copy($twin, $change) : $source->query($change =~ s/@/$twin/r);
	}
	return $source->query(q{INSERT INTO marks VALUES ('end')});
}

sub transaction
{
	my $savepoints = 0;

	$source->query('BEGIN');
	for (0 .. rand 6)
	{
		if (chance(0.3))
		{
			$source->query('SAVEPOINT s');
			$savepoints++;
		}
		change_twins();
		next if !$savepoints || chance(0.5);
		$source->query(chance(0.5) ? 'ROLLBACK TO s' : (), 'RELEASE s');
		$savepoints--;
	}
	return $source->query('COMMIT') if chance(0.7);
	return $source->query('ROLLBACK') if chance(0.3);
	return $source = crash($publisher) if chance(0.15);
	$source->query(q{PREPARE TRANSACTION 'p} . ++$prepared . q{'});
	$source = crash($publisher) if chance(0.15);
	return $source->query(pick(qw(COMMIT COMMIT ROLLBACK)) . " PREPARED 'p$prepared'");
}

# None of this may send a row.
sub upkeep
{
	my $table = pick(@tables);
	my $days = $table eq 'appended' ? 1 : pick(1, 2);

	return $source->query(
		pick(
			("SELECT aosi.purge('$table')") x 3,
			"VACUUM FULL $table",
			"ALTER TABLE $table SET (aosi.dimensions = 'day: $days')"));
}

# A statement takes the rows in the order of their storage, so each turn's lines are sorted.
sub decoding_differences
{
	my ($turn, %lines, @problems) = ('end');

	for (decoded($source, 'text'))
	{
		if (/^table public\.marks: .*'(\w+)'$/)
		{
			$turn = $1;
			next if $turn ne 'end';

			my ($aosi, $heap) = map { join "\n", sort @{ $lines{$_} // [] } } qw(aosi heap);

			push @problems, "aosi has\n$aosi\nand heap\n$heap" if $aosi ne $heap;
			%lines = ();
		}
		elsif (my ($table, $change, $action) = /^table public\.(\w+): ((\w+).*)/)
		{
			push @problems, "in the turn of $turn: $_" if $table ne $turn;
			push @{ $lines{ $table =~ /_twin$/ ? 'heap' : 'aosi' } }, $change;
			$seen{$action}++;
		}
	}
	return join "\n", @problems;
}

for my $round (1 .. setting('ROUNDS', 2))
{
	for my $step (1 .. 20)
	{
		transaction();
		upkeep() if chance(0.3);
		$source = crash($publisher) if $step == 7;
		$target = crash($subscriber) if $step == 14;
	}
	is(decoding_differences(), '', "round $round: test_decoding prints the same for the twins");

	my $digests = 'SELECT ' . join ',', map { digest($_) } @published;

	$publisher->wait_for_catchup('feed');
	is($target->query($digests), $source->query($digests), "round $round: the rows have arrived");
	is_sound($target, \@published, "round $round: the subscriber's twins agree");
	is_sound($source, \@tables, "round $round: the publisher's twins agree");
}
ok($seen{$_}, "$_ was decoded") for qw(INSERT UPDATE DELETE);
is(server_faults($publisher, $subscriber), '', 'the logs have no fault');

done_testing();
