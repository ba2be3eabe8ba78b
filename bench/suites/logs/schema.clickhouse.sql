CREATE TABLE logs (ts DateTime64(6, 'UTC'), trace UUID, service String, level String, host String, url String, message String, attrs JSON) ENGINE = MergeTree PARTITION BY toDate(ts) ORDER BY ts;
