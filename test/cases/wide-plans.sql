-- EXPLAIN of joins of very many tables, under the genetic planner.
CREATE TABLE link (id int, next int, note text) USING :am;
INSERT INTO link SELECT n, (n + 1) % 2000, 'n' || n % 7 FROM generate_series(0, 1999) n;
ANALYZE link;

CREATE FUNCTION plan(query text) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE result jsonb;
BEGIN
    EXECUTE 'EXPLAIN (ANALYZE, VERBOSE, FORMAT json) ' || query INTO result;
    RETURN result -> 0;
END $$;

CREATE FUNCTION chain(length int, kind text) RETURNS text LANGUAGE sql RETURN
(SELECT format('SELECT t%s.note, sum(t0.id) FROM link t0 %s GROUP BY 1 ORDER BY 1', length,
               string_agg(format('%s link t%s ON t%2$s.id = t%s.next', kind, n, n - 1), ' ' ORDER BY n))
 FROM generate_series(1, length) n);

SET jit = off;
SET join_collapse_limit = 100;
SET geqo_effort = 1;
SELECT plan(chain(length, kind)) #> '{Plan, Actual Rows}' = '7', strpos(plan(chain(length, kind))::text, '"Alias": "t' || length) > 0
FROM unnest('{13, 40}'::int[]) length, unnest('{JOIN, LEFT JOIN}'::text[]) kind;
SELECT chain(40, 'JOIN') \gexec
SET join_collapse_limit = 1;
SELECT plan(chain(150, 'JOIN')) #> '{Plan, Actual Rows}' = '7';
SELECT chain(150, 'LEFT JOIN') \gexec
