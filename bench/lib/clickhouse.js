// ClickHouse in this process, with the same methods as a PostgreSQL connection.
import { timed } from './measure.js';
import { CORES } from './workload.js';

const SETTINGS = {
	max_threads: CORES,
	// It would remember which rows passed a condition, and so time only the first run truly.
	use_query_condition_cache: 0,
	date_time_output_format: "'iso'",
	output_format_json_quote_64bit_integers: 0,
};

// A document is compared as text, like those of the other engines.
function plain(value) {
	return value !== null && typeof value === 'object' ? JSON.stringify(value) : value;
}

export class ClickHouse {
	// A process has one at a time.  The library is large, so only a report that uses it loads it.
	static async open(folder) {
		const { Session } = await import('chdb');
		const clickhouse = new ClickHouse();
		clickhouse.session = new Session(folder);
		for (const [name, value] of Object.entries(SETTINGS)) {
			clickhouse.execute(`SET ${name} = ${value}`);
		}
		return clickhouse;
	}

	execute(sql) {
		return this.session.query(sql, 'JSONCompact');
	}

	// Turning the answer into JavaScript's values is left out of the time.
	async run(query) {
		const { ms, value } = await timed(() => this.execute(query.clickhouseSql ?? query.sql));
		const rows = JSON.parse(value).data.map((row) => row.map(plain));
		return { ms, answer: { rows, engine: 'ClickHouse' } };
	}

	close() {
		this.session.close();
	}
}
