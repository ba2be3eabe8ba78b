// SVG charts.
import { figure } from './format.js';

const WIDTH = 760;
const LEFT = 160;
const RIGHT = 36;
const TOP = 64;
const LINE = 19;

// Shapes differ as well as colours, for readers who cannot tell those apart.
const MARKS = [
	(x, y) => `<circle cx="${x}" cy="${y}" r="5" fill="#0072b2"/>`,
	(x, y) => `<path d="M${x} ${y - 6}l6 6l-6 6l-6 -6z" fill="#e69f00"/>`,
	(x, y) => `<rect x="${x - 4}" y="${y - 4}" width="8" height="8" fill="#888"/>`,
];

function colour(series) {
	if (series.startsWith('aosi')) return '#0072b2';
	return series === 'DuckDB' ? '#e69f00' : '#888';
}

function text(x, y, anchor, content) {
	return `<text x="${x}" y="${y}" text-anchor="${anchor}">${content}</text>`;
}

function svg(title, height, parts) {
	return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${height}" width="${WIDTH}" font-family="sans-serif" font-size="12">
<rect width="100%" height="100%" fill="#fff"/>
<text x="${LEFT}" y="22" font-size="15" font-weight="bold">${title}</text>
${parts.join('\n')}
</svg>
`;
}

// A line for each query, a mark for each engine, on a logarithmic axis.
// Results are { label, ms: { SERIES: time } }.
export function timesChart(title, results) {
	const series = Object.keys(results[0].ms);
	const powers = results.flatMap(({ ms }) => Object.values(ms).map(Math.log10));
	const low = Math.floor(Math.min(...powers));
	const high = Math.ceil(Math.max(...powers));
	const x = (ms) =>
		Math.round(LEFT + ((Math.log10(ms) - low) / (high - low)) * (WIDTH - LEFT - RIGHT));
	const bottom = TOP + results.length * LINE;
	const parts = [];

	series.forEach((name, i) => {
		parts.push(MARKS[i](LEFT + 6 + i * 100, 42), text(LEFT + 18 + i * 100, 46, 'start', name));
	});
	for (let power = low; power <= high; power++) {
		const ms = 10 ** power;
		parts.push(`<path d="M${x(ms)} ${TOP - 8}V${bottom}" stroke="#ccc"/>`);
		parts.push(
			text(x(ms), bottom + 16, 'middle', `${figure(ms).replace(/\.0+$|(?<=\.\d*1)0+$/, '')} ms`),
		);
	}
	results.forEach(({ label, ms }, n) => {
		const y = TOP + n * LINE + 4;
		parts.push(
			`<path d="M${LEFT} ${y}H${WIDTH - RIGHT}" stroke="#eee"/>`,
			text(LEFT - 12, y + 4, 'end', label),
		);
		parts.push(...series.map((name, i) => MARKS[i](x(ms[name]), y)).reverse());
	});
	return svg(title, bottom + 28, parts);
}

// A line for each of `sets`, which are { label, ratios: [{ id, value }] }, with a mark for each ratio
// on a logarithmic axis.  Those above 1 are named.
export function ratiosChart(title, sets) {
	const left = LEFT + 50;
	const step = 2 * LINE;
	const powers = sets.flatMap(({ ratios }) => ratios.map(({ value }) => Math.log10(value)));
	const low = Math.floor(Math.min(...powers));
	const high = Math.max(1, Math.ceil(Math.max(...powers)));
	const x = (value) =>
		Math.round(left + ((Math.log10(value) - low) / (high - low)) * (WIDTH - left - RIGHT));
	const bottom = TOP + (sets.length - 0.5) * step;
	const parts = [
		text(x(1) - 8, 44, 'end', 'aosi is faster'),
		text(x(1) + 8, 44, 'start', 'slower'),
	];

	for (let power = low; power <= high; power++) {
		const at = x(10 ** power);
		parts.push(
			`<path d="M${at} ${TOP - 12}V${bottom}" stroke="${power ? '#ccc' : '#000'}"/>`,
			text(at, bottom + 16, 'middle', Number(`1e${power}`)),
		);
	}
	sets.forEach(({ label, ratios }, n) => {
		const y = TOP + n * step + 4;
		const lost = ratios.filter(({ value }) => value > 1).sort((a, b) => a.value - b.value);
		parts.push(
			text(left - 12, y + 4, 'end', label),
			`<g opacity="0.6">${ratios.map(({ value }) => MARKS[Number(value > 1)](x(value), y)).join('')}</g>`,
		);
		if (lost.length)
			parts.push(text(x(1) + 4, y + 19, 'start', lost.map(({ id }) => id).join(', ')));
	});
	return svg(title, bottom + 28, parts);
}

// A group of bars for each of `groups`, which are { label, values: { SERIES: value } }.  Each group
// has a scale of its own.
export function barsChart(title, groups) {
	const parts = [];
	let y = 32;
	for (const { label, values } of groups) {
		const scale = (WIDTH - LEFT - 3 * RIGHT) / Math.max(...Object.values(values));
		y += LINE;
		parts.push(text(LEFT, y, 'start', label));
		for (const [name, value] of Object.entries(values)) {
			const width = Math.max(1, Math.round(value * scale));
			y += LINE;
			parts.push(
				text(LEFT - 8, y, 'end', name),
				`<rect x="${LEFT}" y="${y - 12}" width="${width}" height="15" fill="${colour(name)}"/>`,
				text(LEFT + width + 6, y, 'start', figure(value)),
			);
		}
		y += 10;
	}
	return svg(title, y + 6, parts);
}

// Bytes over time, on a logarithmic axis.  Series are { NAME: [[seconds, bytes], ...] }.
export function bytesChart(title, series) {
	const units = ['1 byte', '1 kB', '1 MB', '1 GB', '1 TB'];
	const points = Object.values(series).flat();
	const end = Math.ceil(Math.max(...points.map(([seconds]) => seconds)));
	const high = Math.ceil(Math.log10(Math.max(...points.map(([, bytes]) => bytes))));
	const bottom = 280;
	const x = (seconds) => Math.round(LEFT + (seconds / end) * (WIDTH - LEFT - RIGHT));
	const y = (bytes) => Math.round(bottom - (Math.log10(bytes || 1) / high) * (bottom - TOP));
	const parts = [0, end / 2, end].map((at) => text(x(at), bottom + 16, 'middle', `${at} s`));

	for (let power = 0; power <= high; power += 3) {
		parts.push(
			`<path d="M${LEFT} ${y(10 ** power)}H${WIDTH - RIGHT}" stroke="#ccc"/>`,
			text(LEFT - 8, y(10 ** power) + 4, 'end', units[power / 3]),
		);
	}
	Object.entries(series).forEach(([name, line], i) => {
		const path = line.map(([seconds, bytes]) => `${x(seconds)} ${y(bytes)}`).join('L');
		const style = `fill="none" stroke="${colour(name)}" stroke-width="2" stroke-dasharray="${i * 4}"`;
		parts.push(
			`<path d="M${path}" ${style}/>`,
			`<path d="M${LEFT + i * 200} 42h24" ${style}/>`,
			text(LEFT + 30 + i * 200, 46, 'start', name),
		);
	});
	return svg(title, bottom + 28, parts);
}
