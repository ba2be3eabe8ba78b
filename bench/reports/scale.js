// Ten times as many events.  Heap would take too long there, so DuckDB checks aosi's answers.
import { progress, summary, timesTable } from '../lib/format.js';
import { measure } from '../lib/measure.js';
import { compareVariants, withSettings } from '../lib/variants.js';
import { EVENT_ROWS, QUERIES } from '../lib/workload.js';

export default async function report(lab) {
	const queries = QUERIES.filter(({ sql }) => sql.includes('FROM events'));
	const [small, large] = [1, 10].map((factor) => `${(factor * EVENT_ROWS) / 1e6}M`);
	lab.server.start({ 'aosi.memory_size': '6GB', shared_buffers: '1GB' });
	const results = await compareVariants(lab, { [small]: withSettings(lab, {}) }, queries);

	const csvs = await lab.csvs(10 * EVENT_ROWS);
	progress('loading aosi');
	await lab.server.load('aosi', csvs);
	const duckdb = await (await lab.loadDuckDB(10 * EVENT_ROWS)).connect();
	await lab.session('aosi', {}, async (aosi) => {
		for (const [i, query] of queries.entries()) {
			const answer = await aosi.query(query.sql);
			progress(query.label);
			results[i].ms[large] = await measure(aosi, query, answer);
			results[i].ms.DuckDB = await measure(duckdb, query, answer);
		}
	});
	return {
		paragraphs: [
			summary(results, large, small),
			timesTable(results, [
				[large, small],
				[large, 'DuckDB'],
			]),
		],
	};
}
