# Runs random queries, and compares their outcomes on aosi tables with those on heap tables.
package Random::Comparison;

use strict;
use warnings;
use Exporter 'import';
use List::Util qw(all max);

our @EXPORT_OK = qw(ON_HEAP run_all difference shrink);

use constant ON_HEAP => 'SET search_path = on_heap, public';

# Each statement's outcome: its SQLSTATE, or `crash`, and its rows.
sub run_all
{
	my ($node, $setup, @statements) = @_;
	my @outcomes;
	while (@outcomes < @statements)
	{
		my $script = join '', "$setup;\n\\pset null <null>\n",
		  map { "\\set LAST_ERROR_SQLSTATE 00000\n$_;\n\\echo <end> :LAST_ERROR_SQLSTATE\n" }
		  @statements[ @outcomes .. $#statements ];
		utf8::encode($script);
		my (undef, $printed) = $node->psql('postgres', $script, on_error_stop => 0, extra_params => [ '-F', "\t" ]);
		push @outcomes, { rows => [ split /\n/, $1 ], state => $2 } while $printed =~ /\G(.*?)^<end> (\w+)\n?/gms;
		last if @outcomes == @statements;
		push @outcomes, { rows => [], state => 'crash' };
		$node->poll_query_until('postgres', 'SELECT true') or die 'the server did not come back';
	}
	return @outcomes;
}

sub canonical
{
	my ($value, $mode) = @_;
	return $value if $mode eq 'exact';
	$value =~ s/^(-?\d+\.\d*?)0+$/$1/;
	$value =~ s/^(-?\d+)\.$/$1/;
	return $value eq '-0' ? '0' : $value;
}

sub canonical_rows
{
	my ($query, $outcome) = @_;
	my @modes = @{ $query->{modes} };
	my @rows = map {
		my @values = split /\t/, $_, -1;
		join "\t", map { canonical($values[$_], $modes[$_]) } 0 .. $#values
	} @{ $outcome->{rows} };
	return $query->{limited} || $query->{is_ordered} ? @rows : sort @rows;
}

sub near_rows
{
	my ($query, $one, $other) = @_;
	my @values = map { [ split /\t/, $_, -1 ] } $one, $other;
	return @{ $values[0] } == @{ $values[1] } && all {
		my ($x, $y) = ($values[0][$_], $values[1][$_]);
		$x eq $y || ($query->{modes}[$_] eq 'near' && "$x $y" !~ /null|Inf|NaN/ && abs($x - $y) <= 1e-6 * max(1, abs $y))
	} 0 .. $#{ $values[0] };
}

# How aosi's outcome departs from heap's, or nothing.
sub difference
{
	my ($node, $query, $aosi, $heap) = @_;
	my $states = "aosi ends with $aosi->{state}, heap with $heap->{state}";
	return $states if $query->{is_safe} && $aosi->{state} ne $heap->{state};

	# 0A000 is also the error of casting a NaN to an integer.
	return $states if grep { $_->{state} !~ /^(00|22|0A)/ } $aosi, $heap;
	if ($aosi->{state} ne '00000' || $heap->{state} ne '00000')
	{
		# Which row raises an error first depends on their order, and a skipped row raises none.
		return if $heap->{state} ne '00000' && ($aosi->{state} ne '00000' || $query->{limited});

		# Heap's plan may also stop at a limit, before it has aggregated every group.
		my @whole = ($query->{filter}, $query->{sql} =~ /^(.*) LIMIT [^()]*$/s);
		my $is_clean = all { $_->{state} eq '00000' } run_all($node, ON_HEAP, @whole);
		return $is_clean ? $states : ();
	}
	return if join("\n", @{ $aosi->{rows} }) eq join("\n", @{ $heap->{rows} });

	my @got = canonical_rows($query, $aosi);
	my @wanted = canonical_rows($query, $heap);
	return 'aosi gives ' . @got . ' rows, heap ' . @wanted if @got != @wanted;
	for my $i (0 .. $#got)
	{
		return "aosi gives [$got[$i]], heap [$wanted[$i]]"
		  unless $got[$i] eq $wanted[$i] || near_rows($query, $got[$i], $wanted[$i]);
	}
	return;
}

# The shortest part of a failing query that fails too, and its difference.  Nothing if none does.
sub shrink
{
	my ($node, $setup, $query) = @_;
	for my $part (sort { length $a->{sql} <=> length $b->{sql} } @{ $query->{parts} // [] })
	{
		my ($heap) = run_all($node, ON_HEAP, $part->{sql});
		next if $heap->{state} ne '00000';
		my ($fault) = difference($node, $part, run_all($node, $setup, $part->{sql}), $heap);
		return ($part, $fault) if $fault;
	}
	return;
}

1;
