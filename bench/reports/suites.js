// The suites on aosi, with PostgreSQL's default settings, and on DuckDB.
import { figure, progress, stoppedNote, summary, timesTable } from '../lib/format.js';
import { least, STOP } from '../lib/measure.js';
import { SUITE_QUERIES, SUITES } from '../lib/suite.js';
import { chosen } from '../lib/workload.js';

async function compare(data, query) {
	const expected = await data.expected(query);
	const duckdb = await data.duckdb();
	const ms = {
		aosi: await data.session('aosi', STOP, (aosi) => least(aosi, query, expected)),
		DuckDB: await least(duckdb, query, expected),
	};
	duckdb.close();
	progress(`${query.label}: aosi ${figure(ms.aosi)} ms, DuckDB ${figure(ms.DuckDB)} ms`);
	return { label: query.label, ms, query, isHeaps: Boolean(expected.types) };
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
				.flatMap((name) => [
					`### ${name}`,
					summary(of(name), 'aosi', 'DuckDB'),
					timesTable(of(name), [['aosi', 'DuckDB']]),
				]),
		],
	};
}
