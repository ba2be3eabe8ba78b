# A coordinator and its shards, for the tests of distributed tables.
package AosiCluster;

use strict;
use warnings;

use AosiTest;
use Exporter 'import';

our @EXPORT = qw(new_cluster conninfo add_shard await_calm);

sub conninfo { return 'dbname=postgres host=' . $_[0]->host . ' port=' . $_[0]->port }

sub add_shard
{
	my ($session, $shard) = @_;

	return $session->query(sprintf q{SELECT aosi.add_shard('%s', '%s')},
		$shard->name, conninfo($shard));
}

# Returns the coordinator and the shards, which are named shard1, shard2 and so on.
sub new_cluster
{
	my ($count, %settings) = @_;
	my $coordinator = new_server('coordinator', %settings);
	my @shards;

	$coordinator->backup('empty');
	for my $name (map { "shard$_" } 1 .. $count)
	{
		push @shards, PostgreSQL::Test::Cluster->new($name);
		$shards[-1]->init_from_backup($coordinator, 'empty');
		$shards[-1]->start;
		add_shard(session($coordinator), $shards[-1]);
	}
	return ($coordinator, @shards);
}

# Returns once every shard answers, nothing is in doubt, and no decision is left.
sub await_calm
{
	return session($_[0])->await(
		q{SELECT bool_and(answers AND in_doubt = 0) AND NOT EXISTS (TABLE aosi_cluster.decisions)
		  FROM aosi.shards});
}

1;
