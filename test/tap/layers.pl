# Each rule of scripts/check-layers refuses a tree that breaks it.
use strict;
use warnings;

use File::Basename qw(dirname);
use File::Path qw(make_path);
use File::Temp qw(tempdir);
use IPC::Run qw(run);
use Test::More;

my %SOUND = (
	'compat.h' => '"postgres.h"',
	'vector/vector.h' => '<stdint.h>',
	'storage/hidden.h' => '"vector/vector.h"',
	'storage/page.h' => '"storage/bufmgr.h"',
	'storage/page.c' => '"storage/hidden.h"',
	'storage/log.h' => '"storage/page.h"',
	'table/log/recorder.h' => '"storage/log.h"',
	'table/write/writer.h' => '"table/log/recorder.h"');

# The complaints about the sound tree with more files, each of which has one include.
sub complaints
{
	my %files = (%SOUND, @_);
	my $tree = tempdir(CLEANUP => 1);

	for my $name (keys %files)
	{
		make_path(dirname("$tree/$name"));
		open my $file, '>', "$tree/$name" or die "$name: $!";
		print $file "#include $files{$name}\n";
		close $file;
	}
	my $passed = run([ dirname(__FILE__) . '/../../scripts/check-layers', $tree ], '2>', \my $text);
	return $passed ? "passed$text" : $text;
}

is(complaints(), 'passed', 'a sound tree passes');
like(complaints($_->[0], $_->[1]), qr/^src.*$_->[2]/, "$_->[0] may not include $_->[1]")
  for (
	[ 'storage/log.c', '"table/log/recorder.h"', 'higher layer' ],
	[ 'table/log/recorder.c', '"table/write/writer.h"', 'higher layer' ],
	[ 'storage/hidden.c', '"storage/log.h"', 'circle' ],
	[ 'table/log/recorder.c', '"storage/hidden.h"', 'private' ],
	[ 'vector/read.c', '"postgres.h"', 'not plain C' ],
	[ 'vector/row.c', '"compat.h"', 'not plain C' ],
	[ 'kernel/runtime/pool.c', '<utils/palloc.h>', 'not plain C' ],
	[ 'storage/log.c', '"page.h"', 'path from src' ],
	[ 'storage/log.c', '"../table/log/recorder.h"', 'path from src' ],
	[ 'table/attic/box.c', '"postgres.h"', 'no folder' ]);

done_testing();
