// The suites on aosi, with PostgreSQL's default settings, on DuckDB, and logs on ClickHouse.
import { figure, progress, stoppedNote, summary, timesTable } from '../lib/format.js';
import { least, STOP } from '../lib/measure.js';
import { SUITE_QUERIES, SUITES } from '../lib/suite.js';
import { chosen } from '../lib/workload.js';

async function compare(data, query) {
	const expected = await data.expected(query);
	const duckdb = await data.duckdb();
	const clickhouse = await data.clickhouse();
	const ms = {
		aosi: await data.session('aosi', STOP, (aosi) => least(aosi, query, expected)),
		DuckDB: await least(duckdb, query, expected),
	};
	duckdb.close();
	if (clickhouse) ms.ClickHouse = await least(clickhouse, query, expected);
	progress(`${query.label}: aosi ${figure(ms.aosi)} ms, DuckDB ${figure(ms.DuckDB)} ms`);
	return { label: query.label, ms, query, isHeaps: Boolean(expected.types) };
}

function section(name, results) {
	const rivals = Object.keys(results[0].ms).filter((engine) => engine !== 'aosi');
	return [
		`### ${name}`,
		rivals.map((rival) => summary(results, 'aosi', rival)).join('\n'),
		timesTable(
			results,
			rivals.map((rival) => ['aosi', rival]),
		),
	];
}

export default async function report(lab) {
	const results = [];
	for (const query of chosen(SUITE_QUERIES)) results.push(await compare(lab.of(query), query));

	const of = (...names) => results.filter(({ query }) => names.includes(query.suite.name));
	const together = of('shop', 'metrics');
	const unaided = results.filter(({ isHeaps }) => !isHeaps).map(({ query }) => query.id);
	return {
		paragraphs: [
			...(together.length ? [`In shop and metrics, ${summary(together, 'aosi', 'DuckDB')}`] : []),
			...(unaided.length ? [`Compared with DuckDB's answer alone: ${unaided.join(', ')}.`] : []),
			...stoppedNote(results),
			...Object.keys(SUITES)
				.filter((name) => of(name).length)
				.flatMap((name) => section(name, of(name))),
		],
	};
}
