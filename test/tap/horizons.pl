# A rewrite or an index build may be given a horizon that is not the one of the table's last purge.
# An older snapshot then reads what it first read, or fails with 40001.
use strict;
use warnings;

use AosiTest;
use PostgreSQL::Test::Utils;
use Test::More;

my $primary = new_server('primary', wal_keep_size => '1GB');
my $standby = new_standby($primary, 'standby', wal_receiver_status_interval => 1);
my $writer = session($primary);
my $tables = 0;

sub new_table
{
	my $table = 't' . ++$tables;

	$writer->query("CREATE TABLE $table (LIKE sample) USING aosi WITH (aosi.dimensions = 'day: 1')",
		"INSERT INTO $table SELECT * FROM samples(1, 100)");
	return $table;
}

sub with_snapshot
{
	my $reader = session($_[0]);

	$reader->query('SET enable_seqscan = off', 'BEGIN ISOLATION LEVEL REPEATABLE READ', 'SELECT 1');
	return $reader;
}

sub replace_rows
{
	return $writer->query("DELETE FROM $_[0]; INSERT INTO $_[0] SELECT * FROM samples(200, 7, 1)");
}

sub set_feedback
{
	my ($on) = @_;

	configure($standby, hot_standby_feedback => $on ? 'on' : 'off');
	return $writer->await("SELECT (xmin IS NOT NULL) = ${on}::bool FROM pg_replication_slots");
}

# "feedback" stands for the moment when the standby's snapshot becomes known, and moves the horizon
# back.  A purge of another table only tells the session of the newer horizon.
my $purge = q{SELECT aosi.purge('@')};
my $purge_other = q{SELECT aosi.purge('other')};
my $index = 'CREATE INDEX ON @ (id)';
my %HISTORIES = (
	'VACUUM FULL after a purge' => [ $purge, 'feedback', 'VACUUM FULL @' ],
	'a new index after a purge' => [ $purge, $index ],
	'a new index that leaves out deleted rows' => [ $purge_other, $index ]);

$writer->query('CREATE TABLE other (n int) USING aosi');
for my $name (sort keys %HISTORIES)
{
	my $table = new_table();

	set_feedback(0);
	catch_up($primary, $standby);
	my $reader = with_snapshot($standby);

	replace_rows($table);
	$_ eq 'feedback' ? set_feedback(1) : $writer->query(s/@/$table/r) for @{ $HISTORIES{$name} };
	catch_up($primary, $standby);

	# PostgreSQL ends an idle session that is in the way of recovery.
	my $rows = eval { $reader->query("SELECT count(*) FROM $table WHERE id = 5") };
	like($rows // ($reader->is_alive ? $@ : '40001 '), qr/^(1$|40001 )/, "a standby misses no row by $name");
}
$standby->stop;
$writer->query(q{SELECT pg_drop_replication_slot('standby')});

SKIP:
{
	skip 'old_snapshot_threshold ended with PostgreSQL 16', 3 if $primary->pg_version >= 17;
	my ($faketime) = glob '/usr/{lib,lib64,lib/*,local/lib}/faketime/libfaketime.s[o].1';
	my $clock = $primary->basedir . '/clock';

	# The threshold counts in minutes, so the server gets a clock that can be put forward.
	my $set_clock = sub { append_to_file("$clock.new", "+$_[0]m\n"); rename "$clock.new", $clock or die $! };

	$faketime or die 'libfaketime is not installed';
	$set_clock->(0);
	$primary->stop;
	$primary->append_conf('postgresql.conf', 'old_snapshot_threshold = 1min');
	{
		local @ENV{qw(LD_PRELOAD FAKETIME_TIMESTAMP_FILE FAKETIME_NO_CACHE FAKETIME_DONT_FAKE_MONOTONIC)} =
		  ($faketime, $clock, 1, 1);
		$primary->start;
	}
	$writer = session($primary);
	my $table = new_table();
	$writer->query("CREATE TABLE twin USING heap AS TABLE $table");
	my %readers = map { $_ => with_snapshot($primary) } $table, 'twin';

	replace_rows($_) for keys %readers;
	my $replaced = $writer->query("SELECT xmin FROM $table LIMIT 1");
	for my $minutes (1 .. 4)
	{
		$set_clock->($minutes);
		$writer->query('SELECT pg_current_xact_id()');
	}
	$writer->query("VACUUM FULL $_") for keys %readers;
	like($readers{twin}->error('SELECT count(*) FROM twin'), qr/^72000 /, 'old_snapshot_threshold ends a snapshot on heap');
	is($readers{$table}->query("SELECT count(*), max(id) FROM $table"), '100|100', 'on aosi it keeps its rows');
	cmp_ok($writer->query("SELECT relfrozenxid FROM pg_class WHERE relname = '$table'"),
		'<=', $replaced, 'and the commit log that they need');
}

is(server_faults($primary, $standby), '', 'the logs show no crash, no leak and no damage');

done_testing();
