# T picks suites or single tests: make test T='regress tap/crash'.

$(UNIT_PROGRAMS): %: %.o $(PLAIN_SOURCES:%.c=build/%.o)
	$(CC) $(CFLAGS) -o $@ $^ $(SHLIB_LINK)

-include $(UNIT_PROGRAMS:=.d)

.PHONY: test test-tools installcheck
test: build ## run all tests on throwaway servers; T='regress tap/crash' picks some
	@scripts/packages test
	+@scripts/test $(T)

test-tools: build ## try other extensions and programs on aosi tables
	@scripts/packages test tools
	+@AOSI_TOOLS=1 scripts/test $(or $(T),tools)

installcheck: ## run the SQL tests on the server that PGHOST and PGPORT name
	@scripts/test --installed $(or $(T),regress isolation cases)
