import type { Answer } from '../driver.ts';
import type { Exchange } from '../exchange/exchange.ts';
import { Refusal } from '../refusals.ts';

export function answerOf(exchange: Exchange): Answer {
  return { code: exchange.header('quayside-code'), ticket: exchange.header('quayside-challenge') };
}

/** For the host to throw. The client repeats its request with the ticket and its answer. */
export function challenge(prompt: string, ticket: string): Error {
  const { headers } = new Refusal('unauthenticated', prompt);
  return new Refusal('challenge', prompt, { headers: { ...headers, 'Quayside-Challenge': ticket } });
}
