REPORTS := $(patsubst bench/reports/%.js,bench-%,$(wildcard bench/reports/*.js))

bench/node_modules/.package-lock.json: bench/package-lock.json
	@scripts/packages node
	cd bench && npm ci --ignore-scripts --no-audit --no-fund

# ClickHouse takes 500 MB, so it stays out of the lock file, and only one report installs it.
bench/node_modules/chdb/package.json: | bench/node_modules/.package-lock.json
	cd bench && npm install --no-save --ignore-scripts --no-audit --no-fund chdb@3.4.0

bench-suites: bench/node_modules/chdb/package.json

.PHONY: bench $(REPORTS)
bench: ## compare with heap and DuckDB; docs/benchmarks.md lists the other reports
	+@$(SUBMAKE) bench-queries
	+@$(SUBMAKE) bench-suites

# All checkouts share the kept server, and take turns at it.
bench-quick: IN_TURN = flock -o $(or $(KEEP),$(or $(TMPDIR),/tmp)/aosi-bench).lock

# Each DuckDB query in progress occupies a thread of Node's pool.
$(REPORTS): bench-%: build bench/node_modules/.package-lock.json
	@UV_THREADPOOL_SIZE=16 $(IN_TURN) node bench/run.js $*
