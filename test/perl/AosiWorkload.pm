# A random workload of concurrent clients, and the check of what it has left.
#
# There are two oracles.  Four tables have heap twins that change in the same transactions, and must
# equal them under every snapshot.  The ledger has none: each transaction adds rows to it under a
# receipt number, and its client writes to a journal what the server has acknowledged:
#
#   unknown RECEIPT ROWS    the end was sent, so all rows must be there or none
#   prepared RECEIPT ROWS   PREPARE was acknowledged
#   ended RECEIPT ROWS      the end was acknowledged; a rollback has 0 rows
#   count NAME, fault TEXT
package AosiWorkload;

use strict;
use warnings;

use AosiClient;
use AosiTest;
use POSIX ();
use PostgreSQL::Test::Utils;
use Time::HiRes qw(sleep);

my $ROUNDS_KEPT = 4;

sub new
{
	my ($class, $node, %options) = @_;
	my $session = session($node);
	my $by_day = q{aosi.dimensions = 'day: 1'};
	my @orders = map { $options{unsorted} ? '' : ", aosi.order_by = '$_'" } 'n', 'tag DESC, n';

	create_twins($session, 'plain', $by_day);
	create_twins($session, 'indexed', $by_day);
	create_twins($session, 'mutable', "aosi.dimensions = 'day: 2, tag', aosi.append_only = off$orders[0]");
	create_twins($session, 'keyed', "$by_day, aosi.append_only = off$orders[1]");
	$session->query("ALTER TABLE $_ ADD PRIMARY KEY (id)", "CREATE INDEX ON $_ (n)")
	  for qw(indexed keyed);
	$session->query('ALTER TABLE keyed_twin ADD PRIMARY KEY (id)');
	$session->query(
		q{CREATE TABLE ledger (round int, receipt bigint, filler text)
		  USING aosi WITH (aosi.dimensions = 'round')});
	return bless {
		node => $node,
		folder => PostgreSQL::Test::Utils::tempdir(),
		round => 0,
		counts => {},
		receipts => {}
	}, $class;
}

