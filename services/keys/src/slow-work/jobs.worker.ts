import { parentPort } from 'node:worker_threads';
import { hasCode } from '@quayside/errors';
import { JOBS, type Answer, type Order } from './jobs.ts';

function answer({ job, args }: Order): Answer {
  try {
    return { result: (JOBS[job] as (...given: unknown[]) => unknown)(...args) };
  } catch (error) {
    if (hasCode(error, 'invalid')) return { refusal: error.message };
    throw error;
  }
}

parentPort?.on('message', (order: Order) => parentPort?.postMessage(answer(order), []));
