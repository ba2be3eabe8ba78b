.PHONY: psql
psql: build ## open a prompt on a throwaway server
	@scripts/server psql
