-- :rows events over the ten days before today.
INSERT INTO events
SELECT date_trunc('day', now(), 'UTC') - interval '240 hours' * n / :rows,
       n % 50, (ARRAY['asia', 'europe', 'america'])[1 + n % 3], n % 1000
FROM generate_series(1, :rows) AS n;
ANALYZE events, reports;
