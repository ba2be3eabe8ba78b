// The engines and data that a report works with.  Each is made when it is first asked for.
import fs from 'node:fs';
import path from 'node:path';
import { DuckDB } from './duckdb.js';
import { progress } from './format.js';
import { Server } from './postgres.js';
import { SuiteLab } from './suite-lab.js';
import { cached, digest, EVENT_ROWS, ROOT, readWorkload, remembered } from './workload.js';

export class Lab {
	#duckdb;
	#suites = new Map();

	// Load times and sizes, by engine and table.
	loads = {};

	constructor(folder) {
		this.server = new Server(folder);
	}

	// What has a query's data, and gives its load(), session(), duckdb() and expected().
	of({ suite }) {
		if (!suite) return this;
		if (!this.#suites.has(suite)) this.#suites.set(suite, new SuiteLab(this.server, suite));
		return this.#suites.get(suite);
	}

	#eventsCsv(rows) {
		const select = readWorkload('events-rows.sql').replaceAll(':rows', rows);
		return cached(`events-${rows}-${digest(select)}.csv`, (file) => {
			progress(`generating ${rows} events`);
			this.server.runClient(
				'psql',
				'-Xq',
				'-o',
				file,
				'-c',
				`COPY (${select}) TO STDOUT (FORMAT csv)`,
				'postgres',
			);
		});
	}

	#flightsCsv() {
		const parquet = path.join(ROOT, 'bench/node_modules/vega-datasets/data/flights-3m.parquet');
		return cached('flights.csv', async (file) => {
			const connection = await (await DuckDB.open(':memory:')).connect();
			await connection.value(`COPY (SELECT date, delay, distance, origin, destination
				FROM '${parquet}') TO '${file}' (FORMAT csv, HEADER false)`);
			connection.close();
		});
	}

	async csvs(rows = EVENT_ROWS) {
		return { events: await this.#eventsCsv(rows), flights: await this.#flightsCsv() };
	}

	// Loads the database `aosi` or `heap`, unless a kept server has it, and returns its name.
	async load(method, rows = EVENT_ROWS) {
		if (await this.server.isLoaded(method)) return method;
		const csvs = await this.csvs(rows);
		progress(`loading ${method}`);
		this.loads[method] = await this.server.load(method, csvs);
		return method;
	}

	// Gives use() a new connection to the loaded database `aosi` or `heap`.
	async session(method, settings, use) {
		await this.load(method);
		return this.server.session(method, settings, use);
	}

	async loadDuckDB(rows) {
		const csvs = await this.csvs(rows);
		const file = path.join(this.server.folder, `${rows}.duckdb`);
		progress('loading DuckDB');
		for (const stale of [file, `${file}.wal`]) fs.rmSync(stale, { force: true });
		const duckdb = await DuckDB.open(file);
		this.loads.DuckDB = await duckdb.load(csvs);
		return duckdb;
	}

	// DuckDB's file with the same tables, which is kept in the cache.
	duckdbFile(rows = EVENT_ROWS) {
		const data = digest(readWorkload('events-rows.sql') + readWorkload('schema.sql'));
		return cached(`events-${rows}-${data}.duckdb`, async (file) => {
			const csvs = await this.csvs(rows);
			progress('loading DuckDB');
			const duckdb = await DuckDB.open(file);
			await duckdb.load(csvs);
			duckdb.close();
		});
	}

	// A new connection to the loaded DuckDB.
	async duckdb() {
		this.#duckdb ??= await this.loadDuckDB(EVENT_ROWS);
		return this.#duckdb.connect();
	}

	// Heap's answer, which is the same in every run.
	expected(query) {
		return remembered('heap', query, () =>
			this.session('heap', {}, (heap) => heap.query(query.sql)),
		);
	}
}
