-- Seeded documents and expressions: shredded segments, whole ones, tails, defaults and joined rows all answer as PostgreSQL does.
\ir include/aosi.psql
SELECT setseed(0.14);
CREATE FUNCTION pick(choices text[]) RETURNS text LANGUAGE plpgsql AS
$$BEGIN RETURN choices[1 + floor(random() * cardinality(choices))]; END$$;
CREATE FUNCTION any_key() RETURNS text LANGUAGE sql RETURN pick('{a,b,c,d,0,-1,""}');

-- A value of the kind that its path is used to, most of the time.
CREATE FUNCTION any_value(path text, depth int) RETURNS text LANGUAGE plpgsql AS $$
DECLARE kind int := CASE WHEN random() < 0.08 THEN floor(random() * 9) WHEN path IN ('', '/a', '/a/a') THEN 8 ELSE abs(hashtext(path)) % 8 END;
BEGIN
    RETURN CASE least(kind, CASE WHEN depth < 3 THEN 8 ELSE 6 END)
        WHEN 0 THEN floor(random() * 40 - 5)::text
        WHEN 1 THEN round((random() * 9)::numeric, 2)::text
        WHEN 2 THEN to_jsonb(pick(ARRAY['a', 'b', '', '7', '-12', ' 3', 'true', '99999', E'q"\\\n\t\001\037/', U&'\00E9']))::text
        WHEN 3 THEN pick('{true,false}')
        WHEN 4 THEN pick('{1,1.0,1.50,-0.001,32768,-32768,2147483648,9007199254740993,1e19,1e-70,12345678901234567890.123,1e300}')
        WHEN 5 THEN pick('{"null",1,"\"a\""}')
        WHEN 6 THEN pick('{"[]","{}","[1,1,2]","[\"a\",\"b\"]"}')
        WHEN 7 THEN (SELECT '[' || string_agg(any_value(path || '/[]', depth + 1), ',') || ']' FROM generate_series(0, floor(random() * 3)::int))
        ELSE (SELECT '{' || coalesce(string_agg(format('"%s":%s', k, any_value(path || '/' || k, depth + 1)), ','), '') || '}'
              FROM unnest('{a,b,c,d,0,-1,""}'::text[]) k WHERE random() < CASE WHEN k = '' THEN 0.02 ELSE 0.8 END)
    END;
END $$;

CREATE TABLE source AS SELECT id, CASE WHEN id % 41 > 0 THEN any_value('', 0)::jsonb END doc FROM generate_series(1, 700) id;
CREATE DOMAIN document AS jsonb;
CREATE TABLE notes (id int) USING :am;
INSERT INTO notes VALUES (-1), (-2);
ALTER TABLE notes ADD doc document DEFAULT '{"a": {"b": 3}, "c": "a"}';
INSERT INTO notes SELECT * FROM source WHERE id <= 30;
CALL purge('notes');
ALTER TABLE notes ADD parts_them int;
INSERT INTO notes SELECT * FROM source WHERE id BETWEEN 31 AND 650;
CALL purge('notes');
INSERT INTO notes SELECT * FROM source WHERE id > 650;
DO $$BEGIN IF is_aosi('notes') THEN
    ASSERT (SELECT disk_encodings = '{dictionary,shredded}' FROM aosi.columns WHERE column_name = 'doc');
END IF; END$$;
SELECT digest('SELECT id, doc::text FROM notes');

