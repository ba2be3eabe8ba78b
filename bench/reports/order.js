// One device's history, with and without aosi.order_by, and what the order costs.
import { figure, ratio, table } from '../lib/format.js';
import { runChecked } from '../lib/measure.js';
import { DEFAULTS } from '../lib/postgres.js';
import { readSuite, SUITES } from '../lib/suite.js';

const RUNS = 101;
const ORDER = ", aosi.order_by = 'device, ts'";
const FORMS = [
	{ database: 'unsorted', label: 'no order', option: '' },
	{ database: 'sorted', label: 'sorted as loaded', option: ORDER },
	{ database: 'rewritten', label: 'and after VACUUM FULL', option: ORDER, isRewritten: true },
];

async function load(lab, readings, csv, { database, option, isRewritten }) {
	const costs = {};
	await lab.server.fill(database, 'order', async (connection) => {
		await connection.query(
			`${readings.create} USING aosi WITH (aosi.dimensions = '${readings.dimensions}'${option})`,
		);
		costs.ms = await lab.server.copyFrom(connection, 'readings', csv);
		await connection.query('VACUUM ANALYZE readings');
		if (isRewritten) costs.ms = (await connection.timedQuery('VACUUM FULL readings')).ms;
		costs.bytes = Number(await connection.value("SELECT pg_table_size('readings')"));
	});
	return costs;
}

// The least time for each form.  They take turns.
async function measure(lab, query, expected, settings) {
	const times = FORMS.map(() => Infinity);
	const connections = [];
	for (const { database } of FORMS) connections.push(await lab.server.connect(database, settings));
	for (let run = 0; run < RUNS; run++) {
		for (const [i, connection] of connections.entries()) {
			times[i] = Math.min(times[i], await runChecked(connection, query, expected));
		}
	}
	for (const connection of connections) await connection.close();
	return times;
}

export default async function report(lab) {
	const { queries, tables } = readSuite('metrics', SUITES.metrics.scale, ['m12']);
	const [[query], [readings]] = [queries, tables];
	const data = lab.of(query);
	const csv = await data.csv(readings);
	const { answer } = await (await data.duckdb()).run(query);
	const costs = [];

	for (const form of FORMS) costs.push(await load(lab, readings, csv, form));
	const all = await measure(lab, query, answer, DEFAULTS);
	const one = await measure(lab, query, answer, { ...DEFAULTS, 'aosi.max_threads': 1 });
	const rows = FORMS.map(({ label }, i) => [
		label,
		...[all, one].flatMap((times) => [figure(times[i]), ratio(times[0] / times[i])]),
		figure(costs[i].ms),
		figure(costs[i].bytes / 2 ** 20),
	]);
	const heading = ['Readings', 'm12, ms', 'faster by', 'one thread, ms', 'faster by'];
	return { paragraphs: [table([...heading, 'COPY or VACUUM FULL, ms', 'MB'], rows)] };
}
