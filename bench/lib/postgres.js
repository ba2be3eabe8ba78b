// The benchmark's PostgreSQL server.  Its databases `aosi` and `heap` hold the same tables.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { setTimeout } from 'node:timers/promises';
import pg from 'pg';
import { timed } from './measure.js';
import { CORES, DIMENSIONS, ROOT, SCHEMA } from './workload.js';

const SETTINGS = {
	shared_buffers: '4GB',
	max_parallel_workers_per_gather: CORES - 1,
	max_wal_size: '16GB',
	'aosi.memory_size': '2GB',
	'aosi.autoprewarm': 'off',
};

// Only heap is tuned.
const HEAP_SETTINGS = { work_mem: '512MB', jit: 'off' };

// PostgreSQL's own values of those.
export const DEFAULTS = { work_mem: '4MB', jit: 'on' };

class Connection {
	constructor(client) {
		this.client = client;
	}

	// The answer as text, with each column's type.
	async query(text) {
		const { fields, rows } = await this.client.query({ text, rowMode: 'array' });
		return { types: fields?.map((field) => field.dataTypeID), rows };
	}

	async timedQuery(text) {
		const { ms, value } = await timed(() => this.query(text));
		return { ms, answer: value };
	}

	run(query) {
		return this.timedQuery(query.sql);
	}

	createTable(create, method, dimensions) {
		const options =
			method === 'aosi' && dimensions ? `WITH (aosi.dimensions = '${dimensions}')` : '';
		return this.query(`${create} USING ${method} ${options}`);
	}

	async value(text) {
		return (await this.query(text)).rows[0]?.[0];
	}

	close() {
		return this.client.end();
	}
}

export class Server {
	// `checkout` has the build that it runs.
	constructor(folder, checkout = ROOT) {
		this.checkout = checkout;
		this.folder = folder;
		this.host = path.join(folder, 'main');
	}

	#script(...args) {
		const script = path.join(this.checkout, 'scripts/server');
		execFileSync(script, args, { stdio: ['ignore', 'ignore', 2] });
	}

	// Starts or restarts the server on the current build.
	start(settings = {}) {
		const options = Object.entries({ ...SETTINGS, ...settings });
		this.#script(...options.flatMap((pair) => ['-c', pair.join('=')]), '--keep', this.folder);
	}

	remove() {
		this.#script('--remove', this.folder);
	}

	// Runs a client program of the server's own version, and returns what it printed.
	runClient(program, ...args) {
		const bindir = execFileSync(process.env.PG_CONFIG || 'pg_config', ['--bindir']);
		const address = ['-h', this.host, '-p', '5432', '-U', 'postgres'];
		return execFileSync(path.join(`${bindir}`.trim(), program), [...address, ...args], {
			encoding: 'utf8',
		});
	}

	async connect(database, settings = {}) {
		const types = { getTypeParser: () => (text) => text };
		const client = new pg.Client({
			host: this.host,
			port: 5432,
			user: 'postgres',
			database,
			types,
		});
		// The query in progress reports a lost connection.
		client.on('error', () => {});
		await client.connect();
		const tuning = database === 'heap' ? HEAP_SETTINGS : {};
		for (const [name, value] of Object.entries({ ...tuning, ...settings })) {
			await client.query(`SET ${name} = '${value}'`);
		}
		return new Connection(client);
	}

	// Gives use() a new connection, and closes it afterwards.
	async session(database, settings, use) {
		const connection = await this.connect(database, settings);
		try {
			return await use(connection);
		} finally {
			await connection.close();
		}
	}

	// Returns once the server takes connections, as it does not for a while after a crash.
	async awaitRecovery() {
		for (let tries = 600; ; tries--) {
			await setTimeout(100);
			try {
				return await this.session('postgres', {}, () => {});
			} catch (error) {
				if (tries === 0) throw error;
			}
		}
	}

	// The server's user may be unable to reach the cache, so the file gets a name in its own folder.
	async copyFrom(connection, table, csv) {
		const file = path.join(this.folder, path.basename(csv));
		fs.rmSync(file, { force: true });
		try {
			fs.linkSync(csv, file);
		} catch {
			fs.copyFileSync(csv, file);
		}
		const { ms } = await connection.timedQuery(`COPY ${table} FROM '${file}' (FORMAT csv)`);
		fs.rmSync(file);
		return ms;
	}

	// Makes a database anew and has use() fill it.  Its comment then holds `mark`.
	async fill(database, mark, use) {
		await this.session('postgres', {}, async (admin) => {
			await admin.query(`DROP DATABASE IF EXISTS ${database}`);
			await admin.query(`CREATE DATABASE ${database}`);
		});
		await this.session(database, {}, async (connection) => {
			await connection.query('CREATE EXTENSION aosi');
			await use(connection);
			await connection.query('CHECKPOINT');
			await connection.query(`COMMENT ON DATABASE ${database} IS '${mark}'`);
		});
	}

	// Makes the database `method` from CSV files.  Returns each table's load time and size.
	async load(method, csvs) {
		const loads = {};
		await this.fill(method, 'loaded', async (connection) => {
			await connection.query(SCHEMA.tenants);
			for (const [table, csv] of Object.entries(csvs)) {
				await connection.createTable(SCHEMA[table], method, DIMENSIONS[table]);
				const ms = await this.copyFrom(connection, table, csv);
				await connection.query(`VACUUM ANALYZE ${table}`);
				loads[table] = {
					ms,
					bytes: Number(await connection.value(`SELECT pg_table_size('${table}')`)),
				};
			}
			await connection.query('VACUUM ANALYZE tenants');
		});
		return loads;
	}

	async isLoaded(database, mark = 'loaded') {
		const sql = `SELECT shobj_description(oid, 'pg_database') FROM pg_database WHERE datname = '${database}'`;
		return (await this.session('postgres', {}, (admin) => admin.value(sql))) === mark;
	}
}
