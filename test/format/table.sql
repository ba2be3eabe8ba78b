-- The stored table, as it was before its first row.
CREATE TABLE stored (ts timestamptz, region text, tenant int, id int, sparse bigint, nothing text,
                     price numeric(10, 2), mixed numeric, ratio float8, fraction float4, code text,
                     words text, token uuid, flag bool, spare int) USING :am;
SELECT $$ALTER TABLE stored SET (aosi.append_only = off,
         aosi.dimensions = 'ts: 1 day, region, tenant: hash 4')$$ WHERE :'am' = 'aosi' \gexec
