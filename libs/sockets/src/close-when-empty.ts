import type { Server } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';

/** More than a port's queue holds, so that a steady stream of clients cannot keep it open. */
const MAX_ARRIVALS = 1024;

/**
 * Closes a port once it has accepted the connections in its queue, which the system would reset. Node accepts one in
 * each turn of its event loop, so the queue is empty after a whole turn with none.
 */
export async function closeWhenEmpty(server: Server): Promise<void> {
  let arrivals = 0;
  server.on('connection', () => arrivals++);
  await nextTurn();
  for (let seen = -1; seen < arrivals && arrivals < MAX_ARRIVALS;) {
    seen = arrivals;
    await nextTurn();
  }
  server.close();
}
