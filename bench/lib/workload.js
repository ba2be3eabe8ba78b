// The benchmark's tables and queries, and the cache of what is slow to make from them.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = path.resolve(fileURLToPath(import.meta.url), '../../..');
export const CORES = os.availableParallelism();
export const EVENT_ROWS = Number(process.env.ROWS || 10_000_000);
export const DIMENSIONS = { events: 'ts: 1 day', flights: 'date: 1 month' };

const CACHE =
	process.env.AOSI_CACHE ||
	path.join(process.env.XDG_CACHE_HOME || path.join(os.homedir(), '.cache'), 'aosi');

export function readWorkload(name) {
	return fs.readFileSync(path.join(ROOT, 'bench/workload', name), 'utf8');
}

function statements(name) {
	return readWorkload(name)
		.split('\n')
		.filter((line) => line && !line.startsWith('--'));
}

function queries(name) {
	return statements(name).map((line) => {
		const [, id, title, sql] = line.match(/^\/\* (\w+) (.*?) \*\/ (.*)$/);
		return { id, label: `${id} ${title}`, sql };
	});
}

export const QUERIES = queries('queries.sql');
export const HELD_OUT = queries('held-out.sql');

// Each table's CREATE TABLE, without its semicolon.
export const SCHEMA = Object.fromEntries(
	statements('schema.sql').map((line) => [line.split(' ')[2], line.replace(/;$/, '')]),
);

export function digest(text) {
	return createHash('sha256').update(text).digest('hex').slice(0, 10);
}

// The path of a file in the cache.  If it is missing, make(path) writes it under another name first,
// so that an interrupted run leaves no half of one.
export async function cached(name, make) {
	const file = path.resolve(CACHE, name);
	if (process.env.REFRESH && name.endsWith('.json')) fs.rmSync(file, { force: true });
	if (!fs.existsSync(file)) {
		const partial = `${file}.${process.pid}`;
		fs.mkdirSync(path.dirname(file), { recursive: true });
		await make(partial);
		fs.chmodSync(partial, 0o644);
		fs.renameSync(partial, file);
	}
	return file;
}

// What compute() gave for this query and data, now or in an earlier run.
export async function remembered(what, query, compute) {
	const data = [EVENT_ROWS, readWorkload('events-rows.sql'), readWorkload('schema.sql')];
	const file = await cached(`${what}/${query.id}-${digest(query.sql + data)}.json`, async (to) =>
		fs.writeFileSync(to, JSON.stringify(await compute())),
	);
	return JSON.parse(fs.readFileSync(file, 'utf8'));
}
