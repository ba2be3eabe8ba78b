# Release 1.0 stores tables and crashes.  This build recovers and works on them, before and after
# ALTER EXTENSION UPDATE.  scripts/test builds the release; without the history there is only the
# table that test/format/ has from it.
use strict;
use warnings;

use AosiFixture;
use AosiTest;
use AosiWorkload;
use PostgreSQL::Test::Utils;
use Test::More;

sub folder { return (run_command([ 'pg_config', "--$_[0]" ]))[0] }

# A copy of PostgreSQL's programs whose extension is at 1.0, with the release's library if it is here.
my $has_release = -e 'build/release/aosi.so';
my $old = PostgreSQL::Test::Utils::tempdir();
my $sandbox = $ENV{HOME};
my ($bin, $lib, $share) = map { folder($_) =~ s/^\Q$sandbox\E/$old/r } qw(bindir pkglibdir sharedir);

$bin =~ /^\Q$old\E/ or die 'this test needs the sandbox of scripts/test';
system_or_bail('cp', '-r', "$sandbox/pg", $old);
system_or_bail('sed', '-i', q{s/^default_version.*/default_version = '1.0'/}, "$share/extension/aosi.control");
if ($has_release)
{
	system_or_bail('cp', 'build/release/aosi.so', $lib);
	system_or_bail('cp', 'build/release/aosi--1.0.sql', "$share/extension");
}
note $has_release ? 'release 1.0 writes the tables' : 'release 1.0 is not at hand';

my ($node, $workload);

sub library { return (slurp_file('/proc/' . $_[0]->pid . '/maps') =~ m{(/\S*)/aosi\.so})[0] }

sub work_and_crash
{
	my ($at_last) = @_;

	$workload->start;
	$workload->await(commits => 40);
	$at_last->() if $at_last;
	kill_server($node);
	$workload->stop;
	return;
}

{
	local $ENV{PATH} = "$bin:$ENV{PATH}";

	$node = new_server('main', init => [ no_data_checksums => 1 ]);
	restore_fixture($node);
	my $session = session($node);

	is(library($session), $lib, 'the first server has the old library');
	$workload = AosiWorkload->new($node, unsorted => 1);
	create_twins($session, 'hashed', q{aosi.dimensions = 'day: 1, tag: hash 2'});
	on_twins($session, 'hashed', 'INSERT INTO @ SELECT * FROM samples(1, 9000, 0, 2)', 'VACUUM @', 'CHECKPOINT',
		'INSERT INTO @ SELECT * FROM samples(10000, 300, 1, 2)', 'DELETE FROM @ WHERE day = 0');
	configure($node, 'aosi.purge_interval' => '50ms');

	# These come last, since they keep purge from freezing.
	work_and_crash(
		sub {
			$session->query('BEGIN');
			on_twins($session, 'hashed', 'INSERT INTO @ SELECT * FROM samples(20000, 50)');
			$session->query(q{PREPARE TRANSACTION 'old'}, 'BEGIN', 'INSERT INTO hashed SELECT * FROM samples(30000, 5000)');
		});
}

sub is_whole
{
	my ($when) = @_;
	my $session = session($node);
	my $all = 'SELECT count(*), md5(string_agg(s::text, chr(10) ORDER BY id)) FROM stored s';

	is($workload->problems, '', "every commit is there and nothing else is, $when");
	is_sound($session, 'hashed', 'so are the rows of a table with a hash dimension');
	is($session->query($all), session($node, 'oracle')->query($all), 'and those of the stored table');
	is( $session->error(
			map { "SELECT * FROM $_" }
			  split /\n/, $session->query(q{SELECT oid::regclass FROM pg_class
				WHERE relnamespace = 'aosi'::regnamespace AND relkind = 'v'})),
		'', 'the views work');
	return;
}

$node->start;
my $session = session($node);
my $version = q{SELECT installed_version FROM pg_available_extensions WHERE name = 'aosi'};
is(library($session) . ' ' . $session->query($version), folder('pkglibdir') . ' 1.0',
	'the second has the new library and the old SQL');
$session->query(q{COMMIT PREPARED 'old'});
is($session->query('SELECT count(*) FROM hashed'), 4500 + 300 + 50, 'a prepared transaction can commit');
is_whole('after recovery');

work_and_crash();
$node->start;
is_whole('after more work and another crash');

$session = session($node);
$session->query('ALTER EXTENSION aosi UPDATE');
is($session->query($version), $session->query($version =~ s/installed/default/r), 'the extension is updated');
work_and_crash();
$node->start;
session($node)->query(map { "VACUUM $_" } 'hashed', 'FULL stored');
is_whole('after the update');

is(server_faults($node), '', 'the log shows no other crash, no leak and no damage');

done_testing();
