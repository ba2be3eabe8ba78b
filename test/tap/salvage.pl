# Whichever page is damaged, aosi.salvage() leaves a sound table, and says what it has lost.
use strict;
use warnings;

use AosiTest;
use PostgreSQL::Test::Utils;
use Test::More;

my ($PAGE, $HEADER) = (8192, 56);
my %KINDS = (1 => 'metapage', 2 => 'space', 3 => 'log', 4 => 'blob');
my $OPTIONS = q{aosi.dimensions = 'day: 1', aosi.append_only = off, aosi.order_by = 'id DESC'};

my $node = new_server('main', init => [ no_data_checksums => 1 ], shared_buffers => '2MB');
my $session = session($node);

sub insert_in_twelves
{
	my ($first, $count, $day) = @_;

	return map { "INSERT INTO @ SELECT * FROM samples($first + 12 * $_, 12, $day, 2)" } 0 .. $count - 1;
}

# A checkpoint of several pages, and after it a log with new partitions, rewrites, an abort and a long record.
create_twins($session, 'whole', $OPTIONS);
on_twins($session, 'whole', 'INSERT INTO @ SELECT * FROM samples(1, 900, 0, 90)', 'DELETE FROM @ WHERE id % 50 = 0',
	'VACUUM (TRUNCATE off) @');
for my $round (1, 2)
{
	on_twins($session, 'whole', insert_in_twelves($round * 1000, 25, 89 + $round % 2), "DELETE FROM @ WHERE id = $round * 1000");
	$session->error(q{SET aosi.stop_points = 'purge-after-compact:error'}, q{SELECT aosi.purge('whole')});
	$session->query('RESET aosi.stop_points');
}
$session->query('BEGIN', 'INSERT INTO whole SELECT * FROM samples(-10, 5)', 'ROLLBACK');
on_twins($session, 'whole', 'INSERT INTO @ SELECT * FROM samples(3000, 300, 95, 3)', insert_in_twelves(4000, 40, 96),
	'CHECKPOINT');
my $whole = slurp_file(table_file($node, 'whole'));
my $frozen = $session->query(q{SELECT relfrozenxid FROM pg_class WHERE relname = 'whole'});

my %blocks;
my $checkpoint = unpack 'x88 Q', substr $whole, $HEADER;
for my $block (0 .. length($whole) / $PAGE - 1)
{
	my ($kind, $owner) = unpack 'x32 Q Q', substr $whole, $block * $PAGE, $PAGE;

	push @{ $blocks{ $owner == $checkpoint ? 'checkpoint' : $KINDS{$kind} } }, $block;
}
is(join(' ', sort keys %blocks), 'blob checkpoint log metapage space', 'the table has each kind of page');

sub damaged
{
	my $bytes = $whole;

	for my $at (map { $_ * $PAGE } @_)
	{
		pick(
			sub { substr $bytes, $at, $PAGE, "\0" x $PAGE },
			sub { substr $bytes, $at + 12, 2, "\xff\xff" },
			sub { vec($bytes, 8 * ($at + 24) + int rand 8 * 32, 1) ^= 1 })->();
	}
	return $bytes;
}

# The server has not read the new table's file yet, so it can be filled in.
sub make_copy
{
	my $file = $session->query(
		"DROP TABLE IF EXISTS t; CREATE TABLE t (LIKE sample) USING aosi WITH ($OPTIONS); CREATE UNIQUE INDEX ON t (id)",
		"UPDATE pg_class SET relfrozenxid = '$frozen' WHERE relname = 't'", q{SELECT pg_relation_filepath('t')});

	return append_to_file($node->data_dir . "/$file", $_[0]);
}

