-- Run on each shard.
CREATE EXTENSION IF NOT EXISTS aosi;
CREATE TABLE events (ts timestamptz NOT NULL, tenant int NOT NULL, region text, bytes bigint)
USING aosi WITH (aosi.dimensions = 'ts: 1 day', aosi.retention = '90 days');
