# A distributed table answers and changes as its heap twin does, and the shards do the work.
use strict;
use warnings;

use AosiCluster;
use AosiTest;
use Test::More;

my ($coordinator, @shards) = new_cluster(2);
my $db = session($coordinator);

$db->{handle}{pg_expand_array} = 0;

# Schema twin has the same tables, as heap.
for my $schema (qw(twin public))
{
	my $method = $schema eq 'twin' ? 'heap' : 'aosi WITH (aosi.append_only = off)';

	$db->query(
		qq{CREATE SCHEMA IF NOT EXISTS $schema; SET search_path = $schema;
		CREATE DOMAIN positive AS int CHECK (VALUE > 0);
		CREATE TABLE e (id int NOT NULL, tenant int, ts timestamptz, region varchar(8),
			tag text COLLATE "C", n smallint CHECK (n < 100), big bigint, price numeric(8, 2),
			score float8, span interval, doc jsonb, list int[], p positive) USING $method;
		CREATE TABLE o (tenant bigint, amount int, note text) USING $method;
		CREATE TABLE other (tenant int, id int) USING $method;
		CREATE TABLE plans AS SELECT i AS tenant, 'plan ' || i % 3 AS plan FROM generate_series(0, 15) i;
		CREATE FUNCTION odd(int) RETURNS bool IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN \$1 % 2 = 1; END';
		CREATE FUNCTION digits(numeric) RETURNS int IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN scale(\$1); END';
		CREATE TABLE names (id int PRIMARY KEY, name text);
		INSERT INTO names VALUES (0, 'a'), (1, 'b');
		CREATE TABLE spelled (tenant int, n numeric) USING $method;
		INSERT INTO spelled SELECT i % 7, (ARRAY[1.0, 1.00, 2])[1 + i % 3] FROM generate_series(1, 60) i;
		CREATE VIEW recent AS SELECT id, tenant AS who, big + 1 AS more FROM e WHERE id > 100;
		INSERT INTO e SELECT i, nullif(i % 21, 20), '2026-01-01 00:00+00'::timestamptz + i * interval '17 min',
			(ARRAY['asia', 'Europe', 'america', NULL])[1 + i % 4], 'T' || i % 7, nullif(i % 50, 3),
			i::bigint * i * i, i % 997 / 4.0, i % 64 / 8.0, i * interval '1 min',
			jsonb_build_object('k', i % 5, 's', repeat('x', i % 300)), ARRAY[i % 3, i], 1 + i % 9
		FROM generate_series(1, 3000) i;
		INSERT INTO o SELECT i % 30, i, md5(i::text) FROM generate_series(1, 200) i;
		INSERT INTO other SELECT i % 9, i FROM generate_series(1, 50) i});
}
$db->query(q{SELECT aosi.distribute('e', 'tenant'), aosi.distribute('o', 'tenant'),
	aosi.distribute('other', 'id'), aosi.distribute('spelled', 'tenant')}, 'ANALYZE e');

sub outcome
{
	my ($schema, $sql) = @_;
	my $rows;

	$db->query("SET search_path = $schema");
	return eval { $rows = $db->query($sql); 1 }
	  ? join "\n", $sql =~ /ORDER BY [^()]*$/ ? $rows : sort split /\n/, $rows
	  : substr $@, 0, 5;
}

# Each line is a query, and after "=>" what its plan must show.
sub compare
{
	for my $line (grep { /\S/ } split /\n/, $_[0])
	{
		my ($sql, $plan) = split /\s*=> /, $line =~ s/^\s+//r;
		my $expected = outcome('twin', $sql);

		is(outcome('public', $sql), $expected, $sql);
		unlike($expected, qr/^42...$/, 'is valid') if $expected =~ /^42...$/;
		like($db->query("EXPLAIN (ANALYZE, COSTS OFF) $sql") =~ s/\s+/ /gr, qr/$plan/, "shows $plan")
		  if $plan;
	}
	return;
}

