// What snapshot isolation costs a query during a load, against aosi.read_uncommitted.
//
// The loaders take the cores at random moments, so this counts the time that the query's one thread
// spends on a core, and compares runs that follow each other.
import fs from 'node:fs';
import { barsChart } from '../lib/chart.js';
import { figure, table } from '../lib/format.js';
import { median } from '../lib/measure.js';
import { batchFiles, pgbench, queriesNamed, SECONDS } from '../lib/writing.js';

const CASES = [
	{ label: 'purge on, 4 loaders', interval: '10s', loaders: 4 },
	{ label: 'purge off, 32 loaders', interval: '0', loaders: 32 },
];

// Each loader's transaction stays open for long enough that all make about 20 batches a second.
const PAUSE_MS_PER_LOADER = 50;

async function compare(lab, connection, loaders) {
	const [query] = queriesNamed('e04');
	const copy = await batchFiles(lab, connection, 30);
	const script = `BEGIN;\n${copy}\n\\sleep ${loaders * PAUSE_MS_PER_LOADER} ms\nCOMMIT;`;
	const pid = await connection.value('SELECT pg_backend_pid()');
	const onCore = () => fs.readFileSync(`/proc/${pid}/schedstat`, 'utf8').split(' ')[0] / 1e6;
	const pairs = [];
	let loading = true;

	await connection.query(query.sql);
	const load = pgbench(lab, 'aosi', script, `-c ${loaders} -T ${3 * SECONDS}`).finally(() => {
		loading = false;
	});
	while (loading) {
		const pair = {};
		for (const mode of pairs.length % 2 ? ['on', 'off'] : ['off', 'on']) {
			await connection.query(`SET aosi.read_uncommitted = ${mode}`);
			const before = onCore();
			await connection.query(query.sql);
			pair[mode] = onCore() - before;
		}
		pairs.push(pair);
	}
	await load;
	return pairs;
}

export default async function report(lab) {
	const lines = [];
	const groups = [];
	for (const { label, interval, loaders } of CASES) {
		lab.server.start({ 'aosi.purge_interval': interval });
		await lab.server.load('aosi', await lab.csvs());
		const settings = { 'aosi.max_threads': 1, max_parallel_workers_per_gather: 0 };
		const pairs = await lab.server.session('aosi', settings, (aosi) => compare(lab, aosi, loaders));
		const [isolated, uncommitted] = ['off', 'on'].map((mode) =>
			median(pairs.map((pair) => pair[mode])),
		);
		const extra = 100 * (median(pairs.map(({ on, off }) => off / on)) - 1);
		lines.push([
			label,
			String(pairs.length),
			figure(isolated),
			figure(uncommitted),
			`${extra.toFixed(1)}%`,
		]);
		groups.push({ label, values: { 'aosi, isolated': isolated, read_uncommitted: uncommitted } });
	}

	const title = 'A query during a load, ms on a core';
	const header = [
		'Load',
		'Pairs of runs',
		'Isolated, ms',
		'Uncommitted, ms',
		'Median cost in a pair',
	];
	return {
		paragraphs: [table(header, lines), `![${title}](isolation.svg)`],
		charts: { 'isolation.svg': barsChart(title, groups) },
	};
}
