// An insert under an old snapshot and after it, and the file's size under loaders with retention.
import { setTimeout } from 'node:timers/promises';
import { figure, ratio, table } from '../lib/format.js';
import { checkCount, inTurns, pgbench, recreate, SECONDS } from '../lib/writing.js';

const COMMITS = 1_000_000;
const LOADERS = 16;
const TURNS = 25;
const PERIODS = 6;

// The median time of a new connection's first insert into each table.
async function insertTimes(lab, label) {
	const ms = await inTurns(['old', 'fresh'], TURNS, (name) =>
		lab.server.session('postgres', { synchronous_commit: 'off' }, async (connection) => {
			return (await connection.timedQuery(`INSERT INTO ${name} VALUES (0)`)).ms;
		}),
	);
	return [label, figure(ms.old), figure(ms.fresh), ratio(ms.old / ms.fresh)];
}

async function underOldSnapshot(lab, connection) {
	for (const name of ['old', 'fresh']) await recreate(connection, name, '(n int)', 'aosi');
	const during = await lab.server.session('postgres', {}, async (holder) => {
		await holder.query('BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1');
		await connection.query(`DO $$ BEGIN FOR i IN 1..${COMMITS} LOOP
			INSERT INTO old VALUES (i); COMMIT; END LOOP; END $$`);
		return insertTimes(lab, 'under the snapshot');
	});
	await connection.query('VACUUM old');
	const after = await insertTimes(lab, 'once it has gone');
	await checkCount(connection, 'old', COMMITS + 2 * TURNS);
	return table(['An insert', 'after a million commits, ms', 'fresh, ms', 'ratio'], [during, after]);
}

// Each load is 5,000 values of 64 bytes that do not compress.  Each second has a partition, which
// is past its retention at once.
async function underLoaders(lab, connection) {
	await connection.query(`CREATE TABLE expiring (ts timestamptz, v bytea) USING aosi
		WITH (aosi.dimensions = 'ts: 1 minute', aosi.retention = '1 day')`);
	await connection.query(`CREATE TABLE source AS
		SELECT sha512(int4send(g)) v FROM generate_series(1, 5000) g`);
	const script = `INSERT INTO expiring SELECT timestamptz '2000-01-01' +
		extract(epoch FROM now())::bigint % 86400 * interval '1 minute', v FROM source;`;
	const loading = pgbench(lab, 'postgres', script, `-c ${LOADERS} -T ${PERIODS * SECONDS}`);
	const sizes = [];
	for (let period = 0; period < PERIODS; period++) {
		await setTimeout(1000 * SECONDS);
		sizes.push(Number(await connection.value("SELECT pg_relation_size('expiring')")) / 2 ** 20);
	}
	const loaded = ((await loading).done * 5000 * 64) / 2 ** 20;
	return [
		table(
			['After', ...sizes.map((_, i) => `${(i + 1) * SECONDS} s`)],
			[['File, MB', ...sizes.map(figure)]],
		),
		`The loaders wrote ${figure(loaded)} MB of values. The file's last size over that at half time: ` +
			`${ratio(sizes.at(-1) / sizes[PERIODS / 2 - 1])}.`,
	];
}

export default async function report(lab) {
	lab.server.start({
		'aosi.memory_size': '512MB',
		'aosi.purge_interval': '1s',
		shared_buffers: '128MB',
		max_wal_size: '1GB',
	});
	return lab.server.session('postgres', { synchronous_commit: 'off' }, async (connection) => {
		await connection.query('CREATE EXTENSION IF NOT EXISTS aosi');
		const inserts = await underOldSnapshot(lab, connection);
		return { paragraphs: [inserts, ...(await underLoaders(lab, connection))] };
	});
}
