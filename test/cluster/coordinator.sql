-- Run on the coordinator, with psql variables for each server's host and port.
CREATE EXTENSION postgres_fdw;
ALTER DATABASE :"DBNAME" SET enable_partitionwise_aggregate = on;

CREATE SERVER shard1 FOREIGN DATA WRAPPER postgres_fdw
OPTIONS (host :'shard1_host', port :'shard1_port', dbname 'postgres', async_capable 'on', batch_size '5000');
CREATE SERVER shard2 FOREIGN DATA WRAPPER postgres_fdw
OPTIONS (host :'shard2_host', port :'shard2_port', dbname 'postgres', async_capable 'on', batch_size '5000');
CREATE SERVER standby1 FOREIGN DATA WRAPPER postgres_fdw
OPTIONS (host :'standby1_host', port :'standby1_port', dbname 'postgres', async_capable 'on', updatable 'off');

CREATE USER MAPPING FOR CURRENT_USER SERVER shard1;
CREATE USER MAPPING FOR CURRENT_USER SERVER shard2;
CREATE USER MAPPING FOR CURRENT_USER SERVER standby1;

CREATE TABLE events (ts timestamptz NOT NULL, tenant int NOT NULL, region text, bytes bigint)
PARTITION BY HASH (tenant);
CREATE FOREIGN TABLE events_1 PARTITION OF events FOR VALUES WITH (MODULUS 2, REMAINDER 0)
SERVER shard1 OPTIONS (table_name 'events');
CREATE FOREIGN TABLE events_2 PARTITION OF events FOR VALUES WITH (MODULUS 2, REMAINDER 1)
SERVER shard2 OPTIONS (table_name 'events');

-- The same rows for reports, with the first shard's read from its standby.
CREATE TABLE reports (LIKE events) PARTITION BY HASH (tenant);
CREATE FOREIGN TABLE reports_1 PARTITION OF reports FOR VALUES WITH (MODULUS 2, REMAINDER 0)
SERVER standby1 OPTIONS (table_name 'events');
CREATE FOREIGN TABLE reports_2 PARTITION OF reports FOR VALUES WITH (MODULUS 2, REMAINDER 1)
SERVER shard2 OPTIONS (table_name 'events', updatable 'off');
