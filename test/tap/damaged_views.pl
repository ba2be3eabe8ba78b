# A table that cannot be read has a row with its error in aosi.tables, and breaks no view.
use strict;
use warnings;

use AosiTest;
use Test::More;

my $node = new_server('main', init => [ no_data_checksums => 1 ]);
my @TABLES = qw(good zeroed missing mislabelled);
my $columns = join ', ', map { "c$_ int" } 1 .. 9;

session($node)->query(
	q{DROP EXTENSION aosi; CREATE EXTENSION aosi VERSION '1.0'},
	map {
		(   "CREATE TABLE $_ ($columns) USING aosi WITH (aosi.append_only = off)",
			"INSERT INTO $_ SELECT generate_series(1, 1000)", "VACUUM $_")
	} @TABLES);
session($node)->query(q{INSERT INTO pg_seclabel VALUES ('mislabelled'::regclass, 'pg_class'::regclass, 1, 'aosi', '?')});
my %file = map { $_ => table_file($node, $_) } @TABLES;

$node->stop;
open my $zeroed, '+<', $file{zeroed} or die $!;
print {$zeroed} "\0" x 8192;
close $zeroed;
unlink $file{missing} or die $!;
$node->start;

for my $version ('1.0', '1.1')
{
	session($node)->query("ALTER EXTENSION aosi UPDATE TO '$version'");
	for my $view (qw(tables partitions columns))
	{
		my ($status, $rows, $warnings) = $node->psql('postgres',
			"SELECT DISTINCT table_name FROM aosi.$view WHERE disk_bytes > 0 AND table_name::text <> 'mislabelled'");

		is($rows, 'good', "aosi.$view of $version has the sound table");
		like($warnings, "$view $version" eq 'tables 1.1' ? qr/^$/ : qr/WARNING.*"zeroed".*WARNING.*"missing"/s,
			'and warns of the others unless it can show their errors');
	}
}

my $session = session($node);
my %ROWS = (
	good => qr/^1000 f 1 $/,
	zeroed => qr/^ f  .*"zeroed" is damaged at block 0/,
	missing => qr/^ f  could not open file/,
	mislabelled => qr/^   invalid aosi security label/);
for my $table (@TABLES)
{
	like(
		$session->query(
			"SELECT format('%s %s %s %s', live_rows, append_only, format_version, last_error)
			 FROM aosi.tables WHERE table_name = '$table'::regclass"),
		$ROWS{$table},
		"the row of $table");
}
is($session->query('SELECT pinned FROM aosi.memory'), 0, 'nothing stays pinned');

done_testing();
