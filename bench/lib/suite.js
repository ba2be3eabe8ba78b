// The suites in bench/suites: their tables, the SQL that makes their rows, and their queries.
import fs from 'node:fs';
import path from 'node:path';
import { digest, EVENT_ROWS, parseQueries, ROOT, statements } from './workload.js';

function read(...names) {
	const file = path.join(ROOT, 'bench/suites', ...names);
	return fs.existsSync(file) ? fs.readFileSync(file, 'utf8') : '';
}

// Defines the function that the tables' `select` draws numbers from.
export const DRAW = read('draw.sql');

// `scale` multiplies the rows of the large tables.  With `ids`, the suite has only those queries and
// the tables that they name.
export function readSuite(name, scale = EVENT_ROWS / 1e7, ids = null) {
	const suite = { name, scale };
	const options = JSON.parse(read(name, 'options.json'));
	const respelled = (engine, query) =>
		parseQueries(read(name, `queries.${engine}.sql`)).find(({ id }) => id === query.id)?.sql;
	const selects = statements(read(name, 'rows.sql').replaceAll(':scale', scale));
	const names = (sql, table) => new RegExp(`\\b${table}\\b`).test(sql);

	suite.queries = parseQueries(read(name, 'queries.sql'))
		.filter(({ id }) => !ids || ids.includes(id))
		.map((query) => ({
			...query,
			suite,
			duckdbSql: respelled('duckdb', query),
			clickhouseSql: respelled('clickhouse', query),
		}));
	suite.tables = statements(read(name, 'schema.sql'))
		.map((line) => {
			const table = line.split(' ')[2];
			const isHeap = options[table] === 'heap';
			return {
				name: table,
				create: line.replace(/;$/, ''),
				select: selects.find((select) => select.startsWith(`/* ${table} */`)),
				isHeap,
				dimensions: isHeap ? undefined : options[table],
			};
		})
		.filter((table) => suite.queries.some(({ sql }) => names(sql, table.name)));
	suite.indexes = statements(read(name, 'indexes.sql')).filter((sql) =>
		suite.tables.some((table) => names(sql, table.name)),
	);
	suite.clickhouseSchema = statements(read(name, 'schema.clickhouse.sql'));
	suite.digest = digest(JSON.stringify([DRAW, suite.tables, suite.indexes]));
	return suite;
}

export const SUITES = Object.fromEntries(
	['shop', 'metrics', 'logs'].map((name) => [name, readSuite(name)]),
);
export const SUITE_QUERIES = Object.values(SUITES).flatMap(({ queries }) => queries);
