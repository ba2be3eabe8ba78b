// Tables that are larger than the arena, on default settings.  The arena has the share of the events
// that the default one has of 100 million.
import { DuckDB } from '../lib/duckdb.js';
import { progress, summary, timesTable } from '../lib/format.js';
import { measure, median, repeat } from '../lib/measure.js';
import { DEFAULTS } from '../lib/postgres.js';
import { chosen, EVENT_ROWS, QUERIES } from '../lib/workload.js';

export const keepsServer = Boolean(process.env.KEEP);

export async function compareInArena(lab, rows, queries, duckdbRuns) {
	const arena = `${Math.ceil((512 * rows) / 100e6)}MB`;
	const results = [];

	await lab.load('aosi', rows);
	const duckdb = await DuckDB.open(await lab.duckdbFile(rows), { access_mode: 'READ_ONLY' });
	const theirs = await duckdb.connect();
	lab.server.start({ ...DEFAULTS, shared_buffers: '128MB', 'aosi.memory_size': arena });
	await lab.session('aosi', {}, async (aosi) => {
		for (const query of chosen(queries)) {
			const { answer } = await theirs.run(query);
			progress(query.label);
			results.push({
				label: query.label,
				ms: {
					DuckDB: median(await repeat(theirs, query, answer, duckdbRuns)),
					aosi: await measure(aosi, query, answer),
				},
			});
		}
	});
	return {
		paragraphs: [
			`${rows / 1e6} million events, \`aosi.memory_size = ${arena}\`.`,
			summary(results, 'aosi', 'DuckDB'),
			timesTable(results, [['aosi', 'DuckDB']]),
		],
	};
}

export default (lab) => compareInArena(lab, EVENT_ROWS, QUERIES);
