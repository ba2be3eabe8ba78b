# What the tests of publishing share.
package AosiPublisher;

use strict;
use warnings;

use AosiTest;
use Exporter 'import';

our @EXPORT = qw(new_pair subscribe await_copy decoded);

# A publisher and a subscriber.  A transaction of a few hundred rows is spilled or streamed.
sub new_pair
{
	my %settings = (wal_level => 'logical', max_worker_processes => 16, wal_writer_delay => '10ms');

	return (new_server('publisher', %settings, logical_decoding_work_mem => '64kB'),
		new_server('subscriber', %settings, max_sync_workers_per_subscription => 3));
}

# The subscription and its slot are called "feed".
sub subscribe
{
	my ($session, $publisher, $publications, $options) = @_;
	my $source = $publisher->connstr('postgres') =~ s/'/''/gr;

	return $session->query(
		"CREATE SUBSCRIPTION feed CONNECTION '$source' PUBLICATION $publications WITH ($options)");
}

sub await_copy
{
	return $_[0]->await(q{SELECT bool_and(srsubstate = 'r') FROM pg_subscription_rel});
}

# Takes the lines that a slot has, with those options for its plugin.
sub decoded
{
	my ($session, $slot, @options) = @_;

	return split /\n/,
	  $session->query("SELECT data FROM pg_logical_slot_get_changes('$slot', NULL, NULL"
		  . join('', map { ", '$_'" } @options) . ')');
}

1;
