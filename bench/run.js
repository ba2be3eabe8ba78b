// Usage: node bench/run.js REPORT
//
// Runs reports/REPORT.js on a throwaway server and prints it.  With PUBLISH set, it also replaces
// the part of a page that stands between <!-- REPORT --> and <!-- end -->.
//
// A report's default export takes a Lab and returns { paragraphs, charts }.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { Lab } from './lib/lab.js';
import { CORES, EVENT_ROWS, ROOT } from './lib/workload.js';

function machine() {
	const postgres = `${execFileSync(process.env.PG_CONFIG || 'pg_config', ['--version'])}`.match(
		/\S+ \S+/,
	);
	const memory = Math.round(os.totalmem() / 2 ** 30);
	return `Measured on ${CORES} cores of ${os.cpus()[0].model} with ${memory} GB, ${postgres}.`;
}

function publish(name, text, charts) {
	const docs = path.join(ROOT, 'docs');
	const part = new RegExp(`<!-- ${name} -->[^]*?<!-- end -->`);
	const page = ['../README.md', ...fs.readdirSync(docs)]
		.map((file) => path.join(docs, file))
		.find((file) => file.endsWith('.md') && part.test(fs.readFileSync(file, 'utf8')));
	if (!page) throw new Error(`no page has <!-- ${name} -->`);
	const replacement = `<!-- ${name} -->\n\n${text}\n\n<!-- end -->`;
	fs.writeFileSync(
		page,
		fs.readFileSync(page, 'utf8').replace(part, () => replacement),
	);
	for (const [file, svg] of Object.entries(charts)) fs.writeFileSync(path.join(docs, file), svg);
}

const name = process.argv[2];
const { default: report, keepsServer } = await import(`./reports/${name}.js`);
const prefix = path.join(os.tmpdir(), 'aosi-bench-');
const kept = process.env.KEEP || prefix + EVENT_ROWS;
const lab = new Lab(keepsServer ? kept : fs.mkdtempSync(prefix));

if (process.env.FRESH) lab.server.remove();
if (!keepsServer) process.on('exit', () => lab.server.remove());
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit(1));

lab.server.start();
const { paragraphs, charts = {} } = await report(lab);
const text = [machine(), ...paragraphs].join('\n\n');
console.log(`\n${text}`);
if (process.env.PUBLISH) publish(name, text, charts);
