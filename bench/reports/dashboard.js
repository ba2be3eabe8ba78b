// A dashboard's queries on an idle table, and while one client loads new days and another deletes
// the oldest.  After each commit a further connection checks that it sees the new rows.
import { setTimeout as sleep } from 'node:timers/promises';
import { barsChart } from '../lib/chart.js';
import { figure, table } from '../lib/format.js';
import { EVENT_ROWS } from '../lib/workload.js';
import { BATCH_ROWS, day, METHODS, queriesNamed, SECONDS } from '../lib/writing.js';

const PANELS = queriesNamed('e01', 'e04', 'e06');
const BATCHES_A_SECOND = 10;
const BATCHES_A_DAY = Math.ceil(EVENT_ROWS / 30 / BATCH_ROWS);

// The times of the panels' queries, one after another until `end`.
async function watch(connection, end) {
	const times = [];
	while (performance.now() < end) {
		for (const { sql } of PANELS) times.push((await connection.timedQuery(sql)).ms);
	}
	return times.sort((a, b) => a - b);
}

// Returns how many batches it loaded, how many it checked, and how many days it deleted.
async function loadAndExpire(lab, method, end) {
	const [loader, expirer, checker] = await Promise.all(
		[1, 2, 3].map(() => lab.server.connect(method)),
	);
	await loader.query(`CREATE TEMP TABLE batch AS TABLE events LIMIT ${BATCH_ROWS}`);
	const start = performance.now();
	const counts = { loaded: 0, checked: 0, deleted: 0 };
	let expiry;
	while (performance.now() < end) {
		const at = day(30 + counts.loaded / BATCHES_A_DAY);
		await loader.query(`INSERT INTO events SELECT ${at}, tenant, user_id, country, device, event,
			url, status, duration_ms, bytes, revenue, score FROM batch`);
		counts.loaded++;

		// Heap would have to read the whole table for this.
		if (method === 'aosi') {
			const seen = await checker.value(`SELECT count(*) FROM events WHERE ts = ${at}`);
			if (Number(seen) !== BATCH_ROWS) throw new Error(`${seen} rows of a batch were visible`);
			counts.checked++;
		}
		if (counts.loaded % BATCHES_A_DAY === 0) {
			await expiry;
			expiry = expirer.query(`DELETE FROM events WHERE ts < ${day(++counts.deleted)}`);
		}
		await sleep(Math.max(0, start + (counts.loaded * 1000) / BATCHES_A_SECOND - performance.now()));
	}
	await expiry;
	for (const connection of [loader, expirer, checker]) await connection.close();
	return counts;
}

export default async function report(lab) {
	const lines = [];
	const notes = [];
	const groups = [
		{ label: 'p50', values: {} },
		{ label: 'p99', values: {} },
	];
	const note = (label, times) => {
		const [p50, p99] = [0.5, 0.99].map((share) => times[Math.floor(share * times.length)]);
		lines.push([label, String(times.length), figure(p50), figure(p99)]);
		groups[0].values[label] = p50;
		groups[1].values[label] = p99;
	};
	for (const method of METHODS) {
		await lab.session(method, {}, async (connection) => {
			for (const { sql } of PANELS) await connection.query(sql);
			note(`${method}, idle`, await watch(connection, performance.now() + 2000 * SECONDS));
			const end = performance.now() + 3000 * SECONDS;
			const [times, counts] = await Promise.all([
				watch(connection, end),
				loadAndExpire(lab, method, end),
			]);
			note(`${method}, loading`, times);
			notes.push(
				`${method} loaded ${counts.loaded} batches and deleted ${counts.deleted} days meanwhile.`,
			);
			if (counts.checked > 0)
				notes.push(`Each of its ${counts.checked} batches was visible in full at its commit.`);
		});
	}

	const title = 'Dashboard queries, ms';
	return {
		paragraphs: [
			table(['Table', 'Queries', 'p50, ms', 'p99, ms'], lines),
			notes.join(' '),
			`![${title}](dashboard.svg)`,
		],
		charts: { 'dashboard.svg': barsChart(title, groups) },
	};
}
