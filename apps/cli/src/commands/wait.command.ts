import { setTimeout as sleep } from 'node:timers/promises';
import { hasCode, QuaysideError } from '@quayside/errors';
import type { Command } from 'commander';
import { withClient } from '../client.ts';
import { parseMilliseconds } from '../inputs/options.ts';

const PAUSE_MS = 500;

export function define(command: Command): void {
  command
    .description('Wait until every service is ready, for a script that goes on to use them')
    .option('--timeout <duration>', 'when to give up and exit with 1 (default: 5m)', parseMilliseconds)
    .action(async ({ timeout = 300_000 }: { timeout?: number }) => {
      const deadline = performance.now() + timeout;
      let told: string | undefined;
      for (let obstacle; (obstacle = await findObstacle(command)); told = obstacle) {
        if (performance.now() > deadline) throw new QuaysideError('unavailable', `Gave up waiting. ${obstacle}`);
        if (obstacle !== told) console.error(obstacle);
        await sleep(PAUSE_MS);
      }
      console.log('Quayside is ready.');
    });
}

/** A refusal, as of a wrong token, is thrown: waiting does not mend it. */
async function findObstacle(command: Command): Promise<string | undefined> {
  try {
    const { services } = await withClient(command, (client) => client.server.getStatus({}, { timeoutMs: 5000 }));
    const names = services.filter(({ ready }) => !ready).map(({ name }) => name);
    return names.length > 0 ? `Not ready: ${names.join(', ')}` : undefined;
  } catch (error) {
    if (hasCode(error, 'unavailable')) return error.message;
    throw error;
  }
}
