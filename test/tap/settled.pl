# Scans share what they see of a partition with many removed rows, but only among snapshots that
# must agree on it.
use strict;
use warnings;

use AosiTest;
use Test::More;

my $node = new_server('main');
my ($reader, $writer, $old) = map { session($node) } 1 .. 3;

sub pinned { return $writer->query('SELECT pinned FROM aosi.memory') }
sub delete_some { return on_twins($writer, 't', "DELETE FROM @ WHERE id % 100 = $_[0]") }

# The check makes several scans, so a first one offers what later ones find.
sub agrees { return is_sound($_[0], 't', $_[1]) }

create_twins($writer, 't', q{aosi.dimensions = 'day: 1', aosi.append_only = off});
on_twins($writer, 't', 'INSERT INTO @ SELECT * FROM samples(1, 21000, 0, 3)');
$old->query('BEGIN ISOLATION LEVEL REPEATABLE READ', 'SELECT 1');
delete_some(1);
agrees($reader, 'a new snapshot misses deleted rows');
agrees($old, 'an older one still has them');
agrees($reader, 'and does not bring them back for the new one');
$old->query('COMMIT');

$writer->query('BEGIN');
delete_some(2);
agrees($writer, 'a deleter misses its own rows');
agrees($reader, 'which others have while it runs');
$writer->query('COMMIT');
agrees($reader, 'and lose at its commit, which logs nothing in the table');

$writer->query('BEGIN');
delete_some(3);
agrees($writer, 'a deleter that will roll back');
$writer->query('ROLLBACK');
agrees($reader, 'leaves all rows');

on_twins($writer, 't', 'UPDATE @ SET n = -n WHERE id % 100 = 4', 'INSERT INTO @ SELECT * FROM samples(30000, 9, 0, 3)');
agrees($reader, 'new rows in the tails appear');

my $expected = $reader->query('SELECT id, note FROM t_twin ORDER BY id');
$reader->query('BEGIN', 'DECLARE c CURSOR FOR SELECT id, note FROM t', 'SAVEPOINT s');
my $first = $reader->query('FETCH 1 FROM c');
$reader->query('ROLLBACK TO s');
is(pinned(), 3 + 2, 'a cursor holds the three settled partitions, and the two vectors that it reads');
$writer->query(q{SELECT aosi.purge('t')});
on_twins($writer, 't', 'DELETE FROM @ WHERE id % 2 = 0');
agrees($writer, 'others go on to newer ones');
is(join("\n", sort { ($a =~ /(\d+)/)[0] <=> ($b =~ /(\d+)/)[0] } $first, split /\n/, $reader->query('FETCH ALL FROM c')),
	$expected, 'while the cursor reads what it began with');
like($reader->error('SELECT 1 / (id - 5) FROM t'), qr/^22012/, 'a scan fails');
$reader->query('ROLLBACK');
is(pinned(), 0, 'and leaves no pin');

$reader->query('SET aosi.vectorize = off; SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0;
	SET min_parallel_table_scan_size = 0');
like($reader->query('EXPLAIN SELECT count(*) FROM t'), qr/Parallel Seq Scan/, 'a parallel scan');
agrees($reader, 'has the same rows');

$writer->query(q{SELECT aosi.purge('t')});
agrees($reader, 'so has a scan after purge has dropped the others');

# On a standby, a reader checks its snapshot against a directory of its own, since the arena has no
# room for one.  A freeze then arrives, and another backend shares what is left after it.
create_twins($writer, 'wide', q{aosi.dimensions = 'day: 1', aosi.append_only = off});
$writer->query('INSERT INTO wide SELECT * FROM samples(1, 4000)',
	'INSERT INTO wide (day) SELECT generate_series(1, 20000)', 'DELETE FROM wide WHERE id % 100 = 1');
my $standby = new_standby($node, 'standby', 'aosi.memory_size' => '4MB', max_standby_streaming_delay => -1);
my $count = 'SELECT count(id) FROM wide WHERE day = 0';
my $late = session($standby);
catch_up($node, $standby);
$late->query(q{SET aosi.stop_points = 'scan-before-settled'}, 'BEGIN ISOLATION LEVEL REPEATABLE READ', 'SELECT 1');
$writer->query('DELETE FROM wide WHERE day = 0 AND id % 100 = 2');
catch_up($node, $standby);

my $holder = hold_at($standby, 'scan-before-settled');
$late->start("DO \$\$ BEGIN PERFORM set_config('my.count', ($count)::text, true); END \$\$");
stopped_at($holder);
like($writer->error(q{SET aosi.stop_points = 'purge-after-freeze:error'}, q{SELECT aosi.purge('wide')}),
	qr/purge-after-freeze/, 'the primary freezes a delete, and leaves the rows in place');
catch_up($node, $standby);
is(session($standby)->query($count), 3920, 'a new snapshot on the standby sees the delete');
undef $holder;
is($late->finish || $late->query('SHOW my.count'), 3960, 'an older one does not take its sight');

is(server_faults($node, $standby), '', 'the log shows no leak');

done_testing();
