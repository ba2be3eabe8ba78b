# Tables that are cold, or larger than the arena: what is loaded, what stays, and the answers.
use strict;
use warnings;

use AosiTest;
use Test::More;

my $node = new_server('main', init => [ no_data_checksums => 1 ],
	'aosi.memory_size' => '8MB', 'aosi.max_threads' => 3, 'aosi.max_helper_threads' => 2);
my $session = session($node);

sub arena { return $session->query("SELECT $_[0] FROM aosi.memory") }

sub resident
{
	return $session->query(
		"SELECT sum(memory_bytes) FROM aosi.columns WHERE table_name = '$_[0]'::regclass AND column_name ~ '$_[1]'");
}

sub restart
{
	$node->restart;
	$session = session($node);
	return;
}

sub is_as_heap
{
	my ($sql) = @_;
	local $Test::Builder::Level = $Test::Builder::Level + 1;

	return is($session->query($sql =~ s/@/t/gr), $session->query($sql =~ s/@/t_twin/gr), $sql =~ s/\s+/ /gr);
}

$session->query(
	q{CREATE TABLE t_twin AS SELECT g id, g / 20000 AS day, nullif(abs(hashint4(g)) % 100000, g % 100000) k,
		hashint8extended(g, 1) a, hashint8extended(g, 2) b, hashint8extended(g, 3) c, hashint8extended(g, 4) d,
		nullif(g % 7, 3) * 0.25 amount, CASE WHEN g % 11 > 0 THEN g / 8.0::float8 END f,
		'page/' || md5((hashint4(g) % 4000)::text) page, md5(g::text) token, jsonb_build_object('n', g % 9) doc
	  FROM generate_series(0, 299999) g},
	q{CREATE TABLE t USING aosi WITH (aosi.dimensions = 'day: 1', aosi.append_only = off) AS TABLE t_twin},
	'CREATE TABLE hot USING aosi AS SELECT a, page FROM t_twin LIMIT 100000');
on_twins($session, 't', 'DELETE FROM @ WHERE k % 10 = 9', 'INSERT INTO @ (id, day, k) VALUES (-1, 3, 99998)',
	q{ALTER TABLE @ ADD later text DEFAULT 'x'});

# Some of its pages are still only in the buffers.
my $WIDE = 'SELECT sum(a % 9), sum(b % 9), sum(c % 9), sum(d % 9), max(token), count(DISTINCT page) FROM @';
is_as_heap($WIDE);

restart();
is_as_heap($_) for (
	'SELECT id, a, page, token, amount, f, doc FROM @ WHERE k > 0 ORDER BY k DESC, id LIMIT 10',
	'SELECT b, token FROM @ ORDER BY k, id LIMIT 5 OFFSET 20');
cmp_ok(resident('t', '^(a|b|page|token|amount|f|doc)$'), '<', 20000, 'a limit loads only the columns that choose its rows');
is_as_heap($_) for (
	'SELECT id, c FROM @ ORDER BY k DESC, id LIMIT 12',
	'SELECT id, d, token FROM @ ORDER BY id DESC LIMIT 3',
	q{SELECT upper(page), c FROM @ WHERE page LIKE '%/a%' AND md5(page) > '5' ORDER BY k, id LIMIT 9},
	q{SELECT token, d FROM @ WHERE token ~ '^[0-7]' AND reverse(token) > '8' ORDER BY k, id LIMIT 9},
	q{SELECT later, doc -> 'n', a FROM @ ORDER BY f NULLS LAST, id LIMIT 4},
	'SELECT sum(b % 99) FROM (SELECT b FROM @ ORDER BY k FETCH FIRST 7 ROWS WITH TIES) s',
	'SELECT sum(c % 99) FROM (SELECT c FROM @ ORDER BY amount FETCH FIRST 7 ROWS WITH TIES) s',
	'SELECT d FROM @ WHERE id BETWEEN 5 AND 8 ORDER BY k, id LIMIT 100',
	'SELECT count(a) FROM (SELECT a FROM @ WHERE random() < 0.5 ORDER BY k LIMIT 50) s');

restart();
my $HOT = 'SELECT max(a), count(DISTINCT page) FROM hot';
$session->query($HOT) for 1, 2;
my $hot = resident('hot', '');
is_as_heap($WIDE);
ok($hot > 1e6 && resident('hot', '') == $hot, 'a large scan that comes once evicts nothing that is in use');
cmp_ok(arena('used_bytes::float8 / size_bytes'), '>', 0.7, 'though it fills the arena');

$session->query($WIDE =~ s/@/t/r) for 1 .. 4;
is(resident('hot', '^a$'), 0, 'when it keeps coming, what has gone cold gives way');
my ($evictions, $objects) = split /\|/, arena('evictions, objects');
is_as_heap($WIDE);
cmp_ok(arena('evictions') - $evictions, '<', $objects / 5, 'and it keeps the same part of itself');

$session->query($HOT) for 1 .. 3;
is(resident('hot', ''), $hot, 'a small table that is used again comes back');
is(arena('pinned'), 0, 'no pin is left');

restart();
my $COMMON = q{SELECT count(*) FROM t WHERE page LIKE '%page/%'};
$session->query($COMMON);
$objects = arena('objects');
$session->query($COMMON) for 1, 2;
is(arena('objects') - $objects, 4, 'of 15 segments that a pattern does not rule out, few get grams');

# The dictionary needs a quarter of the arena in one piece, when that is full of small vectors.
$node->append_conf('postgresql.conf', 'aosi.memory_size = 48MB');
restart();
my $columns = join ',', map { "(g::bigint % 3 << 40) + g % 2 c$_" } 1 .. 20;
$session->query(
	"CREATE TABLE filler USING aosi WITH (aosi.dimensions = 'g: 6000') AS SELECT g, $columns FROM generate_series(0, 329999) g",
	q{CREATE TABLE words USING aosi WITH (aosi.dimensions = 'g: 40000')
	  AS SELECT g, repeat(md5((hashint4(g) % 20000)::text), 3) word FROM generate_series(0, 159999) g},
	q{SELECT aosi.prewarm('filler')},
	('SELECT count(DISTINCT word) FROM words') x 3);
is($session->query(q{SELECT count(*) FROM aosi.partition_figures('words') WHERE memory_bytes BETWEEN 1 AND 200000}),
	4, 'a full arena finds room for a large dictionary, so segments hold only codes');

# The threads read around the buffers, and leave the report to the backend.
$session->query('CREATE TABLE frail USING aosi AS SELECT a FROM t_twin');
my $file = table_file($node, 'frail');
$node->stop;
open my $handle, '+<:raw', $file or die "$file: $!";
seek $handle, int((-s $file) / 8192 / 2) * 8192 + 4000, 0;
print {$handle} 'damage';
close $handle;
is(server_faults($node), '', 'the log shows no crash, no leak and no damage');
$node->start;
like(session($node)->error('SELECT sum(a) FROM frail'), qr/^XX001 .*damaged at block \d+/, 'a damaged page is found');

done_testing();
