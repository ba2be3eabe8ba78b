// Four clients that each insert one row a transaction, into 20 partitions.
import { barsChart } from '../lib/chart.js';
import {
	checkCount,
	comparison,
	inTurns,
	METHODS,
	pgbench,
	recreateEvents,
	SECONDS,
} from '../lib/writing.js';

const SCRIPT = `\\set tenant random(1, 20)
	\\set user random(1, 1000000)
	INSERT INTO events VALUES (now(), :tenant, :user, 'C1', 'phone', 'view',
		'https://shop.example/item/0123456789abcdef', 200, 120, 4096, NULL, 0.5);`;

export default async function report(lab) {
	const connection = await lab.server.connect('postgres');
	const groups = [];
	for (const commit of ['on', 'off']) {
		await connection.query(`ALTER DATABASE postgres SET synchronous_commit = ${commit}`);
		const values = await inTurns(METHODS, 3, async (method) => {
			await recreateEvents(connection, method, 'tenant');
			const run = await pgbench(lab, 'postgres', SCRIPT, `-c 4 -M prepared -T ${SECONDS}`);
			await checkCount(connection, 'events', run.done);
			return run.rate;
		});
		groups.push({ label: `synchronous_commit = ${commit}`, values });
	}
	await connection.close();

	const title = 'One-row transactions a second';
	return {
		paragraphs: [comparison(title, groups), `![${title}](transactions.svg)`],
		charts: { 'transactions.svg': barsChart(title, groups) },
	};
}
