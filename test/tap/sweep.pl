# A sweep waits for no writer, and spares the pages that writers have yet to publish.
use strict;
use warnings;

use AosiTest;
use Test::More;

my $node = new_server('main');
my $session = session($node);
my $freed = sub { $session->query(q{SELECT bytes_freed FROM aosi.purge('t')}) };

create_twins($session, 't', q{aosi.dimensions = 'day: 1'});

sub stopped_loader
{
	my ($holder, $day) = @_;
	my $loader = session($node);
	my $waiting = q{SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND NOT granted AND pid = };

	$loader->query(q{SET aosi.stop_points = 'write-after-segments'});
	$loader->start("INSERT INTO t SELECT * FROM samples($day * 10000, 5000, $day)");
	$holder->await($waiting . $loader->pid);
	return $loader;
}

# The first loader has new blocks, and the second has those that the sweep before it freed.
my $holder = hold_at($node, 'write-after-segments');
my @loaders;
for my $day (1, 2)
{
	$session->query('BEGIN', 'INSERT INTO t SELECT * FROM samples(1, 9000)', 'ROLLBACK');
	cmp_ok($freed->(), '>', 100000, 'a sweep frees pages beside ' . @loaders . ' unfinished loads');
	push @loaders, stopped_loader($holder, $day);
}
is($freed->(), 0, 'it spares their pages');
undef $holder;
is($_->finish, '', 'the load ends') for @loaders;
$session->query("INSERT INTO t_twin SELECT * FROM samples($_ * 10000, 5000, $_)") for 1, 2;
on_twins($session, 't', 'INSERT INTO @ SELECT * FROM samples(100000, 20000, 3)');
is_sound($session, 't', 'and nothing has overwritten it');

$session->query('VACUUM t');
for my $end ('pg_cancel_backend', 'pg_terminate_backend')
{
	$holder = hold_at($node, 'write-after-segments');
	my $loader = stopped_loader($holder, 4);

	$session->query("SELECT $end(" . $loader->pid . ')');
	isnt($loader->finish, '', "$end ends a load");
	ok(patiently('its pages', sub { $freed->() > 50000 }), 'whose pages are then freed');
	undef $holder;
}
is(server_faults($node), '', 'the log shows no crash, no leak and no damage');

done_testing();
