# Random choices.  All come from Perl's rand, so one srand repeats a whole test.
package Random::Choice;

use strict;
use warnings;
use Exporter 'import';

our @EXPORT_OK = qw(pick chance between some);

sub pick
{
	my @choices = @_;
	return $choices[ rand @choices ];
}

sub chance
{
	my ($probability) = @_;
	return rand() < $probability;
}

sub between
{
	my ($low, $high) = @_;
	return $low + int rand($high - $low + 1);
}

# The results of between $low and $high calls of $make.
sub some
{
	my ($low, $high, $make) = @_;
	return map { $make->() } 1 .. between($low, $high);
}

1;