CREATE FUNCTION any_path(last text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE path text := 'doc';
BEGIN
    IF random() < 0.5 THEN path := pick(ARRAY[$q$(doc->'a')$q$, $q$(doc#>'{a,a}')$q$, $q$((doc::jsonb)['a'])$q$, '(doc->0)', format('(doc->%L)', any_key())]); END IF;
    RETURN CASE floor(random() * 6)
        WHEN 0 THEN format('(%s->%s%s)', path, last, pick('{0,1,-1,-3}'))
        WHEN 1 THEN format('(%s#>%s%L)', path, last, ARRAY[any_key(), any_key()])
        WHEN 2 THEN CASE last WHEN '' THEN path ELSE format($q$(%s#>>'{}')$q$, path) END
        ELSE format('(%s->%s%L)', path, last, any_key()) END;
END $$;

CREATE FUNCTION any_part(depth int) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    RETURN CASE WHEN depth = 0 AND random() < 0.9 OR depth = 1 AND random() < 0.3 THEN format('{"%s":%s%s}', any_key(), any_part(depth + 1), pick(ARRAY['', '', '', ',"a":{}']))
        ELSE pick(ARRAY['1', '1.5', '7', '"a"', '""', 'true', 'false', 'null', '[]', '{}', '[1,1]', '["a"]', '1e19']) END;
END $$;

CREATE FUNCTION any_keys() RETURNS text LANGUAGE sql RETURN pick('{"","",.a}') || pick(ARRAY['', format('."%s"', any_key()), format('."%s"', any_key())]);
CREATE FUNCTION any_comparison() RETURNS text LANGUAGE sql
RETURN pick('{==,==,==,<,<=,>,>=,!=}') || pick(ARRAY['1', '1', '1.5', '-2', '7', '"a"', 'true', 'false', 'null']);

CREATE FUNCTION any_condition() RETURNS text LANGUAGE sql RETURN CASE floor(random() * 13)
    WHEN 0 THEN format('%s ? %L', any_path(''), any_key())
    WHEN 1 THEN format('%s %s %L', any_path(''), pick('{?|,?&}'), pick('{"{}","{NULL}","{a,NULL}","{a,b}","{c,\"\",0}"}'))
    WHEN 2 THEN format('%s @> %L', any_path(''), any_part(0))
    WHEN 3 THEN format('%L <@ doc', any_part(0))
    WHEN 4 THEN format('%s IS %s NULL', any_path(pick('{"",>}')), pick('{"",NOT}'))
    WHEN 5 THEN format('%s = %L', any_path('>'), pick('{a,7,true,"",zebra}'))
    WHEN 6 THEN format($$doc @@ '%s $."%s" %s'$$, pick('{lax,strict}'), any_key(), pick(ARRAY['== 1', '> 3', '.b < 5', '.a.b == $.a.c', '[*] == "a"', '.size() > 1']))
    WHEN 7 THEN format($$doc @? '%s $.a."%s" %s'$$, pick('{lax,strict}'), any_key(), pick(ARRAY['', '? (@ > 2)', '.*', '? (@ == $.a.b)', '? (@ == $.b)']))
    WHEN 8 THEN format($$doc @@ '%s $%s %s'$$, pick('{lax,strict}'), any_keys(), any_comparison())
    WHEN 9 THEN format($$doc @? '%s $%s %s'$$, pick('{lax,strict}'), any_keys(), pick(ARRAY['', format('? (@%s %s)', any_keys(), any_comparison())]))
    WHEN 11 THEN format('%s %s %L', any_path('>'), pick('{LIKE,ILIKE,NOT LIKE}'), pick(ARRAY['%999%', '%RUE%', '%"a": %', '-12']))
    WHEN 10 THEN format('%s @> %L', any_path(''), any_part(2))
    ELSE format('jsonb_typeof(%s) = %L', any_path(''), pick('{object,array,string,number,boolean,null}')) END;

CREATE FUNCTION any_expression() RETURNS text LANGUAGE sql RETURN CASE floor(random() * 6)
    WHEN 0 THEN any_path('')
    WHEN 1 THEN any_path('>')
    WHEN 2 THEN format('CASE WHEN %1$s #>> ''{}'' ~ %2$L THEN %3$s::%4$s END', '@', pick(ARRAY['^-?\d{1,4}$', '^-?[\d.]+$', '^ ?-?\d+$', '^(true|false)$']),
                       pick(ARRAY['@', $$(@ #>> '{}')$$]), pick('{int2,int4,int8,float8,float4,numeric,"numeric(30,1)",bool}'))
    ELSE any_condition() END;

CREATE FUNCTION try(query text) RETURNS text LANGUAGE plpgsql AS $$
BEGIN RETURN digest(query); EXCEPTION WHEN data_exception THEN RETURN 'error'; END $$;

CREATE TABLE asked AS
SELECT n, regexp_replace(any_expression(), '(?<=WHEN |THEN |THEN \()@', any_path(''), 'g') e, any_condition() c FROM generate_series(1, 300) n;
SELECT e, try(format('SELECT id, min((%s)::text) FROM notes GROUP BY id', e)) FROM asked ORDER BY n;
SELECT e, try(format('SELECT count(*), sum(id) FROM notes GROUP BY %s', e)) FROM asked WHERE n <= 100 ORDER BY n;
SELECT c, try(format('SELECT id FROM notes WHERE %s', c)) FROM asked ORDER BY n;
SELECT e, try(format('SELECT id, min((%s)::text) FROM (SELECT * FROM source UNION ALL SELECT id, doc FROM notes ORDER BY 1 LIMIT 2000) s GROUP BY id', e))
FROM asked WHERE n <= 150 ORDER BY n;

-- In a scan's own select list, also when it is scanned again; and carried through other operators.
SELECT e, try(format('SELECT id, %s FROM notes', e)) FROM asked WHERE n <= 150 ORDER BY n;
SELECT digest($$SELECT (SELECT doc->'a'->>'b' FROM notes WHERE notes.id = source.id AND random() < 2 LIMIT 1) FROM source WHERE id % 50 = 0$$);
SELECT e, try(format(pick(ARRAY[
    'SELECT k, %s FROM (SELECT id k FROM source) s LEFT JOIN notes ON id = k + 300',
    'SELECT k, %s FROM (SELECT id k FROM source WHERE id < 50) s FULL JOIN notes ON id = k * 20',
    'SELECT k, count(*) FROM (SELECT id %% 9 k FROM source WHERE id < 20) s JOIN notes ON k = length((%s)::text) GROUP BY k',
    'SELECT (id %% 5)::text, count(DISTINCT %s), count(doc) FROM notes GROUP BY ROLLUP (1)',
    'SELECT %s, count(*) FROM notes WHERE id > 100 AND jsonb_typeof(doc) = ''object'' GROUP BY ROLLUP (doc)',
    'SELECT %s, count(*) FROM notes WHERE id > 100 AND jsonb_typeof(doc) = ''object'' GROUP BY doc',
    'SELECT id FROM source WHERE id::text IN (SELECT length((%s)::text)::text FROM notes)',
    'SELECT id, lag(%1$s) OVER (ORDER BY id), %1$s FROM notes',
    'SELECT id %% 3, count(%s) FROM (SELECT id, doc::jsonb FROM notes UNION ALL SELECT id, doc FROM source) s GROUP BY 1']), e))
FROM asked WHERE n <= 200 ORDER BY n;

-- Lookups read single rows from the pages.
CREATE INDEX ON notes (id);
SELECT digest('SELECT id, doc::text FROM notes WHERE id IN (40, 41, 300, 600)', 'Index Scan');
CALL set_options('notes', 'aosi.append_only = off');
DELETE FROM notes WHERE id % 3 = 0;
CALL purge('notes');
SELECT digest('SELECT id, doc::text FROM notes'), digest($$SELECT doc->'a'->>'b', count(*) FROM notes GROUP BY 1$$);
