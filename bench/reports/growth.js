// A join, a full join of groups, a window and a distinct count, each on ten times the rows.  Heap
// would take too long there, so DuckDB checks aosi's answers.
import { progress, timesTable } from '../lib/format.js';
import { least } from '../lib/measure.js';
import { DEFAULTS } from '../lib/postgres.js';
import { readSuite, SUITES } from '../lib/suite.js';
import { chosen, EVENT_ROWS, QUERIES } from '../lib/workload.js';

const IDS = ['s01', 's14', 'm04', 'e09'];

async function compare(data, duckdb, query) {
	const { answer } = await duckdb.run(query);
	progress(query.label);
	return {
		aosi: await data.session('aosi', DEFAULTS, (aosi) => least(aosi, query, answer)),
		DuckDB: await least(duckdb, query, answer),
	};
}

// The times of the queries with that many times the rows.
async function measureAt(lab, factor, ids) {
	const times = {};
	for (const { name, scale } of Object.values(SUITES)) {
		for (const query of readSuite(name, factor * scale, ids).queries) {
			times[query.id] = await compare(lab.of(query), await lab.of(query).duckdb(), query);
		}
	}
	for (const query of QUERIES.filter(({ id }) => ids.includes(id))) {
		await lab.server.load('aosi', await lab.csvs(factor * EVENT_ROWS));
		const duckdb = await lab.loadDuckDB(factor * EVENT_ROWS);
		times[query.id] = await compare(lab, await duckdb.connect(), query);
	}
	return times;
}

export default async function report(lab) {
	const ids = chosen(IDS.map((id) => ({ id }))).map(({ id }) => id);
	lab.server.start({ 'aosi.memory_size': '6GB', shared_buffers: '1GB' });
	const small = await measureAt(lab, 1, ids);
	const large = await measureAt(lab, 10, ids);
	const results = ids.map((id) => ({
		label: id,
		ms: { '1x': small[id].aosi, '10x': large[id].aosi, 'DuckDB 10x': large[id].DuckDB },
	}));
	return {
		paragraphs: [
			timesTable(results, [
				['10x', '1x'],
				['10x', 'DuckDB 10x'],
			]),
		],
	};
}
