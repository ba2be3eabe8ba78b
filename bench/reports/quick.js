// For work on the engine: chosen queries on a kept server, beside DuckDB's times of an earlier run.
// Times are minima, which other work on the machine disturbs least.
import { summary, timesTable } from '../lib/format.js';
import { repeat } from '../lib/measure.js';
import { compareVariants } from '../lib/variants.js';
import { QUERIES, remembered } from '../lib/workload.js';

export const keepsServer = true;

export default async function report(lab) {
	const prefixes = (process.env.Q || '').split(/[ ,]+/);
	const queries = QUERIES.filter(({ id }) => prefixes.some((prefix) => id.startsWith(prefix)));
	const settings = Object.fromEntries(
		(process.env.SET?.match(/\S+/g) ?? []).map((pair) => pair.split('=')),
	);
	const best = async (connection, query, expected) =>
		Math.min(...(await repeat(connection, query, expected, Number(process.env.RUNS || 6))));
	if (queries.length === 0) throw new Error(`no query's name starts with ${prefixes.join(' or ')}`);

	const results = await compareVariants(
		lab,
		{
			aosi: (query, expected) =>
				lab.session('aosi', settings, (aosi) => best(aosi, query, expected)),
			DuckDB: (query, expected) =>
				remembered('duckdb', query, async () => best(await lab.duckdb(), query, expected)),
		},
		queries,
	);
	return {
		paragraphs: [
			timesTable(results, [['aosi', 'DuckDB']]),
			summary(results, 'aosi', 'DuckDB'),
			`psql -h ${lab.server.host} -U postgres aosi`,
		],
	};
}
