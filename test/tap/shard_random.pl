# A short run of tap/random_queries, with the large table on two shards.
use strict;
use warnings;

local %ENV = (SHARDS => 2, KIND => 'fragments', ROUNDS => 1, EACH => 250, %ENV);
do './test/tap/random_queries.pl' or die $@ || $!;
