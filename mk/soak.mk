# The long forms of the random tests.  docs/reliability.md lists the variables that they read.

SOAK = AOSI_SEED=$(or $(AOSI_SEED),$(shell date +%s)) TEST_TIMEOUT=14400 $(SUBMAKE)

.PHONY: soak power-cuts random-queries
soak: ## run the crash, model, fault, damage, power and query tests at length, with a new seed
	+AOSI_CRASHES=500 AOSI_ROUNDS=100 AOSI_DAMAGES=5000 $(SOAK) test \
		T='tap/crash tap/shard_crash tap/model tap/publish_model tap/faults tap/damage'
	+AOSI_CRASHES=50 AOSI_WAL_CONSISTENCY=generic $(SOAK) test T=tap/crash
	+AOSI_CANCEL_ROWS=200000 $(SOAK) test T=tap/cancel
	+AOSI_CUTS=100 $(SOAK) power-cuts
	+$(SUBMAKE) random-queries SEED=$(or $(AOSI_SEED),$(shell date +%s)) QUERIES=1000000
	+$(SUBMAKE) random-queries SEED=$(or $(AOSI_SEED),$(shell date +%s)) QUERIES=50000 SHARDS=2

random-queries: ## compare QUERIES random queries with heap, from SEED on, and print every failure
	+@rm -rf build/results/tap/random_queries
	+@QUERIES=$(or $(QUERIES),5000) TEST_TIMEOUT=172800 $(SUBMAKE) test T=tap/random_queries || \
		{ cat build/results/tap/random_queries/failures.sql; false; }

power-cuts: build ## cut the power under a server on a loop device; needs root or sudo
	@scripts/packages test power
	@scripts/power-cuts
