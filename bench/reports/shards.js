// Two shards against one server, all on this machine, and what each further shard costs.
import path from 'node:path';
import { figure, progress, summary, table, timesTable } from '../lib/format.js';
import { least, median } from '../lib/measure.js';
import { Meter } from '../lib/meter.js';
import { Server } from '../lib/postgres.js';
import { chosen, DIMENSIONS, EVENT_ROWS, QUERIES, SCHEMA } from '../lib/workload.js';
import { checkCount, comparison, inTurns, pgbench } from '../lib/writing.js';

const ONE = 'one server';
const KEYS = ['user_id', 'tenant'];
const COUNTS = [2, 8, 32];
const SETTINGS = { shared_buffers: '1GB', 'aosi.memory_size': '1GB' };
const ONE_ROW = `\\set n random(1, 1000)
	INSERT INTO events VALUES (now(), :n, :n, 'C1', 'phone', 'view',
		'https://shop.example/item/0123456789abcdef', 200, 120, 4096, NULL, 0.5);`;

function startServers(lab) {
	lab.server.start(SETTINGS);
	return [1, 2].map((n) => {
		const server = new Server(path.join(lab.server.folder, `shard${n}`));
		server.start({ ...SETTINGS, max_prepared_transactions: 200 });
		return server;
	});
}

// A new database with that many shards, which are databases of the servers in turn.
async function coordinator(lab, name, servers, count) {
	await lab.server.fill(name, '', async (connection) => {
		for (let n = 0; n < count; n++) {
			await servers[n % 2].session('postgres', {}, (admin) =>
				admin.query(`CREATE DATABASE ${name}${n} TEMPLATE empty`),
			);
			const address = `host=${servers[n % 2].host} port=5432 user=postgres dbname=${name}${n}`;
			await connection.query(`SELECT aosi.add_shard('shard${n}', '${address}')`);
		}
	});
	return lab.server.connect(name);
}

async function recreate(connection, key) {
	await connection.query('DROP TABLE IF EXISTS events');
	await connection.createTable(SCHEMA.events, 'aosi', DIMENSIONS.events);
	if (key) await connection.query(`SELECT aosi.distribute('events', '${key}')`);
}

async function compare(lab, servers) {
	const { events } = await lab.csvs();
	const queries = chosen(QUERIES.filter(({ id }) => id.startsWith('e')));
	const results = queries.map(({ label }) => ({ label, ms: {} }));
	const databases = { [ONE]: 'single', 'two shards': 'pair' };
	const single = await coordinator(lab, 'single', servers, 0);
	const pair = await coordinator(lab, 'pair', servers, 2);
	const answers = [];
	const copy = {};

	for (const connection of [single, pair])
		await connection.query(`${SCHEMA.tenants}; ANALYZE tenants`);
	for (const key of [undefined, ...KEYS]) {
		const connection = key ? pair : single;
		const name = key ? `by ${key}` : ONE;
		progress(`loading ${name}`);
		await recreate(connection, key);
		copy[name] = (await lab.server.copyFrom(connection, 'events', events)) / 1000;
		await checkCount(connection, 'events', EVENT_ROWS);
		await connection.query("SELECT aosi.purge('events'); ANALYZE events");
		for (const [i, query] of queries.entries()) {
			answers[i] ??= await connection.query(query.sql);
			results[i].ms[name] = await least(connection, query, answers[i], { runs: 8, budget: 2000 });
		}
	}

	await recreate(single);
	await recreate(pair, KEYS[0]);
	const commit = await inTurns(Object.keys(databases).reverse(), 3, async (name) => {
		const run = await pgbench(lab, databases[name], ONE_ROW, '-c 1 -M prepared -T 2');
		return 1000 / run.rate;
	});
	await Promise.all([single.close(), pair.close()]);

	const names = KEYS.map((key) => `by ${key}`);
	const writes = names.map((name) => ({
		label: `COPY ${name}, s`,
		values: { 'two shards': copy[name], [ONE]: copy[ONE] },
	}));
	return [
		...names.map((name) => summary(results, name, ONE)),
		timesTable(
			results,
			names.map((name) => [name, ONE]),
		),
		comparison('Writing', [...writes, { label: 'One-row commit, ms', values: commit }]),
	];
}

// Each statement's median time, and then its traffic through the meters.
async function costs(lab, servers, meters, count) {
	const connection = await coordinator(lab, `many${count}_`, servers, count);
	const statements = {
		'commit one row': 'INSERT INTO t VALUES (1)',
		'commit to all': 'INSERT INTO t SELECT generate_series(1, 200)',
		'count one key': 'SELECT count(*) FROM t WHERE k = 1',
		'count all': 'SELECT count(*) FROM t',
	};
	const rows = [];

	await connection.query("CREATE TABLE t (k int) USING aosi; SELECT aosi.distribute('t', 'k')");
	for (const [name, sql] of Object.entries(statements)) {
		const times = [];
		while (times.length < 21) times.push((await connection.timedQuery(sql)).ms);
		rows.push([name, String(count), figure(median(times))]);
	}
	for (let n = 0; n < count; n++)
		await connection.query(`ALTER SERVER shard${n} OPTIONS (SET host '${meters[n % 2].host}')`);
	await connection.query("SET postgres_fdw.application_name = 'metered'; SELECT count(*) FROM t");
	for (const [i, sql] of Object.values(statements).entries()) {
		while ((await connection.value('SELECT count(*) FROM aosi_cluster.decisions')) !== '0');
		for (const meter of meters) meter.trips = meter.bytes = 0;
		await connection.query(sql);
		for (const what of ['trips', 'bytes'])
			rows[i].push((meters[0][what] + meters[1][what]).toLocaleString('en-US'));
	}
	await connection.close();
	await lab.server.session('postgres', {}, (admin) => admin.query(`DROP DATABASE many${count}_`));
	return rows;
}

export default async function report(lab) {
	const servers = startServers(lab);
	for (const server of servers) await server.fill('empty', '', () => {});
	const paragraphs = await compare(lab, servers);

	const meters = servers.map((server) => new Meter(server, 'metered'));
	const rows = [];
	for (const count of COUNTS) {
		progress(`${count} shards`);
		rows.push(...(await costs(lab, servers, meters, count)));
	}
	rows.sort((a, b) => a[0].localeCompare(b[0]));
	const header = ['Statement', 'Shards', 'ms', 'Round trips', 'Bytes'];
	return { paragraphs: [...paragraphs, table(header, rows)] };
}
