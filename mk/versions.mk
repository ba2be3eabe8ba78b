VERSIONS ?= 17 18

.PHONY: test-versions
test-versions: ## run the tests on PostgreSQL 17 and 18, in debootstrap folders; VERSIONS picks
	@status=0; for major in $(VERSIONS); do \
		scripts/debian-root $$major make test T='$(T)' || status=1; \
	done; exit $$status
