// One thread against two.
import { summary, timesTable } from '../lib/format.js';
import { compareVariants, withSettings } from '../lib/variants.js';

export default async function report(lab) {
	const threads = (count) =>
		withSettings(lab, { 'aosi.max_threads': count, max_parallel_workers_per_gather: 0 });
	const results = await compareVariants(lab, { one: threads(1), two: threads(2) });
	const long = results.filter(({ ms }) => ms.one > 20);
	return {
		paragraphs: [
			...(long.length ? [`Where one thread takes over 20 ms, ${summary(long, 'one', 'two')}`] : []),
			timesTable(results, [['one', 'two']]),
		],
	};
}
