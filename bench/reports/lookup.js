// Whole events by primary key, at random, from four clients.
import { checkAnswer } from '../lib/measure.js';
import { DIMENSIONS, EVENT_ROWS } from '../lib/workload.js';
import { comparison, inTurns, METHODS, pgbench, recreateEvents, SECONDS } from '../lib/writing.js';

const SAMPLE = 'id IN (1, 1000, 131073, 200000) ORDER BY id';

async function createTables(lab, connection) {
	const { events } = await lab.csvs();
	await recreateEvents(connection, 'heap');
	await lab.server.copyFrom(connection, 'events', events);
	await connection.query(`CREATE TABLE heap AS SELECT row_number() OVER () AS id, * FROM events`);
	await connection.query('DROP TABLE events');
	await connection.query(`CREATE TABLE aosi USING aosi
		WITH (aosi.dimensions = '${DIMENSIONS.events}') AS TABLE heap`);
	for (const name of METHODS) {
		await connection.query(`ALTER TABLE ${name} ADD PRIMARY KEY (id)`);
		await connection.query(`VACUUM ANALYZE ${name}`);
	}
	const [answer, expected] = [
		await connection.query(`SELECT * FROM aosi WHERE ${SAMPLE}`),
		await connection.query(`SELECT * FROM heap WHERE ${SAMPLE}`),
	];
	checkAnswer({ label: 'lookup' }, answer, expected);
}

export default async function report(lab) {
	const groups = [];
	const look = async (name) => {
		const script = `\\set id random(1, ${EVENT_ROWS})\nSELECT * FROM ${name} WHERE id = :id;`;
		return (await pgbench(lab, 'postgres', script, `-c 4 -M prepared -T ${SECONDS}`)).rate;
	};
	await lab.server.session('postgres', {}, (connection) => createTables(lab, connection));
	for (const size of ['2GB', '32MB']) {
		lab.server.start({ 'aosi.memory_size': size });
		await lab.server.session('postgres', {}, async (connection) => {
			await connection.query('CREATE EXTENSION IF NOT EXISTS pg_prewarm');
			await connection.query(
				"SELECT pg_prewarm(r) FROM unnest('{aosi,heap,aosi_pkey,heap_pkey}'::regclass[]) r",
			);
		});
		await inTurns(METHODS, 1, look);
		groups.push({ label: `aosi.memory_size = ${size}`, values: await inTurns(METHODS, 3, look) });
	}
	return { paragraphs: [comparison('Lookups a second', groups)] };
}
