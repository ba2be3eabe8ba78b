# Damage to a table's file gives XX001 that names the table and the block, or does no harm.  It never
# gives a crash or a wrong answer.  The server has no data checksums, so aosi must notice by itself.
use strict;
use warnings;

use AosiTest;
use PostgreSQL::Test::Utils;
use Test::More;

my ($PAGE, $STANDARD_HEADER, $HEADER) = (8192, 24, 56);
my %KINDS = (1 => 'metapage', 2 => 'space', 3 => 'log', 4 => 'blob');
my $OPTIONS = q{aosi.dimensions = 'day: 1', aosi.append_only = off};

my $node = new_server('main', init => [ no_data_checksums => 1 ]);
my $session = session($node);

# Segments, a checkpoint, free pages, and a log of several pages with tails and markers.
create_twins($session, 'whole', $OPTIONS);
on_twins($session, 'whole', 'INSERT INTO @ SELECT * FROM samples(1, 900, 0, 3)', 'VACUUM (TRUNCATE off) @',
	'INSERT INTO @ SELECT * FROM samples(1000, 400, 1, 3)', 'DELETE FROM @ WHERE id % 50 = 0', 'CHECKPOINT');
my $whole = slurp_file(table_file($node, 'whole'));
my $frozen = $session->query(q{SELECT relfrozenxid FROM pg_class WHERE relname = 'whole'});

sub page { return substr $whole, $_[0] * $PAGE, $PAGE }
sub used_bytes { return unpack 'x12 S', page($_[0]) }

my (%free, %blocks);
my $checkpoint = unpack 'x88 Q', substr page(0), $HEADER;
my @extents = unpack '(L L x8)*', substr page(1), $HEADER, used_bytes(1) - $HEADER;
while (my ($first, $count) = splice @extents, 0, 2) { $free{$_} = 1 for $first .. $first + $count - 1 }
for my $block (0 .. length($whole) / $PAGE - 1)
{
	my ($kind, $owner) = unpack 'x32 Q Q', page($block);

	push @{ $blocks{ $free{$block} ? 'free' : $owner == $checkpoint ? 'checkpoint' : $KINDS{$kind} } }, $block;
}
is(join(' ', sort keys %blocks), 'blob checkpoint free log metapage space', 'the table has each kind of page');

sub flip
{
	my ($block, $from, $to) = @_;
	my $page = page($block);

	vec($page, 8 * $from + int rand 8 * ($to - $from), 1) ^= 1;
	return $page;
}

# Each returns the damaged page.  PostgreSQL's own fields before pd_lower are not aosi's to guard.
my %DAMAGES = (
	'a bit of its bounds' => sub { flip($_[0], 12, 18) },
	'a bit of its header' => sub { flip($_[0], $STANDARD_HEADER, $HEADER) },
	'a bit of its payload' => sub { flip($_[0], $HEADER, used_bytes($_[0])) },
	'zeros' => sub { "\0" x $PAGE },
	'another page' => sub { page(($_[0] + 1 + int rand length($whole) / $PAGE - 1) % (length($whole) / $PAGE)) });

my @STEPS = (
	'SET aosi.vectorize = on; SELECT sum(id), sum(amount), max(note), count(n) FROM @',
	'SET aosi.vectorize = off; SELECT ' . digest('@'),
	'INSERT INTO @ SELECT * FROM samples(5000, 300, 0, 2)',
	'VACUUM @');

sub answers
{
	my ($table) = @_;

	return map { $session->query(s/@/$table/r) } @STEPS[ 0, 1 ];
}
my @answers = ([ answers('whole_twin') ]);
$session->query($STEPS[2] =~ s/@/whole_twin/r);
push @answers, [ answers('whole_twin') ];

# Reads, writes, purges and reads a damaged copy.  Returns what went wrong.
sub misbehaviour
{
	my ($table, $block, $kind) = @_;
	my $harmless = $kind eq 'free' || $kind eq 'checkpoint';
	my $named = qr/table "$table" is damaged at block $block\b|invalid page in block $block\b/;
	my $found = $session->query("SELECT problem FROM aosi.verify('$table')");
	my $inserted = 0;
	my @wrong;

	push @wrong, "verify says '$found'" unless $kind eq 'free' ? $found eq '' : $found =~ $named;
	for my $step (0 .. 3, 0, 1)
	{
		my $rows = eval { $session->query($STEPS[$step] =~ s/@/$table/r) };

		if (!defined $rows) { push @wrong, $@ if $harmless || $@ !~ /^XX001 .*$named/ }
		elsif ($step == 2) { $inserted = 1 }
		elsif ($step < 2 && $rows ne $answers[$inserted][$step]) { push @wrong, "step $step gives $rows" }
	}
	push @wrong, 'VACUUM leaves the damage' if $harmless && $session->query("SELECT aosi.verify('$table')");
	return @wrong;
}

my @cases = map { my $kind = $_; map { [ $kind, $_ ] } sort keys %DAMAGES } sort keys %blocks;
my %wrong;
for my $number (0 .. setting('DAMAGES', 4 * @cases) - 1)
{
	my ($kind, $damage) = @{ $cases[ $number % @cases ] };
	my $block = pick(@{ $blocks{$kind} });
	my $table = "copy_$number";
	my $bytes = $whole;

	# The server has not read the new table's file yet, so it can be filled in.
	substr $bytes, $block * $PAGE, $PAGE, $DAMAGES{$damage}->($block);
	my $file = $session->query(
		"CREATE TABLE $table (LIKE sample) USING aosi WITH ($OPTIONS)",
		"UPDATE pg_class SET relfrozenxid = '$frozen' WHERE oid = '$table'::regclass",
		"SELECT pg_relation_filepath('$table')");
	append_to_file($node->data_dir . "/$file", $bytes);
	push @{ $wrong{$kind} }, map { "$damage at block $block: $_" } misbehaviour($table, $block, $kind);
	$session->query("DROP TABLE $table");
}
is(join("\n", @{ $wrong{$_} }), '', "damage to a $_ page is reported or harmless") for sort keys %blocks;

done_testing();
