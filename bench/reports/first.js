// The first query of a server that has just started, and the first of a new connection.
import fs from 'node:fs';
import path from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { DuckDB } from '../lib/duckdb.js';
import { progress, summary, timesTable } from '../lib/format.js';
import { least, runChecked } from '../lib/measure.js';
import { DEFAULTS } from '../lib/postgres.js';
import { chosen, QUERIES } from '../lib/workload.js';

export const keepsServer = Boolean(process.env.KEEP);

const TURNS = 3;
const SETTINGS = { ...DEFAULTS, shared_buffers: '128MB', 'aosi.memory_size': '512MB' };
const RATIOS = [
	['cold', 'DuckDB'],
	['warming', 'DuckDB'],
	['first', 'warm'],
];

async function leastOf(time) {
	const times = [];
	while (times.length < TURNS) times.push(await time());
	return Math.min(...times);
}

async function onFreshDuckDB(file, query) {
	const duckdb = await DuckDB.open(file, { access_mode: 'READ_ONLY' });
	const connection = await duckdb.connect();
	const result = await connection.run(query);
	connection.close();
	duckdb.close();
	return result;
}

// Restarts with the warmer, gives use() the server at once, and returns the warmer's figures.
async function whileWarming(server, use) {
	const log = path.join(server.host, 'log');
	const before = fs.statSync(log).size;
	server.start({ ...SETTINGS, 'aosi.autoprewarm': 'on' });
	await use();
	for (let tries = 0; tries < 600; tries++) {
		const logged = fs.readFileSync(log).subarray(before).toString();
		const found = logged.match(/holds (\d+) kB after warming for (\d+) ms/);
		if (found) return { megabytes: Math.round(found[1] / 1024), ms: found[2] };
		await setTimeout(100);
	}
	throw new Error('the warmer has not finished');
}

export default async function report(lab) {
	const file = await lab.duckdbFile();
	const results = [];
	const once = ({ query, answer }) =>
		lab.server.session('aosi', {}, (aosi) => runChecked(aosi, query, answer));

	await lab.load('aosi');
	for (const query of chosen(QUERIES)) {
		const { answer } = await onFreshDuckDB(file, query);
		const ms = { DuckDB: await leastOf(async () => (await onFreshDuckDB(file, query)).ms) };
		progress(query.label);
		ms.cold = await leastOf(() => {
			lab.server.start(SETTINGS);
			return once({ query, answer });
		});
		ms.warming = undefined;
		ms.first = await leastOf(() => once({ query, answer }));
		ms.warm = await lab.session('aosi', {}, (aosi) => least(aosi, query, answer));
		results.push({ label: query.label, query, answer, ms });
	}

	lab.server.start({ ...SETTINGS, 'aosi.autoprewarm': 'on' });
	for (const result of results) await once(result);
	for (const result of results) {
		await whileWarming(lab.server, async () => {
			result.ms.warming = await once(result);
		});
	}
	const warmer = await whileWarming(lab.server, () => {});
	return {
		paragraphs: [
			...RATIOS.map(([a, b]) => summary(results, a, b)),
			`With no query running, the warmer loads ${warmer.megabytes} MB in ${warmer.ms} ms.`,
			timesTable(results, RATIOS),
		],
	};
}
