# Runs that an old snapshot keeps from freezing stay small and right, and loading them can be cancelled.
use strict;
use warnings;

use AosiTest;
use Test::More;

my $node = new_server('main', 'aosi.memory_size' => '8MB', synchronous_commit => 'off');
my $session = session($node);
my $PRIVATE = q{SELECT count(*) FROM pg_backend_memory_contexts WHERE name = 'aosi directory'};

sub old_snapshot
{
	my $old = session($node);

	$old->query('BEGIN ISOLATION LEVEL REPEATABLE READ', 'SELECT 1');
	return $old;
}

# Packs of runs with aborts among them, which snapshots of several ages see and purge freezes in steps.
create_twins($session, 'mixed', 'aosi.append_only = off');
$session->query('CREATE INDEX ON mixed (id)');
my @snapshots;
for my $step (0 .. 3)
{
	push @snapshots, old_snapshot();
	$session->query(
		qq{DO \$\$ BEGIN FOR i IN $step * 700..$step * 700 + 699 LOOP
			INSERT INTO mixed SELECT * FROM samples(i * 3, 1 + i % 3);
			INSERT INTO mixed_twin SELECT * FROM samples(i * 3, 1 + i % 3);
			IF $step <> 2 AND hashint4(i + $SEED) % 9 = 0 THEN ROLLBACK; ELSIF i % 7 > 0 THEN COMMIT; END IF;
		END LOOP; END \$\$}, q{SELECT aosi.purge('mixed')});
	on_twins($session, 'mixed', "DELETE FROM @ WHERE id % 50 = $step");
}
while (@snapshots)
{
	for my $scan (qw(on off))
	{
		my $sum = sub { $_[0]->query("SET enable_seqscan = $scan", 'SELECT ' . digest($_[1], 'id >= 0')) };

		is_deeply([ map { $sum->($_, 'mixed') } @snapshots ], [ map { $sum->($_, 'mixed_twin') } @snapshots ],
			@snapshots . " snapshots see what they see on heap, with enable_seqscan $scan");
	}
	shift(@snapshots)->query('COMMIT');
	$session->query(q{SELECT aosi.purge('mixed')});
}
is_sound($session, 'mixed', 'the table is sound');
is($session->query(q{SELECT epoch_runs FROM aosi.table_figures('mixed')}), 1, 'and all is frozen');

# A prepared transaction is as old as a snapshot, and outlasts a restart.
$session->query('CREATE TABLE t (n int) USING aosi', 'BEGIN', 'SELECT pg_current_xact_id()',
	q{PREPARE TRANSACTION 'old'},
	'DO $$ BEGIN FOR i IN 1..200000 LOOP INSERT INTO t VALUES (i); END LOOP; END $$', 'VACUUM t');
is($session->query(q{SELECT epoch_runs, epoch_bytes / epoch_runs < 5 FROM aosi.table_figures('t')}),
	'200000|1', 'a run takes under five bytes');
my $newcomer = session($node);
is($newcomer->query('INSERT INTO t VALUES (0)', $PRIVATE), 0, 'a new connection shares the directory');

sub restart
{
	$node->restart;
	$session = session($node);
	return;
}

restart();
my $holder = hold_at($node, 'long-replay');
my $loader = session($node);
$loader->query(q{SET aosi.stop_points = 'long-replay'});
$loader->start('INSERT INTO t VALUES (0)');
stopped_at($holder);
like(session($node)->error(q{SET statement_timeout = '50ms'}, $_), qr/^57014 /, "a wait for its load ends: $_")
  for 'INSERT INTO t VALUES (0)', 'TABLE t';
$session->query('SELECT pg_cancel_backend(' . $loader->pid . ')');
undef $holder;
like($loader->finish, qr/^57014 /, 'the load is cancelled');
cmp_ok($session->query('SELECT used_bytes FROM aosi.memory'), '<', 100000, 'before it has done its work');
is($session->query('SELECT count(*) FROM t'), 200001, 'the next user loads it whole');

# The stop point is only for a long replay.
$session->query(q{COMMIT PREPARED 'old'}, q{SELECT aosi.purge('t')});
restart();
is($session->error(q{SET aosi.stop_points = 'long-replay:error'}, 'INSERT INTO t VALUES (0)'),
	'', 'once the runs are frozen, the checkpoint is small again');

$session->query('DO $$ BEGIN FOR i IN 1..60000 LOOP INSERT INTO t VALUES (i); COMMIT; END LOOP; END $$');
is($session->query($PRIVATE), 0, 'without the worker, tails are sealed before they outgrow the arena');
is($session->query('SELECT count(*) FROM t'), 260002, 'with no row lost');

is(server_faults($node), '', 'the log shows no crash, no leak and no damage');

done_testing();
