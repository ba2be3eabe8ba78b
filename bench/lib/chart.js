// An SVG chart of times: a line for each query, a mark for each engine, on a logarithmic axis.
import { figure } from './format.js';

const WIDTH = 760;
const LEFT = 160;
const RIGHT = 30;
const TOP = 64;
const LINE = 19;

// Shapes differ as well as colours, for readers who cannot tell those apart.
const MARKS = [
	(x, y) => `<circle cx="${x}" cy="${y}" r="5" fill="#0072b2"/>`,
	(x, y) => `<path d="M${x} ${y - 6}l6 6l-6 6l-6 -6z" fill="#e69f00"/>`,
	(x, y) => `<rect x="${x - 4}" y="${y - 4}" width="8" height="8" fill="#888"/>`,
];

function text(x, y, anchor, content) {
	return `<text x="${x}" y="${y}" text-anchor="${anchor}">${content}</text>`;
}

// Results are { label, ms: { SERIES: time } }.
export function timesChart(title, results) {
	const series = Object.keys(results[0].ms);
	const powers = results.flatMap(({ ms }) => Object.values(ms).map(Math.log10));
	const low = Math.floor(Math.min(...powers));
	const high = Math.ceil(Math.max(...powers));
	const x = (ms) =>
		Math.round(LEFT + ((Math.log10(ms) - low) / (high - low)) * (WIDTH - LEFT - RIGHT));
	const bottom = TOP + results.length * LINE;
	const parts = [`<text x="${LEFT}" y="22" font-size="15" font-weight="bold">${title}</text>`];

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
	return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${bottom + 28}" width="${WIDTH}" font-family="sans-serif" font-size="12">
<rect width="100%" height="100%" fill="#fff"/>
${parts.join('\n')}
</svg>
`;
}
