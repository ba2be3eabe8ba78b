# The table that test/format/ holds as release 1.0 stored it.
package AosiFixture;

use strict;
use warnings;

use Exporter 'import';
use IO::Uncompress::Gunzip qw(gunzip $GunzipError);

our @EXPORT = qw(restore_fixture);

# Makes the table "stored" twice: from the file in the database postgres, which must have the
# extension, and by its history on heap in a new database, oracle.  Restarts the server.
sub restore_fixture
{
	my ($node) = @_;

	$node->safe_psql('postgres', 'CREATE DATABASE oracle');
	$node->safe_psql('oracle', "\\set am heap\n\\i test/format/history.sql");
	$node->safe_psql('postgres', "\\set am aosi\n\\i test/format/table.sql");
	$node->safe_psql('postgres', 'ALTER TABLE stored DROP COLUMN spare, ADD COLUMN late int DEFAULT 42');

	my $file = $node->data_dir . '/' . $node->safe_psql('postgres', q{SELECT pg_relation_filepath('stored')});

	$node->stop;
	gunzip('test/format/version1.gz' => $file) or die $GunzipError;
	$node->start;
	return;
}

1;
