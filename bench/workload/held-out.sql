-- Queries of other shapes than those in queries.sql, in the same form.  They show how the engine
-- does on SQL that it was not tuned for, so do not tune on them.
/* h01 daily users */ SELECT ts::date, count(DISTINCT user_id), count(*) FROM events WHERE event <> 'scroll' GROUP BY 1 ORDER BY 1;
/* h02 error rate */ SELECT tenant, round(100.0 * count(*) FILTER (WHERE status >= 500) / count(*), 3) AS errors FROM events GROUP BY 1 HAVING count(*) >= 10000 ORDER BY 2 DESC, 1 LIMIT 20;
/* h03 histogram */ SELECT floor(duration_ms / 250.0) * 250 AS bucket, count(*) FROM events WHERE device IN ('phone', 'tablet') GROUP BY 1 ORDER BY 1;
/* h04 rollup */ SELECT device, event, count(*), sum(revenue) FROM events WHERE ts >= '2026-01-15' GROUP BY ROLLUP (device, event) ORDER BY 1 NULLS LAST, 2 NULLS LAST;
/* h05 running total */ SELECT day, takings, sum(takings) OVER (ORDER BY day) FROM (SELECT date_trunc('day', ts) AS day, sum(revenue) AS takings FROM events WHERE event = 'purchase' GROUP BY 1) AS days ORDER BY 1;
/* h06 repeat buyers */ SELECT least(orders, 10), count(*), sum(spent) FROM (SELECT user_id, count(*) AS orders, sum(revenue) AS spent FROM events WHERE event = 'purchase' GROUP BY 1) AS buyers GROUP BY 1 ORDER BY 1;
/* h07 site sections */ SELECT split_part(url, '/', 4), count(*), avg(bytes), stddev_samp(duration_ms) FROM events GROUP BY 1 ORDER BY 1;
/* h08 in subquery */ SELECT country, sum(revenue) FROM events WHERE revenue IS NOT NULL AND tenant IN (SELECT tenant FROM tenants WHERE plan = 'plan 3') GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT 15;
/* h09 latest errors */ SELECT ts, tenant, url, status FROM events WHERE status >= 500 AND (country = 'C7' OR duration_ms > 2000) ORDER BY ts DESC LIMIT 50;
/* h10 week on week */ SELECT country, sum(CASE WHEN ts >= '2026-01-22' THEN bytes END) AS this_week, sum(CASE WHEN ts < '2026-01-22' THEN bytes END) AS last_week FROM events WHERE ts >= '2026-01-15' AND ts < '2026-01-29' GROUP BY 1 ORDER BY 1;
/* h11 heat map */ SELECT extract(isodow FROM ts), extract(hour FROM ts), count(*), avg(coalesce(revenue, 0)) FROM events WHERE tenant BETWEEN 10 AND 99 GROUP BY 1, 2 ORDER BY 1, 2;
/* h12 above average */ SELECT device, count(*), max(bytes / 1024.0 / duration_ms) FROM events WHERE duration_ms > (SELECT 3 * avg(duration_ms) FROM events) GROUP BY 1 ORDER BY 1;
/* h13 best pages */ SELECT device, url, views FROM (SELECT device, url, count(*) AS views, row_number() OVER (PARTITION BY device ORDER BY count(*) DESC, url) AS place FROM events WHERE event = 'view' AND ts >= '2026-01-24' GROUP BY 1, 2) AS pages WHERE place <= 3 ORDER BY 1, 3 DESC, 2;
/* h14 plans by day */ SELECT t.plan, e.ts::date, count(DISTINCT e.tenant), sum(e.revenue) FROM events e LEFT JOIN tenants t ON t.tenant = e.tenant WHERE e.event IN ('cart', 'purchase') GROUP BY 1, 2 ORDER BY 1, 2;
/* h15 delay bands */ SELECT CASE WHEN delay <= 0 THEN 'on time' WHEN delay <= 15 THEN 'minor' WHEN delay <= 60 THEN 'late' ELSE 'severe' END, count(*), avg(distance), min(date), max(date) FROM flights GROUP BY 1 ORDER BY 1;
/* h16 city pairs */ SELECT least(origin, destination), greatest(origin, destination), count(*), sum(distance) FROM flights GROUP BY 1, 2 ORDER BY 4 DESC, 1, 2 LIMIT 10;
/* h17 median delay */ SELECT origin, percentile_disc(0.5) WITHIN GROUP (ORDER BY delay), bool_or(delay > 600) FROM flights WHERE distance > 500 GROUP BY 1 HAVING count(*) > 10000 ORDER BY 1;
/* h18 long routes */ SELECT DISTINCT origin, destination, distance FROM flights WHERE distance > 2500 AND origin NOT IN ('HNL', 'OGG') ORDER BY 3 DESC, 1, 2;
/* h19 in and out */ WITH outbound AS (SELECT origin AS airport, avg(delay) AS delay FROM flights GROUP BY 1), inbound AS (SELECT destination AS airport, avg(delay) AS delay FROM flights GROUP BY 1) SELECT airport, o.delay, i.delay FROM outbound o JOIN inbound i USING (airport) ORDER BY o.delay - i.delay DESC, 1 LIMIT 10;
/* h20 correlation */ SELECT extract(month FROM date), corr(distance, delay), var_pop(delay), sum(abs(delay)) FROM flights WHERE extract(dow FROM date) NOT IN (0, 6) GROUP BY 1 ORDER BY 1;
