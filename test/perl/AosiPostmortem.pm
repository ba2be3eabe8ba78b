# Makes a test that dies print why, and what its servers were doing.  PostgreSQL's modules send the
# error to a log file, and then stop the servers.
package AosiPostmortem;

use strict;
use warnings;

use AosiSession;
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use Test::More;

my $LOG_LINES = 5;
my $ACTIVITY = q{
	SELECT concat_ws(' ', pid, backend_type, state, wait_event_type, wait_event,
		'blocked by ' || nullif(pg_blocking_pids(pid), '{}')::text,
		left(regexp_replace(query, '\s+', ' ', 'g'), 100))
	FROM pg_stat_activity
	WHERE pid <> pg_backend_pid() AND wait_event_type IS DISTINCT FROM 'Activity'
	UNION ALL SELECT 'prepared transaction ' || transaction FROM pg_prepared_xacts};

sub _state
{
	my ($node) = @_;
	my $session = AosiSession->attempt($node) or return 'takes no connection';

	return eval { $session->query(q{SET statement_timeout = '5s'}, $ACTIVITY) } // $@;
}

sub _end_of_log
{
	my ($node) = @_;
	my @lines = -e $node->logfile ? split /^/, slurp_file($node->logfile) : ();

	return @lines > $LOG_LINES ? @lines[ -$LOG_LINES .. -1 ] : @lines;
}

$SIG{__DIE__} = sub {
	my ($error) = @_;

	# An eval will catch it, or the compiler prints it.
	return if $^S // 1;
	diag "died: $error";
	diag $_->name, ":\n", _state($_), "\n", _end_of_log($_) for @PostgreSQL::Test::Cluster::all_nodes;
};

1;
