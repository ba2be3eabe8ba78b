# Without aosi in shared_preload_libraries, every use says how to add it, and changes nothing.
use strict;
use warnings;

use AosiTest;
use Test::More;

my $node = new_server('main');
my $session = session($node);

create_twins($session, 't', q{aosi.dimensions = 'day: 1'});
$session->query('CREATE DATABASE bare', 'CHECKPOINT');
on_twins($session, 't', 'INSERT INTO @ SELECT * FROM samples(1, 5000, 0, 3)');

$node->append_conf('postgresql.conf', q{shared_preload_libraries = ''});
$session = crash($node);
my $advice = qr/^55000 .*HINT: .*shared_preload_libraries/s;
like($session->error($_), $advice, "$_ is refused")
  for 'SELECT * FROM t', 'INSERT INTO t VALUES (1)', 'VACUUM t', 'TRUNCATE t',
  'SELECT * FROM aosi.memory', 'CREATE TABLE u (n int) USING aosi', q{LOAD 'aosi'};
like(session($node, 'bare')->error('CREATE EXTENSION aosi'), $advice, 'so is CREATE EXTENSION');
is($session->query('SELECT count(*) FROM t_twin'), 5000, 'heap tables work');

$node->append_conf('postgresql.conf', q{shared_preload_libraries = 'aosi'});
$node->restart;
is_sound(session($node), 't', 'recovery did not need the library');

done_testing();