compare(<<'SQL');
SELECT * FROM e
SELECT e FROM e WHERE id < 5 ORDER BY id
SELECT tableoid::regclass, id FROM e WHERE id = 7
SELECT count(*), count(n), sum(n), sum(big), sum(price), sum(score), sum(span) FROM e => On Shards: SELECT count
SELECT avg(n), avg(big), avg(price), avg(score), avg(span), avg(score::float4), avg(p) FROM e => On Shards: SELECT sum
SELECT count(*), sum(n), avg(n), min(ts), count(DISTINCT n) FROM e WHERE id < 0
SELECT min(region), max(ts), max(list), bool_and(id > 0), bit_xor(id), min(p) FROM e => On Shards: SELECT min
SELECT min(tag), max(tag), count(DISTINCT tag) FROM e
SELECT round(stddev(score)::numeric, 9), round(var_pop(score)::numeric, 9) FROM e => ARRAY\[count
SELECT region, stddev(n), variance(price), corr(id, n) > 0 FROM e GROUP BY 1
SELECT region, count(*) FILTER (WHERE n > 9), avg(big) FILTER (WHERE id > 2990) FROM e GROUP BY 1 => AosiAggregate.*GROUP BY 1
SELECT region, count(DISTINCT n), sum(DISTINCT n), count(*), sum(big) FROM e GROUP BY 1 => GROUP BY 1, 2
SELECT count(DISTINCT 100 / n) FILTER (WHERE n > 0), count(DISTINCT n) FILTER (WHERE id < 9) FROM e
SELECT region, count(DISTINCT tenant) FROM e GROUP BY 1 => count\(DISTINCT
SELECT aosi.approx_count_distinct(n), aosi.first(region, ts), aosi.last(big, id) FROM e => aosi.first
SELECT tag, percentile_cont(0.9) WITHIN GROUP (ORDER BY n), mode() WITHIN GROUP (ORDER BY n), sum(p) FROM e GROUP BY 1 => count\(\*\) FROM
SELECT region, percentile_cont(0.37) WITHIN GROUP (ORDER BY n), percentile_cont(1) WITHIN GROUP (ORDER BY big) FILTER (WHERE id < 3), avg(price) FROM e GROUP BY 1 => On Shards: .*sum
SELECT percentile_cont(0.5) WITHIN GROUP (ORDER BY n DESC), percentile_cont(0.3) WITHIN GROUP (ORDER BY score) FROM e
SELECT percentile_cont(2) WITHIN GROUP (ORDER BY n) FROM e
SELECT count(DISTINCT 1), count(*), percentile_cont(0.5) WITHIN GROUP (ORDER BY n) FROM e WHERE id < 0
SELECT count(*) FROM e WHERE id < 0 GROUP BY 'e'::regclass IS NULL, 'e'::regclass
SELECT n, string_agg(region, ',' ORDER BY id), array_agg(price ORDER BY id) FROM e WHERE id < 200 GROUP BY 1
SELECT tenant, string_agg(region, ',' ORDER BY id), stddev(n), percentile_disc(0.5) WITHIN GROUP (ORDER BY price) FROM e GROUP BY 1 => On Shards: .*string_agg
SELECT tenant, sum(big) FROM e GROUP BY 1 HAVING count(n) > 139 ORDER BY 2 DESC, 1 LIMIT 3 OFFSET 1 => HAVING .* ORDER BY 2 DESC .* LIMIT
SELECT tenant, count(*) FROM e GROUP BY 1 HAVING odd(count(*)::int) ORDER BY 1 NULLS FIRST LIMIT 4
SELECT tenant, grouping(tenant), rank() OVER (ORDER BY sum(big)) FROM e GROUP BY 1
SELECT tenant, region, grouping(tenant, region), count(*), avg(n), count(DISTINCT tag) FROM e GROUP BY CUBE (1, 2) => On Shards: .*count
SELECT odd(n), odd(n) AND true, sum(big) FROM e GROUP BY 1 => On Shards: .*sum
SELECT price * 1.0, count(*) FROM e WHERE odd(id) GROUP BY 1
SELECT 1, count(*) FROM e WHERE tenant = 3 AND id < 0 GROUP BY 1
SELECT count(*), max(id) FROM e WHERE tenant = 3 => Shards Asked: 1
SELECT count(*), max(id) FROM e WHERE tenant = (SELECT NULL::bigint) => Shards Asked: 1
SELECT id FROM e WHERE 5::bigint = tenant AND odd(id) => Shards Asked: 1
SELECT count(*) FROM e WHERE tenant IN (1, 2, 3, NULL)
SELECT count(*) FROM e WHERE tenant = ANY ('{}') => Shards Asked: 0
SELECT count(*) FROM e WHERE tenant IS NULL
SELECT date_trunc('day', ts), to_char(ts, 'Dy'), extract(hour FROM ts) > 5, count(*) FROM e WHERE ts < now() + interval '100 years' GROUP BY 1, 2, 3 => On Shards: SELECT date_trunc
SELECT CASE n WHEN 1.0 THEN 'one' WHEN 2 THEN region ELSE concat(tag, '-', n) END, sum(list[1]), max(doc ->> 'k') FROM e GROUP BY 1
SELECT coalesce(region, 'none')::varchar(3), nullif(n, 4) IS NULL, greatest(n, 20) IS DISTINCT FROM 20, count(*) FROM e WHERE region LIKE '%a' OR doc @> '{"k": 1}' GROUP BY 1, 2, 3 => GROUP BY 1, 2, 3
SELECT count(*) FROM e WHERE region COLLATE "POSIX" < 'a' AND tag > 'T3' AND tag <> 'T5'
SELECT DISTINCT region, n / 10 FROM e => GROUP BY 1, 2
SELECT DISTINCT ON (region) region, id FROM e ORDER BY region, id DESC
SELECT id, doc FROM e ORDER BY n DESC NULLS LAST, big % 1000, id LIMIT 5 => ORDER BY .* LIMIT
SELECT id FROM e ORDER BY tag, id LIMIT 5
SELECT id FROM e ORDER BY id LIMIT NULL OFFSET 2995
SELECT id FROM e ORDER BY id LIMIT 9223372036854775807 OFFSET 2995
SELECT id FROM e ORDER BY id LIMIT 2 OFFSET -5
SELECT n FROM e ORDER BY n FETCH FIRST 2 ROWS WITH TIES
SELECT id, sum(n) OVER (ORDER BY id) FROM e ORDER BY id DESC LIMIT 3
SELECT who, sum(more) FROM recent WHERE id < 900 GROUP BY 1 => On Shards: .*sum
SELECT plan, region, count(*), sum(big) FROM e JOIN plans USING (tenant) WHERE plan <> 'plan 1' GROUP BY 1, 2 => On Shards: .*JOIN input1
SELECT plan, count(*) FROM e LEFT JOIN plans ON plans.tenant = e.tenant AND n > 4 GROUP BY 1 => LEFT JOIN input1
SELECT plan, count(id) FROM plans LEFT JOIN e ON plans.tenant = e.tenant AND n = 3 GROUP BY 1
SELECT w, count(*) FROM e, (VALUES (1, 'a'), (2, 'b')) v (k, w) WHERE n = k GROUP BY 1
SELECT count(*) FROM e, plans
SELECT region, sum(amount) FROM e JOIN o USING (tenant) GROUP BY 1 => On Shards: .*JOIN aosi_shard
SELECT e.tenant, count(id), count(*) FROM o LEFT JOIN e ON o.tenant = e.tenant AND n = 1 GROUP BY 1 => LEFT JOIN aosi_shard
SELECT id, note FROM e JOIN o ON e.tenant = o.tenant WHERE id < 30 => JOIN aosi_shard
SELECT count(*), sum(amount) FROM e FULL JOIN o USING (tenant)
SELECT other.tenant, count(*) FROM e JOIN other USING (tenant) GROUP BY 1 => AosiJoin
SELECT count(*) FROM e WHERE tenant IN (SELECT tenant FROM other WHERE id < 4) AND n NOT IN (SELECT tenant FROM plans) => On Shards: SELECT count
SELECT count(*) FROM e WHERE big > (SELECT avg(big) FROM e)
SELECT id FROM e WHERE id < 50 AND NOT EXISTS (SELECT FROM o WHERE o.tenant = e.tenant AND amount > 190)
SELECT tenant, (SELECT count(*) FROM e WHERE e.tenant = plans.tenant), (SELECT max(id) FROM e WHERE n = plans.tenant) FROM plans
SELECT tenant, (SELECT id FROM e WHERE id = plans.tenant + 1) FROM plans
SELECT o.tenant, (SELECT count(*) FROM e WHERE n = o.tenant), count(*) FROM o GROUP BY 1
SELECT tenant, (SELECT sum(e.n) + count(*) FROM plans) FROM e GROUP BY 1
SELECT plan, l.* FROM plans, LATERAL (SELECT id FROM e WHERE e.tenant = plans.tenant ORDER BY id DESC LIMIT 2) l
WITH c AS MATERIALIZED (SELECT tenant, count(*) FROM e GROUP BY 1) SELECT count(*), max(a.count) FROM c a, c b, e WHERE a.tenant = b.tenant AND e.id = (SELECT min(count) FROM c)
SELECT tenant FROM e INTERSECT SELECT tenant FROM other UNION ALL SELECT count(*) FROM o
SELECT sum(100 / n) FROM e
SELECT id FROM e WHERE tag > 'U' AND 100 / n > 1
SELECT 1 + 1, 1 + 1 IS NULL, count(*) FROM e GROUP BY ROLLUP (1 + 1)
SELECT count(DISTINCT tenant), count(DISTINCT n) FROM e
SELECT count(DISTINCT tenant), percentile_cont(0.5) WITHIN GROUP (ORDER BY n) FROM e
SELECT region, count(DISTINCT tenant) FROM e GROUP BY ROLLUP (1)
SELECT odd(n), sum(DISTINCT tenant) FROM e GROUP BY 1
SELECT x, x || 'a', count(*) FROM (SELECT 'foo'::text x FROM e) s GROUP BY ROLLUP (x)
SELECT region, x FROM (SELECT region, 'foo'::text x FROM e) s GROUP BY GROUPING SETS (region, x) HAVING x = 'foo'
SELECT count(DISTINCT n + 1), n + 1 FROM e GROUP BY ROLLUP (n)
SELECT n::float8, digits(n), count(*) FROM spelled GROUP BY n, 2
SELECT e.tenant, names.id, count(*) FROM e JOIN names ON names.id = n GROUP BY 1, 2 HAVING name > 'a'
SELECT id, (SELECT count(*) FROM e WHERE CASE WHEN names.id <> 0 THEN n > 2 / names.id END) FROM names
SELECT count(*) FROM e WHERE '' = '' OR n = ''::text::int
SELECT count(*) FROM e WHERE CASE WHEN false THEN n = (SELECT id FROM names) ELSE true END
SELECT count(*) FROM e WHERE CASE WHEN id < 0 THEN n = (SELECT id FROM names) ELSE true END
SELECT sum(coalesce(id, (SELECT id FROM names))) FROM e
SELECT sum(CASE WHEN n > (SELECT max(id) FROM names) THEN 1 END) FROM e => On Shards: SELECT sum
SQL

$db->query(q{SET timezone = 'Asia/Kolkata'; SET datestyle = 'SQL, DMY'; SET intervalstyle = iso_8601});
compare(<<'SQL');
SELECT date_trunc('day', ts), ts::date::text, count(*), min(span::text) FROM e WHERE ts > '02/01/2026' AND span > '-1 day 30 hours' GROUP BY 1, 2 => On Shards: SELECT date_trunc
SQL
$db->query('RESET timezone; RESET datestyle; RESET intervalstyle; SET timezone_abbreviations = "Australia"');
compare(q{SELECT min(ts AT TIME ZONE 'EAST') FROM e => On Shards: SELECT min});
$db->query('RESET timezone_abbreviations');

# Only the hidden rows' notes are not numbers, so an error would show one.
$db->query('CREATE ROLE reader; GRANT USAGE ON SCHEMA twin TO reader', 'BEGIN');
$db->query(
	qq{SET search_path = $_; INSERT INTO o SELECT i, 0, '1' FROM generate_series(1, 5) i;
	GRANT SELECT ON o, names TO reader; ALTER TABLE o ENABLE ROW LEVEL SECURITY;
	CREATE POLICY own ON o USING (lower(btrim(split_part(amount::text, '-', 1))) = '0')})
  for qw(twin public);
$db->query('SET LOCAL ROLE reader', 'SAVEPOINT s');
for my $sql (
	'SELECT count(*) FROM o LEFT JOIN names ON note::int = 1 WHERE id = 1',
	'SELECT count(*) FROM o x JOIN o y USING (tenant) LEFT JOIN names ON y.note::int = 1 WHERE id = 1')
{
	for my $schema (qw(twin public))
	{
		is(outcome($schema, $sql), 5, "a policy of $schema comes first: $sql");
		$db->query('ROLLBACK TO s');
	}
}
$db->query('ROLLBACK');

for my $schema (qw(twin public))
{
	for my $change ('TRUNCATE o', 'ALTER TABLE o DROP amount')
	{
		$db->query('BEGIN', "DECLARE c CURSOR FOR SELECT sum(amount) FROM $schema.o");
		is(outcome($schema, $change), '55006', "a cursor on $schema prevents $change");
		$db->query('ROLLBACK');
	}
}

# Changes, each followed by a look at all rows.
for my $sql (grep { /\S/ } split /\n/, <<'SQL')
INSERT INTO e (id, tenant, doc) VALUES (4000, 1, jsonb_build_array(repeat('long', 500000))) RETURNING id, md5(doc::text)
INSERT INTO e (id, n) VALUES (4001, 1), (4002, 100)
INSERT INTO o SELECT tenant + 1, amount, note FROM o UNION ALL SELECT tenant, -amount, note FROM o
WITH added AS (INSERT INTO o VALUES (1, 1, 'new') RETURNING 1) SELECT count(*), (SELECT count(*) FROM added) FROM o
DELETE FROM e WHERE id % 10 = 0 AND ts < now() + interval '100 years' RETURNING id, odd(id), region
DELETE FROM e WHERE tenant IN (SELECT tenant FROM plans WHERE plan = 'plan 2') AND n < 5
DELETE FROM e USING plans, (SELECT max(id) FROM other) m WHERE plans.tenant = e.tenant AND id < max RETURNING id, plan
DELETE FROM recent WHERE who = 3 AND more > 1e9
UPDATE e SET n = n + 1, region = upper(region), p = 4 WHERE id < 500 RETURNING id, n
UPDATE e SET n = n * 3
UPDATE e SET n = coalesce(n, (SELECT max(id) FROM names)) WHERE id < 100
UPDATE e SET id = NULL WHERE id = 2001
UPDATE e SET region = region || 'too long' WHERE id = 2001
UPDATE e SET big = amount FROM o WHERE o.tenant = e.tenant AND note = 'new'
UPDATE plans SET plan = plan || n FROM e WHERE e.id = plans.tenant + 1000 RETURNING plan
DELETE FROM plans WHERE tenant IN (SELECT tenant FROM e GROUP BY 1 HAVING count(*) < 100) RETURNING tenant
DO $$ DECLARE r record; c int; BEGIN FOR r IN SELECT * FROM o LOOP BEGIN INSERT INTO o VALUES (r.amount, 1000 / (r.amount % 5)); EXCEPTION WHEN division_by_zero THEN NULL; END; END LOOP; DELETE FROM o WHERE amount = 500; GET DIAGNOSTICS c = ROW_COUNT; INSERT INTO o VALUES (0, c); END $$
CREATE FUNCTION peek(int) RETURNS int LANGUAGE plpgsql AS $$ BEGIN INSERT INTO other SELECT -1, count(*) FROM other; RETURN 6 / ($1 % 3); EXCEPTION WHEN division_by_zero THEN RETURN 0; END $$
INSERT INTO other SELECT peek(i), 100 + i FROM generate_series(1, 20) i
ALTER TABLE e ADD extra text DEFAULT 'old' NOT NULL, DROP span, ALTER region TYPE text
ALTER TABLE e RENAME n TO "The n"
INSERT INTO e (id, tenant, "The n", p) VALUES (5000, 2, 5, 6)
ALTER TABLE e ALTER big SET NOT NULL
ALTER TABLE e ALTER tenant TYPE bigint USING id % 11, ALTER score TYPE int USING score + p, DROP p
SELECT count(*) FROM e WHERE tenant = 4
DROP DOMAIN positive CASCADE
TRUNCATE other
ALTER TABLE other ALTER tenant TYPE text
INSERT INTO other VALUES ('one', 1)
SQL
{
	is(outcome('public', $sql), outcome('twin', $sql), $sql);
	is(outcome('public', "SELECT md5(r::text) FROM $_ r"),
		outcome('twin', "SELECT md5(r::text) FROM $_ r"), "leaves $_ equal")
	  for grep { $sql =~ /\b$_\b/ || ($_ eq 'e' && $sql =~ /recent|DOMAIN/) } qw(e o other);
}

$db->query(q{SET search_path = public; SET plan_cache_mode = force_generic_plan;
	PREPARE one(int) AS SELECT count(*) FROM e WHERE tenant = $1});
is($db->query("EXECUTE one($_)"), $db->query("SELECT count(*) FROM twin.e WHERE tenant = $_"),
	"a generic plan finds key $_")
  for 1 .. 4;

# The outer INSERT's rows are sent inside the savepoint, and again after the inner one's.
$db->query(
	q{CREATE FUNCTION public.seen_so_far() RETURNS int LANGUAGE plpgsql AS $$
	DECLARE c refcursor; seen int;
	BEGIN
		OPEN c FOR SELECT count(*) FROM o WHERE note = 'outer';
		BEGIN
			INSERT INTO o SELECT generate_series(1, 10);
			RAISE division_by_zero;
		EXCEPTION WHEN division_by_zero THEN FETCH c INTO seen;
		END;
		RETURN seen;
	END $$});
is(outcome($_, q{INSERT INTO o SELECT i, public.seen_so_far(), 'outer' FROM generate_series(1, 4) i RETURNING amount}),
	"0\n1\n2\n3", "a cursor on $_ sees rows from before a savepoint")
  for qw(twin public);

# Many parts, in both directions.
$db->query(q{CREATE TABLE wide (id int, filler text) USING aosi; SELECT aosi.distribute('wide', 'id');
	INSERT INTO wide SELECT i, repeat('x', 1000) FROM generate_series(1, 20000) i});
$db->query('BEGIN', 'DECLARE c CURSOR FOR SELECT id, filler FROM wide', 'MOVE 10 c',
	'DELETE FROM wide', 'SAVEPOINT s', 'MOVE 9000 c', 'ROLLBACK TO s', 'MOVE 10989 c');
is(scalar(split /\n/, $db->query('FETCH ALL c')), 1, 'a cursor keeps its snapshot and its place');
$db->query('ROLLBACK');
is($db->query('SELECT count(*) FROM (SELECT filler FROM wide OFFSET 0) s WHERE odd(length(filler) + 1)'),
	20000, 'all parts of a long reply arrive');
is($db->query('SELECT odd(length(filler)) FROM wide WHERE random() < 2 LIMIT 1'), 0,
	'a long reply can be given up');

is(server_faults($coordinator, @shards), '', 'no server reports a fault');
done_testing;
