// Each level of aosi.simd that this processor has.
import fs from 'node:fs';
import { timesTable } from '../lib/format.js';
import { compareVariants, withSettings } from '../lib/variants.js';

export default async function report(lab) {
	const flags = fs.readFileSync('/proc/cpuinfo', 'utf8');
	const levels = ['avx512', 'avx2'].filter((level) => flags.includes(level));
	const variants = [...levels, 'portable'].map((level) => [
		level,
		withSettings(lab, { 'aosi.simd': level }),
	]);
	const results = await compareVariants(lab, Object.fromEntries(variants));
	return {
		paragraphs: [
			timesTable(
				results,
				levels.map((level) => [level, 'portable']),
			),
		],
	};
}
