.PHONY: demo demo-cluster psql
demo: build ## load generated events into an aosi and a heap table, and compare them
	@scripts/server -c shared_buffers=1GB -c work_mem=256MB -c max_wal_size=4GB -c jit=off \
		scripts/demo

demo-cluster: build ## start a coordinator and two shards, show them at work, and open a prompt
	@scripts/demo-cluster

psql: build ## open a prompt on a throwaway server
	@scripts/server psql
