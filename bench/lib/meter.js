// A relay on a Unix socket that counts what one application says to a server.
import fs from 'node:fs';
import net from 'node:net';
import path from 'node:path';

const SOCKET = '.s.PGSQL.5432';

export class Meter {
	trips = 0;
	bytes = 0;

	// Clients reach `server` through the folder `host`.
	constructor(server, application) {
		this.host = path.join(server.folder, 'meter');
		fs.mkdirSync(this.host, { mode: 0o755 });
		this.relay = net.createServer((client) => this.#serve(client, server, application));
		this.relay.listen({ path: path.join(this.host, SOCKET), writableAll: true });
		this.relay.unref();
	}

	#serve(client, server, application) {
		const backend = net.connect(path.join(server.host, SOCKET));
		let counts;
		let waits = false;
		client.on('data', (data) => {
			counts ??= data.includes(application);
			if (counts) this.bytes += data.length;
			if (counts && !waits) this.trips++;
			waits = true;
		});
		backend.on('data', (data) => {
			if (counts) this.bytes += data.length;
			waits = false;
		});
		for (const [from, to] of [
			[client, backend],
			[backend, client],
		]) {
			from.pipe(to);
			from.on('error', () => to.destroy());
			from.unref();
		}
	}
}
