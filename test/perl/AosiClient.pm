# One client of the random workload.  AosiWorkload describes the tables and the journal.
package AosiClient;

use strict;
use warnings;

use AosiTest;
use Time::HiRes qw(sleep);

our @TABLES = qw(plain indexed mutable keyed);
our $DAYS = 6;

my @CHANGEABLE = qw(mutable keyed);
my $CONFLICT = qr/^(40001|40P01|55P03) /;

# Fields: session, round, next_id, journal (a function), and the options of AosiWorkload::start.
sub new
{
	my ($class, %fields) = @_;

	return bless {%fields}, $class;
}

sub query { return shift->{session}->query(@_) }

# Runs a function, and returns whether it got through.  An error that has no excuse is a fault.
sub _survives
{
	my ($self, $function) = @_;

	return 1 if eval { $function->(); 1 };
	my $error = $@;
	my ($state) = $error =~ /^(\w{5}) /;

	die $error unless $self->{session}->is_alive;
	$self->{journal}->($error =~ $CONFLICT || $error =~ ($self->{excused} // $CONFLICT)
		? "count $state" : "fault $error");
	return 0;
}

# For statements that end something, which an injected fault may hit too.
sub _insist
{
	my ($self, $sql) = @_;

	for (1 .. 100) { return if $self->_survives(sub { $self->query($sql) }) }
	die "cannot run $sql";
}

sub _samples
{
	my ($self, $count) = @_;
	my $first = $self->{next_id};
	my $day = int rand $DAYS;

	$self->{next_id} += $count;
	return "samples($first, $count, $day, " . pick(1, 1 + int rand $DAYS - $day) . ')';
}

# Single rows and batches go to tails, and a bulk load of one partition to a segment.
sub _size { return chance(0.04) ? 4200 + int rand 2000 : pick(1, 1, 2 + int rand 300) }

sub _insert
{
	my ($self) = @_;
	my $table = pick(@TABLES);
	my $rows = 'SELECT * FROM ' . $self->_samples(_size());

	return on_twins($self->{session}, $table, "INSERT INTO @ $rows") if chance(0.7);
	$self->{session}->copy($_, $rows) for "${table}_twin", $table;
	return;
}

# Changes both twins under one snapshot, the heap table first, and compares the row counts.
sub _change
{
	my ($self, $table, $sql) = @_;
	my ($heap, $aosi) = map { $sql =~ s/@/$_/r } "${table}_twin", $table;

	return on_twins($self->{session}, $table, $sql) if $self->{one_snapshot} && chance(0.7);
	return $self->_expect_equal(
		"WITH h AS ($heap RETURNING 1), a AS ($aosi RETURNING 1)
		 SELECT (SELECT count(*) FROM h), (SELECT count(*) FROM a)");
}

sub _expect_equal
{
	my ($self, $sql) = @_;
	my ($heap, $aosi) = split /\|/, $self->query($sql), -1;

	$self->{journal}->($heap eq $aosi ? 'count comparisons' : "fault heap $heap, aosi $aosi: $sql");
	return;
}

sub _delete_day { return $_[0]->_change(pick(@TABLES), 'DELETE FROM @ WHERE day = ' . int rand $DAYS) }

sub _change_rows
{
	my ($self) = @_;
	my $some = pick('n = ' . int rand 20, 'id % 211 = ' . int rand 5);

	return $self->_change(
		pick(@CHANGEABLE),
		pick(
			"DELETE FROM @ WHERE $some",
			"UPDATE @ SET amount = amount + 1 WHERE $some",
			"UPDATE @ SET day = (day + 1) % $DAYS, n = n + 1 WHERE $some"));
}

# Clients meet on the same few keys.
sub _upsert
{
	my ($self) = @_;

	return $self->_change('keyed',
		'INSERT INTO @ AS old SELECT * FROM samples(' . int(rand 40) . ", 5, 0, $DAYS)
		 ON CONFLICT (id) DO UPDATE SET amount = old.amount + 1");
}

sub _lock_rows
{
	my ($self) = @_;

	return on_twins($self->{session}, pick(@TABLES),
		'SELECT FROM @ WHERE n = ' . int(rand 20) . ' FOR ' . pick('UPDATE', 'SHARE', 'KEY SHARE'));
}

sub _compare
{
	my ($self) = @_;
	my $table = pick(@TABLES);
	my $some = pick('true', 'day = ' . int rand $DAYS, 'n = ' . int rand 20, 'n BETWEEN 0 AND 60');
	my $summary = pick(digest('@', $some),
		"(SELECT row(count(*), sum(id), sum(amount), min(tag), count(note)) FROM @ WHERE $some)");

	$self->query(map { "SET LOCAL $_ = " . pick('on', 'off') } 'aosi.vectorize', 'enable_seqscan',
		'enable_bitmapscan');
	$self->query('SET LOCAL parallel_setup_cost = 0; SET LOCAL min_parallel_table_scan_size = 0')
	  if chance(0.05);
	$self->_expect_equal('SELECT ' . join ',', map { $summary =~ s/@/$_/r } "${table}_twin", $table);
	$self->query('SET LOCAL enable_seqscan = on; SET LOCAL parallel_setup_cost = DEFAULT');
	return;
}

# A cursor that has begun to read keeps its snapshot while the transaction and purge go on.
sub _open_cursor
{
	my ($self) = @_;
	my $table = pick(@TABLES);

	$self->query("DECLARE reader CURSOR FOR SELECT hash_record(r) FROM $table r
		UNION ALL SELECT -hash_record(r)::bigint FROM ${table}_twin r");
	return $self->query('FETCH 10 FROM reader');
}

sub _close_cursor
{
	my ($self, $fetched) = @_;
	my $sum = 0;

	$sum += $_ for split ' ', "$fetched " . $self->query('FETCH ALL FROM reader');
	$self->{journal}->($sum == 0 ? 'count comparisons' : 'fault a cursor read other rows');
	return;
}

# Returns how many rows it has added to the ledger.
sub _enter
{
	my ($self, $receipt) = @_;
	my $count = _size();

	$self->query("INSERT INTO ledger SELECT $self->{round}, $receipt, md5(g::text)
		FROM generate_series(1, $count) g");
	return $count;
}

# Runs a few steps, some in savepoints.  Returns how many rows of the ledger they leave.
sub _steps
{
	my ($self, $receipt, $steps, $depth) = @_;
	my $entered = 0;

	for (0 .. rand 3)
	{
		if ($depth < 2 && chance(0.25))
		{
			my $inner;

			$self->query("SAVEPOINT s$depth");
			if ($self->_survives(sub { $inner = $self->_steps($receipt, $steps, $depth + 1) })
				&& chance(0.6))
			{
				$entered += $inner;
			}
			else
			{
				$self->query("ROLLBACK TO s$depth");
			}
			$self->query("RELEASE s$depth");
		}
		elsif (@$steps && chance(0.8))
		{
			pick(@$steps)->($self);
		}
		else
		{
			$entered += $self->_enter($receipt);
		}
	}
	return $entered;
}

sub _begin
{
	my ($self) = @_;

	$self->{one_snapshot} = chance(0.5);
	$self->query('BEGIN ISOLATION LEVEL '
		  . ($self->{one_snapshot} ? 'REPEATABLE READ' : 'READ COMMITTED'));
	$self->{inject}->($self->{session}) if $self->{inject};
	return;
}

sub _end
{
	my ($self, $receipt, $rows) = @_;

	return $self->query('ROLLBACK') if chance(0.15);
	$self->{journal}->("unknown $receipt $rows");
	if (chance(0.15))
	{
		my $verdict = pick('COMMIT', 'COMMIT', 'ROLLBACK');

		$self->query("PREPARE TRANSACTION '$receipt'");
		$self->{journal}->("prepared $receipt $rows");
		sleep rand 0.02;
		$self->{journal}->("unknown $receipt $rows");
		$self->_insist("$verdict PREPARED '$receipt'");
		$rows = 0 if $verdict eq 'ROLLBACK';
	}
	else
	{
		$self->query('COMMIT');
	}
	$self->{journal}->("ended $receipt $rows");
	$self->{journal}->('count commits') if $rows;
	return;
}

# One in five writes nothing but the ledger, so that no heap record in the WAL can cover for aosi.
sub write_some
{
	my ($self) = @_;
	my $receipt = $self->{next_id}++;
	my @steps = chance(0.2) ? () : ((\&_insert) x 6, (\&_change_rows) x 2, \&_delete_day, \&_upsert, \&_lock_rows, \&_compare);

	return if $self->_survives(
		sub {
			$self->_begin;
			my $fetched = chance(0.05) ? $self->_open_cursor : undef;
			my $rows = $self->_steps($receipt, \@steps, 0);

			$self->_close_cursor($fetched) if defined $fetched;
			$self->_end($receipt, $rows + $self->_enter($receipt));
		});
	$self->_insist('ROLLBACK');
	$self->{journal}->("ended $receipt 0");
	return;
}

sub read_some
{
	my ($self) = @_;

	$self->_survives(
		sub {
			$self->_begin;
			my $fetched = chance(0.2) ? $self->_open_cursor : undef;

			for (0 .. rand 4)
			{
				sleep rand 0.03;
				$self->_compare;
			}
			$self->_close_cursor($fetched) if defined $fetched;
		});
	$self->_insist('ROLLBACK');
	return;
}

sub read_some_impatiently
{
	my ($self) = @_;

	$self->_insist(q{SET lock_timeout = '500ms'});
	return $self->read_some;
}

sub maintain
{
	my ($self) = @_;
	my $table = pick(@TABLES, 'ledger');
	my $twins = pick(@TABLES);
	my @in_transaction = (
		("SELECT aosi.purge('$table')") x 8,
		"ANALYZE $table",
		"REINDEX TABLE $table",
		"TRUNCATE ${twins}_twin, $twins");
	my @alone = (
		("VACUUM $table") x 3,
		"VACUUM FULL $table",
		"VACUUM ${twins}_twin",
		"CREATE INDEX CONCURRENTLY IF NOT EXISTS extra ON $twins (amount)",
		'DROP INDEX IF EXISTS extra',
		'CHECKPOINT');

	sleep rand 0.03;
	$self->query(q{SET lock_timeout = '30ms'});
	$self->_survives(
		sub {
			return $self->query(pick(@alone)) if chance(0.4);
			$self->_begin;
			$self->query(pick(@in_transaction));
			my $problems = chance(0.2) && $self->query("SELECT * FROM aosi.verify('$table')");

			$self->{journal}->("fault $problems") if $problems;
			$self->query(pick('COMMIT', 'COMMIT', 'ROLLBACK'));
		}) or $self->_insist('ROLLBACK');
	return;
}

1;