# How often the clients have met something: commits, comparisons, or a SQLSTATE.
sub count { return $_[0]{counts}{ $_[1] } // 0 }

sub summary
{
	my ($self) = @_;

	return join ', ', map { "$_: $self->{counts}{$_}" } sort keys %{ $self->{counts} };
}

sub _run_client
{
	my ($self, $number, $node, $job, %options) = @_;
	my $stream = $self->{round} * 16 + $number;

	open my $file, '>>', "$self->{folder}/journal" or die $!;
	my $journal = sub { syswrite $file, ($_[0] =~ s/\s+/ /gr) . "\n" };
	my $client = AosiClient->new(%options, journal => $journal, round => $self->{round},
		next_id => $stream * 10**9);

	srand $SEED * 1_000_003 + $stream;
	until (-e "$self->{folder}/stop")
	{
		my $session = $client->{session} = AosiSession->attempt($node) or last;

		eval { $client->$job until -e "$self->{folder}/stop" };
		$journal->("fault $@") if $@ && $session->is_alive;
		$journal->("fault $_")
		  for grep { /^WARNING/ && !/no transaction in progress|terminating conn|is not a PostgreSQL/ } split /^/,
		  $session->notices;
		last unless $options{reconnect};
		sleep 0.01;
	}
	return;
}

# Starts a round.  Options:
#   writers     how many, 3 by default
#   standby     a server that gets a reader too
#   reconnect   clients go on after losing their connection
#   inject      a function that is given the session at the start of each transaction
#   excused     a pattern for the errors that it causes
sub start
{
	my ($self, %options) = @_;
	my $node = $self->{node};
	my @clients = (
		([ $node, 'write_some' ]) x ($options{writers} // 3),
		[ $node, 'read_some' ],
		[ $node, 'maintain' ]);

	# A standby keeps a crashed transaction's locks while an older one is prepared, and those are
	# ended only after the round.  So its reader must not wait for a lock without limit.
	push @clients, [ $options{standby}, 'read_some_impatiently' ] if $options{standby};
	$self->{round}++;
	unlink "$self->{folder}/stop";
	append_to_file("$self->{folder}/journal", '');
	for my $number (0 .. $#clients)
	{
		my $pid = fork // die $!;

		if ($pid == 0)
		{
			# The test's END blocks and handlers belong to the parent.
			@SIG{qw(__DIE__ TERM INT)} = ('DEFAULT') x 3;
			POSIX::_exit(eval { $self->_run_client($number, @{ $clients[$number] }, %options); 1 } ? 0 : 1);
		}
		push @{ $self->{children} }, $pid;
	}
	return;
}

# Waits until this round's clients have counted something so many times.
sub await
{
	my ($self, $name, $times) = @_;

	return patiently("$times of $name",
		sub { $times <= (() = slurp_file("$self->{folder}/journal") =~ /^count $name$/mg) });
}

sub stop
{
	my ($self) = @_;

	append_to_file("$self->{folder}/stop", '');
	for my $pid (splice @{ $self->{children} })
	{
		patiently('a client to end', sub { waitpid $pid, POSIX::WNOHANG });
		push @{ $self->{faults} }, "a client ended with status $?" if $?;
	}
	for (split /\n/, slurp_file("$self->{folder}/journal"))
	{
		my ($word, $rest) = split ' ', $_, 2;
		my ($receipt, $rows) = split ' ', $rest;

		if ($word eq 'count') { $self->{counts}{$rest}++ }
		elsif ($word eq 'fault') { push @{ $self->{faults} }, $rest }
		else { $self->{receipts}{$receipt} = { state => $word, rows => $rows, round => $self->{round} } }
	}
	unlink "$self->{folder}/journal";
	return;
}

# Says that the last round's commits were asynchronous, so that a crash may have lost some, whole.
sub doubt_round
{
	my ($self) = @_;

	$_->{state} = 'unknown' for grep { $_->{round} == $self->{round} && $_->{state} eq 'ended' }
	  values %{ $self->{receipts} };
	return;
}

# Ends the prepared transactions that their clients have left, sometimes after a purge.
sub _resolve_prepared
{
	my ($self, $session) = @_;

	for my $receipt (split ' ', $session->query('SELECT gid FROM pg_prepared_xacts'))
	{
		my $entry = $self->{receipts}{$receipt};
		my $verdict = pick('COMMIT', 'ROLLBACK');

		$session->query(q{SELECT aosi.purge('ledger')}) if chance(0.5);
		$session->query("$verdict PREPARED '$receipt'");
		$entry->{state} = 'ended';
		$entry->{rows} = 0 if $verdict eq 'ROLLBACK';
		$self->{counts}{'left prepared'}++;
	}
	return;
}

sub _ledger_problems
{
	my ($self, $session) = @_;
	my %stored = split /[|\n]/, $session->query('SELECT receipt, count(*) FROM ledger GROUP BY 1');
	my @problems;

	while (my ($receipt, $entry) = each %{ $self->{receipts} })
	{
		my $rows = delete $stored{$receipt} // 0;

		%$entry = (%$entry, state => 'ended', rows => $rows && $entry->{rows})
		  if $entry->{state} eq 'unknown';
		push @problems, "receipt $receipt $entry->{state} with $entry->{rows} rows, and has $rows"
		  if $entry->{state} ne 'ended' || $rows != $entry->{rows};
	}
	return @problems, map({ "receipt $_ has rows, and never committed" } keys %stored),
	  $session->query(q{SELECT * FROM aosi.verify('ledger')}) || ();
}

# All that is wrong after a round, on the primary and on a standby.  Empty if nothing is.
sub problems
{
	my ($self, $standby) = @_;
	my $session = session($self->{node});
	my $expired = $self->{round} - $ROUNDS_KEPT;
	my $receipts = $self->{receipts};
	my @problems = splice @{ $self->{faults} //= [] };

	$self->_resolve_prepared($session);
	$session->query("DELETE FROM ledger WHERE round <= $expired");
	delete @$receipts{ grep { $receipts->{$_}{round} <= $expired } keys %$receipts };
	push @problems, $self->_ledger_problems($session), differences($session, @AosiClient::TABLES) || ();
	return join "\n", @problems unless $standby;

	# A checkpoint tells the standby at once that crashed transactions hold no locks.
	catch_up($self->{node}, $standby);
	$session->query('CHECKPOINT')
	  if session($standby)->query(q{SELECT pid FROM pg_locks WHERE mode = 'AccessExclusiveLock'});

	# The worker goes on, and may overtake a snapshot there.
	my $found = patiently(
		'a check of the standby',
		sub {
			local $SIG{__DIE__};
			my $reader = session($standby);

			eval { [ $self->_ledger_problems($reader), differences($reader, @AosiClient::TABLES) || () ] }
			  or $@ =~ /conflict with recovery/ ? undef : [$@];
		});
	return join "\n", @problems, map { "standby: $_" } @$found;
}

1;
