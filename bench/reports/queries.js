// The main benchmark: both sets of queries on aosi, DuckDB and heap, with nothing remembered.
import { timesChart } from '../lib/chart.js';
import { figure, progress, summary, timesTable } from '../lib/format.js';
import { measure, median, repeat } from '../lib/measure.js';
import { EVENT_ROWS, HELD_OUT, QUERIES } from '../lib/workload.js';

// Heap's runs take most of the benchmark's time.
const HEAP_RUNS = Number(process.env.HEAP_RUNS || 5);

// With no heapRuns, heap's time is that of the run which gave the answer.
async function compare({ aosi, duckdb, heap }, queries, heapRuns) {
	const results = [];
	for (const query of queries) {
		const { ms: first, answer: expected } = await heap.timedQuery(query.sql);
		const ms = {
			aosi: await measure(aosi, query, expected),
			DuckDB: await measure(duckdb, query, expected),
			heap: heapRuns ? median(await repeat(heap, query, expected, heapRuns)) : first,
		};
		progress(
			`${query.label.padEnd(22)}${Object.entries(ms).map(([name, time]) => ` ${name} ${figure(time)} ms`)}`,
		);
		results.push({ label: query.label, ms });
	}
	return results;
}

function section(results) {
	return [
		summary(results, 'aosi', 'DuckDB'),
		summary(results, 'aosi', 'heap'),
		timesTable(results, [
			['aosi', 'DuckDB'],
			['aosi', 'heap'],
		]),
	];
}

export default async function report(lab) {
	await lab.load('aosi');
	const duckdb = await lab.duckdb();
	await lab.load('heap');
	const engines = {
		duckdb,
		aosi: await lab.server.connect('aosi'),
		heap: await lab.server.connect('heap'),
	};
	const tuned = await compare(engines, QUERIES, HEAP_RUNS);
	const heldOut = await compare(engines, HELD_OUT, 0);
	const version = await duckdb.value('SELECT version()');
	for (const connection of Object.values(engines)) await connection.close();

	const title = `${EVENT_ROWS / 1e6} million events and 3 million flights: time per query`;
	return {
		charts: { 'queries.svg': timesChart(title, [...tuned, ...heldOut]) },
		paragraphs: [
			`![Time per query on aosi, DuckDB and heap](queries.svg)`,
			`DuckDB is ${version}. Heap's runs of each query after the warm-up: ${HEAP_RUNS}.`,
			...section(tuned),
			'### Held-out queries',
			"These have other shapes, and were written before the engine was tuned. Heap's time is of one run.",
			...section(heldOut),
		],
	};
}
