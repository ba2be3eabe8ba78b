// The logs suite's table: one COPY into it, its size, and SELECT * of all of it; and loads of jsonb
// of extreme shapes.  With BASELINE, the same for the build of that commit.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { figure, progress, ratio, table } from '../lib/format.js';
import { DEFAULTS, Server } from '../lib/postgres.js';
import { SUITES } from '../lib/suite.js';
import { ROOT } from '../lib/workload.js';

const MB = 2 ** 20;
const READS = 2;
const LOADS = 3;

// Each shape's rows, and the document of row n.
const SHAPES = {
	'100,000 rare keys': [1_000_000, "jsonb_build_object('a', n, 'key' || n % 100000, n)"],
	'Objects of 100,000 keys': [
		40,
		"(SELECT jsonb_object_agg('key' || k, k + n) FROM generate_series(1, 100000) k)",
	],
	'Objects of 500 keys': [
		6000,
		"(SELECT jsonb_object_agg('key' || k, k * n % 1000) FROM generate_series(1, 500) k)",
	],
	'1,000 levels': [5000, `(repeat('{"a": ', 1000) || n || repeat('}', 1000))::jsonb`],
	'Documents of 100 MB': [2, "jsonb_build_object('a', repeat(md5(n::text), 3276800))"],
};

// The server of another commit.  It is removed when this process ends.
function baselineServer(lab, commit) {
	const checkout = path.join(lab.server.folder, 'baseline');
	progress(`building ${commit}`);
	fs.mkdirSync(checkout);
	const input = execFileSync('git', ['archive', commit], { cwd: ROOT, maxBuffer: 2 ** 30 });
	execFileSync('tar', ['-x'], { cwd: checkout, input });
	execFileSync('make', ['-s', 'build'], { cwd: checkout, stdio: ['ignore', 2, 2] });

	const server = new Server(`${lab.server.folder}-baseline`, checkout);
	process.prependListener('exit', () => server.remove());
	server.start();
	return server;
}

async function loadShapes(connection, method) {
	const figures = {};
	for (const [name, [rows, document]] of Object.entries(SHAPES)) {
		await connection.query(`CREATE UNLOGGED TABLE source (doc jsonb);
			ALTER TABLE source ALTER doc SET STORAGE external;
			INSERT INTO source SELECT ${document} FROM generate_series(1, ${rows}) n`);
		const times = [];
		while (times.length < LOADS) {
			await connection.createTable('CREATE TABLE shape (doc jsonb)', method);
			times.push((await connection.timedQuery('INSERT INTO shape SELECT * FROM source')).ms);
			await connection.query('DROP TABLE shape');
		}
		await connection.query('DROP TABLE source');
		figures[`${name}, ms`] = Math.min(...times);
	}
	return figures;
}

// Every value is turned into text, as for a client.  The hash, which is not timed, checks them.
async function measure(server, method, { create, dimensions }, csv) {
	return server.session('postgres', DEFAULTS, async (connection) => {
		await connection.createTable(create, method, dimensions);
		const load = await server.copyFrom(connection, 'logs', csv);
		await connection.query('VACUUM ANALYZE logs');
		await connection.query('CHECKPOINT');

		const reads = [];
		while (reads.length < READS) {
			reads.push((await connection.timedQuery("COPY (SELECT * FROM logs) TO '/dev/null'")).ms);
		}
		const figures = {
			'COPY, s': load / 1000,
			'On disk, MB': (await connection.value("SELECT pg_table_size('logs')")) / MB,
			'`SELECT *`, s': Math.min(...reads) / 1000,
		};
		const hash = await connection.value('SELECT sum(hashtext(logs::text)) FROM logs');
		await connection.query('DROP TABLE logs');
		return { figures: { ...figures, ...(await loadShapes(connection, method)) }, hash };
	});
}

export default async function report(lab) {
	const [logs] = SUITES.logs.tables;
	const csv = await lab.of({ suite: SUITES.logs }).csv(logs);
	const results = {};
	for (const method of ['aosi', 'heap']) {
		progress(`loading and reading logs on ${method}`);
		results[method] = await measure(lab.server, method, logs, csv);
	}

	const commit = process.env.BASELINE;
	if (commit) results[commit] = await measure(baselineServer(lab, commit), 'aosi', logs, csv);

	const names = Object.keys(results);
	const others = names.filter((name) => name !== 'aosi');
	const wrong = names.find((name) => results[name].hash !== results.heap.hash);
	if (wrong) throw new Error(`${wrong} returns other rows than heap`);
	const rows = Object.entries(results.aosi.figures).map(([label, ours]) => [
		label,
		...names.map((name) => figure(results[name].figures[label])),
		...others.map((name) => ratio(ours / results[name].figures[label])),
	]);
	return { paragraphs: [table(['', ...names, ...others.map((name) => `aosi / ${name}`)], rows)] };
}
