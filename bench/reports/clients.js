// One client against eight at once.  Each runs all the queries, starting at a different one.
import { figure, table } from '../lib/format.js';
import { median, runChecked, timed } from '../lib/measure.js';
import { QUERIES } from '../lib/workload.js';

const ROUNDS = 3;

async function runClients(connect, count, answers) {
	const connections = [];
	while (connections.length < count) connections.push(await connect());
	const runAll = async (rounds) => {
		const times = [];
		await Promise.all(
			connections.map(async (connection, client) => {
				for (let n = 0; n < rounds * QUERIES.length; n++) {
					const i = (n + client * 3) % QUERIES.length;
					times.push(await runChecked(connection, QUERIES[i], answers[i]));
				}
			}),
		);
		return times;
	};
	await runAll(1);
	const { ms, value: times } = await timed(() => runAll(ROUNDS));
	for (const connection of connections) await connection.close();
	return [(times.length / ms) * 1000, median(times), Math.max(...times)].map(figure);
}

export default async function report(lab) {
	const answers = [];
	const rows = [];
	for (const query of QUERIES) answers.push(await lab.expected(query));
	await lab.load('aosi');
	const engines = { aosi: () => lab.server.connect('aosi'), DuckDB: () => lab.duckdb() };
	for (const [engine, connect] of Object.entries(engines)) {
		for (const count of [1, 8])
			rows.push([engine, String(count), ...(await runClients(connect, count, answers))]);
	}
	return {
		paragraphs: [
			table(['Engine', 'Clients', 'Queries a second', 'Median, ms', 'Longest, ms'], rows),
		],
	};
}
