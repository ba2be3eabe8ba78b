// One suite's data in each engine, and its right answers.  Each is made when it is first asked for.
import path from 'node:path';
import { ClickHouse } from './clickhouse.js';
import { DuckDB } from './duckdb.js';
import { progress } from './format.js';
import { isTimeout } from './measure.js';
import { DEFAULTS } from './postgres.js';
import { DRAW } from './suite.js';
import { cached, digest, remembered } from './workload.js';

const HEAP_TIMEOUT = '120s';

// A suite's databases.  Heap always has the indexes, without which some of its queries take hours.
const FORMS = {
	aosi: { suffix: '', method: 'aosi', isIndexed: false },
	indexed: { suffix: '_indexed', method: 'aosi', isIndexed: true },
	heap: { suffix: '_heap', method: 'heap', isIndexed: true },
};

export class SuiteLab {
	#duckdb;
	#clickhouse;

	constructor(server, suite) {
		this.server = server;
		this.suite = suite;
	}

	csv({ name, select }) {
		return cached(`${name}-${digest(DRAW + select)}.csv`, (file) => {
			progress(`generating ${name}`);
			const copy = `COPY (${select}) TO STDOUT (FORMAT csv)`;
			this.server.runClient('psql', '-Xq', '-o', file, '-c', DRAW, '-c', copy, 'postgres');
		});
	}

	// Loads one of FORMS, unless the server has it, and returns the name of its database.
	async load(form) {
		const { suffix, method, isIndexed } = FORMS[form];
		const database = this.suite.name + suffix;
		if (await this.server.isLoaded(database, this.suite.digest)) return database;

		progress(`loading ${database}`);
		await this.server.fill(database, this.suite.digest, async (connection) => {
			for (const table of this.suite.tables) {
				const using = table.isHeap ? 'heap' : method;
				await connection.createTable(table.create, using, table.dimensions);
				await this.server.copyFrom(connection, table.name, await this.csv(table));
			}
			await connection.query("SET maintenance_work_mem = '512MB'");
			for (const index of isIndexed ? this.suite.indexes : []) await connection.query(index);
			await connection.query(`VACUUM ANALYZE ${this.suite.tables.map(({ name }) => name)}`);
		});
		return database;
	}

	// Gives use() a new connection with PostgreSQL's default settings, apart from those given.
	async session(form, settings, use) {
		return this.server.session(await this.load(form), { ...DEFAULTS, ...settings }, use);
	}

	async #openDuckDB() {
		const file = await cached(`${this.suite.name}-${this.suite.digest}.duckdb`, async (to) => {
			const duckdb = await DuckDB.open(to);
			const connection = await duckdb.connect();
			progress(`loading ${this.suite.name} into DuckDB`);
			for (const table of this.suite.tables) {
				await connection.value(table.create.replaceAll('jsonb', 'json'));
				await connection.value(`COPY ${table.name} FROM '${await this.csv(table)}' (HEADER false)`);
			}
			await connection.value('CHECKPOINT');
			connection.close();
			duckdb.close();
		});
		return DuckDB.open(file, {
			access_mode: 'READ_ONLY',
			integer_division: 'true',
			default_null_order: 'nulls_last_on_asc_first_on_desc',
		});
	}

	// A new connection to the loaded DuckDB.
	async duckdb() {
		this.#duckdb ??= await this.#openDuckDB();
		return this.#duckdb.connect();
	}

	async #openClickHouse() {
		const clickhouse = await ClickHouse.open(path.join(this.server.folder, 'clickhouse'));
		progress(`loading ${this.suite.name} into ClickHouse`);
		for (const create of this.suite.clickhouseSchema) clickhouse.execute(create);
		for (const table of this.suite.tables) {
			clickhouse.execute(
				`INSERT INTO ${table.name} FROM INFILE '${await this.csv(table)}' FORMAT CSV`,
			);
			clickhouse.execute(`OPTIMIZE TABLE ${table.name} FINAL`);
		}
		return clickhouse;
	}

	// The loaded ClickHouse, or null if the suite has no schema for it.
	async clickhouse() {
		if (!this.suite.clickhouseSchema.length) return null;
		this.#clickhouse ??= await this.#openClickHouse();
		return this.#clickhouse;
	}

	// Heap's answer, or DuckDB's if heap takes too long.
	expected(query) {
		return remembered('heap', query, async () => {
			const settings = { work_mem: '1GB', jit: 'off', statement_timeout: HEAP_TIMEOUT };
			try {
				await this.load('heap');
				progress(`asking heap for ${query.label}`);
				return await this.session('heap', settings, (heap) => heap.query(query.sql));
			} catch (error) {
				if (!isTimeout(error)) throw error;
				return (await (await this.duckdb()).run(query)).answer;
			}
		});
	}
}
