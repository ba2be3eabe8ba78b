# Runs under tools that look for memory errors and crashes.  DURATION is in seconds.

DURATION ?= 20

FUZZERS := $(patsubst test/fuzz/%.c,fuzz-%,$(wildcard test/fuzz/*.c))
SANITIZERS = address thread

CHECKED_CC = clang -std=gnu11 -g -O1 -pthread -fwrapv -fno-strict-aliasing -fno-sanitize-recover=all \
	-Wno-ignored-attributes
SANITIZE_address = -fsanitize=address,undefined
SANITIZE_thread = -fsanitize=thread
SANITIZE_fuzz = -fsanitize=address,undefined,fuzzer-no-link

# $(1) names a set of flags.  Programs take from an archive only the objects that they need.
define checked_build
build/$(1)/%.o: %.c
	@mkdir -p $$(@D)
	$$(CHECKED_CC) $$(SANITIZE_$(1)) $$(CPPFLAGS) -U_FORTIFY_SOURCE -MMD -MP -c -o $$@ $$<

build/$(1)/plain.a: $$(PLAIN_SOURCES:%.c=build/$(1)/%.o)
	rm -f $$@ && ar rcs $$@ $$^

$$(UNIT_PROGRAMS:build/%=build/$(1)/%): %: %.o build/$(1)/plain.a
	$$(CHECKED_CC) $$(SANITIZE_$(1)) -o $$@ $$^ -llz4 -lpcre2-8 -lm

-include $$(wildcard build/$(1)/*/*/*.d)
endef
$(foreach flags,$(SANITIZERS) fuzz,$(eval $(call checked_build,$(flags))))

# The log's decoder uses PostgreSQL's string buffers and checksums, and brings its own allocator.
build/fuzz/test/fuzz/entry: $(patsubst %,build/fuzz/src/storage/%.o,entry segment ranges)
build/fuzz/test/fuzz/entry: FUZZ_LIBS = -Wl,--allow-multiple-definition -L$(pkglibdir) -lpgcommon -lpgport

$(FUZZERS:fuzz-%=build/fuzz/test/fuzz/%): %: %.o build/fuzz/plain.a
	$(CHECKED_CC) $(SANITIZE_fuzz) -fsanitize=fuzzer -o $@ $(filter %.o,$^) $(filter %.a,$^) \
		$(FUZZ_LIBS) -llz4 -lpcre2-8 -lm

.PHONY: fuzz sanitize valgrind sqlsmith $(FUZZERS) $(SANITIZERS:%=sanitize-%)
fuzz: ## run each libFuzzer target for DURATION seconds
	@scripts/packages build fuzz
	+@$(SUBMAKE) -k $(FUZZERS)

$(FUZZERS): fuzz-%: build/fuzz/test/fuzz/%
	@mkdir -p $<.corpus
	@$< -max_total_time=$(DURATION) -artifact_prefix=$<- $<.corpus 2>$<.log || { tail -n 60 $<.log; false; }
	@echo "$@: $$(tail -n 1 $<.log)"

sanitize: ## run the unit tests under ASan, UBSan and ThreadSanitizer
	@scripts/packages build fuzz
	+@$(SUBMAKE) -k $(SANITIZERS:%=sanitize-%)

$(foreach s,$(SANITIZERS),$(eval sanitize-$(s): $(UNIT_PROGRAMS:build/%=build/$(s)/%)))
$(SANITIZERS:%=sanitize-%):
	@test -n "$^"
	@for program in $^; do $$program >/dev/null && echo "ok $$program" || exit; done

valgrind: build ## run the regression tests, or T, on a server under Valgrind
	@scripts/packages valgrind
	@scripts/valgrind $(or $(T),regress)

sqlsmith: build ## send SQLsmith's random statements to aosi tables for DURATION seconds
	@scripts/packages sqlsmith
	@scripts/sqlsmith $(DURATION)
