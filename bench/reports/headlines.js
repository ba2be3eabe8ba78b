// The README's table and chart, from the times that docs/benchmarks.md has.  It measures nothing.
import fs from 'node:fs';
import path from 'node:path';
import { ratiosChart } from '../lib/chart.js';
import { ratio, table } from '../lib/format.js';
import { geometricMean } from '../lib/measure.js';
import { ROOT } from '../lib/workload.js';

// Each set's queries have names that start with one of these letters.
const SETS = {
	'Aggregates of one table': 'ef',
	'Other shapes on the same tables': 'h',
	'Joins and subqueries': 's',
	'Windows and sorts': 'm',
	'Text and jsonb': 'l',
};

function publishedRatios() {
	const page = fs.readFileSync(path.join(ROOT, 'docs/benchmarks.md'), 'utf8');
	const parts = page.match(/<!-- (queries|suites) -->.*?<!-- end -->/gs).join('\n');
	const number = (text) => Number(text.replaceAll(',', ''));
	return [...parts.matchAll(/^\| ([a-z]\d\d) [^|]*\| +([\d.,]+) \| +([\d.,]+) \|/gm)].map(
		([, id, aosi, duckdb]) => ({ id, value: number(aosi) / number(duckdb) }),
	);
}

export default function report() {
	const all = publishedRatios();
	const sets = Object.entries(SETS).map(([label, letters]) => {
		const ratios = all.filter(({ id }) => letters.includes(id[0]));
		if (!ratios.length) throw new Error(`no times for "${label}": run PUBLISH=1 make bench`);
		return { label, ratios };
	});
	const rows = sets.map(({ label, ratios }) => {
		const values = ratios.map(({ value }) => value);
		return [
			label,
			ratio(geometricMean(values)),
			ratio(Math.max(...values)),
			`${values.filter((value) => value > 1).length} of ${values.length}`,
		];
	});
	return {
		charts: { 'headlines.svg': ratiosChart("Each query's time on aosi, over DuckDB's", sets) },
		paragraphs: [
			table(["aosi's time over DuckDB's", 'Geometric mean', 'Worst', 'Queries lost'], rows),
			"![Each query's time on aosi, over DuckDB's](docs/headlines.svg)",
		],
	};
}
