# The extension builds with PGXS.  Every other target is in mk/; `make help` lists them.

EXTENSION = aosi
MODULE_big = aosi
DATA = $(wildcard aosi--*.sql)

SOURCES := $(sort $(shell find src -name "*.c"))
OBJS = $(SOURCES:%.c=build/%.o)

# These include no PostgreSQL header, so test programs can link them.
PLAIN_SOURCES := $(filter src/vector/% src/kernel/% src/table/dimension/syntax.c,$(SOURCES))
UNIT_PROGRAMS := $(patsubst %.c,build/%,$(wildcard test/unit/*.c))

PG_CPPFLAGS = -Isrc
PG_CFLAGS = -std=gnu11 -pthread -Wno-declaration-after-statement
SHLIB_LINK = -llz4 -lpcre2-8 -lm -pthread
EXTRA_CLEAN = build
NO_INSTALLCHECK = 1
override with_llvm = no

PG_CONFIG ?= pg_config
export PG_CONFIG
PGXS := $(wildcard $(shell $(PG_CONFIG) --pgxs 2>/dev/null))

ifneq ($(PGXS),)
include $(PGXS)
else
all install:
	$(error $(PG_CONFIG) names no PostgreSQL server headers: run `make build`, which installs them)
endif

# Calls inside the library need not go through its symbol table.
ifeq ($(PORTNAME),linux)
override CFLAGS += -fno-semantic-interposition
SHLIB_LINK += -Wl,-Bsymbolic-functions
endif

build/src/vector/%.o build/src/kernel/%.o: OPTIMIZE = -O3

build/%.o: %.c
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(OPTIMIZE) $(CPPFLAGS) -MMD -MP -c -o $@ $<

-include $(OBJS:.o=.d)

JOBS ?= $(shell getconf _NPROCESSORS_ONLN)

# A make of its own sees the packages that its caller has just installed.
SUBMAKE = $(MAKE) --no-print-directory -s $(if $(filter -j%,$(MAKEFLAGS)),,-j$(JOBS))

.PHONY: build help
build: ## install missing Debian packages, then build
	@scripts/packages build
	+@$(SUBMAKE) all

help: ## list these targets
	@sed -n 's/^\([a-z-]*\):.* ## /\1\t/p' Makefile mk/*.mk | expand -t 20

include $(sort $(wildcard mk/*.mk))
