// Figures as Markdown.
import { geometricMean, STOP_MS } from './measure.js';

export function progress(text) {
	console.error(text);
}

// Three significant digits, or all of the whole part.
export function figure(value) {
	return value >= 99.95 ? Math.round(value).toLocaleString('en-US') : value.toPrecision(3);
}

export function ratio(value) {
	return value >= 0.1 ? value.toFixed(2) : value.toPrecision(2);
}

// The first column is text, and the others are figures.
export function table(header, rows) {
	const widths = header.map((_, i) =>
		Math.max(4, ...[header, ...rows].map((row) => row[i].length)),
	);
	const rule = widths.map((width, i) => (i ? `${'-'.repeat(width - 1)}:` : '-'.repeat(width)));
	const pad = (cell, i) => (i ? cell.padStart(widths[i]) : cell.padEnd(widths[i]));
	return [header, rule, ...rows].map((row) => `| ${row.map(pad).join(' | ')} |`).join('\n');
}

// Results are { label, ms: { SERIES: time } }.  Each of `ratios` is a pair of series.
export function timesTable(results, ratios) {
	const series = Object.keys(results[0].ms);
	const means = series.map((name) => [name, geometricMean(results.map(({ ms }) => ms[name]))]);
	return table(
		['Query', ...series.map((name) => `${name}, ms`), ...ratios.map((pair) => pair.join(' / '))],
		[...results, { label: '**geometric mean**', ms: Object.fromEntries(means) }].map(
			({ label, ms }) => [
				label,
				...series.map((name) => figure(ms[name])),
				...ratios.map(([a, b]) => ratio(ms[a] / ms[b])),
			],
		),
	);
}

// A paragraph that names the queries which were stopped, or none.
export function stoppedNote(results) {
	const stopped = results.filter(({ ms }) => Object.values(ms).includes(STOP_MS));
	const ids = stopped.map(({ label }) => label.split(' ')[0]);
	return ids.length
		? [`Stopped at ${STOP_MS / 1000} s, with no answer to check: ${ids.join(', ')}.`]
		: [];
}

// A sentence on how series a compares with series b.
export function summary(results, a, b) {
	const ratios = results.map(({ ms }) => ms[a] / ms[b]);
	const at = (value) => `${ratio(value)} (${results[ratios.indexOf(value)].label.split(' ')[0]})`;
	return (
		`${a} / ${b} over ${results.length} queries: geometric mean ${ratio(geometricMean(ratios))}, ` +
		`from ${at(Math.min(...ratios))} to ${at(Math.max(...ratios))}.`
	);
}
