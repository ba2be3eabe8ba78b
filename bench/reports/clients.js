// One client against eight at once.  Each runs all the queries, starting at a different one.
import { figure, progress, ratio, table } from '../lib/format.js';
import { median, runChecked, timed } from '../lib/measure.js';
import { DEFAULTS } from '../lib/postgres.js';
import { SUITES } from '../lib/suite.js';
import { chosen, QUERIES } from '../lib/workload.js';

// Each client repeats its queries until this many milliseconds have passed.
const SPAN = 5000;

async function runClients(connect, count, queries, answers) {
	const connections = [];
	const times = [];
	const runAll = async (connection, client) => {
		for (let n = 0; n < queries.length; n++) {
			const i = (n + client * 3) % queries.length;
			times.push(await runChecked(connection, queries[i], answers[i]));
		}
	};
	while (connections.length < count) connections.push(await connect());
	await Promise.all(connections.map(runAll));
	times.length = 0;

	const end = performance.now() + SPAN;
	const keepRunning = async (connection, client) => {
		while (performance.now() < end) await runAll(connection, client);
	};
	const { ms } = await timed(() => Promise.all(connections.map(keepRunning)));
	for (const connection of connections) await connection.close();
	return { rate: (times.length / ms) * 1000, times };
}

export default async function report(lab) {
	const all = chosen([...QUERIES, ...SUITES.shop.queries, ...SUITES.metrics.queries]);
	const rows = [];
	for (const suite of new Set(all.map((query) => query.suite))) {
		const queries = all.filter((query) => query.suite === suite);
		const data = lab.of(queries[0]);
		const answers = [];
		for (const query of queries) answers.push(await data.expected(query));
		const database = await data.load('aosi');
		const connect = () => lab.server.connect(database, DEFAULTS);
		const label = suite?.name ?? 'events and flights';
		progress(label);
		const one = await runClients(connect, 1, queries, answers);
		const eight = await runClients(connect, 8, queries, answers);
		rows.push([
			label,
			...[one.rate, eight.rate].map(figure),
			ratio(eight.rate / one.rate),
			...[median(eight.times), Math.max(...eight.times)].map(figure),
		]);
	}
	const header = ['Queries a second', 'One client', 'Eight', 'Eight / one'];
	return { paragraphs: [table([...header, 'Median of eight, ms', 'Longest, ms'], rows)] };
}
