C_FILES := $(sort $(shell find src -name "*.[ch]")) $(wildcard test/*/*.[ch])
PERL_FILES := $(wildcard test/*/*.p[lm] test/*/*/*.pm)
SHELL_FILES = scripts/*.sh $(shell grep -rlE '^.!/.*\b(ba)?sh$$' .ci scripts test bench/workload)
BIOME = npx --yes @biomejs/biome@2.6.11

# A stamp for each C file, so that a second run looks only at what has changed.
LINT_STAMPS := $(patsubst %.c,build/lint/%.checked,$(filter %.c,$(C_FILES)))
LINT_WARNINGS = -Werror -Wextra -Wno-unused-parameter -Wno-sign-compare \
	-Wno-missing-field-initializers -Wno-clobbered -Wno-type-limits

build/lint/%.checked: %.c .clang-tidy
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(CPPFLAGS) $(LINT_WARNINGS) -g0 -MMD -MP -MT $@ -MF $(@:.checked=.d) \
		-S -o /dev/null $<
	clang-tidy --quiet $< -- -std=gnu11 -w $(CPPFLAGS) 2>$@.log || { cat $@.log; false; }
	@touch $@

-include $(LINT_STAMPS:.checked=.d)

LINTERS = lint-layout lint-layers lint-shell lint-perl lint-js lint-c

.PHONY: lint format $(LINTERS)
lint: ## check layout, warnings and layers, in every language
	@scripts/packages build lint node
	+@$(SUBMAKE) -k $(LINTERS)
	@echo "lint: clean"

lint-c: $(LINT_STAMPS)

lint-layout:
	clang-format --dry-run --Werror $(C_FILES)

lint-layers:
	scripts/check-layers

lint-shell:
	shellcheck -x $(SHELL_FILES)

lint-perl:
	perlcritic --quiet --gentle $(PERL_FILES)

lint-js:
	$(BIOME) ci --error-on-warnings --reporter=concise

format: ## lay out the C and JavaScript files
	@scripts/packages lint node
	clang-format -i $(C_FILES)
	$(BIOME) check --write
