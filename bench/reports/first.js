// The first query of a server that has just started, and the first of a new connection.
import { timesTable } from '../lib/format.js';
import { median, runChecked } from '../lib/measure.js';
import { compareVariants, withSettings } from '../lib/variants.js';

export default async function report(lab) {
	const connectAndRun = (query, expected) =>
		lab.session('aosi', {}, (aosi) => runChecked(aosi, query, expected));
	await lab.load('aosi');
	const results = await compareVariants(lab, {
		cold: (query, expected) => {
			lab.server.start();
			return connectAndRun(query, expected);
		},
		first: async (query, expected) => {
			const times = [];
			while (times.length < 5) times.push(await connectAndRun(query, expected));
			return median(times);
		},
		warm: withSettings(lab, {}),
	});
	return {
		paragraphs: [
			timesTable(results, [
				['cold', 'warm'],
				['first', 'warm'],
			]),
		],
	};
}
