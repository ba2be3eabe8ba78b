# One connection to a test server.  An error reads "SQLSTATE message", with its detail and hint.
package AosiSession;

use strict;
use warnings;

use Carp;
use DBD::Pg qw(:async);
use DBI;
use Time::HiRes qw(sleep time);

our $PATIENCE = $ENV{PG_TEST_TIMEOUT_DEFAULT} || 120;

# Returns nothing if the server takes no connection.
sub attempt
{
	my ($class, $node, $database) = @_;
	my $handle = DBI->connect('dbi:Pg:' . $node->connstr($database // 'postgres'),
		'', '', { PrintError => 0, PrintWarn => 1, AutoInactiveDestroy => 1 })
	  or return;

	return bless { handle => $handle, pid => $handle->{pg_pid}, notices => '' }, $class;
}

# Waits for a server that is starting or recovering.
sub new
{
	my ($class, @arguments) = @_;

	return patiently('a connection', sub { $class->attempt(@arguments) });
}

# Calls a function until it returns something true.
sub patiently
{
	my ($what, $function) = @_;
	my $deadline = time + $PATIENCE;

	while (time < $deadline)
	{
		my $result = $function->();

		return $result if $result;
		sleep 0.01;
	}
	croak "timed out waiting for $what";
}

sub pid { return $_[0]{pid} }

sub is_alive { return $_[0]{handle}->pg_ping > 0 }

# The warnings and notices since the last call.
sub notices { return substr $_[0]{notices}, 0, length $_[0]{notices}, '' }

sub _last_error
{
	my ($self) = @_;

	return $self->{handle}->state . ' ' . $self->{handle}->errstr;
}

# Runs each argument as a query.  Returns the last one's rows as psql -At prints them, or dies.
sub query
{
	my ($self, @queries) = @_;
	my $rows;
	local $SIG{__WARN__} = sub { $self->{notices} .= $_[0] };

	for my $sql (@queries)
	{
		my $statement = $self->{handle}->prepare($sql, { pg_direct => 1 });

		croak $self->_last_error . "\nQUERY:  $sql" unless $statement && $statement->execute;
		$rows = $statement->{NUM_OF_FIELDS} ? $statement->fetchall_arrayref : [];
	}
	return join "\n", map { join '|', map { $_ // '' } @$_ } @$rows;
}

# The error that the queries raise, or an empty string.
sub error
{
	my ($self, @queries) = @_;
	local $SIG{__DIE__};

	return eval { $self->query(@queries); 1 } ? '' : $@;
}

# Loads a query's rows into a table with COPY FROM STDIN.
sub copy
{
	my ($self, $table, $query) = @_;
	my $handle = $self->{handle};
	my $text = $self->query($query);

	$handle->do("COPY $table FROM STDIN (DELIMITER '|', NULL '')")
	  && $handle->pg_putcopydata("$text\n")
	  && $handle->pg_putcopyend
	  or croak $self->_last_error . "\nQUERY:  COPY $table";
	return;
}

# Sends a query and does not wait for it.
sub start
{
	my ($self, $sql) = @_;

	$self->{handle}->do($sql, { pg_async => PG_ASYNC }) or croak $self->_last_error;
	return;
}

# Waits for the query of start().  Returns its error, or an empty string.
sub finish
{
	my ($self) = @_;

	# Newer drivers take a cancel for a success.
	return $self->_last_error unless $self->{handle}->pg_result;
	return $self->{handle}->state eq '57014' ? '57014 canceled' : '';
}

# Repeats a query until it returns something true.
sub await
{
	my ($self, $sql) = @_;

	return patiently($sql, sub { $self->query($sql) });
}

1;
