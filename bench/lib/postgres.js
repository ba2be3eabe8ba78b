// The benchmark's PostgreSQL server.  Its databases `aosi` and `heap` hold the same tables.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import pg from 'pg';
import { timed } from './measure.js';
import { CORES, DIMENSIONS, ROOT, SCHEMA } from './workload.js';

const SETTINGS = {
	shared_buffers: '4GB',
	work_mem: '512MB',
	jit: 'off',
	max_parallel_workers_per_gather: CORES - 1,
	max_wal_size: '16GB',
	'aosi.memory_size': '2GB',
};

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

	async value(text) {
		return (await this.query(text)).rows[0]?.[0];
	}

	close() {
		return this.client.end();
	}
}

export class Server {
	constructor(folder) {
		this.folder = folder;
		this.host = path.join(folder, 'main');
	}

	#script(...args) {
		execFileSync(path.join(ROOT, 'scripts/server'), args, { stdio: ['ignore', 'ignore', 2] });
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
		await client.connect();
		for (const [name, value] of Object.entries(settings)) {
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

	// Makes the database `method` from CSV files.  Returns each table's load time and size.
	async load(method, csvs) {
		await this.session('postgres', {}, async (admin) => {
			await admin.query(`DROP DATABASE IF EXISTS ${method}`);
			await admin.query(`CREATE DATABASE ${method}`);
		});
		return this.session(method, {}, async (connection) => {
			const loads = {};
			await connection.query('CREATE EXTENSION aosi');
			await connection.query(SCHEMA.tenants);
			for (const [table, csv] of Object.entries(csvs)) {
				const options = method === 'aosi' ? `WITH (aosi.dimensions = '${DIMENSIONS[table]}')` : '';
				await connection.query(`${SCHEMA[table]} USING ${method} ${options}`);
				const ms = await this.copyFrom(connection, table, csv);
				await connection.query(`VACUUM ANALYZE ${table}`);
				loads[table] = {
					ms,
					bytes: Number(await connection.value(`SELECT pg_table_size('${table}')`)),
				};
			}
			await connection.query('VACUUM ANALYZE tenants');
			await connection.query('CHECKPOINT');
			await connection.query(`COMMENT ON DATABASE ${method} IS 'loaded'`);
			return loads;
		});
	}

	async isLoaded(method) {
		const sql = `SELECT shobj_description(oid, 'pg_database') FROM pg_database WHERE datname = '${method}'`;
		return (await this.session('postgres', {}, (admin) => admin.value(sql))) === 'loaded';
	}
}
