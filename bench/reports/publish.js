// One COPY of the events into a published table, and the DELETE of a day: their time and their WAL.
import { median } from '../lib/measure.js';
import { DIMENSIONS, EVENT_ROWS } from '../lib/workload.js';
import { comparison, day, METHODS, recreateEvents } from '../lib/writing.js';

const MB = 2 ** 20;
const TURNS = 3;

// Takes what the slot has, which must be so many of pgoutput's inserts and deletes.
async function checkDecoded(connection, inserts, deletes) {
	const decoded = await connection.value(`SELECT count(*) FILTER (WHERE kind = 'I') || ' and ' ||
			count(*) FILTER (WHERE kind = 'D')
		FROM pg_logical_slot_get_binary_changes('feed', NULL, NULL, 'proto_version', '2',
			'publication_names', 'feed', 'binary', 'true', 'streaming', 'true'),
			chr(get_byte(data, 0)) kind`);
	const expected = `${inserts} and ${deletes}`;
	if (decoded !== expected) throw new Error(`${decoded} changes were decoded, not ${expected}`);
}

// change() returns its milliseconds.
async function logged(connection, change) {
	const start = await connection.value('SELECT pg_current_wal_insert_lsn()');
	const seconds = (await change()) / 1000;
	const wal = (await connection.value(`SELECT pg_current_wal_insert_lsn() - '${start}'`)) / MB;
	return { seconds, wal };
}

async function turn(lab, connection, method, csv, isLast) {
	await recreateEvents(connection, method, DIMENSIONS.events);
	await connection.query('ALTER TABLE events REPLICA IDENTITY FULL');
	await connection.query("SELECT pg_create_logical_replication_slot('feed', 'pgoutput')");

	const copy = await logged(connection, () => lab.server.copyFrom(connection, 'events', csv));
	const firstDay = `FROM events WHERE ts < ${day(1)}`;
	const rows = Number(await connection.value(`SELECT count(*) ${firstDay}`));
	const deletion = await logged(
		connection,
		async () => (await connection.timedQuery(`DELETE ${firstDay}`)).ms,
	);
	if (isLast) await checkDecoded(connection, EVENT_ROWS, rows);
	await connection.query("SELECT pg_drop_replication_slot('feed')");
	return {
		'COPY, s': copy.seconds,
		'COPY, MB of WAL': copy.wal,
		'DELETE of a day, s': deletion.seconds,
		'DELETE of a day, MB of WAL': deletion.wal,
	};
}

export default async function report(lab) {
	const { events } = await lab.csvs();
	lab.server.start({ wal_level: 'logical' });

	const turns = Object.fromEntries(METHODS.map((method) => [method, []]));
	await lab.server.session('postgres', {}, async (connection) => {
		await connection.query('CREATE PUBLICATION feed FOR ALL TABLES');
		for (let n = 0; n < TURNS; n++) {
			for (const method of METHODS) {
				turns[method].push(await turn(lab, connection, method, events, n === TURNS - 1));
			}
		}
	});
	const groups = Object.keys(turns.aosi[0]).map((label) => ({
		label,
		values: Object.fromEntries(
			METHODS.map((method) => [method, median(turns[method].map((figures) => figures[label]))]),
		),
	}));
	return {
		paragraphs: [comparison(`${EVENT_ROWS.toLocaleString('en-US')} published events`, groups)],
	};
}
