# A standby's snapshot reads what it first read, or fails with 40001, whatever the primary does.
# Then the standby is promoted, and the old primary follows it.
use strict;
use warnings;

use AosiTest;
use AosiWorkload;
use PostgreSQL::Test::Utils;
use Test::More;

my $primary = new_server('primary', wal_log_hints => 'on', wal_keep_size => '1GB');
my $workload = AosiWorkload->new($primary);
my $standby = new_standby($primary, 'standby', wal_receiver_status_interval => 1);
my $writer = session($primary);

my %READS = (
	'the row path' => 'SET aosi.vectorize = off; SELECT sum(hash_record(r)) FROM @ r',
	'the vector path' => 'SET aosi.vectorize = on; SELECT count(*), sum(id), sum(n) FROM @',
	'an index scan' => 'SET enable_seqscan = off; SET enable_bitmapscan = off;
		SELECT count(*), sum(n) FROM @ WHERE id BETWEEN 1 AND 50 OR id = 7000',
	'an index scan for one key' => 'SET enable_seqscan = off; SELECT n FROM @ WHERE id = 2',
	'a bitmap scan' => 'SET enable_seqscan = off; SET enable_indexscan = off;
		SELECT count(*), sum(n) FROM @ WHERE id BETWEEN 1 AND 50 OR id = 7000');
my $purge = q{SELECT aosi.purge('@'); COMMIT; SELECT pg_current_xact_id()};
my $delete = 'DELETE FROM @ WHERE day = 0';
my %CHANGES = (
	'an insert' => [ 'INSERT INTO @ SELECT * FROM samples(7000, 1)', $purge ],
	'a delete' => [ $delete, $purge ],
	'an update' => [ 'UPDATE @ SET n = -1 WHERE id = 2', $purge ],
	'a reload' => [ $delete, $purge, $purge, 'INSERT INTO @ SELECT * FROM samples(2, 5000)' ],
	'a cut file' => [ 'DELETE FROM @', ('VACUUM @', 'SELECT pg_current_xact_id()') x 3 ],
	'a rewrite' => [ $delete, 'VACUUM FULL @' ]);
my $tables = 0;

sub new_table
{
	my ($indexed) = @_;
	my $table = 't' . ++$tables;

	$writer->query(
		"CREATE TABLE $table (LIKE sample) USING aosi
		 WITH (aosi.dimensions = 'day: 1', aosi.append_only = off, aosi.order_by = tag);
		 INSERT INTO $table SELECT * FROM samples(1, 4200);
		 INSERT INTO $table SELECT * FROM samples(5000, 300, 1)",
		$indexed ? "CREATE INDEX ON $table (id)" : ());
	catch_up($primary, $standby);
	return $table;
}

sub change
{
	my ($table, $name) = @_;

	$writer->query(map { s/@/$table/r } @{ $CHANGES{$name} });
	catch_up($primary, $standby);
	return;
}

sub with_snapshot
{
	my $reader = session($standby);

	$reader->query('BEGIN ISOLATION LEVEL REPEATABLE READ', 'SELECT 1');
	return $reader;
}

# PostgreSQL ends an idle session that is in the way of recovery, and the client may miss its words.
sub outcome
{
	my ($reader, $sql, $expected) = @_;
	my $rows = eval { $reader->query($sql) };

	return $rows eq $expected ? 'the same' : 'other rows' if defined $rows;
	return $@ =~ /^40001 / || !$reader->is_alive ? 'conflict' : $@;
}

# What becomes of each way to read, under a snapshot from before the change.
sub outcomes
{
	my ($name, $indexed, $prepare) = @_;
	my $table = new_table($indexed);
	my %sql = map { $_ => $READS{$_} =~ s/@/$table/r } keys %READS;
	my %expected = map { $_ => session($primary)->query($sql{$_}) } keys %READS;
	my %readers = map { $_ => with_snapshot() } keys %READS;

	$prepare->() if $prepare;
	change($table, $name);
	return { map { $_ => outcome($readers{$_}, $sql{$_}, $expected{$_}) } keys %READS };
}

for my $name (sort keys %CHANGES)
{
	for my $indexed (0, 1)
	{
		is_deeply(
			outcomes($name, $indexed),
			{ map { $_ => 'conflict' } keys %READS },
			"a snapshot from before $name and its purge fails, with $indexed indexes");
	}
}

my $table = new_table();
my $holder = hold_at($standby, 'scan-after-plan');
my $reader = session($standby);
$reader->query(q{SET aosi.stop_points = 'scan-after-plan'});
$reader->start("SELECT max(note) FROM $table");
stopped_at($holder);
change($table, 'a reload');
undef $holder;
like($reader->finish, qr/^40001 /, 'a scan fails if its pages are reused after it has planned');

$table = new_table();
$reader = with_snapshot();
change($table, 'an insert');
like($reader->error("SELECT count(*) FROM $table"), qr/^40001 .*hot_standby_feedback/s,
	'the error names the way out');

configure($standby, hot_standby_feedback => 'on');
is_deeply(
	outcomes(
		'a reload', 1,
		sub { $writer->await('SELECT xmin IS NOT NULL FROM pg_replication_slots') }),
	{ map { $_ => 'the same' } keys %READS },
	'with hot_standby_feedback the snapshot reads the same');
configure($standby, hot_standby_feedback => 'off');

configure($primary, 'aosi.purge_interval' => '50ms');
for (1 .. setting('ROUNDS', 1))
{
	$workload->start(standby => $standby, reconnect => 1);
	$workload->await(commits => 80);
	$workload->stop;
	is($workload->problems($standby), '', 'the twins agree while the primary works') or last;
}
note $workload->summary;
configure($primary, 'aosi.purge_interval' => 0);

# The two servers then give the same transaction ids and log positions to different rows.
create_twins($writer, 'forked');
create_twins($writer, 'unlogged', '', 'UNLOGGED');
on_twins($writer, $_, 'INSERT INTO @ SELECT * FROM samples(1, 100)') for qw(forked unlogged);
my %open = map { $_ => session($primary) } qw(running prepared);
$_->query('BEGIN') for values %open;
on_twins($open{running}, 'forked', 'INSERT INTO @ SELECT * FROM samples(200, 10)');
on_twins($open{prepared}, 'forked', 'INSERT INTO @ SELECT * FROM samples(300, 10)');
$open{prepared}->query(q{PREPARE TRANSACTION 'p'});
catch_up($primary, $standby);
$reader = with_snapshot();
my $before = $reader->query('SELECT ' . digest('forked'));

$standby->promote;
on_twins($writer, 'forked', 'INSERT INTO @ SELECT * FROM samples(400, 10)');
my $promoted = session($standby);
$promoted->query(q{COMMIT PREPARED 'p'});
on_twins($promoted, $_, 'INSERT INTO @ SELECT * FROM samples(500, 10)') for qw(forked unlogged);
$promoted->query('VACUUM forked');
is($reader->query('SELECT ' . digest('forked')), $before, 'a snapshot lasts through promotion');
undef $reader;
is($promoted->query('SELECT count(*) FROM forked'), 120, 'the new primary has the commits alone');
is_sound($promoted, [ 'forked', 'unlogged', @AosiClient::TABLES ], 'its tables are sound');
configure($standby, 'aosi.purge_interval' => '20ms');
ok($promoted->await(q{SELECT epoch_runs = 1 FROM aosi.table_figures('forked')}), 'its worker runs');

$promoted->query('CHECKPOINT');
$primary->stop;
command_ok(
	[ 'pg_rewind', '--no-sync', '-D', $primary->data_dir, '--source-server', $standby->connstr('postgres') ],
	'pg_rewind takes the old primary back');
$primary->append_conf('postgresql.conf', "primary_slot_name = ''\nport = " . $primary->port);
$primary->enable_streaming($standby);
$primary->start;
catch_up($standby, $primary);
is(session($primary)->query('SELECT ' . digest('forked')),
	$promoted->query('SELECT ' . digest('forked_twin')), 'it then has the rows of the new one');

is(server_faults($primary, $standby), '', 'the logs show no crash, no leak and no damage');

done_testing();
