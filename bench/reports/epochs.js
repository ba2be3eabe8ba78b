// The memory of the epochs vectors while four clients load batches, beside two 8-byte stamps a row.
import { setTimeout as sleep } from 'node:timers/promises';
import { bytesChart } from '../lib/chart.js';
import { figure, table } from '../lib/format.js';
import { EVENT_ROWS } from '../lib/workload.js';
import { BATCH_ROWS, checkCount, pgbench, recreate } from '../lib/writing.js';

const STAMP_BYTES = 16;
const FIGURES =
	"SELECT epoch_bytes, live_rows FROM aosi.tables WHERE table_name = 'numbers'::regclass";

async function watchLoad(lab, connection, columns, rows) {
	const numbers = Array.from({ length: columns }, (_, i) => i);
	const script = `INSERT INTO numbers SELECT ${numbers.map((i) => `n + ${i}`)}
		FROM (SELECT generate_series(1, ${BATCH_ROWS}) AS n) AS batch;`;
	await recreate(connection, 'numbers', `(${numbers.map((i) => `c${i} int`)})`, 'aosi');

	const start = performance.now();
	const samples = [];
	const sample = async () => {
		const [bytes, live] = (await connection.query(FIGURES)).rows[0].map(Number);
		samples.push({ seconds: (performance.now() - start) / 1000, bytes, live });
	};
	const load = pgbench(lab, 'postgres', script, `-c 4 -t ${Math.ceil(rows / BATCH_ROWS / 4)}`);
	while (!(await Promise.race([load, sleep(250)]))) await sample();
	await sample();
	await connection.query("SELECT aosi.purge('numbers')");
	await sample();
	await checkCount(connection, 'numbers', (await load).done * BATCH_ROWS);
	return samples;
}

export default async function report(lab) {
	const connection = await lab.server.connect('postgres');
	const lines = [];
	const images = [];
	const charts = {};
	for (const [label, columns, rows] of [
		['1 column', 1, EVENT_ROWS * 10],
		['40 columns', 40, EVENT_ROWS * 2.5],
	]) {
		const samples = await watchLoad(lab, connection, columns, rows);
		const last = samples.at(-1);
		const peak = Math.max(...samples.map(({ bytes }) => bytes));
		const title = `Transaction data in memory, ${label}`;
		lines.push([
			label,
			...[last.live, peak / 1000, last.bytes / 1000, (last.live * STAMP_BYTES) / 1000].map(figure),
		]);
		images.push(`![${title}](epochs-${columns}.svg)`);
		charts[`epochs-${columns}.svg`] = bytesChart(title, {
			'aosi: epochs vectors': samples.map(({ seconds, bytes }) => [seconds, bytes]),
			[`${STAMP_BYTES} bytes a row`]: samples.map(({ seconds, live }) => [
				seconds,
				live * STAMP_BYTES,
			]),
		});
	}
	await connection.close();

	const header = ['Table', 'Rows', 'Peak, kB', 'After purge, kB', `${STAMP_BYTES} bytes a row, kB`];
	return { paragraphs: [table(header, lines), ...images], charts };
}
