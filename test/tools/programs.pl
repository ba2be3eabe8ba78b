# Programs that copy, back up, pool or maintain a database with aosi tables.
use strict;
use warnings;

use AosiTest;
use PostgreSQL::Test::Utils;
use Test::More;

my $folder = PostgreSQL::Test::Utils::tempdir_short();
my $node = new_server('main', init => [ extra => ['--data-checksums'] ]);
my $session = session($node);
my ($host, $port) = ($node->host, $node->port);

create_twins($session, 't', q{aosi.dimensions = 'day: 1'});
on_twins($session, 't', 'INSERT INTO @ SELECT * FROM samples(1, 20000, 0, 3)', 'ALTER TABLE @ ADD PRIMARY KEY (id)');

sub has_table
{
	my ($copy, $name) = @_;

	is($copy->query('SELECT dimensions, live_rows FROM aosi.tables'), 'day: 1|20000', "$name: the rows and options");
	return is_sound($copy, 't', "$name: the table is sound");
}

$node->command_ok([ @$_, '-d', 'postgres' ], $_->[0])
  for [qw(vacuumdb -j 2 --analyze)], [qw(reindexdb --concurrently -t t)], [qw(pg_amcheck --heapallindexed)];

$session->query('CREATE DATABASE copied TEMPLATE template0');
command_ok(
	[ qw(pgcopydb clone --dir), "$folder/pgcopydb", '--source', $node->connstr('postgres'), '--target', $node->connstr('copied') ],
	'pgcopydb');
has_table(session($node, 'copied'), 'pgcopydb');

my $user = $session->query('SELECT current_user');

append_to_file("$folder/users", qq{"$user" ""\n});
append_to_file("$folder/pgbouncer.ini", <<"END");
[databases]
postgres = host=$host port=$port
[pgbouncer]
listen_addr =
listen_port = $port
unix_socket_dir = $folder
auth_type = trust
auth_file = $folder/users
pool_mode = transaction
default_pool_size = 2
END
append_to_file("$folder/script.sql", "INSERT INTO pooled VALUES (1);\nSELECT count(*) FROM pooled;\n");
$session->query('CREATE TABLE pooled (n int) USING aosi');

my $pooler = IPC::Run::start([ '/usr/sbin/pgbouncer', '-q', "$folder/pgbouncer.ini" ]);

patiently('PgBouncer', sub { -e "$folder/.s.PGSQL.$port" });
command_ok([ qw(pgbench -n -c 6 -t 50 -h), $folder, '-p', $port, '-f', "$folder/script.sql", 'postgres' ], 'PgBouncer');
$pooler->kill_kill;
is($session->query('SELECT count(*) FROM pooled'), 300, 'PgBouncer: every row has arrived');
$session->query('DROP TABLE pooled');

my @backrest = ('pgbackrest', '--no-config', '--stanza=main', "--repo1-path=$folder/repository",
	"--lock-path=$folder", '--log-level-file=off', '--pg1-path=' . $node->data_dir);
my @connection = ("--pg1-socket-path=$host", "--pg1-port=$port");

$node->append_conf('postgresql.conf', "archive_mode = on\narchive_command = '@backrest archive-push %p'");
$node->restart;
command_ok([ @backrest, @connection, 'stanza-create' ], 'pgBackRest: a stanza');
for my $type (qw(full incr))
{
	my ($output, $errors) = run_command([ @backrest, @connection, '--start-fast', '--repo1-retention-full=1', "--type=$type", 'backup' ]);

	is($output . $errors, '', "pgBackRest: a $type backup, with no bad page");
	on_twins(session($node), 't', 'DELETE FROM @ WHERE day = 1', 'INSERT INTO @ SELECT * FROM samples(1, 20000, 0, 3) WHERE day = 1', 'VACUUM @')
	  if $type eq 'full';
}
$node->stop;
command_ok([ @backrest, '--delta', 'restore' ], 'pgBackRest: a restore');
$node->start;
session($node)->await('SELECT NOT pg_is_in_recovery()');
has_table(session($node), 'pgBackRest');
is(session($node)->query('SELECT aosi.retention_paused()'), 1, 'pgBackRest: retention is paused');
is(server_faults($node), '', 'the log has no fault');

done_testing();
