// What aosi.advise() says of each table, and how far its sizes are from those of the advised table.
import { figure, ratio, table } from '../lib/format.js';
import { SUITES } from '../lib/suite.js';

const MB = 2 ** 20;
const LEAST_BYTES = 10 * MB;
const ERROR = 0.3;

async function follow(connection, name) {
	const advice =
		await connection.query(`SELECT definition, dimensions, order_by, disk_bytes, arena_bytes
		FROM aosi.advise('${name}')`);
	const [definition, dimensions, order, disk, arena] = advice.rows[0];
	const made = `${name}_aosi`;

	await connection.query(definition);
	await connection.query(`INSERT INTO ${made} TABLE ${name}`);
	await connection.query(`VACUUM ${made}`);
	await connection.query(`SELECT aosi.prewarm('${made}')`);
	const { rows } = await connection.query(
		`SELECT disk_bytes, memory_bytes FROM aosi.table_report('${made}')`,
	);
	const [realDisk, realArena] = rows[0];
	await connection.query(`DROP TABLE ${made}`);
	return { name, dimensions, order, disk, arena, realDisk, realArena };
}

async function followAll(connection) {
	const { rows } = await connection.query(`SELECT relname FROM pg_stat_user_tables
		WHERE pg_table_size(relid) >= ${LEAST_BYTES} ORDER BY relid`);
	const results = [];
	await connection.query('SET synchronize_seqscans = off');
	for (const [name] of rows) results.push(await follow(connection, name));
	return results;
}

export default async function report(lab) {
	const results = await lab.session('heap', {}, followAll);
	for (const suite of Object.values(SUITES)) {
		results.push(...(await lab.of({ suite }).session('heap', {}, followAll)));
	}
	const misses = results.filter(({ disk, realDisk }) => Math.abs(disk / realDisk - 1) > ERROR);
	const header = [
		'Table',
		'Dimensions',
		'Order',
		'Disk, MB',
		'estimate / real',
		'Arena, MB',
		'estimate / real',
	];
	const rows = results.map((result) => [
		result.name,
		result.dimensions ?? '',
		result.order ?? '',
		figure(result.realDisk / MB),
		ratio(result.disk / result.realDisk),
		figure(result.realArena / MB),
		ratio(result.arena / result.realArena),
	]);
	return {
		paragraphs: [
			table(header, rows),
			`${misses.length} of ${results.length} sizes on disk are off by more than ${100 * ERROR}%.`,
		],
	};
}
