// aosi against heap with the default work_mem and arena.
import { summary, timesTable } from '../lib/format.js';
import { runChecked } from '../lib/measure.js';
import { compareVariants, withSettings } from '../lib/variants.js';

export default async function report(lab) {
	await lab.load('heap');
	await lab.load('aosi');
	lab.server.start({ work_mem: '4MB', 'aosi.memory_size': '512MB' });
	await lab.session('heap', {}, (heap) =>
		heap.query('SELECT count(*) FROM events UNION SELECT count(*) FROM flights'),
	);
	const results = await compareVariants(lab, {
		aosi: withSettings(lab, {}),
		heap: (query, expected) => lab.session('heap', {}, (heap) => runChecked(heap, query, expected)),
	});
	return {
		paragraphs: [summary(results, 'aosi', 'heap'), timesTable(results, [['aosi', 'heap']])],
	};
}
