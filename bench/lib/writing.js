// What the reports on writing share: fresh tables, pgbench, and turns for heap and aosi.
import { execFile, execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { promisify } from 'node:util';
import { figure, ratio, table } from './format.js';
import { median } from './measure.js';
import { QUERIES, readWorkload, SCHEMA } from './workload.js';

export const METHODS = ['aosi', 'heap'];
export const BATCH_ROWS = 5000;

// The length of one timed run.
export const SECONDS = Number(process.env.DURATION || 10);

export function queriesNamed(...ids) {
	return QUERIES.filter(({ id }) => ids.includes(id));
}

// Midnight on the nth day of the events, counted from 0.
export function day(n) {
	return `(timestamptz '2026-01-01' + (${n}) * interval '1 day')`;
}

// Makes an empty table of that name and those columns in place of any other.
export async function recreate(connection, name, columns, method, dimensions) {
	const options = method === 'aosi' && dimensions ? `WITH (aosi.dimensions = '${dimensions}')` : '';
	await connection.query(`DROP TABLE IF EXISTS ${name}`);
	await connection.query(`CREATE TABLE ${name} ${columns} USING ${method} ${options}`);
	await connection.query('CHECKPOINT');
}

export function recreateEvents(connection, method, dimensions) {
	const columns = SCHEMA.events.slice(SCHEMA.events.indexOf('('));
	return recreate(connection, 'events', columns, method, dimensions);
}

// Writes that many CSV files, each a batch of events, and gives the part of a pgbench script that
// copies one of them into `events`.
export async function batchFiles(lab, connection, count) {
	const rows = readWorkload('events-rows.sql').replaceAll(':rows', count * BATCH_ROWS);
	await connection.query(`CREATE TEMP TABLE batches AS ${rows}`);
	for (let n = 0; n < count; n++) {
		await connection.query(`COPY (TABLE batches OFFSET ${n * BATCH_ROWS} LIMIT ${BATCH_ROWS})
			TO '${lab.server.folder}/batch-${n}.csv' (FORMAT csv)`);
	}
	await connection.query('DROP TABLE batches');
	return `\\set n random(0, ${count - 1})
		COPY events FROM '${lab.server.folder}/batch-:n.csv' (FORMAT csv);`;
}

// Runs a script with pgbench's options.  Other work can go on until the result is awaited.
export async function pgbench(lab, database, script, options) {
	const bindir = `${execFileSync(process.env.PG_CONFIG || 'pg_config', ['--bindir'])}`.trim();
	const file = path.join(lab.server.folder, 'script.sql');
	const address = ['-h', lab.server.host, '-p', '5432', '-U', 'postgres'];
	fs.writeFileSync(file, `${script}\n`);
	const { stdout } = await promisify(execFile)(path.join(bindir, 'pgbench'), [
		...address,
		...['-n', '-f', file, ...options.split(' '), database],
	]);
	const read = (pattern) => Number(stdout.match(pattern)[1]);
	return {
		rate: read(/^tps = ([\d.]+)/m),
		done: read(/actually processed: (\d+)/),
		failed: read(/failed transactions: (\d+)/),
	};
}

export async function checkCount(connection, name, expected) {
	const count = Number(await connection.value(`SELECT count(*) FROM ${name}`));
	if (count !== expected) throw new Error(`${name} has ${count} rows, not ${expected}`);
}

// The median of measure(name, round) for each name.  They take turns, so that a change in the
// machine's speed affects them alike.
export async function inTurns(names, rounds, measure) {
	const results = names.map(() => []);
	for (let round = 0; round < rounds; round++) {
		for (const [i, name] of names.entries()) results[i].push(await measure(name, round));
	}
	return Object.fromEntries(names.map((name, i) => [name, median(results[i])]));
}

// Groups are { label, values: { SERIES: value } }.  The last column is the first over the second.
export function comparison(heading, groups) {
	const series = Object.keys(groups[0].values);
	return table(
		[heading, ...series, `${series[0]} / ${series[1]}`],
		groups.map(({ label, values }) => [
			label,
			...series.map((name) => (name in values ? figure(values[name]) : '')),
			ratio(values[series[0]] / values[series[1]]),
		]),
	);
}
