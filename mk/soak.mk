# The long forms of the random tests.  docs/reliability.md lists the variables that they read.

SOAK = AOSI_SEED=$(or $(AOSI_SEED),$(shell date +%s)) TEST_TIMEOUT=14400 $(SUBMAKE) test

.PHONY: soak
soak: ## run the crash, model, fault and damage tests at length, with a new seed
	+AOSI_CRASHES=500 AOSI_ROUNDS=100 AOSI_DAMAGES=5000 $(SOAK) \
		T='tap/crash tap/model tap/faults tap/damage'
	+AOSI_CRASHES=50 AOSI_WAL_CONSISTENCY=generic $(SOAK) T=tap/crash
