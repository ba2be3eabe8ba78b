REPORTS := $(patsubst bench/reports/%.js,bench-%,$(wildcard bench/reports/*.js))

bench/node_modules/.package-lock.json: bench/package-lock.json
	@scripts/packages node
	cd bench && npm ci --ignore-scripts --no-audit --no-fund

.PHONY: bench $(REPORTS)
bench: bench-queries ## compare with heap and DuckDB; docs/benchmarks.md lists the other reports

# Each DuckDB query in progress occupies a thread of Node's pool.
$(REPORTS): bench-%: build bench/node_modules/.package-lock.json
	@UV_THREADPOOL_SIZE=16 node bench/run.js $*
