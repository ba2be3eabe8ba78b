// Queries that suit rows better than columns, beside heap: first rows of many partitions, long walks
// through an index, large values and wide rows.
import { checkAnswer } from '../lib/measure.js';
import { DEFAULTS } from '../lib/postgres.js';
import { comparison, METHODS, recreate } from '../lib/writing.js';

const RUNS = Number(process.env.RUNS || 21);
const WIDE = Array.from({ length: 300 }, (_, i) => i + 1);
const lookUps = (column, count) =>
	`SELECT sum((SELECT ${column} FROM t WHERE id = g)) FROM generate_series(1, ${count}) g`;
const gapFill = (aggregate) => `SELECT g, ${aggregate}
	FROM generate_series(timestamptz '2026-01-02', '2026-01-04', '5 min') g
	LEFT JOIN t ON ts >= g AND ts < g + '5 min' GROUP BY 1 ORDER BY 1`;

// A query in a list may give any rows, so only their number is checked.
const SHAPES = {
	'8,760 partitions': {
		columns: '(ts timestamptz, device int, v int)',
		dimensions: 'ts: 1 hour',
		fill: [
			`INSERT INTO t SELECT timestamptz '2025-01-01' + g * interval '6 min', g % 20, g
			FROM generate_series(0, 87599) g`,
		],
		queries: {
			'LIMIT 1': ['SELECT * FROM t LIMIT 1'],
			'LIMIT 1, row path': ['SELECT * FROM t LIMIT 1', { 'aosi.vectorize': 'off' }],
			'a filter, LIMIT 10': ['SELECT * FROM t WHERE device = 3 LIMIT 10'],
			EXISTS: 'SELECT EXISTS (SELECT FROM t)',
			'EXISTS for each of 20':
				'SELECT EXISTS (SELECT FROM t WHERE device = g) FROM generate_series(0, 19) g',
		},
	},
	'An index': {
		columns: '(ts timestamptz, device int, v float8)',
		dimensions: 'ts: 1 day',
		fill: [
			`INSERT INTO t SELECT timestamptz '2026-01-01' + g * interval '5 s', g % 100, g
			FROM generate_series(0, 99999) g`,
			'CREATE INDEX ON t (ts)',
		],
		queries: {
			'OFFSET, index only': 'SELECT ts FROM t ORDER BY ts OFFSET 40000 LIMIT 50',
			'OFFSET, whole rows': 'SELECT * FROM t ORDER BY ts OFFSET 40000 LIMIT 50',
			'gap fill, count': gapFill('count(ts)'),
			'gap fill, avg': gapFill('avg(v)'),
		},
	},
	'Values of 64 kB': {
		columns: '(id int PRIMARY KEY, kind int, body text)',
		fill: [
			'ALTER TABLE t ALTER body SET STORAGE external',
			`INSERT INTO t SELECT g, g % 10, g || pad FROM generate_series(1, 600) g,
			(SELECT string_agg(md5(i::text), '') AS pad FROM generate_series(1, 2000) i) padding`,
			'ALTER TABLE t ADD status int DEFAULT 1',
		],
		queries: {
			count: 'SELECT count(body) FROM t',
			octet_length: 'SELECT sum(octet_length(body)) FROM t',
			'DISTINCT ON': `SELECT md5(body)
				FROM (SELECT DISTINCT ON (kind) * FROM t ORDER BY kind, id DESC) latest ORDER BY 1`,
			row_number: `SELECT md5(body) FROM (SELECT *,
				row_number() OVER (PARTITION BY kind ORDER BY id DESC) n FROM t) s WHERE n = 1 ORDER BY 1`,
			'five at random': ['SELECT md5(body) FROM (SELECT * FROM t ORDER BY random() LIMIT 5) s'],
			'look-ups before the value': lookUps('kind', 600),
			'look-ups after the value': lookUps('status', 600),
		},
	},
	'300 columns': {
		columns: `(id int PRIMARY KEY, ${WIDE.map((n) => `c${n} int`)})`,
		fill: [
			`INSERT INTO t SELECT g, ${WIDE.map((n) => `g % ${n + 1}`)} FROM generate_series(1, 5000) g`,
		],
		queries: {
			'look-ups of the first': lookUps('c1', 2000),
			'look-ups of the last': lookUps('c300', 2000),
			'the last in index order': 'SELECT c300 FROM t ORDER BY id LIMIT 100 OFFSET 400',
		},
	},
};

// The least of some runs, which heap and aosi take in turns.
async function measure(lab, label, query) {
	const [sql, settings] = [query].flat();
	const values = { aosi: Infinity, heap: Infinity };
	const [connections, answers] = [{}, {}];
	for (const method of METHODS) {
		connections[method] = await lab.server.connect(method, { ...DEFAULTS, ...settings });
	}
	for (let run = 0; run < RUNS; run++) {
		for (const method of METHODS) {
			const { ms, answer } = await connections[method].run({ sql });
			values[method] = Math.min(values[method], ms);
			answers[method] = Array.isArray(query) ? { rows: answer.rows.map(() => []) } : answer;
		}
		checkAnswer({ label }, answers.aosi, answers.heap);
	}
	for (const method of METHODS) await connections[method].close();
	return { label, values };
}

export default async function report(lab) {
	const groups = [];
	for (const [name, { columns, dimensions, fill, queries }] of Object.entries(SHAPES)) {
		for (const method of METHODS) {
			await lab.server.fill(method, 'shapes', async (connection) => {
				await recreate(connection, 't', columns, method, dimensions);
				for (const sql of [...fill, 'VACUUM ANALYZE t']) await connection.query(sql);
			});
		}
		for (const [label, query] of Object.entries(queries)) {
			groups.push(await measure(lab, `${name}: ${label}`, query));
		}
	}
	return { paragraphs: [comparison('Time, ms', groups)] };
}
