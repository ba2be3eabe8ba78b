// What SERIALIZABLE costs a scan, and how often it fails transactions that do not conflict.
import { figure, summary, table, timesTable } from '../lib/format.js';
import { measureInTurns } from '../lib/measure.js';
import { day, pgbench, queriesNamed, SECONDS } from '../lib/writing.js';

// Sums one of the first 15 days, and adds a row to one of the others.
const MIX = `\\set read random(0, 14)
	\\set written random(15, 29)
	BEGIN ISOLATION LEVEL SERIALIZABLE;
	SELECT sum(bytes) FROM events WHERE ts >= ${day(':read')} AND ts < ${day(':read + 1')};
	INSERT INTO events (ts, bytes) VALUES (${day(':written')}, 1);
	COMMIT;`;

export default async function report(lab) {
	const levels = ['repeatable read', 'serializable'];
	const connections = [];
	const results = [];
	await lab.load('aosi');
	for (const level of levels) {
		connections.push(await lab.server.connect('aosi', { default_transaction_isolation: level }));
	}
	for (const query of queriesNamed('e01', 'e02', 'e03', 'e04', 'e05', 'e06', 'e10', 'e14')) {
		const expected = await lab.expected(query);
		const times = await measureInTurns(
			query,
			connections.map((each) => [each, expected]),
		);
		results.push({ label: query.label, ms: { [levels[0]]: times[0], [levels[1]]: times[1] } });
	}
	for (const connection of connections) await connection.close();

	const lines = [];
	const mix = async (label, method) => {
		await lab.load(method);
		const { rate, done, failed } = await pgbench(lab, method, MIX, `-c 4 -T ${SECONDS}`);
		lines.push([
			label,
			figure(rate),
			String(failed),
			`${((100 * failed) / (done + failed)).toFixed(1)}%`,
		]);
	};
	await mix('aosi', 'aosi');
	await mix('heap', 'heap');
	await lab.session('heap', {}, (heap) => heap.query('CREATE INDEX ON events (ts)'));
	await mix('heap with an index on ts', 'heap');
	return {
		paragraphs: [
			timesTable(results, [['serializable', 'repeatable read']]),
			summary(results, 'serializable', 'repeatable read'),
			table(['Range scans with writes elsewhere', 'Commits a second', 'Failures', 'Share'], lines),
		],
	};
}
