// Queries on events of which one in 2,000 is updated and as many are deleted, before any purge.
import { summary, timesTable } from '../lib/format.js';
import { measureInTurns } from '../lib/measure.js';
import { DIMENSIONS } from '../lib/workload.js';
import { queriesNamed } from '../lib/writing.js';

const CHANGED = { search_path: 'changed' };

async function change(connection, method) {
	const options = `WITH (aosi.dimensions = '${DIMENSIONS.events}', aosi.append_only = off)`;
	const chosen = (n) => `abs(hashint8(user_id + bytes) % 2000) = ${n}`;
	await connection.query('CREATE SCHEMA changed');
	await connection.query(`CREATE TABLE changed.events USING ${method} ${method === 'aosi' ? options : ''}
		AS TABLE public.events`);
	await connection.query('VACUUM ANALYZE changed.events');
	await connection.query(`UPDATE changed.events SET status = 410 WHERE ${chosen(1)}`);
	await connection.query(`DELETE FROM changed.events WHERE ${chosen(2)}`);
}

export default async function report(lab) {
	lab.server.start({ 'aosi.purge_interval': 0, autovacuum: 'off' });
	for (const method of ['aosi', 'heap']) {
		await lab.session(method, {}, (connection) => change(connection, method));
	}
	const [clean, changed, heap] = [
		await lab.server.connect('aosi'),
		await lab.server.connect('aosi', CHANGED),
		await lab.server.connect('heap', CHANGED),
	];
	const results = [];
	for (const query of queriesNamed('e01', 'e02', 'e03', 'e04', 'e05', 'e06', 'e10', 'e14')) {
		const times = await measureInTurns(query, [
			[clean, await lab.expected(query)],
			[changed, await heap.query(query.sql)],
		]);
		results.push({ label: query.label, ms: { clean: times[0], changed: times[1] } });
	}
	for (const connection of [clean, changed, heap]) await connection.close();
	return {
		paragraphs: [timesTable(results, [['changed', 'clean']]), summary(results, 'changed', 'clean')],
	};
}
