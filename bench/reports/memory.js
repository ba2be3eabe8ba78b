// The suites with no memory lent beyond work_mem: each query's time, private memory and spill.
import fs from 'node:fs';
import { figure, progress, table } from '../lib/format.js';
import { isTimeout, runChecked } from '../lib/measure.js';
import { SUITE_QUERIES } from '../lib/suite.js';
import { chosen } from '../lib/workload.js';

// Without parallel workers, one process holds all of a query's private memory.
const SETTINGS = { max_parallel_workers_per_gather: 0, statement_timeout: '120s' };

// Linux's own high-water mark includes shared memory, so this figure has to be sampled.
function privateMegabytes(pid) {
	const status = fs.readFileSync(`/proc/${pid}/status`, 'utf8');
	return Number(status.match(/^RssAnon:\s*(\d+)/m)?.[1] ?? 0) / 1024;
}

async function temporaryMegabytes(connection) {
	await connection.query('SELECT pg_stat_force_next_flush()');
	const sql = 'SELECT temp_bytes FROM pg_stat_database WHERE datname = current_database()';
	return Number(await connection.value(sql)) / 2 ** 20;
}

async function watch(connection, query, expected) {
	const pid = await connection.value('SELECT pg_backend_pid()');
	const before = await temporaryMegabytes(connection);
	let peak = privateMegabytes(pid);
	const sampler = setInterval(() => {
		peak = Math.max(peak, privateMegabytes(pid));
	}, 2);
	const ms = await runChecked(connection, query, expected)
		.catch((error) => {
			if (!isTimeout(error)) throw error;
		})
		.finally(() => clearInterval(sampler));
	return { query, ms, peak, spill: (await temporaryMegabytes(connection)) - before };
}

export default async function report(lab) {
	const results = [];
	lab.server.start({ 'aosi.query_memory': 0 });
	for (const query of chosen(SUITE_QUERIES)) {
		const data = lab.of(query);
		const expected = await data.expected(query);
		progress(query.label);
		results.push(await data.session('aosi', SETTINGS, (aosi) => watch(aosi, query, expected)));
	}
	const finished = results.filter(({ ms }) => ms !== undefined);
	const most = results.reduce((a, b) => (b.peak > a.peak ? b : a));
	return {
		paragraphs: [
			`${finished.length} of ${results.length} queries finish within ${SETTINGS.statement_timeout}. ` +
				`The most private memory is ${figure(most.peak)} MB (${most.query.id}).`,
			table(
				['Query', 'Time, ms', 'Peak private memory, MB', 'Temporary files, MB'],
				results.map(({ query, ms, peak, spill }) => [
					query.label,
					ms === undefined ? 'stopped' : figure(ms),
					figure(peak),
					spill.toFixed(0),
				]),
			),
		],
	};
}
