# jsonb of extreme shapes loads in bounded memory and comes back whole; paths skip segments and have kernels.
use strict;
use warnings;

use AosiTest;
use Test::More;

my $node = new_server('main', 'aosi.purge_interval' => 0);
my $session = session($node);

sub same_as_twin
{
	my ($table, $sql, $name) = @_;

	return is($session->query($sql =~ s/(?<= )~/$table/gr), $session->query($sql =~ s/(?<= )~/${table}_twin/gr), $name);
}

sub plan_of { return $session->query("EXPLAIN (ANALYZE, VERBOSE) $_[0]") }

# Each shape: its rows, the document of row n, and the megabytes that its loader may take.
my %shapes = (
	rare_keys => [ 100_000, q{jsonb_build_object('a', n, 'key' || n, n)}, 128 ],
	huge_objects => [ 70, q{CASE WHEN n % 10 = 0 THEN (SELECT jsonb_object_agg('key' || k, k) FROM generate_series(1, 100000) k)
		ELSE '{}' END || jsonb_build_object('a', n)}, 128 ],
	small_values => [ 7000, q{(SELECT jsonb_object_agg(to_hex(k), true) FROM generate_series(1, 500) k) || jsonb_build_object('a', n)}, 128 ],
	deep => [ 100, q{(repeat('{"a": ', 3000) || n || repeat('}', 3000))::jsonb}, 128 ],
	long => [ 101, q{jsonb_build_object('a', n, 'b', repeat('long', CASE n WHEN 100 THEN 25e6::int ELSE 1 END))}, 128 + 4 * 100 ]);

for my $table (sort keys %shapes)
{
	my ($rows, $document, $megabytes) = @{ $shapes{$table} };
	my $writer = session($node);

	$session->query(
		"CREATE TABLE ${table}_twin (n int, doc jsonb COMPRESSION lz4)",
		"INSERT INTO ${table}_twin SELECT n, $document FROM generate_series(1, $rows) n",
		"CREATE TABLE $table (n int, doc jsonb) USING aosi");
	limit_memory($writer, data => $megabytes * 1024);
	is($writer->error("INSERT INTO $table SELECT * FROM ${table}_twin"), '', "$table: it loads within the limit");
	$session->query("VACUUM $table");
	same_as_twin(
		$table, q{SELECT sum(jsonb_hash(doc)), sum(n * length(doc->>'a')), sum(length(doc->>'b')), count(doc->'key70'),
		  count(doc->'a'->'a'->'a'->'a'->'a'->'a'->'a'->'a'->'a'->'a') FROM ~}, "$table: it answers as heap does");
	is($session->query("SELECT * FROM aosi.verify('$table')"), '', "$table: it is sound");
}

$session->query(
	q{CREATE TABLE events_twin AS SELECT n / 1000 AS day, jsonb_strip_nulls(jsonb_build_object(
		'id', CASE n WHEN 7500 THEN '[1500]' ELSE to_jsonb(n) END, 'tags', jsonb_build_array('all', 't' || n),
		'http', jsonb_build_object('host', 'h' || n / 1000), 'job', 'job ' || md5(n::text), 'user', n * 7919 % 8000,
		'rare', CASE n WHEN 4321 THEN true END)) doc
	  FROM generate_series(0, 7999) n},
	q{CREATE TABLE events (LIKE events_twin) USING aosi WITH (aosi.dimensions = 'day')},
	q{INSERT INTO events VALUES (0, '{}')}, 'VACUUM events');

my $version = q{SELECT format_version FROM aosi.tables WHERE table_name = 'events'::regclass};
is($session->query($version), 1, 'a table keeps format version 1 while it needs no other');
$session->query('TRUNCATE events', 'INSERT INTO events SELECT * FROM events_twin', 'VACUUM events');
is($session->query($version), 2, 'a shredded segment raises it');
is( $session->query(
		q{SELECT array_to_string(paths, ' '), 0 < ALL (path_bytes) AND disk_bytes > (SELECT sum(b) FROM unnest(path_bytes) b)
		  FROM aosi.columns WHERE table_name = 'events'::regclass AND column_name = 'doc'}),
	'$ $."http"."host" $."id" $."job" $."tags" $."user"|1', 'aosi.columns has the frequent paths and their sizes');

# Each condition, and the segments that it reads.
for my $search (
	[ q{doc->'http'->>'host' = 'h3'}, 1 ],
	[ q{doc @> '{"http": {"host": "h3"}}'}, 1 ],
	[ q{doc @> '{"id": 2500.0}'}, 1 ],
	[ q{doc->>'job' = 'job c4ca4238a0b923820dcc509a6f75849b'}, 1 ],
	[ q{doc->>'job' ILIKE '%A0B923820DCC%'}, 1 ],
	[ q{doc->>'job' !~ 'a0b923820dcc'}, 8 ],
	[ q{(doc->>'user')::int = 4000::bigint}, 1 ],
	[ q{doc ? 'rare'}, 1 ],
	[ q{doc['rare'] IS NOT NULL}, 1 ],
	[ q{doc @? '$.rare'}, 1 ],
	[ q{doc @@ '$.http.host == "h3"'}, 1 ],
	[ q{doc @@ '$.id < 2000'}, 3 ],
	[ q{doc @? '$.id ? (@ == 1500)'}, 2 ],
	[ q{doc->'tags' @> '["t77", "all", "all"]'}, 8 ],
	[ q{doc @> '{"tags": ["t77"]}'}, 8 ])
{
	my ($condition, $segments) = @$search;
	my $plan = plan_of("SELECT count(*) FROM events WHERE $condition");

	same_as_twin('events', "SELECT count(*) FROM ~ WHERE $condition", "$condition: the rows");
	like($plan, qr/Segments: read=$segments /, "$condition: the segments");
	cmp_ok(($plan =~ /Questions: (\d+)/)[0] // 0, '<', 10, "$condition: kernels test them");
}

# A query that assembles documents leaves them in the arena.
my $whole = $session->query('SELECT sum(pg_column_size(doc)) FROM events_twin');
for my $sql (
	q{SELECT day, doc->'http'->>'host', doc ? 'rare' FROM ~ ORDER BY 1, 2, 3},
	q{SELECT doc #>> '{http,host}' FROM ~ WHERE day = 3 LIMIT 1},
	q{SELECT day::text, count(doc->'rare') FROM ~ GROUP BY 1 ORDER BY 1},
	q{SELECT max(a.doc->'http'->>'host'), count(b.doc->'rare') FROM ~ a LEFT JOIN ~ b ON a.day = b.day + 7},
	q{SELECT count(*) FROM ~ WHERE doc->'http'->>'host' IN (SELECT doc->'http'->>'host' FROM ~ WHERE day = 2)},
	q{SELECT count(r) FROM (SELECT lag(doc->'rare') OVER (ORDER BY day) r FROM ~) s})
{
	$session->query('VACUUM FULL events', 'VACUUM events');
	same_as_twin('events', $sql, substr($sql, 0, 40) . ': the rows');
	cmp_ok($session->query(q{SELECT memory_bytes FROM aosi.columns WHERE table_name = 'events'::regclass AND column_name = 'doc'}),
		'<', $whole / 16, 'it reads only subcolumns');
}

is(server_faults($node), '', 'the log shows no crash, no leak and no damage');

done_testing();
