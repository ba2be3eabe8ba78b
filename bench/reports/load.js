// One COPY of the events: its time, the table's size, and the WAL that it writes.
import { barsChart } from '../lib/chart.js';
import { median } from '../lib/measure.js';
import { DIMENSIONS, EVENT_ROWS } from '../lib/workload.js';
import { checkCount, comparison, inTurns, METHODS, recreateEvents } from '../lib/writing.js';

const MB = 2 ** 20;

export default async function report(lab) {
	const { events } = await lab.csvs();
	const connection = await lab.server.connect('postgres');
	const sizes = {};
	const wal = {};
	const load = async (method) => {
		await recreateEvents(connection, method, DIMENSIONS.events);
		const start = await connection.value('SELECT pg_current_wal_insert_lsn()');
		const ms = await lab.server.copyFrom(connection, 'events', events);
		wal[method] = (await connection.value(`SELECT pg_current_wal_insert_lsn() - '${start}'`)) / MB;
		sizes[method] = (await connection.value("SELECT pg_table_size('events')")) / MB;
		await checkCount(connection, 'events', EVENT_ROWS);
		return ms / 1000;
	};
	const times = await inTurns(METHODS, 3, load);
	await connection.query('SET aosi.max_threads = 1');
	const alone = await inTurns(['aosi'], 3, load);
	await connection.close();

	const duckdb = [];
	while (duckdb.length < 3) {
		await lab.loadDuckDB(EVENT_ROWS);
		duckdb.push(lab.loads.DuckDB.events.ms / 1000);
	}
	const groups = [
		{ label: 'Time, s', values: { ...times, DuckDB: median(duckdb) } },
		{ label: 'Time without a helper thread, s', values: { ...times, ...alone } },
		{ label: 'On disk, MB', values: { ...sizes, DuckDB: lab.loads.DuckDB.events.bytes / MB } },
		{ label: 'WAL, MB', values: wal },
	];
	const title = `COPY of ${EVENT_ROWS.toLocaleString('en-US')} events`;
	return {
		paragraphs: [comparison(title, groups), `![${title}](load.svg)`],
		charts: { 'load.svg': barsChart(title, groups) },
	};
}
