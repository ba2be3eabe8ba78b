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

export function statements(text) {
	return text.split('\n').filter((line) => line && !line.startsWith('--'));
}

export function parseQueries(text) {
	return statements(text).map((line) => {
		const [, id, title, sql] = line.match(/^\/\* (\w+) (.*?) \*\/ (.*)$/);
		return { id, label: `${id} ${title}`, sql };
	});
}

// Those of the queries whose names start with a word of Q, or all if it is not set.
export function chosen(queries) {
	const prefixes = process.env.Q?.match(/\w+/g) ?? [''];
	const found = queries.filter(({ id }) => prefixes.some((prefix) => id.startsWith(prefix)));
	if (found.length === 0) throw new Error(`no query's name starts with ${prefixes.join(' or ')}`);
	return found;
}

export const QUERIES = parseQueries(readWorkload('queries.sql'));
export const HELD_OUT = parseQueries(readWorkload('held-out.sql'));

// Each table's CREATE TABLE, without its semicolon.
export const SCHEMA = Object.fromEntries(
	statements(readWorkload('schema.sql')).map((line) => [
		line.split(' ')[2],
		line.replace(/;$/, ''),
	]),
);

export function digest(text) {
	return createHash('sha256').update(text).digest('hex').slice(0, 10);
}

// The path of a file in the cache.  If it is missing, make(path) writes it under another name first,
// so that an interrupted run leaves no half of one.
export async function cached(name, make) {
	const file = path.resolve(CACHE, name);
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
	const data = query.suite?.digest ?? [
		EVENT_ROWS,
		readWorkload('events-rows.sql'),
		readWorkload('schema.sql'),
	];
	const name = `${what}/${query.id}-${digest(query.sql + (query.duckdbSql ?? '') + data)}.json`;
	const plain = (_, value) => (typeof value === 'bigint' ? String(value) : value);
	if (['1', what].includes(process.env.REFRESH))
		fs.rmSync(path.resolve(CACHE, name), { force: true });
	const file = await cached(name, async (to) =>
		fs.writeFileSync(to, JSON.stringify(await compute(), plain)),
	);
	return JSON.parse(fs.readFileSync(file, 'utf8'));
}
