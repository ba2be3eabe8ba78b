// The suites on aosi tables with and without the indexes that a heap user would add.
import { progress, stoppedNote, summary, timesTable } from '../lib/format.js';
import { least, STOP } from '../lib/measure.js';
import { SUITE_QUERIES } from '../lib/suite.js';
import { chosen } from '../lib/workload.js';

export default async function report(lab) {
	const results = [];
	for (const query of chosen(SUITE_QUERIES.filter(({ suite }) => suite.indexes.length))) {
		const data = lab.of(query);
		const expected = await data.expected(query);
		const time = (form) => data.session(form, STOP, (aosi) => least(aosi, query, expected));
		progress(query.label);
		results.push({
			label: query.label,
			ms: { with: await time('indexed'), without: await time('aosi') },
		});
	}
	return {
		paragraphs: [
			summary(results, 'with', 'without'),
			...stoppedNote(results),
			timesTable(results, [['with', 'without']]),
		],
	};
}