# Returns how many rows are missing, and adds to `$wrong` what must never happen.
sub salvage
{
	my ($bytes, $name, $wrong) = @_;

	make_copy($bytes);
	$session->query(
		q{DROP TABLE IF EXISTS report, missing, extra; CREATE TABLE report AS SELECT * FROM aosi.salvage('t');
		CREATE TABLE missing AS TABLE whole_twin EXCEPT ALL TABLE t;
		CREATE TABLE extra AS TABLE t EXCEPT ALL TABLE whole_twin});
	push @$wrong, map { "$name: $_" } grep { $_ ne '' } $session->query(
		q{WITH gap AS (SELECT FROM report WHERE rows_lost IS NULL)
		SELECT problem FROM aosi.verify('t')
		UNION ALL SELECT 'a row is made up: ' || id FROM extra e
			WHERE NOT (EXISTS (TABLE gap) AND (id < 0 OR id % 50 = 0) AND e::text IN (SELECT s::text FROM samples(id, 1, day) s))
		UNION ALL SELECT format('day %s lacks %s rows, and the report has %s', day, m.n, r.n)
			FROM (SELECT day, count(*) n FROM missing GROUP BY 1) m
			FULL JOIN (SELECT (key #>> '{day,from}')::int AS day, sum(rows_lost) n FROM report GROUP BY 1) r USING (day)
			WHERE m.n IS DISTINCT FROM r.n AND NOT EXISTS (TABLE gap)}),
	  $session->error('INSERT INTO t SELECT * FROM samples(9000, 3)', 'VACUUM t');
	return $session->query('SELECT count(*) FROM missing');
}

# A page of the log has about 130 rows.  It may also cut the record of 300, or one that names segments.
my %MOST_LOST = (metapage => 0, space => 0, checkpoint => 0, blob => 500, log => 450);
for my $kind (sort keys %blocks)
{
	my @wrong;
	my @all = @{ $blocks{$kind} };
	my @some = @all[ grep { $_ == $#all || $_ % (1 + int @all / setting('DAMAGES', 4)) == 0 } 0 .. $#all ];
	my ($most) = sort { $b <=> $a } map { salvage(damaged($_), "block $_", \@wrong) } @some;

	is(join("\n", @wrong), '', "salvage is right about $kind pages");
	ok($most <= $MOST_LOST{$kind} && !$most == !$MOST_LOST{$kind}, "and loses at most $most rows");
}

my @wrong;
my @pages = @{ $blocks{checkpoint} };
my $kept = sub { $session->query("SELECT count(*) FROM t WHERE $_[0]") };
cmp_ok(salvage(damaged(@pages[ 1, 1 + @pages / 2 ]), 'both copies', \@wrong), '>', 0, 'a page and its spare lose rows');
is($kept->('id BETWEEN 4000 AND 8999 OR day = 1'), 490, 'but none before them, or in the log');
salvage(substr($whole, 0, -3 * $PAGE), 'a short file', \@wrong);
is($kept->('id < 900'), 882, 'a file that is cut short keeps its older rows');
salvage(damaged(map { int rand length($whole) / $PAGE } 1 .. 4), "four pages, try $_", \@wrong) for 1 .. setting('DAMAGES', 3);
salvage(damaged(0, @pages, $blocks{log}[0]), 'no metapage and no checkpoint', \@wrong);
is($kept->('id BETWEEN 4000 AND 8999'), 480, 'without metapage and checkpoint, the log is still found');
salvage(damaged(0 .. length($whole) / $PAGE - 1), 'all pages', \@wrong);
is(join("\n", @wrong), '', 'salvage is right about several pages too');

make_copy(damaged($blocks{log}[-2]));
$session->query('CREATE ROLE visitor');
like($session->error('SET ROLE visitor', q{SELECT aosi.salvage('t')}), qr/^42501 /, 'it needs the owner');
like($session->error('RESET ROLE', q{SELECT aosi.salvage('whole_twin')}), qr/^42809 /, 'and an aosi table');
ok($session->query('BEGIN', q{SELECT count(*) FROM aosi.salvage('t')}), 'a transaction can see what it would lose');
like(session($node)->error(q{SET statement_timeout = '20ms'}, q{SELECT aosi.salvage('t')}),
	qr/^57014 /, 'a wait for the table can be cancelled');
like($session->error('ROLLBACK', 'TABLE t'), qr/^XX001 .*aosi.salvage/s, 'and a rollback keeps the old file');

# With few buffers, pages are soon read again from the disk.
make_copy($whole);
$session->query(q{SELECT aosi.prewarm('t')}, 'CREATE TABLE filler (n int)', 'CHECKPOINT');
open my $file, '+<', table_file($node, 't') or die $!;
print {$file} damaged(@{ $blocks{blob} }, @{ $blocks{log} });
close $file;
$session->query('INSERT INTO filler SELECT generate_series(1, 200000)');
isnt($session->query(q{SELECT aosi.verify('t')}), '', 'pages are damaged under a warm arena');
is($session->query(q{SELECT aosi.salvage('t')}), '', 'salvage takes the rows from there');
is($session->query('SELECT ' . digest('t')), $session->query('SELECT ' . digest('whole_twin')), 'all of them');
is($session->query('SELECT pinned FROM aosi.memory'), 0, 'no pin is left');
unlike(server_faults($node), qr/PANIC|TRAP|signal|leak/, 'the log shows no crash and no leak');

done_testing();
