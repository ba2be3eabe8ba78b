// One device's history, with and without aosi.order_by, and what the order costs.
import { measureInTurns } from '../lib/measure.js';
import { DEFAULTS } from '../lib/postgres.js';
import { readSuite, SUITES } from '../lib/suite.js';
import { comparison } from '../lib/writing.js';

const ORDERS = { unsorted: '', sorted: ", aosi.order_by = 'device, ts'" };

export default async function report(lab) {
	const suite = readSuite('metrics', SUITES.metrics.scale, ['m12']);
	const [query] = suite.queries;
	const [readings] = suite.tables;
	const data = lab.of(query);
	const csv = await data.csv(readings);
	const expected = await (await (await data.duckdb()).run(query)).answer;
	const [load, size, history] = [{}, {}, {}];
	const cases = [];

	for (const [name, order] of Object.entries(ORDERS)) {
		await lab.server.fill(name, suite.digest, async (connection) => {
			await connection.query(
				`${readings.create} USING aosi WITH (aosi.dimensions = '${readings.dimensions}'${order})`,
			);
			load[name] = await lab.server.copyFrom(connection, 'readings', csv);
			await connection.query('VACUUM ANALYZE readings');
			size[name] = Number(await connection.value("SELECT pg_table_size('readings')")) / 2 ** 20;
		});
		cases.push([await lab.server.connect(name, DEFAULTS), expected]);
	}
	[history.unsorted, history.sorted] = await measureInTurns(query, cases);
	for (const [connection] of cases) await connection.close();
	return {
		paragraphs: [
			comparison('Readings', [
				{ label: `${query.label}, ms`, values: history },
				{ label: 'COPY, ms', values: load },
				{ label: 'Table, MB', values: size },
			]),
		],
	};
}
