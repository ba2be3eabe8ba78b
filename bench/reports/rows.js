// Changes to rows, beside heap: statements that change many, and statements that change one each.
import { comparison, METHODS } from '../lib/writing.js';

const ROWS = 100_000;
const TURNS = Number(process.env.RUNS || 7);

const SOURCE = `SELECT g, timestamptz '2026-01-01' + g * interval '1 s', g % 100, 'name ' || g % 1000
	FROM generate_series(1, ${ROWS}) g`;
const each = (statement) =>
	`DO $$ BEGIN FOR i IN 1..${ROWS / 10} LOOP ${statement}; END LOOP; END $$`;

// Each starts with a table that has the source's rows, or none.
const CHANGES = [
	{ label: 'INSERT, primary key', key: true, empty: true, sql: 'INSERT INTO $T TABLE source' },
	{ label: 'UPDATE', sql: 'UPDATE $T SET k = k + 1 WHERE k < 50' },
	{ label: 'UPDATE, primary key', key: true, sql: 'UPDATE $T SET k = k + 1 WHERE k < 50' },
	{ label: 'FOR UPDATE', sql: 'SELECT count(*) FROM (SELECT FROM $T WHERE k < 50 FOR UPDATE) s' },
	{ label: 'DELETE', sql: 'DELETE FROM $T WHERE k < 50' },
	{
		label: 'one-row INSERTs, primary key',
		key: true,
		empty: true,
		sql: each(`INSERT INTO $T VALUES (i, '2026-01-01', i, 'name')`),
	},
	{ label: 'UPDATEs by key', key: true, sql: each('UPDATE $T SET k = 0 WHERE id = i * 7') },
	{
		label: 'FOR UPDATEs by key',
		key: true,
		sql: each('PERFORM k FROM $T WHERE id = i * 7 FOR UPDATE'),
	},
	{ label: 'DELETEs by key', key: true, sql: each('DELETE FROM $T WHERE id = i * 7') },
];

async function prepare(connection, method, { key, empty }) {
	const options = method === 'aosi' ? 'WITH (aosi.append_only = off)' : '';
	await connection.query(`DROP TABLE IF EXISTS ${method}`);
	await connection.query(
		`CREATE TABLE ${method} (id int, ts timestamptz, k int, name text) USING ${method} ${options}`,
	);
	if (!empty) await connection.query(`INSERT INTO ${method} TABLE source`);
	if (key) await connection.query(`ALTER TABLE ${method} ADD PRIMARY KEY (id)`);
	if (!empty) await connection.query(`VACUUM ${method}`);
}

async function measure(connection, change) {
	const values = { aosi: Infinity, heap: Infinity };
	for (let turn = 0; turn < TURNS; turn++) {
		for (const method of METHODS) await prepare(connection, method, change);
		for (const method of METHODS) {
			const { ms } = await connection.timedQuery(change.sql.replaceAll('$T', method));
			values[method] = Math.min(values[method], ms);
		}
	}
	const differing = await connection.value(`SELECT count(*) FROM
		((TABLE aosi EXCEPT ALL TABLE heap) UNION ALL (TABLE heap EXCEPT ALL TABLE aosi)) rows`);
	if (differing !== '0') throw new Error(`${change.label} leaves ${differing} rows different`);
	return { label: change.label, values };
}

export default async function report(lab) {
	lab.server.start({ synchronous_commit: 'off' });
	return lab.server.session('postgres', {}, async (connection) => {
		const groups = [];
		await connection.query(`CREATE TABLE source (id, ts, k, name) AS ${SOURCE}`);
		await connection.query('VACUUM ANALYZE source');
		for (const change of CHANGES) groups.push(await measure(connection, change));
		return { paragraphs: [comparison('Time, ms', groups)] };
	});
}
