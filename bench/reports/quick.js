// For work on the engine: chosen queries on a kept server, beside DuckDB's times of an earlier run.
// Times are minima, which other work on the machine disturbs least.
import { figure, progress, stoppedNote, summary, timesTable } from '../lib/format.js';
import { least, STOP } from '../lib/measure.js';
import { DEFAULTS } from '../lib/postgres.js';
import { SUITE_QUERIES } from '../lib/suite.js';
import { chosen, HELD_OUT, QUERIES, remembered } from '../lib/workload.js';

export const keepsServer = true;

// Unless RUNS says otherwise, a slow query gets fewer runs.
const EFFORT = process.env.RUNS
	? { runs: Number(process.env.RUNS), budget: Infinity }
	: { runs: 6, budget: 2000 };

export default async function report(lab) {
	const queries = process.env.Q ? chosen([...QUERIES, ...HELD_OUT, ...SUITE_QUERIES]) : QUERIES;
	const settings = {
		...DEFAULTS,
		...STOP,
		...Object.fromEntries((process.env.SET?.match(/\S+/g) ?? []).map((pair) => pair.split('='))),
	};
	const results = [];
	const failures = [];

	for (const query of queries) {
		const data = lab.of(query);
		const expected = await data.expected(query);
		const DuckDB = await remembered('duckdb', query, async () =>
			least(await data.duckdb(), query, expected, EFFORT),
		);
		try {
			const aosi = await data.session('aosi', settings, (connection) =>
				least(connection, query, expected, EFFORT),
			);
			progress(`${query.label}: ${figure(aosi)} ms`);
			results.push({ label: query.label, ms: { aosi, DuckDB } });
		} catch (error) {
			failures.push(`FAILED ${query.id}: ${error.message}`);
			progress(failures.at(-1));
			process.exitCode = 1;
			await lab.server.awaitRecovery();
		}
	}
	return {
		paragraphs: [
			...(results.length
				? [timesTable(results, [['aosi', 'DuckDB']]), summary(results, 'aosi', 'DuckDB')]
				: []),
			...stoppedNote(results),
			...failures,
			`psql -h ${lab.server.host} -U postgres ${queries[0].suite?.name ?? 'aosi'}`,
		],
	};
}
