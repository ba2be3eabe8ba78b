// Four clients that each COPY 5,000 events a transaction, into one partition and into 1,000.
import { barsChart } from '../lib/chart.js';
import {
	BATCH_ROWS,
	batchFiles,
	checkCount,
	comparison,
	inTurns,
	pgbench,
	recreateEvents,
	SECONDS,
} from '../lib/writing.js';

const TABLES = {
	heap: ['heap'],
	'1 partition': ['aosi'],
	'1,000 partitions': ['aosi', 'user_id: hash 1000'],
};

export default async function report(lab) {
	const connection = await lab.server.connect('postgres');
	const script = await batchFiles(lab, connection, 100);
	const { heap, ...rates } = await inTurns(Object.keys(TABLES), 3, async (name) => {
		await recreateEvents(connection, ...TABLES[name]);
		const run = await pgbench(lab, 'postgres', script, `-c 4 -T ${SECONDS}`);
		await checkCount(connection, 'events', run.done * BATCH_ROWS);
		return run.rate * BATCH_ROWS;
	});
	await connection.close();

	const title = 'Rows a second in batches of 5,000';
	const groups = Object.entries(rates).map(([label, aosi]) => ({ label, values: { aosi, heap } }));
	return {
		paragraphs: [comparison(title, groups), `![${title}](batches.svg)`],
		charts: { 'batches.svg': barsChart(title, groups) },
	};
}
