// Timing, and the check of an answer without which no time counts.
import { isDeepStrictEqual } from 'node:util';

const FLOAT_TYPES = [700, 701];
const TIME_TYPES = [1082, 1114, 1184];
const CHAR_TYPE = 1042;
const JSONB_TYPE = 3802;

// A query of the suites is stopped after this long, and counts as that.
export const STOP_MS = 1000 * Number(process.env.TIMEOUT || 10);
export const STOP = { statement_timeout: STOP_MS };

export function isTimeout(error) {
	return error.code === '57014';
}

export async function timed(action) {
	const start = performance.now();
	const value = await action();
	return { ms: performance.now() - start, value };
}

export function median(values) {
	return [...values].sort((a, b) => a - b)[values.length >> 1];
}

export function geometricMean(values) {
	return Math.exp(values.reduce((sum, value) => sum + Math.log(value), 0) / values.length);
}

function near(a, b) {
	return Math.abs(Number(a) - Number(b)) <= 1e-9 * Math.abs(Number(b));
}

// PostgreSQL must print the same text, but may add floats in another order.
function samePostgresValue(value, text, type) {
	return value === text || (FLOAT_TYPES.includes(type) && near(value, text));
}

// DuckDB has other types: its averages are floats, for one.
function sameDuckDBValue(value, text, type) {
	if (TIME_TYPES.includes(type))
		return new Date(value).getTime() === Date.parse(`${text.replace(/\+00$/, '')}Z`);
	if (type === CHAR_TYPE) return value.trimEnd() === text.trimEnd();
	if (type === JSONB_TYPE) return isDeepStrictEqual(JSON.parse(value), JSON.parse(text));
	if (typeof value === 'boolean') return text === (value ? 't' : 'f');
	return typeof value === 'number' ? near(value, text) : String(value) === text;
}

// How to compare a value in column i.  Only PostgreSQL's answers carry types.
function comparer(answer, expected) {
	if (answer.types && expected.types) return (a, b, i) => samePostgresValue(a, b, answer.types[i]);
	if (answer.types) return (a, b, i) => sameDuckDBValue(b, a, answer.types[i]);
	if (expected.types) return (a, b, i) => sameDuckDBValue(a, b, expected.types[i]);
	const text = (value) => (value instanceof Date ? value.toJSON() : String(value));
	return (a, b) => text(a) === text(b) || (typeof a === 'number' && near(a, b));
}

export function checkAnswer(query, answer, expected) {
	const same = comparer(answer, expected);
	const fail = (what, got, wanted) => {
		const engine = answer.engine ?? (answer.types ? 'PostgreSQL' : 'DuckDB');
		throw new Error(`${query.label} in ${engine}: ${what} is ${got}, not ${wanted}`);
	};
	if (answer.types && expected.types && String(answer.types) !== String(expected.types)) {
		fail('the list of types', answer.types, expected.types);
	}
	if (answer.rows.length !== expected.rows.length) {
		fail('the number of rows', answer.rows.length, expected.rows.length);
	}
	expected.rows.forEach((wanted, n) => {
		const row = answer.rows[n];
		const equal = (text, i) =>
			text === null || row[i] === null ? text === row[i] : same(row[i], text, i);
		if (row.length !== wanted.length || !wanted.every(equal)) fail(`row ${n + 1}`, row, wanted);
	});
}

// The time of one run.
export async function runChecked(connection, query, expected) {
	const { ms, answer } = await connection.run(query);
	checkAnswer(query, answer, expected);
	return ms;
}

// The times of runs on a connection that has run the query before.
export async function repeat(connection, query, expected, runs = 5) {
	const times = [];
	while (times.length < runs) times.push(await runChecked(connection, query, expected));
	return times;
}

// The least time of some runs.  After the second, none starts once `budget` milliseconds are spent.
export async function least(connection, query, expected, { runs = 4, budget = STOP_MS } = {}) {
	const times = [];
	const end = performance.now() + budget;
	try {
		while (times.length < runs && (times.length < 2 || performance.now() < end)) {
			times.push(await runChecked(connection, query, expected));
		}
	} catch (error) {
		if (!isTimeout(error)) throw error;
		times.push(STOP_MS);
	}
	return Math.min(...times);
}

// For differences of a few percent: each case is [connection, expected], and they take turns.
export async function measureInTurns(query, cases, runs = 101) {
	const times = cases.map(() => []);
	for (let run = 0; run < runs * cases.length; run++) {
		const [connection, expected] = cases[run % cases.length];
		times[run % cases.length].push(await runChecked(connection, query, expected));
	}
	return times.map(median);
}

// The median of five runs after one warm-up.
export async function measure(connection, query, expected) {
	await runChecked(connection, query, expected);
	return median(await repeat(connection, query, expected));
}
