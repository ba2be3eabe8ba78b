RELEASE := $(shell sed -n 's/^  "version": "\(.*\)",$$/\1/p' META.json)
ARCHIVE = build/aosi-$(RELEASE).zip

.PHONY: deb dist test-install
deb: build ## make a Debian package in build/
	@scripts/packages deb
	+@scripts/make-deb $(RELEASE)

dist: ## make a PGXN source archive of the last commit in build/
	@mkdir -p build
	git archive --prefix=aosi-$(RELEASE)/ -o $(ARCHIVE) HEAD

test-install: deb dist ## run the README's example from the package, the archive and a git clone
	@scripts/packages unzip
	@scripts/test-install $(ARCHIVE) build/postgresql-*-aosi_$(RELEASE)_*.deb
