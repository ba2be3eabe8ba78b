# Runs the manual's SQL, each page in a database of its own.  A text block after an SQL block is what
# psql must print.  The recipes that move a table are followed while another session writes to it.
use strict;
use warnings;

use AosiTest;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = new_server('main', timezone => 'UTC');
my $EVENTS = q{CREATE TABLE events (ts timestamptz, tenant int, region text, bytes bigint)
	USING aosi WITH (aosi.dimensions = 'ts: 1 day')};

# What each page takes for granted.
my %PAGES = (
	concepts => [],
	dimensions => [],
	loading => [$EVENTS],
	operations => [ $EVENTS, 'CREATE DATABASE restored' ],
	recipes => [],
	reference => ['CREATE TABLE old_events (n int)'],
	sizing => [$EVENTS],
	transactions => [ $EVENTS, 'CREATE TABLE settlements (tenant int, bytes numeric)' ]);

sub blocks
{
	my ($page) = @_;
	my $text = slurp_file("docs/$page.md");
	my ($heading, @blocks);

	while ($text =~ /^#+ (.*)$|^```sql\n((?s:.*?))^```\n(?:\n```text\n((?s:.*?))^```\n)?/mg)
	{
		$heading = $1 // $heading;
		push @blocks, { heading => $heading, sql => $2, output => $3 } if defined $2;
	}
	return @blocks;
}

sub new_database
{
	my ($name, @setup) = @_;

	session($node)->query("CREATE DATABASE $name TEMPLATE template0");

	my $session = session($node, $name);

	$session->query('CREATE EXTENSION aosi', @setup);
	return $session;
}

sub run_block
{
	my ($page, $block) = @_;
	my ($status, $output, $errors) = $node->psql($page, $block->{sql},
		extra_params => [qw(-P format=aligned -P tuples_only=off -P footer=off)]);

	is("$status|$errors", '0|', "$page: $block->{heading}");
	is($output =~ s/ +$//mgr =~ s/\s*\z/\n/r, $block->{output}, 'and prints what the page shows')
	  if defined $block->{output};
	return;
}

for my $page (sort keys %PAGES)
{
	my @blocks = blocks($page);

	ok(@blocks, "$page has SQL");
	new_database($page, @{ $PAGES{$page} });
	run_block($page, $_) for @blocks;
}

my $session = new_database('moving');
my @moving = blocks('moving');
my @steps = grep { $_->{heading} =~ /^\d\. / } @moving;
my ($way_back) = grep { $_->{heading} eq 'Moving back' } @moving;

run_block('moving', $_) for grep { $_->{heading} !~ /^\d\. |^Moving back/ } @moving;
$session->query(
	'CREATE TABLE twin AS TABLE events; CREATE INDEX ON twin (id); CREATE TABLE stop (); CREATE SEQUENCE turns',
	q{CREATE PROCEDURE keep_writing() LANGUAGE plpgsql AS $$
	DECLARE turn bigint;
	BEGIN
		WHILE NOT EXISTS (TABLE stop) LOOP
			turn := nextval('turns');
			WITH added AS (INSERT INTO events (ts, tenant) VALUES (now(), turn) RETURNING *)
			INSERT INTO twin TABLE added;
			UPDATE events SET bytes = -turn, ts = ts - interval '1 day' WHERE id = turn * 2;
			UPDATE twin SET bytes = -turn, ts = ts - interval '1 day' WHERE id = turn * 2;
			DELETE FROM events WHERE id = turn * 3;
			DELETE FROM twin WHERE id = turn * 3;
			PERFORM pg_sleep(0.003);
			IF turn % 5 = 0 THEN ROLLBACK; ELSE COMMIT; END IF;
		END LOOP;
	END $$});

my $writer = session($node, 'moving');

$writer->start('CALL keep_writing()');
for ([ aosi => @steps ], [ heap => $way_back, @steps[ 1 .. $#steps ] ])
{
	my ($method, @recipe) = @$_;

	for my $step (@recipe)
	{
		my $turn = $session->query('SELECT last_value FROM turns');

		$session->await("SELECT last_value > $turn + 5 FROM turns");
		run_block('moving', $step);
		like($session->error('TRUNCATE events'), qr/would not reach/, 'TRUNCATE is refused meanwhile')
		  if $step->{heading} =~ /Copy/;
		like($session->error('DELETE FROM events_old WHERE id = 1'), qr/would not reach/, 'the old table takes no write')
		  if $step->{heading} =~ /Swap/;
	}
	is( $session->query(
			"SELECT amname, @{[ digest('events') ]} = @{[ digest('twin') ]}
			 FROM pg_class c JOIN pg_am a ON a.oid = relam WHERE relname = 'events'"),
		"$method|1",
		"the table is on $method, with every change");
}
$session->query('INSERT INTO stop DEFAULT VALUES');
is($writer->finish, '', 'the writer has met no error');
is(server_faults($node), '', 'the log has no fault');

done_testing();
