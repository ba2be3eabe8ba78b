# Runs each isolation spec of test/twins on aosi and on heap, and wants the same output.  The heap
# twin drops the aosi options, and its aosi.purge() does nothing.  TWINS=name runs one spec and
# logs its output.
use strict;
use warnings;
use File::Basename;
use IPC::Run;
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use Test::More;

my $tester = dirname($ENV{PG_REGRESS}) . '/../isolation/isolationtester';

# A line "permutation a {b c} {d e}" stands for one permutation for each choice from the braces.
# A comma joins steps into one choice.
sub expand
{
	my ($line) = @_;
	my ($before, $choices, $after) = $line =~ /^(.*?)\{(.*?)\}(.*)$/s or return $line;
	return map { expand($before . tr/,/ /r . $after) } split ' ', $choices;
}

# Through files, so that the twins run at the same time.
sub start_twin
{
	my ($node, $spec) = @_;
	my $file = PostgreSQL::Test::Utils::tempdir() . '/twin';
	$node->safe_psql('postgres', 'DROP SCHEMA public CASCADE; CREATE SCHEMA public');
	append_to_file("$file.spec", $spec);
	my @command = ($tester, $node->connstr('postgres'));
	return [ IPC::Run::start(\@command, '<', "$file.spec", '>&', "$file.out"), "$file.out" ];
}

sub permutations_of
{
	my ($run, $file) = @{ $_[0] };
	$run->finish or die "isolationtester failed:\n" . substr(slurp_file($file), -2000);
	return [ split /^(?=starting permutation)/m, slurp_file($file) ];
}

sub start_server
{
	my ($name, $setup) = @_;
	my $node = PostgreSQL::Test::Cluster->new($name);
	$node->init;
	$node->append_conf('postgresql.conf', $_)
	  for 'aosi.purge_interval = 0', 'autovacuum = off', 'max_prepared_transactions = 2';
	$node->start;
	$node->safe_psql('postgres', $setup);
	return $node;
}

my $aosi_node = start_server('aosi', 'CREATE EXTENSION aosi');
my $heap_node = start_server('heap',
	'CREATE SCHEMA aosi; CREATE FUNCTION aosi.purge(regclass) RETURNS int RETURN 0');

for my $file (glob 'test/twins/' . ($ENV{TWINS} // '*') . '.spec')
{
	my $spec = slurp_file($file) =~ s/^(permutation.*\n(?:[ \t]+\S.*\n)*)/join '', expand($1)/gemr;
	my ($aosi, $heap) = map { permutations_of($_) } (
		start_twin($aosi_node, $spec),
		start_twin($heap_node, $spec =~ s/USING aosi( WITH \(.*?\))?/USING heap/gr));
	my @different = grep { $aosi->[$_] ne $heap->[$_] } 0 .. $#$heap;

	note "@$heap" if $ENV{TWINS};
	my @mistakes = "@$heap" =~ /.*(?:syntax error|does not exist|unused step|canceling step).*/g;
	is("@mistakes", '', "$file is sound");
	is(scalar @different, 0, "$file: all $#$heap permutations are as on heap");
	diag "heap: $heap->[$_]aosi: $aosi->[$_]" for splice @different, 0, 3;
}
done_testing();
