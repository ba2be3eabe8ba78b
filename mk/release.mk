RELEASE := $(shell sed -n 's/^  "version": "\(.*\)",$$/\1/p' META.json)
ARCHIVE = build/aosi-$(RELEASE).zip

.PHONY: deb dist test-install test-bare
deb: build ## make a Debian package in build/
	@scripts/packages deb
	+@scripts/make-deb $(RELEASE)

dist: ## make a PGXN source archive of the last commit in build/
	@mkdir -p build
	git archive --prefix=aosi-$(RELEASE)/ -o $(ARCHIVE) HEAD

test-install: deb dist ## check the package, install in three ways, and upgrade an installed 1.0
	@scripts/packages lintian unzip
	@scripts/build-release
	lintian --fail-on error build/postgresql-*-aosi_$(RELEASE)_*.deb
	@scripts/test-install $(ARCHIVE) build/postgresql-*-aosi_$(RELEASE)_*.deb

test-bare: ## run `make demo` and `make test` on a new Debian system that has only make; T picks tests
	@scripts/debian-root bare make demo test T='$(T)'
