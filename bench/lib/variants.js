// Reports that time the same queries on aosi in several ways.
import { progress } from './format.js';
import { measure } from './measure.js';
import { QUERIES } from './workload.js';

// Each variant is a function (query, expected) that gives a time.  They take turns on each query, so
// that a change in the machine's speed affects them alike.
export async function compareVariants(lab, variants, queries = QUERIES) {
	const results = [];
	for (const query of queries) {
		const expected = await lab.expected(query);
		const ms = {};
		progress(query.label);
		for (const [name, variant] of Object.entries(variants))
			ms[name] = await variant(query, expected);
		results.push({ label: query.label, ms });
	}
	return results;
}

// The variant that measures aosi with those settings.
export function withSettings(lab, settings) {
	return (query, expected) =>
		lab.session('aosi', settings, (aosi) => measure(aosi, query, expected));
}
