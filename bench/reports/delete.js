// Deleting a day of events, five times.

import { figure } from '../lib/format.js';
import { EVENT_ROWS } from '../lib/workload.js';
import { comparison, day, inTurns, METHODS } from '../lib/writing.js';

export default async function report(lab) {
	const left = new Set();
	const values = await inTurns(METHODS, 5, (method, n) =>
		lab.session(method, {}, async (connection) => {
			await connection.query('SELECT FROM events LIMIT 1');
			const { ms } = await connection.timedQuery(
				`DELETE FROM events WHERE ts >= ${day(n)} AND ts < ${day(n + 1)}`,
			);
			left.add(await connection.value('SELECT count(*) FROM events'));
			if (left.size !== n + 1) throw new Error('aosi and heap deleted different numbers of rows');
			return ms;
		}),
	);
	const label = `${figure(EVENT_ROWS / 30)} rows`;
	return {
		paragraphs: [
			comparison('DELETE of a day, ms', [{ label, values }]),
			`aosi is ${figure(values.heap / values.aosi)} times as fast.`,
		],
	};
}
