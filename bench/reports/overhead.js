// What aosi adds to short statements, each planned and run anew by one client.
import { checkAnswer } from '../lib/measure.js';
import { DEFAULTS } from '../lib/postgres.js';
import { readSuite, SUITES } from '../lib/suite.js';
import { comparison, inTurns, METHODS, pgbench, SECONDS } from '../lib/writing.js';

const LOOKUP = 'SELECT * FROM orders WHERE order_id = :n * 7';
const ON_HEAP = {
	'one row by key': LOOKUP,
	'a join by key': `SELECT * FROM orders JOIN customers USING (customer_id) WHERE order_id = :n * 7`,
	'groups of 100 rows': `SELECT channel, count(*), rank() OVER (ORDER BY count(*)) FROM orders
		WHERE order_id BETWEEN :n * 7 AND :n * 7 + 699 GROUP BY 1`,
};

export default async function report(lab) {
	// s07 stands for its two tables.
	const data = lab.of(readSuite('shop', SUITES.shop.scale, ['s07']).queries[0]);
	const forms = { aosi: 'indexed', heap: 'heap' };
	const ask = (method, sql) => data.session(forms[method], {}, (session) => session.query(sql));
	const sample = LOOKUP.replace(':n', 1000);
	checkAnswer({ label: 'lookup' }, await ask('aosi', sample), await ask('heap', sample));
	const [[orders]] = (await ask('heap', 'SELECT count(*) FROM orders')).rows;

	// After a run that fills the caches.
	const microseconds = async (method, sql) => {
		const database = await data.load(forms[method]);
		const script = `\\set n random(1, ${orders})\n${sql};`;
		const run = () => pgbench(lab, database, script, `-M simple -T ${Math.ceil(SECONDS / 3)}`);
		await run();
		return 1e6 / (await run()).rate;
	};

	lab.server.start(DEFAULTS);
	const lookups = await inTurns(METHODS, 3, (method) => microseconds(method, LOOKUP));
	const groups = [];
	for (const [label, sql] of Object.entries(ON_HEAP)) {
		const values = await inTurns(['loaded', 'not loaded'], 3, (state) => {
			lab.server.start({ ...DEFAULTS, shared_preload_libraries: state === 'loaded' ? 'aosi' : '' });
			return microseconds('heap', sql);
		});
		groups.push({ label, values });
	}
	return {
		paragraphs: [
			comparison('Microseconds', [{ label: 'one row by key', values: lookups }]),
			comparison('Microseconds on heap tables', groups),
		],
	};
}
