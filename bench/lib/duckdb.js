// DuckDB in this process, with the same methods as a PostgreSQL connection.
import fs from 'node:fs';
import { DuckDBInstance } from '@duckdb/node-api';
import { timed } from './measure.js';
import { CORES, SCHEMA } from './workload.js';

class Connection {
	constructor(connection) {
		this.connection = connection;
	}

	// Turning the answer into JavaScript's values is left out of the time.
	async timedQuery(sql) {
		const { ms, value: result } = await timed(() => this.connection.run(sql));
		return { ms, answer: { rows: await result.getRowsJS() } };
	}

	run(query) {
		return this.timedQuery(query.duckdbSql ?? query.sql);
	}

	async value(sql) {
		return (await this.timedQuery(sql)).answer.rows[0]?.[0];
	}

	close() {
		this.connection.closeSync();
	}
}

export class DuckDB {
	static async open(file, options = {}) {
		const duckdb = new DuckDB();
		duckdb.file = file;
		duckdb.instance = await DuckDBInstance.create(file, {
			threads: String(CORES),
			autoinstall_known_extensions: 'false',
			...options,
		});
		return duckdb;
	}

	close() {
		this.instance.closeSync();
	}

	async connect() {
		const connection = await this.instance.connect();
		await connection.run("SET TimeZone = 'UTC'");
		return new Connection(connection);
	}

	// Returns each table's load time and size.
	async load(csvs) {
		const connection = await this.connect();
		const loads = {};
		await connection.value(SCHEMA.tenants);
		for (const [table, csv] of Object.entries(csvs)) {
			await connection.value(SCHEMA[table]);
			const before = fs.statSync(this.file).size;
			const { ms } = await connection.timedQuery(`COPY ${table} FROM '${csv}' (HEADER false)`);
			await connection.value('CHECKPOINT');
			loads[table] = { ms, bytes: fs.statSync(this.file).size - before };
		}
		connection.close();
		return loads;
	}
}
