// Ten times as many events, in the default arena.
import { EVENT_ROWS, QUERIES } from '../lib/workload.js';
import { compareInArena } from './arena.js';

export { keepsServer } from './arena.js';

const EVENT_QUERIES = QUERIES.filter(({ sql }) => sql.includes('FROM events'));

export default (lab) => compareInArena(lab, 10 * EVENT_ROWS, EVENT_QUERIES, 1);
